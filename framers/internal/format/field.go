package format

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Field is one key of the frames of type F, with the way to read and set it.
type Field[F any] struct {
	Key
	Get func(f *F) (schema.Value, Presence)
	// Set stores a value. A Number is in range, and a list of Numbers comes as text, in
	// Word. It is nil if the format's Settle does the storing.
	Set func(f *F, v *schema.Value) error
}

// Key describes a field. The members up to Help are those of catalog.Field. A key with Help
// becomes a flag of encode and send, so it cannot be called as one of their own flags is,
// such as "sync", "check" or "hex": see their --help.
type Key struct {
	Name     string
	Kind     schema.Kind
	Min, Max int
	Required bool
	Help     string

	// IsPayload says that it holds the payload, in some notation.
	IsPayload bool
	// DerivedFrom names a key that holds the same value in another notation. In a
	// record that one counts; among values, this one replaces it.
	DerivedFrom string
}

// Presence says whether a frame has a field.
type Presence uint8

// A frame's record shows the fields that are Present. A message can match an Implied one too.
const (
	Absent  Presence = iota
	Implied          // the frame leaves it out, which stands for its default
	Present
)

// PresentIf returns Present, or else the other presence.
func PresentIf(present bool, otherwise Presence) Presence {
	if present {
		return Present
	}
	return otherwise
}

// Number returns a field for a member that every frame has. help describes it as a flag
// of encode and send, with the word for its value in back quotes.
func Number[F any, N ~uint8 | ~uint16 | ~int](name string, low, high int, member func(f *F) *N, help string) Field[F] {
	return Field[F]{
		Key: Key{Name: name, Kind: schema.Number, Min: low, Max: high, Help: help},
		Get: func(f *F) (schema.Value, Presence) { return schema.Value{Number: int(*member(f))}, Present },
		Set: func(f *F, v *schema.Value) error {
			*member(f) = N(v.Number)
			return nil
		},
	}
}

// Boolean returns a field that a record shows only if it is true.
func Boolean[F any](name string, member func(f *F) *bool, help string) Field[F] {
	return Field[F]{
		Key: Key{Name: name, Kind: schema.Boolean, Help: help},
		Get: func(f *F) (schema.Value, Presence) { return booleanValue(*member(f)), PresentIf(*member(f), Implied) },
		Set: func(f *F, v *schema.Value) error {
			*member(f) = v.Number != 0
			return nil
		},
	}
}

// Bytes returns a field for some bytes that every frame has.
func Bytes[F any](name string, member func(f *F) *[]byte, help string) Field[F] {
	return Field[F]{
		Key: Key{Name: name, Kind: schema.Bytes, Help: help, IsPayload: name == "payload"},
		Get: func(f *F) (schema.Value, Presence) { return schema.Value{Bytes: *member(f)}, Present },
		Set: func(f *F, v *schema.Value) error {
			*member(f) = v.Bytes
			return nil
		},
	}
}

// Only returns the field for a member that only some frames have. In the others its presence is otherwise.
func (field Field[F]) Only(has func(f *F) bool, otherwise Presence) Field[F] {
	get := field.Get
	field.Get = func(f *F) (schema.Value, Presence) {
		v, _ := get(f)
		return v, PresentIf(has(f), otherwise)
	}
	return field
}

func booleanValue(b bool) schema.Value {
	if b {
		return schema.Value{Number: 1}
	}
	return schema.Value{}
}

// parse reads a value in the notation of catalog.Values into v, as Field.Set takes it.
func (k *Key) parse(v *schema.Value, text string) (err error) {
	*v = schema.Value{}
	switch k.Kind {
	case schema.Number:
		v.Number, err = wire.ParseNumber(text, k.Min, k.Max)
	case schema.Boolean:
		b, err := strconv.ParseBool(text)
		if err != nil {
			return fmt.Errorf("%q is not true or false", text)
		}
		*v = booleanValue(b)
	case schema.Bytes:
		v.Bytes, err = wire.ParseHex(text)
	default:
		v.Word = text
	}
	return err
}

// AppendText appends a value that Field.Get gave, in the notation of catalog.Values.
func (k *Key) AppendText(b []byte, v schema.Value) []byte {
	switch k.Kind {
	case schema.Number:
		return wire.AppendInt(b, v.Number)
	case schema.Boolean:
		return strconv.AppendBool(b, v.Number != 0)
	case schema.Bytes:
		return wire.AppendHex(b, v.Bytes)
	case schema.Numbers:
		separator := ""
		for _, n := range v.Bytes {
			b, separator = jsonline.AppendNumber(b, separator, int(n)), ","
		}
		return b
	}
	return append(b, v.Word...)
}

func (k *Key) appendJSON(b []byte, v schema.Value) []byte {
	switch k.Kind {
	case schema.Word:
		return jsonline.AppendQuoted(b, v.Word)
	case schema.Bytes:
		return append(wire.AppendHex(append(b, '"'), v.Bytes), '"')
	case schema.Numbers:
		return append(k.AppendText(append(b, '['), v), ']')
	}
	return k.AppendText(b, v)
}

// fromJSON turns a JSON value into the notation of catalog.Values.
func (k *Key) fromJSON(value string) (string, error) {
	text, ok, wanted := value, false, "a string"
	switch k.Kind {
	case schema.Number:
		text, ok = jsonline.WholeNumber(value)
		wanted = "a whole number"
	case schema.Boolean:
		ok, wanted = value == "true" || value == "false", "true or false"
	case schema.Numbers:
		if strings.Count(value, ",") >= jsonline.MaxMembers {
			return "", fmt.Errorf("%q has more than %d entries", k.Name, jsonline.MaxMembers)
		}
		text, ok = jsonline.WholeNumbers(value)
		wanted = "a list of numbers"
	default:
		text, ok = jsonline.Unquote(value)
	}
	if !ok {
		return "", fmt.Errorf("%q must be %s, not %.40s", k.Name, wanted, value)
	}
	return text, nil
}
