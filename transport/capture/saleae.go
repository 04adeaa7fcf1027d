package capture

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// columns says where a table keeps each thing; -1 if it does not.
type columns struct {
	delimiter byte
	count     int
	unit      float64 // of a time, in seconds

	time, value, name, kind int
	parity, framing, fault  int
	// signals reports a header of Saleae's that has no column of bytes.
	signals bool
}

var timeUnits = map[string]float64{"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}

var decoderColumn = chars.Pattern(`^(\d+:)?uart: ?(rx|tx)`)

func parseHeader(line string) (columns, bool) {
	if len(line) > 1024 {
		return columns{}, false
	}
	for _, delimiter := range []byte(",;\t|") {
		names := splitCells(nil, strings.ToLower(strings.TrimPrefix(line, "\ufeff")), delimiter)
		c := columns{delimiter: delimiter, count: len(names)}
		units := make([]string, len(names))
		for i, name := range names {
			name, unit, _ := strings.Cut(strings.ReplaceAll(name, "(", "["), "[")
			names[i] = strings.Join(strings.Fields(strings.ReplaceAll(name, "_", " ")), " ")
			units[i] = strings.Trim(unit, " ])")
		}
		find := func(choices ...string) int {
			return slices.IndexFunc(names, func(name string) bool { return slices.Contains(choices, name) })
		}
		c.time, c.value = find("time", "start time", "start", "timestamp"), find("value", "data", "decoded protocol result")
		if c.value < 0 && c.time >= 0 { // DSView names the column after its decoder
			c.value = slices.IndexFunc(names, decoderColumn().MatchString)
		}
		c.name, c.kind = find("name", "analyzer name", "direction", "dir"), find("type")
		c.parity, c.framing, c.fault = find("parity error"), find("framing error"), find("error")
		if c.time >= 0 {
			c.unit = timeUnits[units[c.time]]
			c.signals = c.value < 0 && len(names) > 1 && (units[c.time] == "s" || names[c.time] == "start time" && c.kind >= 0)
		}
		if c.signals || c.value >= 0 && (c.unit > 0 || c.time < 0 && (max(c.parity, c.framing) >= 0 || min(c.name, c.kind, find("duration")) >= 0)) {
			return c, true
		}
	}
	return columns{}, false
}

func isTableHeader(line string) bool {
	_, ok := parseHeader(line)
	return ok
}

// splitCells is looser than encoding/csv, since Saleae writes a quote that is a
// value without doubling it, both bare and between quotes.
func splitCells(cells []string, line string, delimiter byte) []string {
	for more := true; more; {
		var cell string
		if quoted := strings.TrimLeft(line, " "); len(quoted) > 1 && quoted[0] == '"' {
			if end := closingQuote(quoted, delimiter); end > 0 {
				cells = append(cells, strings.ReplaceAll(quoted[1:end], `""`, `"`))
				_, line, more = strings.Cut(quoted[end:], string(delimiter))
				continue
			}
		}
		cell, line, more = strings.Cut(line, string(delimiter))
		cells = append(cells, cell)
	}
	return cells
}

// closingQuote finds the quote that ends a cell, within a cell's likely length.
func closingQuote(s string, delimiter byte) int {
	for i := 1; i < min(len(s), 1024); i++ {
		if s[i] == '"' {
			if rest := strings.TrimLeft(s[i+1:], " "); rest == "" || rest[0] == delimiter {
				return i
			}
		}
	}
	return -1
}

func planTable(sample *text, want format, cfg Config) verdict {
	sample.exact = true
	survey := &tableParser{analyser: newSurvey(sample)}
	drain(survey)
	return verdict{name: "saleae", mayBeLog: survey.hasRows(), build: func(t *text) parser {
		t.exact = true
		return &tableParser{analyser: survey.settled(t, want, cfg, unsettled)}
	}}
}

// A tableParser reads Saleae's analyser export and its data table.
type tableParser struct {
	analyser
	cols   columns
	header string
	cells  []string
	first  time.Time
}

func (p *tableParser) next() (Chunk, error) {
	line, err := p.t.readRecord()
	if err != nil {
		return Chunk{}, err
	}
	line = strings.TrimPrefix(line, "\ufeff")
	if p.header == "" || line == p.header {
		return p.readHeader(line)
	}
	if line, err = p.completeRow(line); err != nil {
		return Chunk{}, err
	}
	p.cells = splitCells(p.cells[:0], line, p.cols.delimiter)
	c, err := p.row()
	if err != nil {
		return Chunk{}, err
	}
	return c, nil
}

func (p *tableParser) readHeader(line string) (Chunk, error) {
	var ok bool
	p.cols, ok = parseHeader(line)
	if !ok {
		return Chunk{}, p.t.errorf(`no Saleae header: expected a time column, and one named "Value" or "data"`)
	}
	if p.cols.signals {
		return Chunk{}, p.t.errorf(`no column is named "Value" or "data": export the results of an Async Serial analyser`)
	}
	p.header = line
	for _, l := range p.streams {
		l.started = false // another export follows, with its own clock
	}
	return Chunk{}, nil
}

// completeRow joins a row whose value is a line end between quotes.
func (p *tableParser) completeRow(line string) (string, error) {
	if !strings.HasSuffix(line, string(p.cols.delimiter)+`"`) || strings.Count(line, `"`)%2 == 0 || !bytes.HasPrefix(p.t.Await(), []byte(`"`)) {
		return line, nil
	}
	end := p.t.Last.End
	rest, err := p.t.readLine()
	return line + string(end) + rest, err
}

// cell returns a cell without the blanks around it, unless it is just one.
func (p *tableParser) cell(i int) string {
	if i < 0 || i >= len(p.cells) {
		return ""
	}
	if len(p.cells[i]) == 1 && i == p.cols.value {
		return p.cells[i]
	}
	return strings.Trim(p.cells[i], " \t\u00a0\x1a")
}

func (p *tableParser) row() (Chunk, error) {
	cols, line := &p.cols, p.t.line()
	if len(p.cells) == cols.count+1 && p.cell(cols.value)+p.cell(cols.value+1) == "" && p.cell(cols.time) != "" {
		p.cells = slices.Replace(p.cells, cols.value, cols.value+2, string(cols.delimiter)) // unquoted
	}
	filled := 0
	for i := range p.cells {
		if p.cell(i) != "" {
			filled = i + 1
		}
	}
	switch kind := strings.ToLower(p.cell(cols.kind)); {
	case filled == 0:
		return Chunk{}, nil
	case filled > cols.count || len(p.cells) <= cols.value:
		return Chunk{}, errorAt(line, fmt.Sprintf("the row has %d cells and the header %d", len(p.cells), cols.count))
	case kind != "" && kind != "data" && p.cell(cols.value) == "":
		return Chunk{}, nil // another analyser's event
	}
	value, fault, err := p.valueAndFault()
	if err != nil {
		return Chunk{}, err
	}
	c, l, err := p.chunk(p.cell(cols.name), value)
	c.Fault = fault
	if err != nil || cols.time < 0 {
		return c, err
	}
	at, err := p.parseTime(&c)
	if err == nil {
		err = p.stamp(&c, l, at)
	}
	return c, err
}

func (p *tableParser) valueAndFault() (value string, fault Fault, err error) {
	value, remark := p.cell(p.cols.value), p.cell(p.cols.fault)
	if i := strings.LastIndex(value, " ("); i > 0 && strings.HasSuffix(value, "error)") {
		value, remark = value[:i], value[i:]
	}
	remark = strings.ToLower(remark)
	for i, column := range []int{p.cols.parity, p.cols.framing} {
		switch cell := strings.ToLower(p.cell(column)); cell {
		case "", "false", "0", "no":
		case "error", "true", "1", "yes":
			fault |= 1 << i
		default:
			return "", 0, p.t.errorf(`%.24q is in a column that should be empty or say "Error"`, cell)
		}
	}
	if strings.Contains(remark, "parity") {
		fault |= ParityError
	}
	if strings.Contains(remark, "fram") || remark != "" && remark != "false" && fault == 0 {
		fault |= FramingError
	}
	switch {
	case value == "" && fault == 0:
		err = p.t.errorf("the row has no value: export in hex, since ASCII drops some bytes")
	case len(value) == 3 && value[:2] == "0x" && p.t.Last.End == 0:
		err = p.t.errorf("the file ends in the middle of %q", value)
	}
	return value, fault, err
}

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700"}

// parseTime returns the row's time in seconds, and sets c.Time if it has a date.
func (p *tableParser) parseTime(c *Chunk) (float64, error) {
	cell := p.cell(p.cols.time)
	if at, err := strconv.ParseFloat(strings.Replace(strings.Replace(cell, ",", ".", 1), "\u2212", "-", 1), 64); err == nil {
		return at * p.cols.unit, nil
	}
	for _, layout := range timeLayouts {
		if at, err := time.Parse(layout, strings.Replace(cell, " ", "T", 1)); err == nil {
			c.Time, p.first = at, cmp.Or(p.first, at)
			return at.Sub(p.first).Seconds(), nil
		}
	}
	return 0, errorAt(c.Line, fmt.Sprintf("%.40q is not a time in seconds or in ISO 8601 form", cell))
}
