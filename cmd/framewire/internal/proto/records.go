package proto

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxRecord is the most bytes in one JSON record.
const maxRecord = 8 << 20

// ignored are the keys that say where a frame was seen, not what it is.
var ignored = []string{"proto", "offset", "wire", "time", "stream"}

// Records reads frames from JSON records. Besides one object a line it takes
// objects spread over lines or gathered in a list, in UTF-8 or marked UTF-16.
type Records struct {
	in      *bufio.Reader
	p       *Protocol
	flags   *FieldFlags
	object  []byte
	at      int // the line being read
	line    int // the line on which the latest record starts
	skipped int
}

// NewRecords reads p's records from r. The flags that were given override their keys.
func NewRecords(r io.Reader, p *Protocol, flags *FieldFlags) *Records {
	text := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	return &Records{in: bufio.NewReader(text), p: p, flags: flags, at: 1}
}

// Line returns the line on which the latest record starts.
func (r *Records) Line() int { return r.line }

// Skipped returns how many damage records were passed over.
func (r *Records) Skipped() int { return r.skipped }

// Next returns the next frame, or io.EOF after the last.
func (r *Records) Next() (*Draft, error) {
	for {
		if err := r.readObject(); err != nil {
			return nil, err
		}
		list, err := parseObject(r.object)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(list, func(m member) bool { return m.key == "error" && m.value != "null" }) {
			return r.draft(list)
		}
		r.skipped++
	}
}

// readObject reads up to the brace that closes the next object.
func (r *Records) readObject() error {
	r.object = r.object[:0]
	depth, quoted, escaped := 0, false, false
	for {
		c, err := r.in.ReadByte()
		if depth == 0 {
			r.line = r.at
		}
		switch {
		case errors.Is(err, io.EOF) && depth > 0:
			return errors.New("the record has no closing brace")
		case err != nil:
			return err
		case len(r.object) == maxRecord:
			return fmt.Errorf("the record is longer than %d bytes", maxRecord)
		case c == '\n' && quoted:
			return errors.New("a string has no closing quote")
		case c == '\n':
			r.at++
		}
		switch {
		case depth == 0 && strings.IndexByte(" \t\r\n[],\x1a\xef\xbb\xbf", c) >= 0: // also DOS's end mark, and the byte-order marks of joined files
			continue
		case depth == 0 && c == 0, depth == 1 && c == 0:
			return errors.New("found a zero byte; save the records as UTF-8, or as UTF-16 with a byte-order mark")
		case depth == 0 && c != '{':
			return fmt.Errorf("found %q where a JSON object should start; decode --json prints such records", []byte{c})
		case escaped:
			escaped = false
		case quoted:
			escaped, quoted = c == '\\', c != '"'
		case c == '"':
			quoted = true
		case c == '{' && depth > 0:
			return errors.New("the record has no closing brace, or has an object inside it")
		case c == '{':
			depth++
		case c == '}':
			r.object = append(r.object, c)
			return nil
		}
		r.object = append(r.object, c)
	}
}

type member struct{ key, value string }

// parseObject keeps the members in order and sees repeats, which a map would not.
func parseObject(object []byte) (list []member, err error) {
	var value json.RawMessage
	if err := json.Unmarshal(object, &value); err != nil {
		return nil, fmt.Errorf("not valid JSON: %w", err)
	}
	dec := json.NewDecoder(bytes.NewReader(object))
	for _, err = dec.Token(); err == nil && dec.More(); {
		token, _ := dec.Token() // the object is valid
		key, _ := token.(string)
		if len(list) > len(fields)+len(ignored) {
			break // one of these is sure to be refused
		}
		if slices.ContainsFunc(list, func(m member) bool { return m.key == key }) {
			return nil, fmt.Errorf("%q is given twice", key)
		}
		err = dec.Decode(&value)
		list = append(list, member{key, string(value)})
	}
	return list, err
}

func (r *Records) draft(list []member) (*Draft, error) {
	d := &Draft{p: r.p, given: map[string]string{}, spell: strconv.Quote}
	hasData := slices.ContainsFunc(list, func(m member) bool { return m.key == "data" && m.value != "null" })
	for _, m := range list {
		if slices.Contains(ignored, m.key) || m.key == "error" || m.key == "value" && hasData && r.p.ID == B42 {
			continue
		}
		name := strconv.Quote(m.key)
		f, err := d.lookup(m.key, name)
		if err != nil {
			return nil, err
		}
		if m.value == "null" {
			continue
		}
		text, ok := plainText(f.kind, m.value)
		if !ok {
			return nil, fmt.Errorf("%s must be %s, not %.40s", name, f.kind, m.value)
		}
		if err := d.set(f, name, text); err != nil {
			return nil, err
		}
	}
	if r.flags.flags.Changed("value") {
		delete(d.given, "data")
	}
	if err := r.flags.apply(d); err != nil {
		return nil, err
	}
	return d, d.settle()
}

// plainText turns a JSON value of the wanted kind into the text of a flag.
func plainText(want kind, value string) (text string, ok bool) {
	switch want {
	case word:
		ok = json.Unmarshal([]byte(value), &text) == nil
		return text, ok
	case boolean:
		return value, value == "true" || value == "false"
	case list:
		var items []json.RawMessage
		ok = json.Unmarshal([]byte(value), &items) == nil
		for _, item := range items {
			digits, whole := plainText(number, string(item))
			text, ok = text+digits+",", ok && whole
			if len(text) > 1<<10 {
				break // far too many already
			}
		}
		return text, ok
	}
	v, err := strconv.ParseFloat(value, 64) // spreadsheets write 1 as 1.0
	if math.Abs(v) > 1e15 {
		return value, true
	}
	return strconv.FormatFloat(v, 'f', 0, 64), err == nil && v == math.Trunc(v)
}
