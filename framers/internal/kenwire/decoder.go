package kenwire

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// KEN-B, KEN-C and KEN-D start with LengthBit plus the size of the whole frame.
const (
	LengthBit = 0x80
	MaxFrame  = 127
)

// Faults of the length byte.
var (
	NoStart  = &framers.Fault{Kind: framers.Noise, Detail: "no length byte"}
	TooShort = &framers.Fault{Kind: framers.Length, Detail: "the length leaves no room for the header and checksum"}
	TooLong  = &framers.Fault{Kind: framers.TooLong, Detail: "the length is over the frame size limit"}
)

// BadLength returns the fault for a declared size outside least to the limit.
func BadLength(size, least int) *framers.Fault {
	switch {
	case size < 0:
		return NoStart
	case size < least:
		return TooShort
	}
	return TooLong
}

var (
	cutOff    = &framers.Fault{Kind: framers.Truncated, Detail: "fewer bytes than the length byte declares"}
	badFrame  = &framers.Fault{Kind: framers.Checksum, Detail: BadChecksum.Detail, Opens: true}
	falseHead = &framers.Fault{Kind: framers.Noise, Detail: "a false header"}
)

// Parser reads one frame from the start of data, which is not empty. It returns
// the frame's size; 0 if it needs more; or a fault, beside which the size counts
// for nothing.
type Parser func(d *Decoder, f *ken.Frame, data []byte) (int, *framers.Fault)

// Decoder decodes KEN-B or KEN-C. Its Parser reads the header; it verifies the
// rest, and finds the next frame after damage, with no delimiter to look for.
type Decoder struct {
	Sums  Sums
	Limit int // the size of the largest frame

	format    ken.Format
	parse     Parser
	typ       ken.Type
	checkFrom int
	// lost is set from damage until the next frame or gap.
	lost bool
	// ahead is the distance to the end of the last frame that failed its
	// checksum, where the next is expected; negative if there is none.
	ahead int
	inner ken.Frame
}

// NewDecoder checks the settings, and returns a decoder of the frames that parse reads.
func (c *Framer) NewDecoder(parse Parser) (framers.Decoder[ken.Frame], error) {
	sums, err := NewSums(c.Format, c.Check, c.Checksummers, c.Type)
	if err != nil {
		return nil, err
	}
	limit, err := c.Limit()
	if err != nil {
		return nil, err
	}
	return &Decoder{Sums: sums, Limit: limit, format: c.Format, parse: parse, typ: c.Type, checkFrom: int(c.CheckFrom)}, nil
}

// Reset implements framers.Decoder.
func (d *Decoder) Reset() { d.lost = false }

// Own implements framers.Decoder.
func (*Decoder) Own(f *ken.Frame, slab *framers.Slab) { f.Payload = slab.Copy(f.Payload) }

// Decode implements framers.Decoder.
func (d *Decoder) Decode(f *ken.Frame, data []byte, end bool) (int, *framers.Fault) {
	n, fault := d.parse(d, f, data)
	if n > 0 && !d.lost {
		return n, nil
	}
	return d.resync(f, data, end, n, fault)
}

// Verify ends a Parser's work on a whole frame, whose header it has read into f
// and whose checksum starts at frame[body].
func (d *Decoder) Verify(f *ken.Frame, frame []byte, body int) (int, *framers.Fault) {
	if field := frame[body:]; len(field) > 0 {
		declared, ok := declaredSum(field)
		if !ok || d.Sums.Standard[f.Check&15].Checksum(frame[d.checkFrom:body]) != declared {
			return 0, BadChecksum
		}
	}
	if d.typ.Format != 0 && !d.typ.Allows(*f) {
		return 0, OutsideType
	}
	return len(frame), nil
}

// declaredSum returns the value of a checksum field, and false if its nibbles do not count down.
func declaredSum(field []byte) (uint16, bool) {
	if len(field) == 2 {
		return uint16(field[0])<<8 | uint16(field[1]), true
	}
	if len(field) == 1 {
		return uint16(field[0]), true
	}
	return Countdown(field)
}

// resync gives the verdict on what the Parser returned, at or after damage.
func (d *Decoder) resync(f *ken.Frame, data []byte, end bool, n int, fault *framers.Fault) (int, *framers.Fault) {
	if !d.lost {
		d.ahead = 0
	}
	skip := 1 // a false length must not swallow the frames behind it
	switch {
	case fault == NoStart:
		skip = wire.SevenBit(data)
	case fault == BadChecksum && d.ahead == 0:
		// A bad frame where one was due gets its own report. Elsewhere it is
		// as likely to be chance, and joins the run.
		d.ahead, fault = int(data[0]-LengthBit), badFrame
	case fault != nil:
	case n == 0 && !end:
		return 0, nil
	case n == 0:
		fault = cutOff
	case f.Check > ken.NoCheck || d.Sums.Required != 0:
		d.lost = false
		return n, nil
	default:
		skip = d.checkedFrameWithin(data, n, end)
		if skip == 0 {
			return 0, nil
		}
		if skip == n {
			d.lost = false
			return n, nil
		}
		fault = falseHead
	}
	if fault != falseHead {
		// What fails next joins this report, so pass over it here, cheaply.
		for ; skip < len(data) && skip != d.ahead; skip++ {
			if data[skip] >= LengthBit {
				if _, fault := d.parse(d, &d.inner, data[skip:]); fault == nil {
					break
				}
			}
		}
	}
	d.lost, d.ahead = true, max(d.ahead-skip, -1)
	return skip, fault
}

// checkedFrameWithin weighs a frame of n bytes that has no checksum and was found
// amid damage, where its header may be chance. It returns where a frame with a
// good checksum starts inside it, n if none does, or 0 if that takes more bytes.
func (d *Decoder) checkedFrameWithin(data []byte, n int, end bool) int {
	for i := 1; i < n; i++ {
		size, fault := d.parse(d, &d.inner, data[i:])
		switch {
		case fault != nil:
		case size == 0 && !end:
			return 0
		case size > 0 && d.inner.Check > ken.NoCheck:
			return i
		}
	}
	return n
}
