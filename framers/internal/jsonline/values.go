package jsonline

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// WholeNumber returns the digits of a JSON value, and false if it is not a whole number.
func WholeNumber(value string) (digits string, ok bool) {
	if wire.CountDigits(value) == len(value) {
		return value, true
	}
	n, err := strconv.ParseFloat(value, 64) // spreadsheets write 1 as 1.0
	if math.Abs(n) > 1e15 {
		return value, true // for the field to refuse as it was written
	}
	return strconv.FormatFloat(n, 'f', 0, 64), err == nil && n == math.Trunc(n)
}

// WholeNumbers returns a JSON list of whole numbers as in "1,2,3".
func WholeNumbers(value string) (list string, ok bool) {
	var items []json.RawMessage
	if json.Unmarshal([]byte(value), &items) != nil {
		return "", false
	}
	numbers := make([]string, len(items))
	for i, item := range items {
		if numbers[i], ok = WholeNumber(string(item)); !ok {
			return "", false
		}
	}
	return strings.Join(numbers, ","), true
}

// AppendNumber appends a number behind its key, which comes with its punctuation: `,"seq":`.
func AppendNumber(b []byte, key string, n int) []byte {
	return wire.AppendInt(append(b, key...), n)
}

// AppendSeconds writes Unix time exactly, which a float64 cannot.
func AppendSeconds(b []byte, t time.Time) []byte {
	seconds, nanos := t.Unix(), int64(t.Nanosecond())
	if seconds < 0 {
		b, seconds = append(b, '-'), -seconds
		if nanos > 0 {
			seconds, nanos = seconds-1, 1e9-nanos
		}
	}
	b = strconv.AppendInt(b, seconds, 10)
	if nanos == 0 {
		return b
	}
	// The leading 1 keeps the fraction's zeros, and then makes way for the point.
	point := len(b)
	b = strconv.AppendInt(b, 1e9+nanos, 10)
	b[point] = '.'
	for b[len(b)-1] == '0' {
		b = b[:len(b)-1]
	}
	return b
}

// AppendQuoted writes a JSON string with nothing in it that a terminal would obey.
func AppendQuoted(b []byte, s string) []byte {
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r < ' ' || r >= 0x7F && r < 0xA0:
			b = fmt.Appendf(b, `\u%04x`, r)
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}
