package scalar

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Scale turns the number on the wire into the value that it stands for: times a
// factor, plus an offset. It works in decimal, so 214 times 0.1 is 21.4.
type Scale struct {
	factor, offset           *big.Rat
	floatFactor, floatOffset float64 // the same, as they were given
	plain                    bool    // the factor is 1 and the offset 0
	decimals                 int     // the most that an integer's value can have
	// rounded says that the factor or the offset has no short decimal form, as 1/3
	// has not. Its last digit is then noise, and so is that of a value.
	rounded bool

	// An integer of up to smallLimit in size is scaled without big numbers. These
	// two are the factor and the offset, times ten to the power of decimals.
	smallFactor, smallOffset, smallLimit int64
}

const (
	// sureDigits is how many decimal digits a float64 always keeps.
	sureDigits = 15
	// halfRange is how many bits of an int64 the product and the offset may each take.
	halfRange = 62
)

// NewScale takes a factor and an offset, both finite, by their shortest decimal forms.
func NewScale(factor, offset float64) *Scale {
	s := &Scale{factor: decimal(factor, 64), offset: decimal(offset, 64), plain: factor == 1 && offset == 0, smallLimit: -1}
	s.floatFactor, s.floatOffset = factor, offset
	s.decimals = max(decimalsOf(s.factor), decimalsOf(s.offset))
	s.rounded = roundToSureDigits(factor) != factor || roundToSureDigits(offset) != offset

	power := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(s.decimals)), nil))
	wholeFactor, wholeOffset := new(big.Rat).Mul(s.factor, power).Num(), new(big.Rat).Mul(s.offset, power).Num()
	if !s.rounded && wholeFactor.BitLen() <= halfRange && wholeOffset.BitLen() <= halfRange {
		s.smallFactor, s.smallOffset = wholeFactor.Int64(), wholeOffset.Int64()
		s.smallLimit = 1 << (halfRange - wholeFactor.BitLen())
	}
	return s
}

// decimal returns the shortest decimal number that stands for a finite f.
func decimal(f float64, bitSize int) *big.Rat {
	r, _ := new(big.Rat).SetString(strconv.FormatFloat(f, 'e', -1, bitSize))
	return r
}

func decimalsOf(r *big.Rat) int {
	n, _ := r.FloatPrec() // it came from decimal digits, so they end
	return n
}

func roundToSureDigits(f float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(f, 'e', sureDigits-1, 64), 64)
	return rounded
}

// Plain reports whether values are the numbers on the wire.
func (s *Scale) Plain() bool { return s.plain }

// Whole reports whether the value of every integer is a whole number.
func (s *Scale) Whole() bool { return s.decimals == 0 }

// Exact returns the value of raw, and false if that takes big numbers.
func (s *Scale) Exact(raw Decimal) (Decimal, bool) {
	if s.plain {
		return raw, true
	}
	power := powersOfTen[raw.Places]
	offsetFits := raw.Places == 0 || max(s.smallOffset, -s.smallOffset) < 1<<halfRange/power
	if raw.Units > s.smallLimit || raw.Units < -s.smallLimit || !offsetFits {
		return Decimal{}, false
	}
	return Decimal{raw.Units*s.smallFactor + s.smallOffset*power, raw.Places + s.decimals}, true
}

// Nearly returns the value of raw in floating point, whose last digit may be wrong.
func (s *Scale) Nearly(raw float64) float64 {
	if s.plain {
		return raw // which may be -0
	}
	return raw*s.floatFactor + s.floatOffset
}

// AppendInt appends the value of the integer n at the start of p.
func (s *Scale) AppendInt(b []byte, n *Int, p []byte) []byte {
	if raw, fits := n.Int64(p); fits {
		return s.appendSigned(b, raw)
	}
	return s.appendBig(b, new(big.Rat).SetUint64(n.Get(p)))
}

func (s *Scale) appendSigned(b []byte, raw int64) []byte {
	if value, ok := s.Exact(Decimal{Units: raw}); ok {
		return value.Append(b)
	}
	return s.appendBig(b, new(big.Rat).SetInt64(raw))
}

func (s *Scale) apply(raw *big.Rat) *big.Rat { return raw.Add(raw.Mul(raw, s.factor), s.offset) }

func (s *Scale) appendBig(b []byte, raw *big.Rat) []byte {
	value := s.apply(raw)
	if s.rounded {
		f, _ := value.Float64()
		return appendFloat(b, roundToSureDigits(f), 64)
	}
	return append(b, value.FloatString(decimalsOf(value))...)
}

