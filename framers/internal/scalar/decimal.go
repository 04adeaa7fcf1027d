package scalar

import (
	"bytes"
	"math"
	"strconv"
)

// Decimal is an exact number: Units, divided by ten to the power of Places.
type Decimal struct {
	Units  int64
	Places int
}

// mostDigits is how many decimal digits an int64 always holds.
const mostDigits = 18

var powersOfTen = func() (powers [mostDigits + 1]int64) {
	for i := range powers {
		powers[i] = int64(math.Pow10(i))
	}
	return powers
}()

// ParseDecimal reads a number such as -12.50. It returns false for one with an
// exponent or more than 18 digits, and for what is no number.
func ParseDecimal(text []byte) (d Decimal, ok bool) {
	sign := int64(1)
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		if text[0] == '-' {
			sign = -1
		}
		text = text[1:]
	}
	digits, point := 0, -1
	for _, c := range text {
		switch {
		case '0' <= c && c <= '9' && digits < mostDigits:
			d.Units = 10*d.Units + sign*int64(c-'0')
			digits++
		case c == '.' && point < 0:
			point = digits
		default:
			return Decimal{}, false
		}
	}
	if point >= 0 {
		d.Places = digits - point
	}
	return d, digits > 0
}

// ParseWhole reads the digits that a Scale has appended, and returns false unless they are an int64.
func ParseWhole(digits []byte) (int64, bool) {
	n, err := strconv.ParseInt(string(digits), 10, 64)
	return n, err == nil
}

// Int returns d, and false if it has a fraction.
func (d Decimal) Int() (int64, bool) {
	switch {
	case d.Places == 0:
		return d.Units, true
	case d.Places > mostDigits:
		return 0, d.Units == 0
	}
	return d.Units / powersOfTen[d.Places], d.Units%powersOfTen[d.Places] == 0
}

// Float returns d as a float64: the nearest one, if d has up to 15 digits.
func (d Decimal) Float() float64 {
	if d.Places == 0 {
		return float64(d.Units)
	}
	return float64(d.Units) / math.Pow10(d.Places)
}

// Append appends d with no exponent, and no zeros at the end of a fraction.
func (d Decimal) Append(b []byte) []byte {
	if d.Places == 0 {
		return strconv.AppendInt(b, d.Units, 10)
	}
	if d.Units < 0 {
		b, d.Units = append(b, '-'), -d.Units
	}
	var scratch [20]byte
	digits := strconv.AppendInt(scratch[:0], d.Units, 10)
	whole := max(len(digits)-d.Places, 0)
	b = append(b, digits[:whole]...)
	if whole == 0 {
		b = append(b, '0')
	}
	fraction := bytes.TrimRight(digits[whole:], "0")
	if len(fraction) == 0 {
		return b
	}
	b = append(b, '.')
	for range d.Places - len(digits) {
		b = append(b, '0')
	}
	return append(b, fraction...)
}
