// Package payload reads and writes the values of a message's fields. It knows nothing
// of frames or of printing, and reading allocates nothing.
package payload

import (
	"bytes"
	"fmt"

	"github.com/framewire-go/framewire/framers/internal/scalar"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Check returns why a payload does not hold all the fields of m, or nil if it does.
func Check(m *schema.Message, payload []byte) error {
	if !m.HasColumns() && len(payload) >= m.Extent {
		return nil
	}
	return findFault(m, payload)
}

// findFault returns the error for the first field that cannot be read.
func findFault(m *schema.Message, payload []byte) error {
	has, unit := len(payload), "byte"
	if m.HasColumns() {
		has, unit = bytes.Count(payload, m.Separator)+1, "column"
	}
	cursor := NewCursor(m, payload)
	for i := range m.Fields {
		f := &m.Fields[i]
		needs := f.At + f.Size
		if m.HasColumns() {
			needs = f.At + 1
		}
		if has < needs {
			return fmt.Errorf("the payload has %s, and %s needs %d", wire.Count(has, unit), f.Name, needs)
		}
		if f.Type != schema.DecimalType {
			continue
		}
		column := cursor.Value(f).Raw
		switch digits := bytes.TrimSpace(column); {
		case len(digits) > scalar.LongestNumber:
			return fmt.Errorf("%s has %d characters; the limit for a number is %d", f.Name, len(digits), scalar.LongestNumber)
		case len(digits) > 0 && !scalar.IsDecimal(digits):
			return fmt.Errorf("%s is %+.40q, which is not a number", f.Name, column)
		}
	}
	return nil
}

// Cursor finds the fields in a payload that Check has passed. It remembers the column
// that it is in, so that reading fields in order goes through the payload once.
type Cursor struct {
	payload, separator []byte
	column, columnAt   int
}

// NewCursor returns a Cursor at the start of a payload of m.
func NewCursor(m *schema.Message, payload []byte) Cursor {
	return Cursor{payload: payload, separator: m.Separator}
}

// Value returns the value of one of the message's fields.
func (c *Cursor) Value(f *schema.Field) Value {
	if f.Size == 0 {
		return Value{f, c.unsized(f)}
	}
	return Value{f, c.payload[f.At:][:f.Size]}
}

// Offset returns where the field that Value has just read starts in the payload.
func (c *Cursor) Offset(f *schema.Field) int {
	if len(c.separator) > 0 {
		return c.columnAt
	}
	return f.At
}

// unsized returns the bytes of a field that runs to the end of its column or the payload.
func (c *Cursor) unsized(f *schema.Field) []byte {
	if len(c.separator) == 0 {
		return c.payload[f.At:]
	}
	if f.At < c.column {
		c.column, c.columnAt = 0, 0
	}
	for ; c.column < f.At; c.column++ {
		c.columnAt += bytes.Index(c.payload[c.columnAt:], c.separator) + len(c.separator)
	}
	text, _, _ := bytes.Cut(c.payload[c.columnAt:], c.separator)
	return text
}
