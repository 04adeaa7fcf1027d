package payload

import (
	"bytes"
	"math"
	"strconv"

	"github.com/framewire-go/framewire/framers/internal/scalar"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// Value is a field with the bytes that hold it, which belong to the payload.
type Value struct {
	Field *schema.Field
	Raw   []byte
}

// None stands for a field that is not there. It has no name and no bytes, and is no number.
var None = Value{Field: &schema.Field{Type: schema.BytesType, Scale: scalar.NewScale(1, 0)}}

// Bytes returns the bytes of the value: text without the zeros that pad it, and a
// decimal number without its spaces.
func (v Value) Bytes() []byte {
	switch v.Field.Type {
	case schema.TextType:
		return bytes.TrimRight(v.Raw, "\x00")
	case schema.DecimalType:
		return bytes.TrimSpace(v.Raw)
	}
	return v.Raw
}

// Int returns a number, and false if it is not whole or an int64 cannot hold it.
func (v Value) Int() (int64, bool) {
	if f := v.Field; f.Type == schema.IntegerType && f.Scale.Plain() {
		return f.Bits.Int64(v.Raw)
	}
	if exact, ok := v.exact(); ok {
		return exact.Int()
	}
	// What is left has too many digits for machine words, or is a float.
	f := v.Float()
	switch field := v.Field; {
	case math.IsNaN(f) || math.Abs(f-math.Round(f)) > 1e-9*math.Abs(f):
		return 0, false
	case field.Type == schema.IntegerType:
		return scalar.ParseWhole(field.Scale.AppendInt(nil, &field.Bits, v.Raw))
	case field.Type == schema.DecimalType:
		return scalar.ParseWhole(field.Scale.AppendText(nil, v.Bytes()))
	}
	return int64(f), f == math.Trunc(f) && math.Abs(f) < math.MaxInt64
}

// Uint returns a number, and false if it is not whole or a uint64 cannot hold it.
func (v Value) Uint() (uint64, bool) {
	if f := v.Field; f.Type == schema.IntegerType && f.Scale.Plain() && !f.Bits.Signed {
		return f.Bits.Get(v.Raw), true
	}
	n, ok := v.Int()
	return uint64(n), ok && n >= 0
}

// Float returns a number, or NaN for text, bytes and an empty column.
func (v Value) Float() float64 {
	if exact, ok := v.exact(); ok {
		return exact.Float()
	}
	return v.Field.Scale.Nearly(v.Unscaled())
}

// exact returns the value of an integer or a column, unless it has too many digits.
func (v Value) exact() (value scalar.Decimal, ok bool) {
	switch v.Field.Type {
	case schema.IntegerType:
		value.Units, ok = v.Field.Bits.Int64(v.Raw)
	case schema.DecimalType:
		value, ok = scalar.ParseDecimal(v.Bytes())
	}
	if !ok {
		return value, false
	}
	return v.Field.Scale.Exact(value)
}

// Unscaled returns the number on the wire, or NaN if there is none.
func (v Value) Unscaled() float64 {
	switch f := v.Field; {
	case f.Type == schema.IntegerType && f.Bits.Signed:
		return float64(f.Bits.Extend(f.Bits.Get(v.Raw)))
	case f.Type == schema.IntegerType:
		return float64(f.Bits.Get(v.Raw))
	case f.Type == schema.FloatType && f.Size == 4:
		return float64(math.Float32frombits(uint32(f.Bits.Get(v.Raw))))
	case f.Type == schema.FloatType:
		return math.Float64frombits(f.Bits.Get(v.Raw))
	case f.Type == schema.DecimalType && len(v.Bytes()) > 0:
		number, _ := strconv.ParseFloat(string(v.Bytes()), 64) // Check has passed it; one too large is infinite
		return number
	}
	return math.NaN()
}
