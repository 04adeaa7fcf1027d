package kena

import (
	"bytes"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/ken"
)

var (
	noStart   = &framers.Fault{Kind: framers.Noise, Detail: "no start flag"}
	badEnd    = &framers.Fault{Kind: framers.Noise, Detail: "the end of a bad frame", Closes: true}
	cutOff    = &framers.Fault{Kind: framers.Truncated, Detail: "no end flag"}
	tooLong   = &framers.Fault{Kind: framers.TooLong, Detail: "no end flag within the size limit"}
	badFrame  = &framers.Fault{Kind: framers.Checksum, Detail: kenwire.BadChecksum.Detail, Opens: true}
	restarted = &framers.Fault{Kind: framers.Truncated, Detail: "a new frame started before the end flag"}
)

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[ken.Frame], error) {
	if err := c.checkMaxFrame(); err != nil {
		return nil, err
	}
	sums, err := kenwire.NewSums(ken.A, c.Check, c.Checksummers, c.Type)
	if err != nil {
		return nil, err
	}
	if c.Sync != 0 && c.Type.Format != 0 {
		if err := kenwire.Restrict(c.Type, ken.A, &ken.Frame{Sync: c.Sync}); err != nil {
			return nil, err
		}
	}
	return &decoder{
		sums: sums, typ: c.Type, limit: c.maxFrame(),
		headerCheck: c.HeaderCheck || c.Check == 0, writtenShort: extensible &^ c.alwaysExtended(),
	}, nil
}

// state says what came before the bytes in hand.
type state uint8

const (
	inStep  state = iota // a frame, filler or a gap
	inFrame              // the start of a bad frame, whose end flag will close the report
	lost                 // noise, in which flags turn up by chance
)

type decoder struct {
	sums        kenwire.Sums
	typ         ken.Type
	limit       int
	headerCheck bool // header-only checksums are accepted
	// writtenShort are the elements that the framer writes in one byte if it can.
	// A frame notes their extended forms, so that it encodes as it came.
	writtenShort ken.Elements
	state        state
	// searched is how far an unfinished frame's payload is known to be 7-bit,
	// so that bytes that trickle in are searched once.
	searched int
	// covered is where the checksum of the latest frame starts; 0 if it has none.
	covered int
}

func (d *decoder) Reset() { d.state, d.searched = inStep, 0 }

func (*decoder) Own(f *ken.Frame, slab *framers.Slab) { f.Payload = slab.Copy(f.Payload) }

func (d *decoder) Decode(f *ken.Frame, data []byte, end bool) (int, *framers.Fault) {
	if data[0] != flagBOF {
		return d.skip(data)
	}
	data = data[:min(len(data), d.limit)]
	n, fault := d.parse(f, data)
	switch {
	case n > 0 && fault == nil:
		d.Reset()
		return n, nil
	case fault == kenwire.BadChecksum:
		fault, d.state = badFrame, inStep
	case fault != nil:
	case len(data) == d.limit:
		fault = tooLong
	case end:
		fault = cutOff
	default:
		return 0, nil
	}
	// Search again from the second byte: a false length may have covered a start.
	d.state, d.searched = min(d.state+1, lost), 0
	return 1, fault
}

// skip passes over the bytes before the next start flag.
func (d *decoder) skip(data []byte) (int, *framers.Fault) {
	if d.state == inStep {
		n := 0
		for n < len(data) && (data[n] == flagSync || data[n] == flagEOF) {
			n++
		}
		if n > 0 {
			return n, framers.Filler
		}
		d.state = lost
	}
	if n := bytes.IndexByte(data, flagBOF); n >= 0 {
		data = data[:n]
	}
	if d.state == inFrame {
		// In binary data an FE may not be the end; what follows is then noise.
		if n := bytes.IndexByte(data, flagEOF); n >= 0 {
			d.state = inStep
			return n + 1, badEnd
		}
	}
	return len(data), noStart
}
