package logs

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// maxColumns is the most numbers that may stand before the bytes with no word or
// time between.
const maxColumns = 4

// A meaning is what a column at either end of a run turns out to be.
type meaning uint8

const (
	dataColumn meaning = iota
	doubtfulColumn
	numberColumn // a counter, a time in unknown units, a port
	lengthColumn
	offsetColumn
)

// columns gives the meaning of the values around the bytes, in lines of one layout.
type columns struct {
	lines    int
	leading  []meaning
	trailing meaning
	// optional reports a trailing length in brackets, which a short line may leave out.
	optional bool
}

// A cell is a value at one end of a run, compared with the values beside it.
type cell struct {
	token
	size     int  // of the bytes on its inner side
	apart    bool // other punctuation is beside it than between them
	labelled bool // that punctuation is a bracket or a colon
	unlike   bool // it has another width or mark
	// Of a first cell:
	prefixed bool // other text comes before it
	keyed    bool // as in "node=0x02"
	ramp     bool // the next value is one more, as in a test pattern
	spaced   bool // a wide gap follows, or the line has a text column
}

func (c cell) distinct() bool { return c.apart || c.unlike }
func (c cell) decimal() bool  { return !c.marked && isDecimal(c.text) }

// isPlainByte reports whether the cell is written just as the bytes beside it, and
// cannot be a decimal number.
func (c cell) isPlainByte() bool { return c.isByte() && !c.decimal() && !c.distinct() }

// endsShortRow reports whether a last cell is in a row that is too short to be given
// its length. ESPHome prints none for up to four bytes.
func (c cell) endsShortRow() bool { return !c.labelled && c.size < 4 }

// counts reports whether the cell gives the number of the bytes beside it.
func (c cell) counts() bool {
	return (c.decimal() || c.labelled && sizeInBytes().MatchString(c.text)) && c.size > 0 && lengthValue(c.text) == c.size
}

// sizeInBytes is a length with its unit, as in "16B". The B makes it look like hex.
var sizeInBytes = chars.Pattern(`^[1-9]\d*B$`)

func lengthValue(text string) int { return atoi(strings.TrimSuffix(text, "B")) }

// cell describes token i, which is just before or just after the values from..to.
func (m *Model) cell(l *line, i, from, to int) cell {
	c := cell{token: l.at(i), prefixed: i > 0, keyed: l.gap(i) == "="}
	gap := l.gap(max(i, from))
	if from >= to {
		c.labelled = strings.HasPrefix(gap, ":") && from == len(l.tokens) && len(c.text) > 2
		return c
	}
	switch usual, marks := l.gap((from+to+1)/2), punctuation(gap); {
	case to-from == 1: // there is no other gap to compare with
		eachInBrackets := strings.ContainsAny(marks, "])}>'\"") && strings.ContainsAny(marks, "[({<'\"") && l.byteAt(l.at(from).end) != ' '
		c.apart = marks == "(" || marks == "[" || marks != "" && marks != m.main.style.gap && !eachInBrackets
	case strings.Contains(usual, " "):
		c.apart = marks != "" && marks != punctuation(usual)
	default:
		c.apart = gap != usual
	}
	c.labelled = c.apart && (i < from && endsLabel(gap) || i > from && strings.ContainsAny(gap, "[("))
	c.size, c.unlike = m.size(l.tokens[from:to]), m.unlike(c.token, l.at((from+to)/2))
	c.ramp, c.spaced = hexValue(l.at(from).text) == hexValue(c.text)+1, l.spelled || isWide(gap)
	return c
}

