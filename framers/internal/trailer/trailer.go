// Package trailer writes and verifies the checksum at the end of a packet.
package trailer

import (
	"encoding/binary"
	"math/bits"

	"github.com/framewire-go/framewire/checksums"
)

// MaxSize is the size of the widest checksum.
const MaxSize = 4

// Check is an algorithm with its size and byte order, which are asked for once.
type Check struct {
	Algorithm    checksums.Algorithm
	Size         int // in bytes; 0 if the algorithm is nil or has an impossible width
	lowByteFirst bool
}

// Of returns the Check for an algorithm.
func Of(a checksums.Algorithm) Check {
	if a == nil {
		return Check{}
	}
	width := a.Bits()
	if width < 1 || width > 8*MaxSize {
		return Check{}
	}
	return Check{a, (width + 7) / 8, a.LowByteFirst()}
}

// inWireOrder returns a checksum with the byte that is sent first as its low byte.
func (c *Check) inWireOrder(value uint32) uint32 {
	if c.lowByteFirst {
		return value
	}
	return bits.ReverseBytes32(value) >> ((32 - 8*c.Size) & 31)
}

// Append adds the checksum of payload to dst. It overwrites MaxSize bytes there.
func (c *Check) Append(dst, payload []byte) []byte {
	value := c.inWireOrder(c.Algorithm.Checksum32(payload))
	return binary.LittleEndian.AppendUint32(dst, value)[:len(dst)+c.Size]
}

// Verify reports whether packet, which has at least Size bytes, ends with the
// checksum of the rest.
func (c *Check) Verify(packet []byte) bool {
	payload := packet[:len(packet)-c.Size]
	var sent uint32
	switch field := packet[len(payload):]; len(field) {
	case 2:
		sent = uint32(binary.LittleEndian.Uint16(field))
	case 4:
		sent = binary.LittleEndian.Uint32(field)
	default:
		for i, b := range field {
			sent |= uint32(b) << (8 * i)
		}
	}
	return sent == c.inWireOrder(c.Algorithm.Checksum32(payload))
}

// Value returns the checksum in a field of Size bytes.
func (c *Check) Value(field []byte) uint32 {
	var sent uint32
	for i, b := range field {
		sent |= uint32(b) << (8 * i)
	}
	return c.inWireOrder(sent)
}
