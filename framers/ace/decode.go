package ace

import (
	"bytes"
	"math/bits"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

var (
	noStart    = &framers.Fault{Kind: framers.Noise, Detail: "no start byte"}
	restarted  = &framers.Fault{Kind: framers.Truncated, Detail: "a new frame started before the stop byte"}
	tooLong    = &framers.Fault{Kind: framers.TooLong, Detail: "no stop byte within the size limit"}
	tooLongEnd = &framers.Fault{Kind: tooLong.Kind, Detail: tooLong.Detail, Closes: true}
	noXOR      = &framers.Fault{Kind: framers.Malformed, Detail: "the frame has no checksum byte"}
	badXOR     = &framers.Fault{Kind: framers.Checksum, Detail: "the checksum does not match"}
	badFrame   = wire.Whole(badXOR.Kind, 0, badXOR.Detail)
)

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[Frame], error) {
	if !c.valid() {
		return nil, c.refusal()
	}
	return &decoder{dialect: *c.dialect(), room: c.limit() + 1}, nil
}

type decoder struct {
	dialect
	room int // for the payload and its XOR

	lost     bool // amid noise, where a bad frame is chance and joins the report
	overlong bool // skipping the rest of a frame that is too long
	// An unfinished frame's first read bytes, start byte aside, are in body.
	read int
	body []byte

	scratch [kernelSpan + slack]byte
}

// kernelSpan is the most that the vector kernel is given. Longer frames, and all
// that are damaged or unfinished, take the portable path.
const kernelSpan = 1024

func (d *decoder) Reset() { d.lost, d.overlong, d.read = false, false, 0 }

func (*decoder) Own(f *Frame, slab *framers.Slab) { f.Payload = slab.Copy(f.Payload) }

func (d *decoder) Decode(f *Frame, data []byte, _ bool) (int, *framers.Fault) {
	if useKernel && len(data) > 2 && data[0] == stx && d.read == 0 && !d.overlong {
		if src := data[1:min(len(data), kernelSpan)]; readable(src) {
			read, written, xor := unescapeKernel(&d.scratch[0], &src[0], len(src), &d.dialect)
			if size := written - 1; xor == 0 && uint(size) < uint(d.room) && read < len(src) && src[read] == d.stop {
				// With nothing escaped, lend it in place. An index picks without a branch.
				bodies := [2][]byte{src, d.scratch[:]}
				f.Payload, d.lost = bodies[uint(written-read)>>(bits.UintSize-1)][:size:size], false
				return read + 2, nil
			}
		}
	}
	return d.decode(f, data)
}

func (d *decoder) decode(f *Frame, data []byte) (int, *framers.Fault) {
	if d.overlong {
		if data[0] != stx {
			return d.skip(data, 0)
		}
		d.overlong, d.lost = false, true
	}
	if data[0] != stx {
		// Escapes mean nothing outside a frame, or noise could hide a start.
		d.lost = true
		if n := bytes.IndexByte(data, stx); n > 0 {
			return n, noStart
		}
		return len(data), noStart
	}
	at := 1 + d.read
	if d.read == 0 {
		if i := plainRun(data[1:]); 1+i < len(data) && data[1+i] == d.stop && i <= d.room {
			return i + 2, d.verify(f, data[1:1+i]) // nothing escaped: lend it in place
		}
		d.body = d.body[:0]
	}
	d.read = 0
	for {
		run := data[at:][:plainRun(data[at:])]
		if len(d.body)+len(run) > d.room {
			d.overlong = true
			return d.skip(data, at)
		}
		d.body = append(d.body, run...)
		switch at += len(run); {
		case at == len(data) || at == len(data)-1 && data[at] == d.escape:
			d.read = at - 1
			return 0, nil
		case data[at] == stx:
			d.lost = true
			return at, restarted
		case data[at] == d.stop:
			return at + 1, d.verify(f, d.body)
		}
		d.body = append(d.body, data[at+1])
		at += 2
	}
}

// verify checks a payload followed by its XOR.
func (d *decoder) verify(f *Frame, body []byte) *framers.Fault {
	size := len(body) - 1
	if size < 0 {
		d.lost = true
		return noXOR
	}
	f.Payload = body[:size:size]
	switch {
	case xorOf(body) == 0:
		d.lost = false
		return nil
	case d.lost:
		return badXOR
	}
	return badFrame
}

// skip passes over an overlong frame from at on. It minds escapes, so that an
// escaped start inside is not taken for a frame.
func (d *decoder) skip(data []byte, at int) (int, *framers.Fault) {
	for ; ; at += 2 {
		switch at += plainRun(data[at:]); {
		case at == 0 && len(data) == 1 && data[0] == d.escape:
			return 0, nil
		case at == len(data) || at == len(data)-1 && data[at] == d.escape:
			return at, tooLong
		case data[at] == d.stop:
			d.Reset()
			return at + 1, tooLongEnd
		case data[at] == stx:
			return at, tooLong
		}
	}
}
