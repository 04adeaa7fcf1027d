package b42

import (
	"encoding/binary"
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Framer is the B42 format.
type Framer struct{}

// Limits implements [framers.Framer].
func (Framer) Limits() framers.Limits {
	return framers.Limits{Protocol: name, Frame: 1 + maxData, Payload: maxData, Overhead: 1}
}

// Append implements [framers.Framer].
func (Framer) Append(dst []byte, f Frame) ([]byte, error) {
	if f.Command < 1 || f.Command > 15 {
		return dst, wire.OutOfRange(name, "command", int(f.Command), 1, 15)
	}
	if len(f.Data) > maxData {
		return dst, wire.TooLarge(name, len(f.Data), maxData)
	}
	out := append(dst, byte(len(f.Data))<<4|f.Command) //nolint:gocritic // dst is kept for a refusal
	for i, b := range f.Data {
		if b > 63 {
			return dst, wire.OutOfRange(name, "data", int(b), 0, 63)
		}
		out = append(out, byte(i+1)<<6|b)
	}
	return out, nil
}

// NewDecoder implements [framers.Framer].
func (Framer) NewDecoder() (framers.Decoder[Frame], error) { return &decoder{}, nil }

func newFault(kind framers.Kind, code Code) *framers.Fault {
	return &framers.Fault{Kind: kind, Code: uint8(code), Detail: code.String()}
}

func dataFaults(kind framers.Kind) [maxData]*framers.Fault {
	return [...]*framers.Fault{newFault(kind, Data1Expected), newFault(kind, Data2Expected), newFault(kind, Data3Expected)}
}

var (
	zeroByte   = newFault(framers.Noise, ZeroByte)
	zeroInside = newFault(framers.Malformed, ZeroByte)
	strayData  = newFault(framers.Noise, CommandExpected)
	cutOff     = dataFaults(framers.Truncated)
	outOfOrder = dataFaults(framers.Malformed)
)

// counterBits picks the counters of a frame with that many data bytes from a
// little-endian word.
var counterBits = [4]uint32{0xC0, 0xC0C0, 0xC0C0C0, 0xC0C0C0C0}

type decoder struct{ scratch [4]byte }

func (*decoder) Reset() {}

func (*decoder) Own(f *Frame, slab *framers.Slab) { f.Data = slab.Copy(f.Data) }

func (d *decoder) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	if len(data) >= 4 {
		// One word checks a whole frame, with no branch on its size.
		w := binary.LittleEndian.Uint32(data)
		count := w >> 4 & 3
		if (w^0xC0804000)&counterBits[count] == 0 && byte(w) != 0 {
			binary.LittleEndian.PutUint32(d.scratch[:], w>>8&0x3F3F3F)
			f.Command, f.Data = byte(w)&15, d.scratch[:count]
			return int(count) + 1, nil
		}
	}
	switch {
	case data[0] == 0:
		return 1, zeroByte
	case data[0]>>6 != 0:
		return 1, strayData
	}
	count := int(data[0] >> 4)
	for i := 1; i <= count; i++ {
		switch {
		case i == len(data) && !end:
			return 0, nil
		case i < len(data) && data[i] == 0:
			return i + 1, zeroInside
		case i == len(data) || data[i]>>6 == 0:
			return i, cutOff[i-1]
		case int(data[i]>>6) != i:
			return i + 1, outOfOrder[i-1]
		}
		d.scratch[i-1] = data[i] & 63
	}
	f.Command, f.Data = data[0]&15, d.scratch[:count]
	return count + 1, nil
}

// Inspect implements [framers.Inspector]. Every byte has a counter, so all are header.
func (d *decoder) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	n, fault := d.Decode(f, data, true)
	return framers.Finding{Size: n, Header: n}, fault == nil
}

// Label implements [framers.Inspector].
func (*decoder) Label(f *Frame, _ []byte, _ framers.Finding, spans func(framers.Span)) {
	add := wire.Labels(spans)
	add.Field(1, "command", fmt.Sprintf("%d, with %s", f.Command, wire.Count(len(f.Data), "data byte")))
	for i, v := range f.Data {
		add.Field(1, fmt.Sprintf("data %d", i+1), fmt.Sprint(v))
	}
	if len(f.Data) > 0 {
		add.Remark("value", fmt.Sprintf("%d (%d bits)", f.Value(), 6*len(f.Data)))
	}
}
