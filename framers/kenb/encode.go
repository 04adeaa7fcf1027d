// Package kenb implements KEN-B, Ken McCaughey's format with optional elements
// behind a length:
//
//	80+size  config  [8n] [9n] [An] [Bn] [Cn] [En] [flag]  payload  checksum
//
// The config byte announces the elements; its bits are [ken.Elements]. A frame
// has 2 to 127 bytes, and one flag at most: null, ping, pong or a sub-frame
// number.
package kenb

import (
	"math/bits"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

const name = "ken-b"

// Framer is the KEN-B format. The zero value writes and verifies the checksum
// that each frame declares.
type Framer struct {
	// Check, if set, is written on every frame and required of every frame.
	// Set it on a noisy line: one flipped bit can turn a type into "none".
	Check ken.Check
	// CheckSkipsLength starts the checksum at the config byte, as one sentence
	// of the specification does. Its diagrams, the default, start at the length.
	// It lets a damaged length pass a CRC far more often.
	CheckSkipsLength bool
	// Type, if set, limits frames in both directions to what a device supports.
	Type ken.Type
	// Checksummers replaces the algorithms behind checksum types.
	Checksummers map[ken.Check]checksums.Checksummer
	// MaxFrame limits a frame's size on the wire in both directions, for a
	// device with a small buffer. If 0, it is the format's own limit of 127.
	MaxFrame int
}

func (c *Framer) shared() *kenwire.Framer {
	s := &kenwire.Framer{Format: ken.B, Header: 2, Check: c.Check, Type: c.Type, Checksummers: c.Checksummers, MaxFrame: c.MaxFrame}
	if c.Check != 0 {
		s.Header++ // the element 8n
	}
	if c.CheckSkipsLength {
		s.CheckFrom = 1
	}
	return s
}

// Limits implements [framers.Framer].
func (c Framer) Limits() framers.Limits {
	const oneByteEach = ken.ElemSeq | ken.ElemFrom | ken.ElemTo | ken.ElemConn | ken.ElemErrCtl
	optional := bits.OnesCount8(uint8(kenwire.Elements(c.Type) & oneByteEach))
	if kenwire.HasParts(c.Type) {
		optional += 2 // F9 and the numbers
	}
	return c.shared().Limits(optional)
}

// Append implements [framers.Framer].
func (c Framer) Append(dst []byte, f ken.Frame) ([]byte, error) {
	if c.Check != 0 {
		f.Check = c.Check
	}
	out, err := appendHeader(dst, &f)
	return c.shared().Finish(out, len(dst), &f, err)
}

// appendHeader writes all but the value of the length byte.
func appendHeader(dst []byte, f *ken.Frame) ([]byte, error) {
	seq, from, to := kenwire.Value(f.Seq), kenwire.Value(f.From), kenwire.Value(f.To)
	switch {
	case seq > 14:
		return dst, wire.OutOfRange(name, "seq", f.Seq.Int(), 0, 14)
	case from|to > 15:
		return dst, kenwire.RefuseAddress(name, f, 15)
	case !kenwire.StandardControl(f):
		return dst, kenwire.RefuseControl(name, f)
	case kenwire.OnlyKENA(f):
		return dst, kenwire.RefuseKENA(name, f)
	}
	at, config := len(dst)+1, ken.ElemLength
	dst = append(dst, 0, 0)
	if f.Check != 0 {
		dst, config = append(dst, 0x80|byte(f.Check)&15), config|ken.ElemCheck
	}
	if f.Seq != 0 {
		dst, config = append(dst, 0x90|byte(seq)), config|ken.ElemSeq
	}
	if f.From != 0 {
		dst, config = append(dst, 0xA0|byte(from)), config|ken.ElemFrom
	}
	if f.To != 0 {
		dst, config = append(dst, 0xB0|byte(to)), config|ken.ElemTo
	}
	if f.Conn != 0 {
		dst, config = append(dst, 0xC0|byte(f.Conn)&15), config|ken.ElemConn
	}
	if f.ErrCtl != 0 {
		dst, config = append(dst, 0xE0|byte(f.ErrCtl)&15), config|ken.ElemErrCtl
	}
	flags := 0
	if f.Null {
		dst, flags = append(dst, kenwire.FlagNull), flags+1
	}
	if f.Ping {
		dst, flags = append(dst, kenwire.FlagPing), flags+1
	}
	if f.Pong {
		dst, flags = append(dst, kenwire.FlagPong), flags+1
	}
	if f.Part|f.Parts != 0 {
		part, err := kenwire.PartByte(name, f)
		if err != nil {
			return dst, err
		}
		dst, flags = append(dst, kenwire.FlagParts, part), flags+1
	}
	if flags > 1 {
		return dst, wire.Refuse(name, "flags", "are too many: a frame has one of null, ping, pong and part")
	}
	if flags == 1 {
		config |= ken.ElemFlag
	}
	dst[at] = byte(config)
	return dst, nil
}
