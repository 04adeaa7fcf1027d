package kenwire

import (
	"fmt"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// Sum is the algorithm behind a checksum type. The zero Sum is no checksum.
type Sum struct {
	checksums.Checksummer
	Nibbles int // the width of its field
}

// Overrides is a framer's own algorithms by checksum type.
type Overrides = map[ken.Check]checksums.Checksummer

var standardSums = func() (sums [16]Sum) {
	for code := range sums {
		if c := ken.Check(Standard + code).Checksummer(); c != nil {
			sums[code] = Sum{c, c.Bits() / 4}
		}
	}
	return sums
}()

// Size returns the bytes that the checksum takes in KEN-B and KEN-C, where twelve
// bits go as three nibbles with a countdown.
func (s Sum) Size() int { return s.Nibbles>>1 + s.Nibbles&1*2 }

// StandardSum returns the algorithm for an absent or standard type.
func StandardSum(check ken.Check) (Sum, bool) {
	return standardSums[check&15], check == 0 || IsStandard(Checks, uint8(check))
}

// Lookup returns the algorithm for check, from own if it is there.
func Lookup(format ken.Format, check ken.Check, own Overrides) (Sum, error) {
	sum, known := StandardSum(check)
	custom := check >= Custom && format == ken.A
	c, overridden := own[check]
	switch {
	case !known && !custom:
		return Sum{}, BadCode(Name(format), "check", check.String())
	case !overridden && custom:
		return Sum{}, wire.Refuse(Name(format), "check", "is "+check.String()+", which has no algorithm in the framer's Checksummers")
	case !overridden:
		return sum, nil
	case c == nil:
		return Sum{}, wire.Refuse(Name(format), "Checksummers", "has nil for "+check.String())
	case custom:
		sum.Nibbles = min(4, (c.Bits()+3)/4)
	}
	if c.Bits() < 1 || c.Bits() > 4*sum.Nibbles {
		return Sum{}, wire.Refuse(Name(format), "Checksummers",
			fmt.Sprintf("has %d bits for %q, which holds up to %d", c.Bits(), check, 4*sum.Nibbles))
	}
	return Sum{c, sum.Nibbles}, nil
}

// Sums is what a decoder accepts.
type Sums struct {
	Standard [16]Sum
	Custom   map[ken.Check]Sum
	Required ken.Check
	Accepted uint32 // the standard types, as a set
}

// NewSums checks a framer's configuration and prepares it for a decoder.
func NewSums(format ken.Format, required ken.Check, own Overrides, t ken.Type) (Sums, error) {
	s := Sums{Standard: standardSums, Custom: map[ken.Check]Sum{}, Required: required, Accepted: Checks}
	if _, err := Lookup(format, required, own); err != nil {
		return s, err
	}
	if err := CheckType(t, format); err != nil {
		return s, err
	}
	if !t.Allows(ken.Frame{Check: required}) {
		return s, wire.Refuse(Name(format), "check", "is "+required.String()+", which "+t.String()+" lacks")
	}
	for check := range own {
		sum, err := Lookup(format, check, own)
		if err != nil {
			return s, err
		}
		if check < Custom {
			s.Standard[check&15] = sum
		} else {
			s.Custom[check] = sum
		}
	}
	if required >= Custom {
		s.Accepted = 0
	} else if required != 0 {
		s.Accepted = 1 << (required & 15)
	}
	return s, nil
}

// Refusal returns the fault for a standard code that is not in Accepted.
func (s *Sums) Refusal(code uint8) *framers.Fault {
	if Has(Checks, code) {
		return WrongCheck
	}
	return ReservedCheck
}

// AppendCountdown appends v as nibbles, each under the count of those to come.
func AppendCountdown(dst []byte, v uint16, nibbles int) []byte {
	if nibbles == 4 {
		return append(dst, 0x30|byte(v>>12), 0x20|byte(v>>8)&15, 0x10|byte(v>>4)&15, byte(v)&15)
	}
	for i := nibbles - 1; i >= 0; i-- {
		dst = append(dst, byte(i<<4)|byte(v>>(4*i))&15)
	}
	return dst
}

// Countdown reads what AppendCountdown writes.
func Countdown(p []byte) (v uint16, ok bool) {
	for i, b := range p {
		if int(b>>4) != len(p)-1-i {
			return 0, false
		}
		v = v<<4 | uint16(b&15)
	}
	return v, true
}
