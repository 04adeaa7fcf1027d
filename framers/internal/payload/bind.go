package payload

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/scalar"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// A binding says which member of one struct type takes which field of one message.
type binding struct {
	typ     reflect.Type
	copies  [9][]directCopy // by the member's size
	targets []target
	members int   // in both
	err     error // why the two do not fit
}

// A directCopy is a member of a struct that can hold every value of its Direct field,
// and so needs no checks.
type directCopy struct {
	window scalar.Window
	offset uintptr
}

// A target is any other member, with the field that fills it.
type target struct {
	field  *schema.Field
	name   string // as in Climate.Temperature
	kind   reflect.Kind
	offset uintptr
	size   uintptr
	// low and high are the range of an integer, and 0 for the other kinds.
	low  int64
	high uint64
}

func bind(m *schema.Message, typ reflect.Type) *binding {
	b := &binding{typ: typ}
	if typ.Kind() != reflect.Struct {
		b.err = fmt.Errorf("%v is not a struct", typ)
		return b
	}
	b.err = b.addMembers(m, typ, 0)
	if b.err == nil && b.members == 0 && len(m.Fields) > 0 {
		b.err = fmt.Errorf("%v has no member for any field of message %s", typ, m.Name)
	}
	return b
}

// addMembers adds those of a struct that lies at offset in b's.
func (b *binding) addMembers(m *schema.Message, typ reflect.Type, offset uintptr) error {
	for member := range typ.Fields() {
		tag, isTagged := member.Tag.Lookup("framewire")
		if member.Anonymous && member.Type.Kind() == reflect.Struct && !isTagged {
			if err := b.addMembers(m, member.Type, offset+member.Offset); err != nil {
				return err
			}
			continue
		}
		if member.Anonymous && member.Type.Kind() == reflect.Pointer && tag != "-" {
			return fmt.Errorf("%v embeds the pointer %v; embed the struct itself", b.typ, member.Type)
		}
		if !member.IsExported() || tag == "-" {
			continue
		}
		t := target{name: b.typ.String() + "." + member.Name, offset: offset + member.Offset}
		var err error
		if t.field, err = fieldFor(m, member.Name, tag); t.field != nil {
			err = t.setType(member.Type)
			b.add(t)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
	}
	return nil
}

func (b *binding) add(t target) {
	b.members++
	if t.field.Direct {
		if low, high := t.field.Bits.Range(); t.low <= low && high <= t.high && t.high > 0 {
			b.copies[t.size] = append(b.copies[t.size], directCopy{t.field.Window, t.offset})
			return
		}
	}
	b.targets = append(b.targets, t)
}

// fieldFor returns the field that a member's tag names, or else the one that is called
// as the member is. It returns nil if the member is to be left alone.
func fieldFor(m *schema.Message, member, tag string) (*schema.Field, error) {
	name, tagOption, _ := strings.Cut(tag, ",")
	isOptional := tagOption == "optional"
	if tagOption != "" && !isOptional {
		return nil, fmt.Errorf("its tag has the option %q; the only one is optional", tagOption)
	}
	if name == "" {
		if i := slices.IndexFunc(m.Fields, func(f schema.Field) bool { return wire.SameName(f.Name, member) }); i >= 0 {
			return &m.Fields[i], nil
		}
		return nil, nil
	}
	field, err := FieldNamed(m, name)
	if isOptional {
		return field, nil
	}
	return field, err
}

// setType refuses a member's type unless it can hold the values of the field.
func (t *target) setType(typ reflect.Type) error {
	f, member := t.field, reflect.Zero(typ)
	t.kind, t.size = typ.Kind(), typ.Size()
	isInteger := member.CanInt() || member.CanUint()
	hasFractions := f.Type == schema.FloatType || !f.Scale.Whole()
	switch {
	case f.Kind() != schema.Number:
		isBytes := t.kind == reflect.Slice && typ.Elem().Kind() == reflect.Uint8
		if t.kind != reflect.String && !isBytes {
			return fmt.Errorf("field %s needs a string or []byte, not %v", f.Name, typ)
		}
	case member.CanFloat():
	case !isInteger && t.kind != reflect.Bool:
		return fmt.Errorf("field %s needs an integer, a float or a bool, not %v", f.Name, typ)
	case hasFractions:
		return fmt.Errorf("field %s has fractions, so it needs a float64 or float32, not %v", f.Name, typ)
	case isInteger:
		t.high = uint64(math.MaxUint64) >> (64 - typ.Bits())
		if member.CanInt() {
			t.high >>= 1
			t.low = -int64(t.high) - 1
		}
	}
	return nil
}
