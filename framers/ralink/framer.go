package ralink

import (
	"bytes"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

const (
	name = "ralink"

	esc  = 0xFF
	tErr = 0xF1
	tLen = 0xF2
	tDat = 0xFE

	maxData  = 60
	maxFrame = 128
)

// Framer is the RA-Link format. Its decoder delivers length frames, and refuses a
// data frame whose size differs from the one announced.
type Framer struct {
	// Check replaces the specification's CRC-16, for firmware that computes another.
	Check checksums.Checksummer `json:",omitzero"`
}

func (c Framer) check() checksums.Checksummer {
	if c.Check == nil {
		return checksums.CRC16CCITT
	}
	return c.Check
}

// Limits implements [framers.Framer].
func (Framer) Limits() framers.Limits {
	return framers.Limits{Protocol: name, Frame: maxFrame, Payload: maxData, Overhead: 4}
}

// Append implements [framers.Framer].
func (c Framer) Append(dst []byte, f Frame) ([]byte, error) {
	switch {
	case f.Type > Error:
		return dst, wire.Refuse(name, "type", "must be data, length or error")
	case f.Type != Data && len(f.Payload) > 0:
		return dst, wire.Refuse(name, "payload", "belongs only in a data frame")
	case f.Type != Length && f.Length != 0:
		return dst, wire.Refuse(name, "length", "belongs only in a length frame")
	case f.Type != Error && f.Code != 0:
		return dst, wire.Refuse(name, "code", "belongs only in an error frame")
	case f.Type == Length && (f.Length < 1 || f.Length > maxData):
		return dst, wire.OutOfRange(name, "length", int(f.Length), 1, maxData)
	case f.Type == Length:
		return append(dst, f.Length, esc, tLen), nil
	case f.Code == esc:
		return dst, wire.OutOfRange(name, "code", esc, 0, esc-1)
	case f.Type == Error:
		return append(dst, byte(f.Code), esc, tErr), nil
	case len(f.Payload) == 0:
		return dst, wire.Refuse(name, "payload", "is empty; a data frame has 1 to 60 bytes")
	case len(f.Payload) > maxData:
		return dst, wire.TooLarge(name, len(f.Payload), maxData)
	}
	crc := c.check().Checksum(f.Payload)
	p := f.Payload
	for i := bytes.IndexByte(p, esc); i >= 0; i = bytes.IndexByte(p, esc) {
		dst, p = append(append(dst, p[:i+1]...), esc), p[i+1:]
	}
	dst = append(dst, p...)
	for _, b := range [2]byte{byte(crc >> 8), byte(crc)} {
		dst = append(dst, b)
		if b == esc {
			dst = append(dst, esc)
		}
	}
	return append(dst, esc, tDat), nil
}

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[Frame], error) { return &decoder{check: c.check()}, nil }

var (
	badCRC      = wire.Whole(framers.Checksum, uint8(CRCError), "the CRC does not match")
	badDataSize = wire.Whole(framers.Length, uint8(InvalidLength), "a data frame must have 1 to 60 bytes and a CRC")
	mismatch    = wire.Whole(framers.Length, uint8(InvalidLength), "the data differs in size from its length frame")
	notOneByte  = wire.Whole(framers.Length, uint8(InvalidLength), "a length or error frame must have one byte")
	badLength   = wire.Whole(framers.Length, uint8(ValueOutOfRange), "the announced length is outside 1 to 60")
	badCode     = wire.Whole(framers.Malformed, uint8(ValueOutOfRange), "error code FF is illegal")
	badType     = wire.Whole(framers.Malformed, uint8(InvalidFrameType), "reserved frame type")
	overrun     = &framers.Fault{Kind: framers.TooLong, Code: uint8(RxOverrun), Detail: "more than 128 bytes without an end mark"}
	overrunEnd  = &framers.Fault{Kind: overrun.Kind, Code: overrun.Code, Detail: overrun.Detail, Closes: true}
	cutOff      = &framers.Fault{Kind: framers.Truncated, Detail: "no end mark"}
)

