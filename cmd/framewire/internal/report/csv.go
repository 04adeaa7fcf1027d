package report

import (
	"bytes"
	"encoding/csv"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/framers/catalog"
)

// clockInCSV is a form that spreadsheets read as a time.
const clockInCSV = "2006-01-02 15:04:05.000"

// A table prints frames as CSV. A live stream cannot wait to see which messages
// come, so there is a column for every field of every message from the start.
type table struct {
	titles  []string
	keys    []keyColumn      // of the frame's own fields
	columns map[fieldKey]int // of the messages' fields
	// message, payload and problem are columns too; the first is -1 if there are no messages.
	message, payload, problem int

	started bool
	buffer  bytes.Buffer
	writer  *csv.Writer
}

type keyColumn struct {
	catalog.Field
	column int
}

type fieldKey struct{ message, field string }

// newTable starts with the columns leading, and then those of keys. If only is not
// empty, it is the one message whose fields get columns.
func newTable(p *catalog.Protocol, only string, leading []string, keys []catalog.Field) *table {
	t := &table{titles: slices.Clone(leading), columns: map[fieldKey]int{}, message: -1}
	t.writer = csv.NewWriter(&t.buffer)
	for _, key := range keys {
		t.addKey(key)
	}
	messages := p.Description().Messages
	if len(messages) == 0 {
		t.payload = t.add("payload")
		return t
	}

	t.message = t.add("message")
	type quantity struct{ name, unit string }
	shared := map[quantity]int{} // fields with the same name and unit share a column
	taken := map[string]bool{"payload": true, "fields_error": true}
	for _, title := range t.titles {
		taken[title] = true
	}
	for _, m := range messages {
		if only != "" && m.Name != only {
			continue
		}
		for _, f := range m.Fields {
			q := quantity{f.Name, f.Unit}
			if _, ok := shared[q]; !ok {
				title := f.Name
				if taken[title] {
					title = m.Name + "." + f.Name
				}
				shared[q], taken[title] = t.add(title), true
			}
			t.columns[fieldKey{m.Name, f.Name}] = shared[q]
		}
	}
	t.payload, t.problem = t.add("payload"), t.add("fields_error")
	return t
}

func (t *table) add(title string) (column int) {
	t.titles = append(t.titles, title)
	return len(t.titles) - 1
}

func (t *table) addKey(f catalog.Field) { t.keys = append(t.keys, keyColumn{f, t.add(f.Key)}) }

// frameKeys returns the frame's own fields that deserve a column: all of them, or,
// beside messages, those that say who sent the frame and what it is.
func frameKeys(p *catalog.Protocol) []catalog.Field {
	hasMessages := len(p.Description().Messages) > 0
	return slices.DeleteFunc(p.Fields(), func(f catalog.Field) bool {
		identifies := f.Key == "from" || f.Key == "to" || slices.Contains(p.Capabilities().Identity, f.Key)
		return f.Key == "payload" || hasMessages && !identifies
	})
}

// placeCells returns the cells "time", "stream" and "offset".
func placeCells(seen *catalog.Origin, from Origin) []string {
	var clock string
	switch {
	case seen.Time.IsZero():
	case from.Undated:
		clock = strconv.FormatFloat(seen.Time.Sub(time.Unix(0, 0)).Seconds(), 'f', 6, 64)
	default:
		clock = from.inZone(seen.Time).Format(clockInCSV)
	}
	return []string{clock, textCell(seen.Stream), strconv.FormatInt(seen.Offset, 10)}
}

// appendRow appends a line, behind the titles if it is the first. value gives the frame's own fields.
func (t *table) appendRow(b []byte, leading []string, value func(key string) (string, bool), payload []byte, r catalog.Reading) []byte {
	row := make([]string, len(t.titles))
	copy(row, leading)
	for _, key := range t.keys {
		if text, ok := value(key.Key); ok {
			row[key.column] = cell(key.Kind, text)
		}
	}
	if t.message >= 0 {
		row[t.message] = textCell(r.Message)
	}
	for _, v := range r.Fields {
		row[t.columns[fieldKey{r.Message, v.Name}]] = cell(v.Kind, v.Text)
	}
	if len(r.Fields) == 0 {
		row[t.payload] = cell(catalog.Bytes, hex.EncodeToString(payload))
	}
	if r.Err != nil {
		row[t.problem] = textCell(r.Err.Error())
	}

	t.buffer.Reset()
	if !t.started {
		t.started = true
		titles := make([]string, len(t.titles))
		for i, title := range t.titles {
			titles[i] = textCell(title)
		}
		_ = t.writer.Write(titles) // a Buffer cannot fail
	}
	_ = t.writer.Write(row)
	t.writer.Flush()
	return append(b, t.buffer.Bytes()...)
}

// cell returns a value in a form that a spreadsheet keeps as it is.
func cell(kind catalog.Kind, text string) string {
	switch {
	case text == "" || kind == catalog.Boolean:
		return text
	case kind == catalog.Bytes:
		return "0x" + text // or 0012 would be 12, and 12e3 would be 12,000
	case kind != catalog.Number:
		return textCell(text)
	case text == "NaN" || strings.HasSuffix(text, "Inf"):
		return ""
	}
	// A spreadsheet keeps 15 digits. In a fraction the rest is rounding, but a whole
	// number that long is a serial number or a count, and every digit matters.
	const keptDigits = 15
	digits := strings.TrimPrefix(text, "-")
	if len(digits) > keptDigits && !strings.ContainsAny(digits, ".e") {
		return "'" + text
	}
	return text
}

var (
	// notText matches the words that a spreadsheet takes for a truth value or a date.
	notText = regexp.MustCompile(`(?i)^((true|false) *$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ./-]*\d)`)
	// innerFormula matches what would start a formula where semicolons part the columns.
	innerFormula = regexp.MustCompile(`;([ "]*[=+@-])`)
)

// textCell puts an apostrophe, the spreadsheets' mark for text, before all that does
// not start as a word does. A device's =CMD() then does not run, and its 007 keeps its zeros.
func textCell(text string) string {
	text = innerFormula.ReplaceAllString(cli.Printable(text), ";'$1")
	first, _ := utf8.DecodeRuneInString(text)
	if text == "" || unicode.IsLetter(first) && !notText.MatchString(text) {
		return text
	}
	return "'" + text
}
