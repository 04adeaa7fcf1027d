// Package scalar reads and writes the numbers in a described frame: integers of any
// width, byte order and mask, and the decimal values that they stand for.
package scalar

import (
	"math"
	"math/bits"
	"strings"
)

// Int is the place of an integer in some bytes.
type Int struct {
	Size      int // in bytes
	Signed    bool
	Mask      uint64 // the bits that hold it
	little    bool
	shift     int // the position of Mask's lowest bit
	aboveSign int // the bits of a uint64 above a signed integer's top bit
}

var sizes = map[string]int{"16": 2, "24": 3, "32": 4, "64": 8}

// ParseInt returns the integer of a type such as "u8" or "i24le".
func ParseInt(name string) (Int, bool) {
	name = strings.ToLower(name)
	if name == "u8" || name == "i8" {
		return Int{Size: 1, Signed: name[0] == 'i'}.Masked(0xFF), true
	}
	if len(name) != len("u16le") {
		return Int{}, false
	}
	sign, size, order := name[0], sizes[name[1:3]], name[3:]
	ok := (sign == 'u' || sign == 'i') && size != 0 && (order == "le" || order == "be")
	return Int{Size: size, Signed: sign == 'i', little: order == "le"}.Masked(1<<(8*size) - 1), ok
}

// Masked returns the integer that some of n's bits hold.
func (n Int) Masked(mask uint64) Int {
	n.Mask, n.shift = mask, bits.TrailingZeros64(mask)
	if n.Signed {
		n.aboveSign = bits.LeadingZeros64(mask >> n.shift)
	}
	return n
}

// Range returns the lowest value and the highest.
func (n *Int) Range() (low int64, high uint64) {
	high = n.Mask >> n.shift
	if !n.Signed {
		return 0, high
	}
	signBit := uint64(1) << (bits.Len64(high) - 1)
	return -int64(signBit), high &^ signBit
}

// Get returns the masked bits at the start of p, shifted down.
func (n *Int) Get(p []byte) uint64 { return n.word(p) & n.Mask >> (n.shift & 63) }

// Int64 returns the integer at the start of p, and false if only a uint64 can hold it.
func (n *Int) Int64(p []byte) (int64, bool) {
	value := n.Get(p)
	return n.Extend(value), n.Signed || value <= math.MaxInt64
}

// Extend returns what Get gave as an int64. If n is signed, the mask's top bit is the sign.
func (n *Int) Extend(value uint64) int64 { return int64(value<<(n.aboveSign&63)) >> (n.aboveSign & 63) }

// Put stores value in the masked bits at the start of p, and leaves the others.
func (n *Int) Put(p []byte, value uint64) {
	word := n.word(p)&^n.Mask | value<<n.shift&n.Mask
	for i := range n.Size {
		at := n.Size - 1 - i
		if n.little {
			at = i
		}
		p[at] = byte(word >> (8 * i))
	}
}

func (n *Int) word(p []byte) (word uint64) {
	for _, b := range p[:n.Size] {
		word = word<<8 | uint64(b)
	}
	if n.little {
		return bits.ReverseBytes64(word) >> ((64 - 8*n.Size) & 63)
	}
	return word
}
