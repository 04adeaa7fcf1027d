// Package kenc implements KEN-C, Ken McCaughey's compact format:
//
//	80+size  check|seq  from|to  conn|errctl  part|parts  payload  checksum
//
// Each "a|b" is a byte of two nibbles. A frame has 5 to 127 bytes.
package kenc

import (
	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

const (
	name   = "ken-c"
	header = 5
)

// Framer is the KEN-C format. The zero value writes and verifies the checksum
// that each frame declares.
//
// Absent fields are written as no checksum, sequence 1, address 0, idle, and
// sub-frame 1 of 1. A decoded frame has them all.
type Framer struct {
	// Check, if set, is written on every frame and required of every frame.
	// Set it on a noisy line: one flipped bit can turn a type into "none".
	Check ken.Check
	// Type, if set, limits frames in both directions to what a device supports.
	Type ken.Type
	// Checksummers replaces the algorithms behind checksum types.
	Checksummers map[ken.Check]checksums.Checksummer
	// MaxFrame limits a frame's size on the wire in both directions, for a
	// device with a small buffer. If 0, it is the format's own limit of 127.
	MaxFrame int
}

func (c *Framer) shared() *kenwire.Framer {
	return &kenwire.Framer{Format: ken.C, Header: header, Check: c.Check, Type: c.Type, Checksummers: c.Checksummers, MaxFrame: c.MaxFrame}
}

// Limits implements [framers.Framer].
func (c Framer) Limits() framers.Limits { return c.shared().Limits(0) }

// or is cmp.Or without its loop, which shows in a profile.
func or[T comparable](v, otherwise T) T {
	var zero T
	if v == zero {
		return otherwise
	}
	return v
}

// Append implements [framers.Framer].
func (c Framer) Append(dst []byte, f ken.Frame) ([]byte, error) {
	var err error
	f.Check = or(c.Check, f.Check)
	seq, from, to := or(f.Seq, 1), kenwire.Value(f.From), kenwire.Value(f.To)
	control := byte(or(f.Conn, ken.ConnIdle))<<4 | byte(or(f.ErrCtl, ken.ErrCtlIdle))&15
	checkSeq, addresses, part := byte(f.Check<<4)|byte(seq), byte(from<<4|to), byte(0x11)
	switch {
	case seq < 1 || seq > 14:
		err = wire.OutOfRange(name, "seq", seq.Int(), 1, 14)
	case from|to > 15:
		err = kenwire.RefuseAddress(name, &f, 15)
	case !kenwire.StandardControl(&f):
		err = kenwire.RefuseControl(name, &f)
	case f.Null || f.Ping || f.Pong:
		err = kenwire.RefuseFlag(name, &f)
	case kenwire.OnlyKENA(&f):
		err = kenwire.RefuseKENA(name, &f)
	case f.Part|f.Parts != 0:
		part, err = kenwire.PartByte(name, &f)
	}
	return c.shared().Finish(append(dst, 0, checkSeq, addresses, control, part), len(dst), &f, err)
}

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[ken.Frame], error) { return c.shared().NewDecoder(parse) }

// parse judges the header as soon as it is there, so that most false lengths are
// dropped without waiting for the bytes that they declare.
func parse(d *kenwire.Decoder, f *ken.Frame, data []byte) (int, *framers.Fault) {
	n := int(data[0]) - kenwire.LengthBit
	switch {
	case n < header || n > d.Limit:
		return 0, kenwire.BadLength(n, header)
	case len(data) < header:
		return 0, nil
	}
	check, seq, control, part := data[1]>>4, data[1]&15, data[3], data[4]
	body := n - d.Sums.Standard[check].Size()
	switch {
	case seq-1 > 13:
		return 0, kenwire.ReservedSeq
	case !kenwire.Has(kenwire.Conns, control>>4):
		return 0, kenwire.ReservedConn
	case !kenwire.Has(kenwire.ErrCtls, control):
		return 0, kenwire.ReservedErrCtl
	case !kenwire.ValidPart(part):
		return 0, kenwire.BadPart
	case !kenwire.Has(d.Sums.Accepted, check):
		return 0, d.Sums.Refusal(check)
	case body < header:
		return 0, kenwire.TooShort
	case len(data) < n:
		return 0, nil
	}
	*f = ken.Frame{}
	f.Payload = data[header:body:body]
	f.Check, f.Seq = ken.Check(kenwire.Standard|check), ken.Num(seq)
	f.From, f.To = kenwire.Num(data[2]>>4), kenwire.Num(data[2]&15)
	f.Conn, f.ErrCtl = ken.Conn(kenwire.Standard|control>>4), ken.ErrCtl(kenwire.Standard|control&15)
	f.Part, f.Parts = part>>4, part&15
	return d.Verify(f, data[:n], body)
}
