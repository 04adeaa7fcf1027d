package payload

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// encode returns the bytes that hold a value, and which of their bits are the field's.
func encode(v *schema.Field, text string) (value, mask []byte, err error) {
	var raw uint64
	switch v.Type {
	case schema.IntegerType:
		raw, err = v.Scale.Int(text, &v.Bits)
	case schema.FloatType:
		raw, err = encodeFloat(v, text)
	default:
		value, err = encodeBytes(v, text)
		return value, bytes.Repeat([]byte{0xFF}, len(value)), err
	}
	value, mask = make([]byte, v.Size), make([]byte, v.Size)
	v.Bits.Put(value, raw)
	v.Bits.Put(mask, math.MaxUint64)
	return value, mask, err
}

func encodeFloat(v *schema.Field, text string) (uint64, error) {
	f, err := v.Scale.Float(text, 8*v.Size)
	if v.Size == 4 {
		return uint64(math.Float32bits(float32(f))), err
	}
	return math.Float64bits(f), err
}

func encodeBytes(v *schema.Field, text string) (value []byte, err error) {
	switch {
	case v.Type == schema.DecimalType && text != "":
		text, err = v.Scale.Text(text)
		return []byte(text), err
	case v.Type == schema.BytesType:
		value, err = wire.ParseHex(text)
		if err == nil && v.Size != 0 && len(value) != v.Size {
			err = fmt.Errorf("it needs %s, not %d", wire.Count(v.Size, "byte"), len(value))
		}
		return value, err
	case v.Size != 0 && len(text) > v.Size:
		return nil, fmt.Errorf("the text has %d bytes; the limit is %d", len(text), v.Size)
	}
	return wire.Padded([]byte(text), v.Size), nil
}

// CheckDefaults refuses a default that its field cannot hold.
func CheckDefaults(messages []schema.Message) error {
	for i, m := range messages {
		for j, v := range m.Fields {
			if v.Default == nil {
				continue
			}
			if _, _, err := encode(&v, *v.Default); err != nil {
				return schema.Refused(fmt.Sprintf("messages[%d].fields[%d].default", i, j), err)
			}
		}
	}
	return nil
}

// FieldNamed returns a message's field, or an error that lists them.
func FieldNamed(m *schema.Message, name string) (*schema.Field, error) {
	var names []string
	for i := range m.Fields {
		if m.Fields[i].Name == name {
			return &m.Fields[i], nil
		}
		names = append(names, m.Fields[i].Name)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("message %s has no fields, and so no %.60q", m.Name, name)
	}
	return nil, fmt.Errorf("message %s has no field %.60q; use %s", m.Name, name, strings.Join(names, ", "))
}

// Build returns a payload with values in its fields. The other fields stay as they
// are in old. If that is nil, they need a default.
func Build(m *schema.Message, values map[string]string, old []byte) ([]byte, error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if _, err := FieldNamed(m, name); err != nil {
			return nil, err
		}
	}
	var payload builder = newBinaryBuilder(m, old)
	if m.HasColumns() {
		payload = newColumnBuilder(m, old)
	}
	for i := range m.Fields {
		v := &m.Fields[i]
		text, given := values[v.Name]
		if !given {
			continue
		}
		if err := payload.put(v, text); err != nil {
			return nil, fmt.Errorf("field %s: %w", v.Name, err)
		}
	}
	if old == nil {
		if err := putDefaults(m, payload, values); err != nil {
			return nil, err
		}
	}
	return payload.finish()
}

// putDefaults fills in the fields that were not given. One without a default is an
// error, since a zero would be as much a command to the device as any other value.
func putDefaults(m *schema.Message, payload builder, values map[string]string) error {
	var missing []string
	for i := range m.Fields {
		v := &m.Fields[i]
		if _, given := values[v.Name]; given || payload.has(v) {
			continue
		}
		if v.Default == nil {
			missing = append(missing, v.Name)
		} else if err := payload.put(v, *v.Default); err != nil {
			return fmt.Errorf("field %s: its default: %w", v.Name, err)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("message %s needs a value for %s", m.Name, strings.Join(missing, ", "))
	}
	return nil
}

// A builder puts a payload together.
type builder interface {
	put(v *schema.Field, text string) error
	// has reports whether the match or other fields have settled all of a field.
	has(v *schema.Field) bool
	finish() ([]byte, error)
}

type binaryBuilder struct {
	payload []byte
	settled []byte // the bits that the match or a field has set
	size    int    // the message's
}

func newBinaryBuilder(m *schema.Message, old []byte) *binaryBuilder {
	if old == nil {
		old = make([]byte, m.Size)
	}
	return &binaryBuilder{payload: m.Payload.Over(old), settled: slices.Clone(m.Payload.Mask), size: m.Size}
}

func (b *binaryBuilder) put(v *schema.Field, text string) error {
	value, mask, err := encode(v, text)
	if err != nil {
		return err
	}
	end := v.At + len(value)
	if v.Size == 0 && len(b.payload) > end {
		// The field's old value was longer.
		b.payload = wire.Padded(b.payload[:max(end, len(b.settled))], b.size)
	}
	b.payload, b.settled = wire.Padded(b.payload, end), wire.Padded(b.settled, end)
	for i := range value {
		at := v.At + i
		if (b.payload[at]^value[i])&mask[i]&b.settled[at] != 0 {
			return fmt.Errorf("%.40s contradicts the message's match, or another field in the same bytes", text)
		}
		b.payload[at] = b.payload[at]&^mask[i] | value[i]
		b.settled[at] |= mask[i]
	}
	return nil
}

func (b *binaryBuilder) has(v *schema.Field) bool {
	if v.Size == 0 || v.At+v.Size > len(b.settled) {
		return false
	}
	settled := b.settled[v.At:][:v.Size]
	if v.Kind() != schema.Number {
		return bytes.Count(settled, []byte{0xFF}) == v.Size
	}
	all := bytes.Repeat([]byte{0xFF}, v.Size)
	return v.Bits.Get(settled) == v.Bits.Get(all)
}

func (b *binaryBuilder) finish() ([]byte, error) { return b.payload, nil }

type columnBuilder struct {
	*schema.Message
	columns [][]byte
}

func newColumnBuilder(m *schema.Message, old []byte) *columnBuilder {
	if old != nil {
		return &columnBuilder{m, bytes.Split(old, m.Separator)}
	}
	// The columns that are no field's, such as a keyword at the start, come from the match.
	columns := bytes.Split(m.Payload.Value, m.Separator)
	for i, fixed := range columns {
		if hasWildcard := bytes.IndexByte(fixed, 0) >= 0; hasWildcard {
			columns[i] = nil
		}
	}
	return &columnBuilder{m, columns}
}

func (b *columnBuilder) put(v *schema.Field, text string) error {
	value, _, err := encode(v, text)
	if err != nil {
		return err
	}
	if bytes.Contains(value, b.Separator) {
		return fmt.Errorf("%.40q holds the separator", text)
	}
	for len(b.columns) <= v.At {
		b.columns = append(b.columns, nil)
	}
	b.columns[v.At] = value
	return nil
}

func (*columnBuilder) has(*schema.Field) bool { return false }

func (b *columnBuilder) finish() ([]byte, error) {
	payload := bytes.Join(b.columns, b.Separator)
	if !slices.EqualFunc(bytes.Split(payload, b.Separator), b.columns, bytes.Equal) {
		return nil, errors.New("a value of message " + b.Name + " ends with a part of the separator")
	}
	if !b.Payload.Matches(payload) {
		return nil, errors.New("these values contradict the match of message " + b.Name)
	}
	return payload, nil
}
