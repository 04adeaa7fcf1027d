package schema

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/scalar"
)

const (
	// mostFields is as many as a JSON record may have.
	mostFields = 1024
	// mostOverlaps keeps a frame's record within a few times the frame's size.
	mostOverlaps = 4
)

// setFields checks the fields of the message at key, and places each.
func (m *Message) setFields(key string, list []SourceField) error {
	switch {
	case m.Size < 0 || m.Size > option.LargestSize:
		return MistakeAt(key+".size", fmt.Sprintf("is %d; the range is 0 to %d", m.Size, option.LargestSize))
	case len(list) > mostFields:
		return MistakeAt(key+".fields", fmt.Sprintf("has %d entries; the limit is %d", len(list), mostFields))
	case m.Size != 0 && m.HasColumns():
		return MistakeAt(key+".size", "cannot go with separator")
	}
	seen := map[string]bool{}
	next, isOpen := 0, false // where the field before ends, unless it runs to the end
	for i, given := range list {
		where := fmt.Sprintf("%s.fields[%d]", key, i)
		if err := cmp.Or(checkName(where+".name", given.Name, seen), CheckLabel(where+".unit", given.Unit)); err != nil {
			return err
		}
		v := Field{Name: given.Name, Unit: given.Unit, At: *cmp.Or(given.At, &next)}
		if given.At == nil && isOpen {
			return MistakeAt(where+".at", "is missing, and the field before runs to the end; give that one a size")
		}
		if v.At < 0 || v.At > option.LargestSize {
			return MistakeAt(where+".at", fmt.Sprintf("is %d; the range is 0 to %d", v.At, option.LargestSize))
		}
		if err := v.setType(where, given.Type, m.HasColumns()); err != nil {
			return err
		}
		if err := cmp.Or(v.setSize(where, given.Size, m.HasColumns()), v.setMask(where, given.Mask), v.setScale(where, given)); err != nil {
			return err
		}
		if given.Default != nil {
			v.Default = new(*given.Default)
		}
		m.Fields = append(m.Fields, v)
		next, isOpen = v.At+v.Size, v.Size == 0
		if m.HasColumns() {
			next, isOpen = v.At+1, false
		}
		m.Extent = max(m.Extent, next)
	}
	m.placeWindows()
	return m.checkOverlaps(key)
}

func (m *Message) placeWindows() {
	for i := range m.Fields {
		if f := &m.Fields[i]; f.Type == IntegerType && f.Scale.Plain() && m.Extent >= scalar.WindowSize {
			_, highest := f.Bits.Range()
			f.Direct, f.Window = highest <= math.MaxInt64, f.Bits.Window(f.At, m.Extent)
		}
	}
}

// checkOverlaps refuses fields that would print the same text or bytes many times
// over. The most overlap at the start of one of them.
func (m *Message) checkOverlaps(key string) error {
	for i := range m.Fields {
		at, readers := m.Fields[i].At, 0
		for j := range m.Fields {
			v := &m.Fields[j]
			runsOn := v.Size == 0 && !m.HasColumns()
			if v.Kind() != Number && (at == v.At || at > v.At && (runsOn || at < v.At+v.Size)) {
				readers++
			}
		}
		if readers > mostOverlaps {
			return MistakeAt(fmt.Sprintf("%s.fields[%d].at", key, i), fmt.Sprintf("is %d, which %d fields of text or bytes cover; the limit is %d", at, readers, mostOverlaps))
		}
	}
	return nil
}

func (v *Field) setType(where, name string, inColumns bool) error {
	allowed := "u8, i8; u16, i16, u24, i24, u32, i32, u64, i64, f32 or f64 with le or be, as in u16le; text or bytes"
	if inColumns {
		allowed = "text or number, since the message has a separator"
	}
	lower := strings.ToLower(name)
	isFloat := strings.HasPrefix(lower, "f32") || strings.HasPrefix(lower, "f64")
	if isFloat {
		lower = "u" + lower[1:] // its bits are read as an integer's
	}
	bits, isBinary := scalar.ParseInt(lower)
	switch {
	case name == "":
		return MistakeAt(where+".type", "is missing; use "+allowed)
	case lower == "text":
		v.Type = TextType
	case lower == "number" && inColumns:
		v.Type = DecimalType
	case lower == "bytes" && !inColumns:
		v.Type = BytesType
	case !isBinary || inColumns:
		return MistakeAt(where+".type", fmt.Sprintf("is %.60q; use %s", name, allowed))
	case isFloat:
		v.Type, v.Bits, v.Size = FloatType, bits, bits.Size
	default:
		v.Type, v.Bits, v.Size = IntegerType, bits, bits.Size
	}
	return nil
}

func (v *Field) setSize(where string, size int, inColumns bool) error {
	switch {
	case size == 0:
		return nil
	case v.Kind() == Number || inColumns:
		return MistakeAt(where+".size", "is only for text and bytes, in a message without a separator")
	case size < 0 || size > option.LargestSize:
		return MistakeAt(where+".size", fmt.Sprintf("is %d; the range is 1 to %d", size, option.LargestSize))
	}
	v.Size = size
	return nil
}

func (v *Field) setMask(where string, mask uint64) error {
	switch {
	case mask == 0:
		return nil
	case v.Type != IntegerType:
		return MistakeAt(where+".mask", "is only for integers")
	case mask&^v.Bits.Mask != 0:
		return MistakeAt(where+".mask", fmt.Sprintf("is %#x; the type has the bits %#x", mask, v.Bits.Mask))
	}
	v.Bits = v.Bits.Masked(mask)
	return nil
}

func (v *Field) setScale(where string, given SourceField) error {
	// These limits keep a value's digits, and the work on them, within reason.
	const smallest, largest = 1e-30, 1e30
	for _, n := range []struct {
		key   string
		value float64
	}{{".scale", given.Scale}, {".offset", given.Offset}} {
		size := math.Abs(n.value)
		switch {
		case n.value == 0:
		case v.Kind() != Number:
			return MistakeAt(where+n.key, "is only for numbers")
		case math.IsNaN(size) || size < smallest || size > largest:
			return MistakeAt(where+n.key, fmt.Sprintf("is %v; its size must be from %v to %v", n.value, smallest, largest))
		}
	}
	v.Scale = scalar.NewScale(cmp.Or(given.Scale, 1), given.Offset)
	return nil
}
