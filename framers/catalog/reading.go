package catalog

import (
	"math"
	"strconv"

	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/show"
)

// Reading is the message that a frame holds, with the values of its fields as text,
// ready to print. It shares nothing with the frame. To compute with them, use [Contents].
type Reading struct {
	// Message is the message's name; empty if none matches.
	Message string
	Fields  []Value
	// Err says why the payload has no fields: usually, it is too short.
	Err error
}

// Value is one field of a [Reading].
type Value struct {
	Name, Unit string
	// Kind is [Number], [Bytes], or [Word] for text.
	Kind Kind
	// Text is the value as [Values] takes it back. A number is exact, in decimal;
	// it may be NaN, +Inf or -Inf, and is empty for an empty column. Bytes are in hex.
	Text string
	// At and Size place its bytes in the payload.
	At, Size int
}

// Float returns the nearest float64 to a [Number], or else NaN. To keep all of a
// 64-bit integer, parse Text.
func (v Value) Float() float64 {
	f, err := strconv.ParseFloat(v.Text, 64)
	if err != nil || v.Kind != Number {
		return math.NaN()
	}
	return f
}

// Field returns the field with a name, and false if there is none.
func (r Reading) Field(name string) (Value, bool) {
	for _, v := range r.Fields {
		if v.Name == name {
			return v, true
		}
	}
	return Value{}, false
}

// MarshalJSON returns an object with the keys "message", and "fields" or
// "fields_error", which [Protocol.ParseRecord] takes back. With no message it is empty.
func (r Reading) MarshalJSON() ([]byte, error) {
	if r.Message == "" {
		return []byte("{}"), nil
	}
	b := show.AppendName(nil, r.Message)
	b[0] = '{' // in place of the comma
	if r.Err != nil {
		return append(show.AppendFieldsError(b, r.Err), '}'), nil
	}
	b = append(b, show.FieldsOpening...)
	for i, v := range r.Fields {
		b = show.AppendKey(b, i, v.Name)
		b = show.AsJSON(append(b, v.Text...), len(b), schema.Kind(v.Kind))
	}
	return append(b, "}}"...), nil
}

// String returns the message as a person reads it, with its units.
func (r Reading) String() string {
	b := []byte(r.Message)
	if r.Err != nil {
		return string(show.AppendTextError(b, r.Err))
	}
	for i, v := range r.Fields {
		b = show.AppendLabel(b, i, v.Name)
		b = show.AsText(append(b, v.Text...), len(b), schema.Kind(v.Kind), v.Unit)
	}
	return string(b)
}

// Reading returns the first of its protocol's messages that f matches.
func (f Frame) Reading() Reading { return f.Contents().reading() }

// Read is [Frame.Reading] for a payload without its frame. It takes what [Protocol.Contents] does.
func (p *Protocol) Read(values Values, payload []byte) (Reading, error) {
	c, err := p.Contents(values, payload)
	return c.reading(), err
}

func (c Contents) reading() Reading {
	r := Reading{Message: c.Message(), Err: c.Err()}
	var cursor payload.Cursor
	fields := c.fields()
	for i := range fields {
		m, f := c.message.Message, &fields[i]
		v := FieldValue{cursor.Value(m, f, c.payload)}
		r.Fields = append(r.Fields, Value{Name: f.Name, Unit: f.Unit, Kind: v.Kind(), Text: v.String(), At: cursor.Offset(m, f), Size: len(v.value.Raw)})
	}
	return r
}
