package ken

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Formats, sets of elements and protocol types as text, for flags and files of
// settings. Each also loads from its plain JSON form, a number or an object.

// MarshalText returns the name that String does, or "" for 0.
func (f Format) MarshalText() ([]byte, error) {
	switch {
	case f == 0:
		return nil, nil
	case f < A || f > D:
		return nil, fmt.Errorf("ken: %v is not a KEN format", f)
	}
	return []byte(f.String()), nil
}

// UnmarshalText reads a name such as "KEN-A", in either case and with or without
// the hyphen, or the format's value in decimal. No text is 0.
func (f *Format) UnmarshalText(text []byte) error {
	name := strings.ToUpper(strings.ReplaceAll(string(text), "-", ""))
	if name == "" || name == "0" {
		*f = 0
		return nil
	}
	for format := A; format <= D; format++ {
		if name == "KEN"+string(rune(format)) || name == strconv.Itoa(int(format)) {
			*f = format
			return nil
		}
	}
	return fmt.Errorf("ken: unknown format %q; use KEN-A, KEN-B, KEN-C or KEN-D", text)
}

// UnmarshalJSON reads a name or a number.
func (f *Format) UnmarshalJSON(data []byte) error {
	return wire.UnmarshalSetting(data, f, (*byte)(f))
}

// elementNames are in the order of the bits of Elements.
var elementNames = []string{"check", "seq", "from", "to", "conn", "length", "errctl", "flag"}

// MarshalText returns the elements' names with commas between, as in "from,to".
// The names are check, seq, from, to, conn, length, errctl and flag.
func (e Elements) MarshalText() ([]byte, error) {
	return []byte(strings.Join(namesOfBits(e, elementNames...), ",")), nil
}

// namesOfBits returns the names of the bits that are set. names starts at bit 0.
func namesOfBits[T ~uint8](set T, names ...string) (list []string) {
	for i, name := range names {
		if set>>i&1 != 0 {
			list = append(list, name)
		}
	}
	return list
}

// UnmarshalText reads what MarshalText writes, in any order and either case, or
// the set's value in decimal.
func (e *Elements) UnmarshalText(text []byte) error {
	if value, err := strconv.ParseUint(string(text), 10, 8); err == nil {
		*e = Elements(value)
		return nil
	}
	var set Elements
	for name := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' || r == ' ' }) {
		i := slices.Index(elementNames, strings.ToLower(name))
		if i < 0 {
			return fmt.Errorf("ken: unknown header element %q; use any of %s", name, strings.Join(elementNames, ", "))
		}
		set |= 1 << i
	}
	*e = set
	return nil
}

// UnmarshalJSON reads names or a number.
func (e *Elements) UnmarshalJSON(data []byte) error {
	return wire.UnmarshalSetting(data, e, (*uint8)(e))
}

// MarshalText returns what String does. It refuses a Type, put together field by
// field, that would not read back the same.
func (t Type) MarshalText() ([]byte, error) {
	text := []byte(t.String())
	var again Type
	if err := again.UnmarshalText(text); err != nil {
		return nil, err
	}
	if again != t {
		return nil, fmt.Errorf("ken: protocol type %q has bits that its format lacks", text)
	}
	return text, nil
}

// UnmarshalText reads what [ParseType] does. No text is the zero Type.
func (t *Type) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*t = Type{}
		return nil
	}
	parsed, err := ParseType(string(text))
	if err != nil {
		return err
	}
	*t = parsed
	return nil
}

// typeFields is a Type without its methods.
type typeFields Type

// MarshalJSON returns the type's text, or its fields if it has no text.
func (t Type) MarshalJSON() ([]byte, error) {
	text, err := t.MarshalText()
	if err != nil {
		return json.Marshal(typeFields(t))
	}
	return json.Marshal(string(text))
}

// UnmarshalJSON reads the type's text, or an object with its fields.
func (t *Type) UnmarshalJSON(data []byte) error {
	return wire.UnmarshalSetting(data, t, (*typeFields)(t))
}
