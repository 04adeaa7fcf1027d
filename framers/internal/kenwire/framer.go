package kenwire

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// Framer is all of a KEN-B, C or D framer but the layout of its header, which is
// where the three formats differ.
type Framer struct {
	Format    ken.Format
	Header    uint8 // the size of the shortest header that can declare Check
	CheckFrom uint8 // the index in a frame at which the checksum starts

	// The user's settings.
	Check        ken.Check
	Type         ken.Type
	Checksummers Overrides
	MaxFrame     int
}

// overhead returns the bytes that every frame has around its payload.
func (c *Framer) overhead() int {
	sum, _ := StandardSum(c.Check)
	return int(c.Header) + sum.Size()
}

// Limit returns the size of the largest frame. It refuses a MaxFrame that the
// length byte cannot hold, or that leaves no room for a payload.
func (c *Framer) Limit() (int, error) {
	switch overhead := c.overhead(); {
	case c.MaxFrame == 0:
		return MaxFrame, nil
	case c.MaxFrame < 0 || c.MaxFrame > MaxFrame:
		return 0, wire.OutOfRange(Name(c.Format), "MaxFrame", c.MaxFrame, overhead+1, MaxFrame)
	case c.MaxFrame <= overhead:
		return 0, NoRoom(Name(c.Format), c.MaxFrame, overhead)
	}
	return c.MaxFrame, nil
}

// Limits returns the limits of frames whose headers have up to that many optional
// bytes. The frame size is one that the length byte can hold, whatever MaxFrame is.
func (c *Framer) Limits(optional int) framers.Limits {
	limits := framers.Limits{Protocol: Name(c.Format), Frame: c.MaxFrame, Overhead: c.overhead() + optional, Addr: 15}
	if c.MaxFrame < 1 || c.MaxFrame > MaxFrame {
		limits.Frame = MaxFrame
	}
	limits.Payload = max(0, limits.Frame-limits.Overhead)
	if c.Format != ken.D {
		limits.Seq, limits.Parts = 14, 15
	}
	return Narrow(limits, c.Type)
}

// Finish completes the KEN-B or KEN-C frame f, whose header starts at out[start]:
// it sets the length, and appends the payload and checksum. If the format refused
// a header field, refusal says why, and is returned unless the settings are wrong too.
func (c *Framer) Finish(out []byte, start int, f *ken.Frame, refusal error) ([]byte, error) {
	var err error
	limit := MaxFrame
	if c.MaxFrame != 0 {
		if limit, err = c.Limit(); err != nil {
			return out[:start], err
		}
	}
	sum, ok := StandardSum(f.Check)
	if !ok || c.Checksummers != nil {
		if sum, err = Lookup(c.Format, f.Check, c.Checksummers); err != nil {
			return out[:start], err
		}
	}
	if refusal == nil && c.Type.Format != 0 {
		refusal = Restrict(c.Type, c.Format, f)
	}
	overhead := len(out) - start + sum.Size()
	// KEN-C's room is known whatever its fields hold. KEN-B's depends on them.
	if len(f.Payload) > limit-overhead && (refusal == nil || c.Format == ken.C) {
		refusal = wire.TooLarge(Name(c.Format), len(f.Payload), max(0, limit-overhead))
	}
	if refusal != nil {
		return out[:start], refusal
	}
	out[start] = LengthBit | byte(overhead+len(f.Payload))
	out = append(out, f.Payload...)
	if sum.Nibbles == 0 {
		return out, nil
	}
	v := sum.Checksum(out[start+int(c.CheckFrom):])
	switch sum.Nibbles {
	case 4:
		return append(out, byte(v>>8), byte(v)), nil
	case 2:
		return append(out, byte(v)), nil
	}
	return AppendCountdown(out, v, sum.Nibbles), nil
}

// StandardControl reports whether f's connection and error control codes are
// absent or standard.
func StandardControl(f *ken.Frame) bool {
	return (f.Conn == 0 || IsStandard(Conns, uint8(f.Conn))) && (f.ErrCtl == 0 || IsStandard(ErrCtls, uint8(f.ErrCtl)))
}

// RefuseControl names the code that StandardControl found.
func RefuseControl(protocol string, f *ken.Frame) error {
	if f.Conn != 0 && !IsStandard(Conns, uint8(f.Conn)) {
		return BadCode(protocol, "conn", f.Conn.String())
	}
	return BadCode(protocol, "errctl", f.ErrCtl.String())
}

// OnlyKENA reports whether f has a field that no other format carries.
func OnlyKENA(f *ken.Frame) bool {
	return f.Features|f.Flag != 0 || f.FeatureRequest || f.HeaderCheck || f.Sync != 0 ||
		f.Data != 0 && f.Data != ken.Binary && f.Data != ken.ASCII
}

// RefuseKENA names the field that OnlyKENA found.
func RefuseKENA(protocol string, f *ken.Frame) error {
	field := "data type " + f.Data.String()
	switch {
	case f.Features != 0:
		field = "features"
	case f.Flag != 0:
		field = "flag"
	case f.FeatureRequest:
		field = "feature request"
	case f.HeaderCheck:
		field = "header check"
	case f.Sync != 0:
		field = "sync"
	}
	return wire.Refuse(protocol, field, "exists only in KEN-A")
}

// RefuseFlag names the flag of a frame that has Null, Ping or Pong.
func RefuseFlag(protocol string, f *ken.Frame) error {
	field := "null"
	if f.Ping {
		field = "ping"
	} else if f.Pong {
		field = "pong"
	}
	return wire.Refuse(protocol, field, "exists only in KEN-A and KEN-B")
}

// RefuseAddress names the address of f that is outside 0 to limit.
func RefuseAddress(protocol string, f *ken.Frame, limit int) error {
	if int(Value(f.From)) > limit {
		return wire.OutOfRange(protocol, "from", f.From.Int(), 0, limit)
	}
	return wire.OutOfRange(protocol, "to", f.To.Int(), 0, limit)
}

// PartByte packs the sub-frame numbers of KEN-B and KEN-C.
func PartByte(protocol string, f *ken.Frame) (byte, error) {
	switch {
	case f.Parts < 1 || f.Parts > 15:
		return 0, wire.OutOfRange(protocol, "parts", int(f.Parts), 1, 15)
	case f.Part < 1 || f.Part > f.Parts:
		return 0, wire.OutOfRange(protocol, "part", int(f.Part), 1, int(f.Parts))
	}
	return f.Part<<4 | f.Parts, nil
}