// AppendFloat appends the value of a float of 32 or 64 bits. It may be NaN, +Inf or -Inf.
func (s *Scale) AppendFloat(b []byte, raw float64, bitSize int) []byte {
	if s.plain {
		return appendFloat(b, raw, bitSize)
	}
	if math.IsNaN(raw) || math.IsInf(raw, 0) {
		return appendFloat(b, raw*float64(s.factor.Sign()), 64)
	}
	value, _ := s.apply(decimal(raw, bitSize)).Float64()
	if s.rounded {
		value = roundToSureDigits(value)
	}
	return appendFloat(b, value, 64)
}

// appendFloat uses an exponent where encoding/json does.
func appendFloat(b []byte, f float64, bitSize int) []byte {
	if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.AppendFloat(b, f, 'e', -1, bitSize)
	}
	return strconv.AppendFloat(b, f, 'f', -1, bitSize)
}

// AppendText appends the value of a number that a device wrote out, for which IsDecimal holds.
func (s *Scale) AppendText(b, text []byte) []byte {
	if raw, ok := ParseDecimal(text); ok {
		if value, ok := s.Exact(raw); ok {
			return value.Append(b)
		}
	}
	raw, _ := new(big.Rat).SetString(string(text))
	return s.appendBig(b, raw)
}

// IsDecimal reports whether text is a number in decimal, perhaps with an exponent.
func IsDecimal(text []byte) bool {
	_, isShort := ParseDecimal(text)
	return isShort || len(text) <= LongestNumber && decimalNumber.Match(text)
}

// LongestNumber is the most characters in a number. With the limit on the
// exponent, it bounds the work on one.
const LongestNumber = 400

var (
	decimalNumber = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)
	hexNumber     = regexp.MustCompile(`^[+-]?0[xX][0-9a-fA-F]+$`)
)

// unscale returns the number on the wire for a value in decimal, or in hex after 0x.
func (s *Scale) unscale(text string) (*big.Rat, error) {
	text = strings.TrimSpace(text)
	if len(text) > LongestNumber {
		return nil, fmt.Errorf("it has %d characters; the limit for a number is %d", len(text), LongestNumber)
	}
	if !decimalNumber.MatchString(text) && !hexNumber.MatchString(text) {
		return nil, fmt.Errorf("%.40q is not a number", text)
	}
	value, _ := new(big.Rat).SetString(text)
	return value.Quo(value.Sub(value, s.offset), s.factor), nil
}

// Int returns the bits that n must hold for a value. A scaled value goes to the
// nearest step; any other must be whole.
func (s *Scale) Int(text string, n *Int) (uint64, error) {
	exact, err := s.unscale(text)
	if err != nil {
		return 0, err
	}
	if s.plain && !exact.IsInt() {
		return 0, fmt.Errorf("%.40s is not a whole number", text)
	}
	raw, _ := new(big.Int).SetString(exact.FloatString(0), 10)
	low, high := n.Range()
	if raw.Cmp(big.NewInt(low)) < 0 || raw.Cmp(new(big.Int).SetUint64(high)) > 0 {
		from, to := s.appendSigned(nil, low), s.appendBig(nil, new(big.Rat).SetUint64(high))
		if s.factor.Sign() < 0 {
			from, to = to, from
		}
		return 0, fmt.Errorf("%.40s is outside the range %s to %s", text, from, to)
	}
	value := raw.Uint64()
	kept := value & (n.Mask >> n.shift)
	if raw.Sign() < 0 {
		value = uint64(raw.Int64())
		kept = uint64(n.Extend(value & (n.Mask >> n.shift)))
	}
	if kept != value {
		return 0, fmt.Errorf("%.40s needs bits that the mask %#x leaves out", text, n.Mask)
	}
	return value, nil
}

// Float returns the float of 32 or 64 bits for a value, which may be NaN or Inf.
func (s *Scale) Float(text string, bitSize int) (float64, error) {
	if f, err := strconv.ParseFloat(text, 64); err == nil && (math.IsNaN(f) || math.IsInf(f, 0) || f == 0 && s.plain) {
		return f * float64(s.factor.Sign()), nil // these, and -0, are not rational numbers
	}
	exact, err := s.unscale(text)
	if err != nil {
		return 0, err
	}
	raw, _ := exact.Float64()
	if bitSize == 32 {
		narrow, _ := exact.Float32()
		raw = float64(narrow)
	}
	if math.IsInf(raw, 0) {
		return 0, fmt.Errorf("%.40s is too large for a float of %d bits", text, bitSize)
	}
	return raw, nil
}

// Text returns the decimal number that a device must be sent for a value.
func (s *Scale) Text(text string) (string, error) {
	exact, err := s.unscale(text)
	if err != nil {
		return "", err
	}
	if s.plain && decimalNumber.MatchString(text) {
		return text, nil // with its leading zeros, which a device may count on
	}
	if decimals, ends := exact.FloatPrec(); ends {
		return exact.FloatString(decimals), nil
	}
	raw, _ := exact.Float64()
	return strconv.FormatFloat(roundToSureDigits(raw), 'f', -1, 64), nil
}
