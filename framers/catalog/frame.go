package catalog

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// Frame is a frame of any protocol. Its methods never change it. The zero Frame has
// no fields, and cannot be sent.
//
// A Frame from a Scanner or Splitter is borrowed: it is valid only until the next one,
// and so is a copy of it. To keep it, call their Own.
type Frame struct {
	content format.Frame // nil in the zero Frame
	stream  string       // from InStream
}

// NewFrame returns a frame with these fields and this payload, which is not
// copied. What the format cannot carry, such as too long a payload, is refused
// when the frame is written.
func (p *Protocol) NewFrame(values Values, payload []byte) (Frame, error) {
	d, err := p.NewDraft(values)
	if err != nil {
		return Frame{}, err
	}
	return d.Frame(payload)
}

// Wrap returns a frame of p's own frame type as a Frame. If that type is not F,
// it returns the zero Frame.
func Wrap[F any](p *Protocol, f F) Frame {
	if !p.valid() {
		return Frame{}
	}
	return Frame{content: format.Wrap(p.codec, f)}
}

// As returns f as its format's own frame type, and false if that type is not F.
func As[F any](f Frame) (F, bool) { return format.As[F](f.content) }

// Payload returns the bytes that the frame carries. For B42 they are its data.
func (f Frame) Payload() []byte {
	if f.content == nil {
		return nil
	}
	return f.content.Payload()
}

// Values returns the fields that are present, as [Protocol.NewFrame] takes them.
// It leaves out one that only repeats another, as B42's "value" does its "data",
// and a message's fields, which [Frame.Contents] gives.
func (f Frame) Values() Values {
	values := Values{}
	if f.content == nil {
		return values
	}
	for _, key := range f.content.Codec().Keys {
		if text, ok := f.Get(key.Name); ok && key.DerivedFrom == "" {
			values[key.Name] = text
		}
	}
	return values
}

// Get returns the value of the field key, and false if the frame does not have it. For
// the fields of a message in its payload, see [Frame.Contents].
func (f Frame) Get(key string) (string, bool) {
	field, v := f.lookup(key)
	if field == nil {
		return "", false
	}
	return string(field.AppendText(nil, v)), true
}

// Int returns the value of a [Number] field, and false if the frame does not have it.
func (f Frame) Int(key string) (int, bool) {
	field, v := f.lookup(key)
	if field == nil || field.Kind != schema.Number {
		return 0, false
	}
	return v.Number, true
}

// lookup returns a nil Key for a field that the frame does not have.
func (f Frame) lookup(key string) (*format.Key, schema.Value) {
	if f.content == nil {
		return nil, schema.Value{}
	}
	codec := f.content.Codec()
	if place := codec.Place(key); place >= 0 {
		if v, presence := f.content.Get(place); presence == format.Present {
			return &codec.Keys[place], v
		}
	}
	return nil, schema.Value{}
}

// InStream returns f as a frame of the named stream of a capture, such as "tx", for
// the messages that match on "stream". [Protocol.AppendRecord] does that by itself.
func (f Frame) InStream(name string) Frame {
	if f.content != nil {
		f.stream = name
	}
	return f
}

// Misread returns nil unless the bytes of f would be decoded as something else: as another
// layout, or as another message than the one that it was built from. The first layout or
// message that fits counts, so a description can hide one behind another.
func (f Frame) Misread() error {
	if f.content == nil {
		return nil
	}
	return format.Misread(f.content)
}

// With returns a copy of f with other values in some fields. The two share the
// payload, unless values has one.
func (f Frame) With(values Values) (Frame, error) {
	if f.content == nil {
		return Frame{}, errors.New("catalog: the zero Frame has no fields to set")
	}
	d, err := settled(format.Edit(f.content), values)
	if err != nil {
		return Frame{}, err
	}
	changed, err := d.Frame(nil)
	return changed.InStream(f.stream), err
}

// String returns the frame as a person reads it, with its payload escaped.
func (f Frame) String() string { return string(f.AppendString(nil)) }

// AppendString appends what String returns.
func (f Frame) AppendString(b []byte) []byte {
	if f.content == nil {
		return b
	}
	return f.content.AppendText(b, f.stream)
}

// MarshalJSON returns the frame's record, with the key "proto" and its fields.
// The zero Frame is null.
func (f Frame) MarshalJSON() ([]byte, error) {
	if f.content == nil {
		return []byte("null"), nil
	}
	b := append([]byte(`{"proto":`), f.content.Codec().QuotedTitle()...)
	return append(f.content.AppendMembers(b, f.stream), '}'), nil
}

// UnmarshalJSON reads a record of the protocol that its key "proto" names. Where
// the protocol is known, [Protocol.ParseRecord] is much faster, and only that reads
// the records of a description that is not shipped.
func (f *Frame) UnmarshalJSON(record []byte) error {
	if string(record) == "null" {
		return nil
	}
	var head struct{ Proto string }
	if err := json.Unmarshal(record, &head); err != nil {
		return err
	}
	p, err := New(head.Proto, Options{})
	if err != nil {
		return fmt.Errorf(`"proto": %w`, err)
	}
	*f, err = p.ParseRecord(record, nil)
	return err
}
