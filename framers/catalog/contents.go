package catalog

import (
	"errors"
	"iter"

	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/show"
)

// Contents is the message that a frame holds, with the typed values of its fields.
// Reading them allocates nothing. It borrows the frame's payload, so it is valid
// for as long as that is.
//
// These are the fields in the payload. The keys of the frame around it, such as "from"
// or "header", come from [Frame.Get] and [Frame.Int].
type Contents struct {
	message *format.Message // nil if none matches
	payload []byte
}

// Contents returns the first of its protocol's messages that f matches.
func (f Frame) Contents() Contents {
	if f.content == nil {
		return Contents{}
	}
	message, payload := f.content.Match(f.stream)
	return Contents{message, payload}
}

// Contents is [Frame.Contents] for a payload without its frame, such as a message from
// package arq. values are what is known of the frame, such as "from". The error is
// for a mistake in them.
func (p *Protocol) Contents(values Values, payload []byte) (Contents, error) {
	if !p.valid() {
		return Contents{}, errNoProtocol
	}
	d := p.codec.NewDraft()
	if err := d.SetValues(values); err != nil {
		return Contents{}, err
	}
	return Contents{d.Match(payload), payload}, nil
}

// Message returns the message's name, or "" if none matches.
func (c Contents) Message() string {
	if c.message == nil {
		return ""
	}
	return c.message.Name
}

// Err says why the message has no fields: usually, the payload is too short.
func (c Contents) Err() error {
	if c.message == nil {
		return nil
	}
	return payload.Check(c.message.Message, c.payload)
}

// fields returns those that can be read.
func (c Contents) fields() []schema.Field {
	if c.message == nil || c.Err() != nil {
		return nil
	}
	return c.message.Fields
}

// All returns the fields in the order of the description.
func (c Contents) All() iter.Seq[FieldValue] {
	return func(yield func(FieldValue) bool) {
		var cursor payload.Cursor
		fields := c.fields()
		for i := range fields {
			if !yield(FieldValue{cursor.Value(c.message.Message, &fields[i], c.payload)}) {
				return
			}
		}
	}
}

// Field returns the field with a name, and false if the message lacks it or
// [Contents.Err] is set. To read many, [Unmarshal] or [Contents.All] is faster.
func (c Contents) Field(name string) (FieldValue, bool) {
	fields := c.fields()
	for i := range fields {
		if fields[i].Name == name {
			return FieldValue{new(payload.Cursor).Value(c.message.Message, &fields[i], c.payload)}, true
		}
	}
	return FieldValue{payload.None}, false
}

// String returns the message as a person reads it, with its units.
func (c Contents) String() string { return c.reading().String() }

// MarshalJSON returns what [Reading.MarshalJSON] does.
func (c Contents) MarshalJSON() ([]byte, error) { return c.reading().MarshalJSON() }

var errNoMessage = errors.New("the frame matches no message")

// Unmarshal fills a struct with the fields of a message, as encoding/json does with an object:
//
//	type Climate struct {
//		Temperature float64                           // the field "temperature"
//		Dust        uint16  `framewire:"pm2_5"`       // an error if the message has no such field
//		Battery     uint8   `framewire:"bat,optional"` // left alone if it has none
//		Room        string  `framewire:"-"`           // always left alone
//	}
//
// An exported member with no tag takes the field of its name, whatever the letter case,
// hyphens and underscores, if there is one. Embedded structs are filled too.
//
// A number goes into a float, an integer or a bool, and text or bytes into a string or a
// []byte. A field that can have a fraction needs a float, and a value that its member cannot
// hold is an error, after which some members may have been set. An empty column is NaN.
//
// It is an error if c has no message, or an Err. The struct shares nothing with the
// frame. Only a string that changes and a []byte that must grow allocate.
func Unmarshal[T any](c Contents, v *T) error {
	switch {
	case c.message == nil:
		return errNoMessage
	case v == nil:
		return errors.New("catalog: Unmarshal needs a pointer to a struct, not nil")
	}
	return payload.Fill(&c.message.Structs, c.message.Message, c.payload, v)
}

// FieldValue is one field of a [Contents], from its All or Field. The zero value has no use.
type FieldValue struct{ value payload.Value }

// Name returns the field's name.
func (v FieldValue) Name() string { return v.value.Field.Name }

// Unit returns the field's unit, or "".
func (v FieldValue) Unit() string { return v.value.Field.Unit }

// Kind returns [Number], [Bytes], or [Word] for text.
func (v FieldValue) Kind() Kind { return Kind(v.value.Field.Kind()) }

// Int returns a [Number] after its scale and offset, and false if that is not a whole
// number which an int64 holds. Only a whole number that takes big arithmetic to prove so
// allocates: one of over 18 digits, with an exponent, or with a scale such as 1/3.
func (v FieldValue) Int() (int64, bool) { return v.value.Int() }

// Uint is Int for a uint64.
func (v FieldValue) Uint() (uint64, bool) { return v.value.Uint() }

// Float returns a [Number] after its scale and offset. It is NaN for an empty column and
// for the other kinds. An integer is scaled in decimal, so 214 times 0.1 is 21.4.
func (v FieldValue) Float() float64 { return v.value.Float() }

// Bytes returns the field's bytes, which belong to the frame. Text comes without the
// zeros that pad it.
func (v FieldValue) Bytes() []byte { return v.value.Bytes() }

// String returns the value as [Values] takes it back: text as it is, a number exactly, and bytes in hex.
func (v FieldValue) String() string { return string(show.AppendValue(nil, v.value)) }
