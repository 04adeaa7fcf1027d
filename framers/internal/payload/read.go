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
	var cursor Cursor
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
		column := cursor.Value(m, f, payload).Raw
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
// that it is in, so that reading fields in order goes through the payload once. The zero
// value is at the start.
type Cursor struct{ column, columnAt int }

// Value returns the value of a field in a payload of m.
func (c *Cursor) Value(m *schema.Message, f *schema.Field, payload []byte) Value {
	if f.Size == 0 {
		return Value{f, c.unsized(m, f, payload)}
	}
	return Value{f, payload[f.At:][:f.Size]}
}

// Offset returns where the field that Value has just read starts in the payload.
func (c *Cursor) Offset(m *schema.Message, f *schema.Field) int {
	if m.HasColumns() {
		return c.columnAt
	}
	return f.At
}

// unsized returns the bytes of a field that runs to the end of its column or the payload.
func (c *Cursor) unsized(m *schema.Message, f *schema.Field, payload []byte) []byte {
	if !m.HasColumns() {
		return payload[f.At:]
	}
	if f.At < c.column {
		c.column, c.columnAt = 0, 0
	}
	for ; c.column < f.At; c.column++ {
		c.columnAt += bytes.Index(payload[c.columnAt:], m.Separator) + len(m.Separator)
	}
	text, _, _ := bytes.Cut(payload[c.columnAt:], m.Separator)
	return text
}
