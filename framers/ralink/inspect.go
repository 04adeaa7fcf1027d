package ralink

import (
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

const endMark = 2 // FF and the frame's type

// Inspect implements [framers.Inspector].
func (d *decoder) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	d.announced, d.overrun = 0, false
	size, fault := d.Decode(f, data[:min(len(data), maxFrame)], true)
	switch {
	case fault != nil && fault != badCRC:
		return framers.Finding{}, false
	case f.Type != Data:
		return framers.Finding{Size: size, Header: 1}, true
	}
	sum := framers.Sum{Name: "crc16-ccitt", Bits: 16, Want: uint32(d.check.Checksum(f.Payload)), At: size - endMark}
	for _, shift := range []int{0, 8} { // backwards, from the CRC's low byte
		b := data[sum.At-1]
		sum.Got |= uint32(b) << shift
		sum.At--
		if b == esc {
			sum.At--
		}
	}
	sum.Size = size - endMark - sum.At
	return framers.Finding{Size: size, Payload: sum.At, Sum: sum}, true
}

// Label implements [framers.Inspector].
func (*decoder) Label(f *Frame, _ []byte, found framers.Finding, spans func(framers.Span)) {
	add := wire.Labels(spans)
	switch f.Type {
	case Length:
		add.Field(1, "length", "the next data frame has "+wire.Count(int(f.Length), "byte"))
	case Error:
		add.Field(1, "code", fmt.Sprintf("%d, %v", uint8(f.Code), f.Code))
	default:
		add.Escaped(len(f.Payload), found.Payload-len(f.Payload))
		add.Checksum(found.Sum.Size, found.Sum)
	}
	add.Field(endMark, "end mark", f.Type.String()+" frame")
}