// learnLayouts finds the columns of the lines that seem to be data.
func (m *Model) learnLayouts(lines []*line) {
	data := filter(lines, func(l *line) bool { return l.mayBeData() && m.isTraffic(m.statementOf(l)) })
	if !all(data, (*line).isRuler) {
		data = slices.DeleteFunc(data, (*line).isRuler)
	}
	m.learnWidths(data)
	m.hasRemarks = count(data, func(l *line) bool { return l.isLong() && !l.spelled && l.to < len(l.tokens) }) >= 2
	numbered := count(lines, func(l *line) bool {
		return len(l.tokens) > 1 && l.at(0).isValue() && !l.at(0).showsHex() && (l.from > 0 || l.inSentence())
	})

	alike := map[*columns][]*line{}
	for _, l := range data {
		layouts := m.statementOf(l).layouts
		layouts[l.layout()] = cmp.Or(layouts[l.layout()], &columns{})
		alike[layouts[l.layout()]] = append(alike[layouts[l.layout()]], l)
	}
	for c, lines := range alike {
		if c.lines = len(lines); m.quoted || m.want.AllData {
			continue
		}
		m.learnColumns(c, lines)
		m.HasOffsets = m.HasOffsets || slices.Contains(c.leading, offsetColumn)
		m.endsInLength = m.endsInLength || c.optional
		m.hasSuffix = m.hasSuffix || c.trailing != dataColumn || slices.Contains(c.leading, lengthColumn)
		if len(c.leading) > 0 && lines[0].from == 0 {
			numbered += len(lines)
		}
	}
	m.leadsWithNumber = numbered >= 2 && 2*numbered >= count(data, func(l *line) bool { return l.indent() == "" })
}

// learnColumns judges the ends of the runs. A length at one end does not count a column
// at the other, so the start is judged again once the end is known.
func (m *Model) learnColumns(c *columns, lines []*line) {
	lastCells := func(leading int) (cells []cell) {
		for _, l := range lines {
			if from := l.from + leading; from < l.to-1 && !l.spelled {
				cells = append(cells, m.cell(l, l.to-1, from, l.to-1))
			}
		}
		return cells
	}
	inBrackets := func(c cell) bool { return c.labelled }
	cells := lastCells(0)
	if judgeLength(filter(cells, inBrackets)) != lengthColumn {
		c.leading = m.learnLeading(lines, false)
		cells = lastCells(len(c.leading))
	}
	if c.optional = judgeLength(filter(cells, inBrackets)) == lengthColumn; c.optional {
		cells = slices.DeleteFunc(cells, cell.endsShortRow)
	}
	if c.trailing = m.judgeLast(cells); c.trailing != dataColumn {
		c.leading = m.learnLeading(lines, true)
	}
}

// learnLeading judges one column after another from the left, until it meets data.
// trailing reports that the value at the other end is known not to be data.
func (m *Model) learnLeading(lines []*line, trailing bool) (leading []meaning) {
	for len(leading) < maxColumns {
		var cells []cell
		for _, l := range lines {
			to := l.to
			if trailing {
				to--
			}
			if i := l.from + len(leading); i < l.to {
				cells = append(cells, m.cell(l, i, i+1, to))
			}
		}
		meaning := m.judgeFirst(cells)
		// The rest of a line that was wrapped has no counter, and must not hide that of the others.
		others := slices.DeleteFunc(slices.Clone(cells), cell.isPlainByte)
		if len(others) < len(cells) && 3*len(others) >= 2*len(cells) && all(others, cell.distinct) && m.judgeFirst(others) == numberColumn {
			meaning = numberColumn
		}
		if meaning == dataColumn {
			break
		}
		// What stands before a column that is not data is not data either.
		for i := range leading {
			if leading[i] == doubtfulColumn && meaning != doubtfulColumn {
				leading[i] = numberColumn
			}
		}
		leading = append(leading, meaning)
	}
	return leading
}