type decoder struct {
	check     checksums.Checksummer
	announced uint8 // by a length frame; 0 if none
	overrun   bool  // the frame in hand is too long, and is being skipped
	scratch   [maxFrame]byte
}

// Reset keeps the announced length: a sender may pause after a length frame.
func (d *decoder) Reset() { d.overrun = false }

func (*decoder) Own(f *Frame, slab *framers.Slab) { f.Payload = slab.Copy(f.Payload) }

func (d *decoder) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	if d.overrun {
		return d.skip(data)
	}
	mark := bytes.IndexByte(data, esc)
	if uint(mark) >= uint(min(len(data), maxFrame)-1) {
		return d.unfinished(data, end)
	}
	body := data[:mark]
	if data[mark+1] == esc {
		body, mark = d.unescape(data[:min(len(data), maxFrame)], mark)
		if mark < 0 {
			return d.unfinished(data, end)
		}
	}
	if data[mark+1] != tDat {
		return mark + 2, d.control(f, data[mark+1], body)
	}

	size, announced := len(body)-2, int(d.announced)
	d.announced = 0
	if size < 1 || size > maxData {
		return mark + 2, badDataSize
	}
	f.Payload, f.Type, f.Length, f.Code = body[:size:size], Data, 0, 0
	switch {
	case d.check.Checksum(body[:size]) != uint16(body[size])<<8|uint16(body[size+1]):
		return mark + 2, badCRC
	case announced != 0 && announced != size:
		return mark + 2, mismatch
	}
	return mark + 2, nil
}

// unescape takes data whose first FF, at mark, is doubled. It returns the index of
// the first that is not, or -1, and the bytes before that without their escapes.
func (d *decoder) unescape(data []byte, mark int) ([]byte, int) {
	n := copy(d.scratch[:], data[:mark+1])
	for {
		rest := data[mark+2:]
		i := bytes.IndexByte(rest, esc)
		if i < 0 || i == len(rest)-1 {
			return nil, -1
		}
		n += copy(d.scratch[n:], rest[:i+1])
		if mark += 2 + i; rest[i+1] != esc {
			return d.scratch[:n-1], mark
		}
	}
}

// control reads a frame that is not a data frame.
func (d *decoder) control(f *Frame, typ byte, body []byte) *framers.Fault {
	if typ != tErr || len(body) != 1 {
		d.announced = 0 // this may be what became of the announced frame
	}
	switch {
	case typ != tLen && typ != tErr:
		return badType
	case len(body) != 1:
		return notOneByte
	case typ == tErr && body[0] == esc:
		return badCode
	case typ == tErr:
		*f = Frame{Type: Error, Code: Code(body[0])}
	case body[0] < 1 || body[0] > maxData:
		return badLength
	default:
		*f = Frame{Type: Length, Length: body[0]}
		d.announced = body[0]
	}
	return nil
}

// unfinished is the verdict when no end mark is in sight.
func (d *decoder) unfinished(data []byte, end bool) (int, *framers.Fault) {
	switch {
	case len(data) > maxFrame:
		d.announced, d.overrun = 0, true
		return d.skip(data)
	case end:
		d.announced = 0
		return len(data), cutOff
	}
	return 0, nil
}

// skip passes over an overlong frame, up to and including its end mark.
func (d *decoder) skip(data []byte) (int, *framers.Fault) {
	for n := 0; ; n += 2 {
		i := bytes.IndexByte(data[n:], esc)
		if n += i; i < 0 {
			return len(data), overrun
		}
		switch {
		case len(data) == 1:
			return 0, nil
		case n == len(data)-1:
			return n, overrun
		case data[n+1] != esc:
			d.overrun = false
			return n + 2, overrunEnd
		}
	}
}
