package wire

import (
	"encoding/binary"
	"math/bits"
)

const highBits = 0x8080808080808080

// SevenBit returns the number of bytes at the start of p whose top bit is clear.
func SevenBit(p []byte) int {
	le := binary.LittleEndian
	i := 0
	for q := p; len(q) >= 32; q = q[32:] {
		if (le.Uint64(q)|le.Uint64(q[8:])|le.Uint64(q[16:])|le.Uint64(q[24:]))&highBits != 0 {
			break
		}
		i += 32
	}
	for q := p[i:]; len(q) >= 8; q = q[8:] {
		if m := le.Uint64(q) & highBits; m != 0 {
			return i + bits.TrailingZeros64(m)/8
		}
		i += 8
	}
	for i < len(p) && p[i] < 0x80 {
		i++
	}
	return i
}

// AllSevenBit reports whether no byte of p has its top bit set.
func AllSevenBit(p []byte) bool {
	if len(p) < 16 {
		return SevenBit(p) == len(p)
	}
	le := binary.LittleEndian
	last := p[len(p)-16:]
	all := le.Uint64(last) | le.Uint64(last[8:])
	for i := 0; i < len(p)-16; i += 16 {
		q := (*[16]byte)(p[i:])
		all |= le.Uint64(q[:]) | le.Uint64(q[8:])
	}
	return all&highBits == 0
}