// judgeFirst says what the first value of each of some lines is. It tries an offset,
// then a length, then a counter.
func (m *Model) judgeFirst(cells []cell) meaning {
	beside := filter(cells, func(c cell) bool { return c.size > 0 })
	if len(beside) == 0 {
		return dataColumn
	}
	distinct := most(beside, cell.distinct)
	if distinct && areOffsets(cells) {
		return offsetColumn
	}
	if meaning := judgeLength(beside); meaning != dataColumn {
		return meaning
	}
	rises, falls := steps(numbers(cells))
	grows := rises > 0 && 5*falls < len(cells)
	if !all(cells, cell.decimal) {
		if len(cells) >= 3 && all(cells, cell.distinct) && (grows || all(cells, func(c cell) bool { return len(c.text) == 1 })) {
			return doubtfulColumn
		}
		return dataColumn
	}
	pairs := all(cells, func(c cell) bool { return len(c.text) == 2 && !c.labelled })
	odd := slices.ContainsFunc(beside, func(c cell) bool { return len(c.text) > m.byteWidth && len(c.text)%2 == 1 })
	switch {
	case grows && distinct && (!pairs || len(cells) >= 3), grows && falls == 0 && len(cells) >= 4 && slices.ContainsFunc(beside, cell.distinct):
		return numberColumn
	case distinct && odd && len(cells) >= 2, all(beside, func(c cell) bool { return c.labelled && (c.prefixed || len(c.text) != 2) }):
		return numberColumn
	case distinct && len(cells) >= 2 && (!pairs || rises+falls > 0): // one byte, such as a sync, may be set apart for the eye
		return doubtfulColumn
	}

	// The digits look just like the bytes beside them. A byte that grows, such as an
	// address or a sequence number, would soon show a letter in hex.
	const shortFrame = 4
	byOne := rises == len(cells)-1 && atoi(cells[rises].text)-atoi(cells[0].text) == rises
	switch {
	case len(cells) < 3 || falls > 0 || most(cells, func(c cell) bool { return c.size < shortFrame || c.ramp }):
	case rises > 10 && m.byteWidth == 2 && m.bytewise:
		return numberColumn
	case byOne || rises >= 6:
		return doubtfulColumn
	}
	return dataColumn
}

// judgeAlone judges the first value of a run where other lines have not explained it.
func (m *Model) judgeAlone(c cell, gap string) meaning {
	evenAndWide := len(c.text) >= 4 && len(c.text)%2 == 0
	switch {
	case !c.decimal():
		isAddress := c.marked && c.prefixed && c.size > 0 && (c.labelled || c.unlike && c.keyed) // as in "to 0x02: 94 A1"
		isBroken := len(c.text) == 1 && !c.marked && c.size > 0 && m.main.style.marked           // "0x2C" was wrapped before its C
		if isAddress || isBroken || c.labelled && len(c.text) > 2 && len(c.text) <= maxNumberDigits {
			return doubtfulColumn
		}
	case c.size == 0:
	case c.labelled && (c.prefixed || len(c.text) != 2 && (!evenAndWide || gap[0] != ':')):
		return numberColumn
	case c.labelled, c.apart && (c.keyed || gap == ":" && m.main.style.gap != ":"), m.bytewise && c.unlike && evenAndWide && c.size >= 3:
		return doubtfulColumn
	}
	return dataColumn
}

// judgeLength looks for the count of the bytes. Many frames hold their own length,
// but in hex, so one that looks like a byte must have been seen above 9.
func judgeLength(cells []cell) meaning {
	right := filter(cells, cell.counts)
	rises, falls := steps(numbers(right))
	switch {
	case len(right) == 0 || 4*len(right) < 3*len(cells):
		return dataColumn
	case slices.ContainsFunc(right, func(c cell) bool { return c.labelled || c.distinct() && len(right) >= 2 }):
		return lengthColumn
	case len(right) < 2 || slices.Max(numbers(right)) < 0x10:
		return dataColumn
	case rises+falls == 0:
		return doubtfulColumn
	}
	return lengthColumn
}

// judgeLast says what the last value of each of some lines is.
func (m *Model) judgeLast(cells []cell) meaning {
	if meaning := judgeLength(cells); meaning != dataColumn {
		return meaning
	}
	isNumber := func(c cell) bool { return c.apart || c.unlike && (m.bytewise || c.size > 4*len(c.text)) }
	rises, falls := steps(numbers(cells))
	switch {
	case len(cells) < 2 || !all(cells, cell.decimal) || !most(cells, isNumber):
		return dataColumn
	case rises+falls == 0 && len(cells[0].text) == 2 && !cells[0].labelled:
		return dataColumn // a delimiter, set apart for the eye
	case rises > 0 && falls == 0 && len(cells) >= 3, all(cells, func(c cell) bool { return c.labelled && len(c.text) != 2 }):
		return numberColumn
	}
	return doubtfulColumn
}

