// Package kend implements KEN-D, the smallest of Ken McCaughey's formats:
//
//	80+size  from|to  payload
//
// It has no checksum and almost any two bytes can start a frame, so it cannot see
// corruption, and only an idle gap is sure to bring it back in step.
package kend

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

const (
	name   = "ken-d"
	header = 2
)

// Framer is the KEN-D format. An absent address is written as 0, and a decoded
// frame has both. Any other header field is refused.
type Framer struct {
	// Type, if set, limits frames in both directions to what a device supports.
	Type ken.Type
	// MaxFrame limits a frame's size on the wire in both directions, for a
	// device with a small buffer. If 0, it is the format's own limit of 127.
	MaxFrame int
}

func (c *Framer) shared() *kenwire.Framer {
	return &kenwire.Framer{Format: ken.D, Header: header, Type: c.Type, MaxFrame: c.MaxFrame}
}

// Limits implements [framers.Framer].
func (c Framer) Limits() framers.Limits { return c.shared().Limits(0) }

// Append implements [framers.Framer].
func (c Framer) Append(dst []byte, f ken.Frame) ([]byte, error) {
	const lacking = "does not exist in KEN-D"
	var err error
	limit := kenwire.MaxFrame
	if c.MaxFrame != 0 {
		if limit, err = c.shared().Limit(); err != nil {
			return dst, err
		}
	}
	from, to := kenwire.Value(f.From), kenwire.Value(f.To)
	switch {
	case len(f.Payload) > limit-header:
		err = wire.TooLarge(name, len(f.Payload), limit-header)
	case from|to > 15:
		err = kenwire.RefuseAddress(name, &f, 15)
	case f.Check != 0 && f.Check != ken.NoCheck:
		err = wire.Refuse(name, "check", lacking)
	case f.Seq != 0:
		err = wire.Refuse(name, "seq", lacking)
	case f.Conn != 0:
		err = wire.Refuse(name, "conn", lacking)
	case f.ErrCtl != 0:
		err = wire.Refuse(name, "errctl", lacking)
	case f.Part|f.Parts != 0:
		err = wire.Refuse(name, "part", lacking)
	case f.Null || f.Ping || f.Pong:
		err = kenwire.RefuseFlag(name, &f)
	case kenwire.OnlyKENA(&f):
		err = kenwire.RefuseKENA(name, &f)
	case c.Type.Format != 0:
		err = kenwire.Restrict(c.Type, ken.D, &f)
	}
	if err != nil {
		return dst, err
	}
	dst = append(dst, kenwire.LengthBit|byte(header+len(f.Payload)), byte(from<<4|to))
	return append(dst, f.Payload...), nil
}

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[ken.Frame], error) {
	if err := kenwire.CheckType(c.Type, ken.D); err != nil {
		return nil, err
	}
	limit, err := c.shared().Limit()
	if err != nil {
		return nil, err
	}
	return &decoder{typ: c.Type, limit: limit}, nil
}

type decoder struct {
	typ     ken.Type
	limit   int
	discard int // bytes still to come of a frame that is over the limit
}

func (d *decoder) Reset() { d.discard = 0 }

func (*decoder) Own(f *ken.Frame, slab *framers.Slab) { f.Payload = slab.Copy(f.Payload) }

// Decode does not search inside a cut or overlong frame as KEN-B and KEN-C do:
// with nothing to check, that would only invent frames.
func (d *decoder) Decode(f *ken.Frame, data []byte, _ bool) (int, *framers.Fault) {
	n := int(data[0]) - kenwire.LengthBit
	if n < header || n > d.limit || d.discard > 0 {
		return d.skip(data, n)
	}
	if len(data) < n {
		return 0, nil
	}
	*f = ken.Frame{}
	f.Payload = data[header:n:n]
	f.From, f.To = kenwire.Num(data[1]>>4), kenwire.Num(data[1]&15)
	if d.typ.Format != 0 && !d.typ.Allows(*f) {
		return n, kenwire.OutsideType
	}
	return n, nil
}

// skip passes over bytes that start no frame. The first of them declares size.
func (d *decoder) skip(data []byte, size int) (int, *framers.Fault) {
	switch {
	case d.discard > 0:
	case size < 0:
		return wire.SevenBit(data), kenwire.NoStart
	case size < header:
		return 1, kenwire.TooShort
	default:
		d.discard = size
	}
	n := min(d.discard, len(data))
	d.discard -= n
	return n, kenwire.TooLong
}

// Inspect implements [framers.Inspector]. It takes frames of any protocol type and size.
func (*decoder) Inspect(f *ken.Frame, data []byte) (framers.Finding, bool) {
	if data[0] < kenwire.LengthBit {
		return framers.Finding{}, false // Decode would go on to measure the noise
	}
	lax := decoder{limit: kenwire.MaxFrame}
	n, fault := lax.Decode(f, data, true)
	return framers.Finding{Size: n, Header: header, Payload: n - header}, n > 0 && fault == nil
}

// Label implements [framers.Inspector].
func (*decoder) Label(f *ken.Frame, frame []byte, found framers.Finding, add func(framers.Span)) {
	kenwire.LabelPrefixed(ken.D, f, frame, found, add)
}
