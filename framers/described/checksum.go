package described

import (
	"math/bits"
	"strings"
)

const hexDigits = "0123456789ABCDEF"

// inWireOrder converts between a checksum and its bytes read high byte first, in
// either direction.
func (s *shape) inWireOrder(sum uint32) uint32 {
	if s.lowByteFirst {
		return bits.ReverseBytes32(sum) >> ((32 - 8*s.check.Size) & 31)
	}
	return sum
}

func (s *shape) appendChecksum(dst []byte, sum uint32) []byte {
	sum = s.inWireOrder(sum)
	for i := s.check.Size - 1; i >= 0; i-- {
		b := byte(sum >> (8 * i))
		if s.Check.Text {
			dst = append(dst, hexDigits[b>>4], hexDigits[b&15])
		} else {
			dst = append(dst, b)
		}
	}
	return dst
}

// readChecksum returns the value of a checksum field, and false if it should be
// hex digits and is not. Those may be in either letter case.
func (s *shape) readChecksum(field []byte) (sum uint32, ok bool) {
	if !s.Check.Text {
		for _, b := range field {
			sum = sum<<8 | uint32(b)
		}
		return s.inWireOrder(sum), true
	}
	for _, c := range field {
		if 'a' <= c && c <= 'f' {
			c -= 'a' - 'A'
		}
		digit := strings.IndexByte(hexDigits, c)
		if digit < 0 {
			return 0, false
		}
		sum = sum<<4 | uint32(digit)
	}
	return s.inWireOrder(sum), true
}