// areOffsets reports whether values are the offsets or addresses of a dump.
func areOffsets(cells []cell) bool {
	first, advances, restarts := cells[0], 0, 0
	for i, c := range cells {
		switch {
		case len(c.text) < 4 && (!c.labelled || len(c.text) < 2 || len(c.text) != len(first.text)):
			return false
		case i > 0 && follows(cells[i-1].text, cells[i-1].size, c.text):
			advances++
		case hexValue(c.text) == 0:
			restarts++
		}
	}
	if advances > 0 && (2*(advances+restarts) >= len(cells)-1 || restarts > 0) {
		return true
	}
	address := len(first.text) >= 8 && (first.marked || first.labelled && !first.decimal())
	setOff := first.spaced || first.labelled || first.prefixed && len(cells) >= 2
	return setOff && len(first.text) >= 4 && (address || hexValue(first.text) == 0 && (2*restarts >= len(cells)-1 || len(cells) == 2))
}

// follows reports whether the offset next comes size bytes after prev, in hex or decimal.
func follows(prev string, size int, next string) bool {
	return hexValue(next)-hexValue(prev) == int64(size) || isDecimal(prev+next) && atoi(next)-atoi(prev) == size
}

// hexValue keeps the order of decimal numbers too.
func hexValue(s string) int64 {
	v, _ := strconv.ParseInt(s[max(0, len(s)-15):], 16, 64) // the lexer has checked the digits
	return v
}

func numbers(cells []cell) (list []int64) {
	for _, c := range cells {
		list = append(list, hexValue(c.text))
	}
	return list
}

var columnChoices = []Choice{{"plain", "if it is data"}, {"log", "if it is not"}}

// trimColumns narrows a line's run to its bytes.
func (m *Model) trimColumns(l *line, s *statement) error {
	if m.quoted || m.want.AllData {
		return nil
	}
	first := func() cell { return m.cell(l, l.from, l.from+1, l.to) }
	layout := l.layout()
	if s.layouts[layout] == nil && first().distinct() {
		layout.indented = !layout.indented // a number that is padded with spaces has grown
	}
	known := cmp.Or(s.layouts[layout], &columns{})

	var taken [offsetColumn + 1]string
	for _, meaning := range known.leading[:min(len(known.leading), len(l.run()))] {
		c := first()
		if meaning == numberColumn && c.isPlainByte() {
			break
		}
		fits := meaning == doubtfulColumn || isDecimal(c.text) || meaning == lengthColumn && sizeInBytes().MatchString(c.text)
		if meaning == offsetColumn {
			fits = !c.isByte() || c.labelled
		}
		if !fits {
			return errorAt(l.number, fmt.Sprintf("%.24q is where the other lines have a number that is not data", c.text))
		}
		taken[meaning], l.from = c.text, l.from+1
	}
	last := func() cell { return m.cell(l, max(l.to-1, 0), l.from, l.to-1) }
	if c := last(); known.trailing != dataColumn && l.hasRun() && !l.spelled && isDecimal(c.text) && (!known.optional || !c.endsShortRow()) {
		taken[known.trailing], l.to = c.text, l.to-1
	} else if m.endsInLength && c.size > 0 && c.labelled && c.decimal() && len(c.text) <= 2 {
		taken[lengthColumn], l.to = c.text, l.to-1 // this may be the rest of a line that was wrapped
	}
	for l.hasRun() {
		meaning := m.judgeAlone(first(), l.gap(l.from+1))
		if meaning == dataColumn {
			break
		}
		taken[meaning], l.from = l.at(l.from).text, l.from+1
	}
	if c := last(); c.size > 0 && c.labelled && c.decimal() && (c.counts() || len(c.text)%2 == 1 && len(c.text) > m.byteWidth) {
		l.to--
	}

	for i := l.from + 1; i < l.to && m.bytewise; i++ {
		if text := l.tokens[i].text; len(text) > 2 && strings.ContainsAny(l.gap(i), "[(") && !strings.ContainsAny(text, "0123456789") {
			taken[doubtfulColumn], l.to = text, i // as in "94 a1 [face]"
		}
	}

	l.offset = taken[offsetColumn]
	switch doubt, length := taken[doubtfulColumn], taken[lengthColumn]; {
	case !l.hasRun():
	case doubt != "" && !m.want.Trusting:
		return ambiguousAt(l.number, fmt.Sprintf("%.24s may be a time, a count or a remark, and not data", doubt), columnChoices...)
	case length != "" && m.size(l.run()) != lengthValue(length):
		return errorAt(l.number, fmt.Sprintf("the line has %d bytes, but gives their number as %.24s", m.size(l.run()), length))
	}
	return nil
}
