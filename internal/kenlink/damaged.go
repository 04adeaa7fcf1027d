package kenlink

import (
	"math/bits"

	"github.com/framewire-go/framewire/framers/ken"
)

// DamagedRequest reads the header of a frame that a decoder has refused for its
// checksum. If that asks for an acknowledgement, it returns a frame with the number and
// addresses that the header has. Any of them may be the damaged part.
func (p Profile) DamagedRequest(wire []byte) (f ken.Frame, ok bool) {
	const (
		request      = 0x5
		kenBElements = 0x5F // the config bits that announce one byte each
	)
	var elements []byte
	switch {
	case len(wire) < 4:
		return f, false
	case p.format == ken.C:
		f = ken.Frame{Seq: low(wire[1]), From: low(wire[2] >> 4), To: low(wire[2]), ErrCtl: ken.Request}
		return f, wire[3]&0xF == request
	case p.format == ken.B:
		elements = wire[2:min(len(wire), 2+bits.OnesCount8(wire[1]&kenBElements))]
	case p.format == ken.A:
		elements = wire[1:]
	}
	// An element's high nibble names it. KEN-A's header ends where the data or the checksum starts.
	for i := 0; i < len(elements); i++ {
		tag, value := elements[i], low(elements[i])
		if p.format == ken.A && tag&0xF == 0xF && i+1 < len(elements) {
			i++
			value = ken.N(int(elements[i]))
		}
		switch {
		case tag>>4 == 0x9:
			f.Seq = value
		case tag>>4 == 0xA:
			f.From = value
		case tag>>4 == 0xB:
			f.To = value
		case tag == 0xE0|request:
			f.ErrCtl = ken.Request
		case tag == 0xF2: // a feature list
			i++
		case tag == 0xF9: // a sub-frame's number and total
			i += 2
		case tag < 0x80 || tag > 0xF1 && tag != 0xF5 && tag != 0xFA && tag != 0xFF:
			i = len(elements)
		}
	}
	return f, f.ErrCtl == ken.Request
}

func low(b byte) ken.Num { return ken.N(int(b & 0xF)) }
