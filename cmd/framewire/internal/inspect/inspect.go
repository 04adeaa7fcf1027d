// Package inspect finds the parts of a frame in its wire bytes, even when its
// checksum is wrong. Detection and explanation both stand on it.
package inspect

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

// Span is the bytes of a frame from Start up to End.
type Span struct{ Start, End int }

// Len returns the number of bytes.
func (s Span) Len() int { return s.End - s.Start }

// Has reports whether byte i is in the span.
func (s Span) Has(i int) bool { return i >= s.Start && i < s.End }

// Finding is a frame that is sound in all but, perhaps, its checksum.
type Finding struct {
	proto.Frame
	Size int
	Body Span // the payload, escapes included; empty for B42

	Sum   checksums.Checksummer // as specified; nil if the frame has no checksum
	Field Span                  // the checksum's bytes
	Got   uint16                // their value

	id      proto.ID
	covered []byte
}

// Want returns the checksum that a sender with variant v would have written.
func (f *Finding) Want(v proto.Variant) uint16 {
	covered := f.covered
	if v &= proto.Departures(f.id, f.Sum); v&proto.SkipLength != 0 {
		covered = covered[1:]
	}
	return v.Apply(f.Sum).Checksum(covered)
}

// Variants lists those under which the checksum is right, the simplest first.
// The zero Variant is the specification.
func (f *Finding) Variants() (list []proto.Variant) {
	possible := proto.Departures(f.id, f.Sum)
	for v := proto.Variant(0); f.Sum != nil && v <= possible; v++ {
		if v&^possible == 0 && f.Want(v) == f.Got {
			list = append(list, v)
		}
	}
	slices.SortStableFunc(list, func(a, b proto.Variant) int { return bits.OnesCount8(uint8(a)) - bits.OnesCount8(uint8(b)) })
	return list
}

// Inspector examines one protocol's frames. It is not safe for concurrent use.
type Inspector struct {
	id      proto.ID
	decoder framers.Decoder[proto.Frame]
	found   Finding
	from    *byte // where the checksum of the KEN frame in hand would start
	scratch []byte
}

// spy notes which algorithm a KEN decoder asked for, and over what.
type spy struct {
	checksums.Checksummer
	in *Inspector
}

func (s spy) Checksum(p []byte) uint16 {
	// After a bad frame the decoder may try others further on.
	if len(p) > 0 && &p[0] == s.in.from {
		s.in.found.Sum, s.in.found.covered = s.Checksummer, p
	}
	return s.Checksummer.Checksum(p)
}

// New returns an Inspector for p's format, whatever checksum or type p requires.
func New(p *proto.Protocol) *Inspector {
	in := &Inspector{id: p.ID}
	if p.ID.Is(proto.AnyKEN) {
		sums := map[ken.Check]checksums.Checksummer{}
		for _, check := range proto.Checks {
			sums[check] = spy{check.Checksummer(), in}
		}
		if _, custom := p.Check.Custom(); custom {
			sums[p.Check] = spy{p.Custom, in}
		}
		p = proto.Unchecked(p.ID, sums)
	}
	in.decoder, _ = p.NewDecoder() // a Protocol's options have been checked
	return in
}

// At returns the frame that starts data, or nil. It is valid until the next call.
func (in *Inspector) At(data []byte) *Finding {
	in.found.Sum, in.found.Field, in.found.Body, in.found.id = nil, Span{}, Span{}, in.id
	var ok bool
	switch {
	case len(data) == 0:
	case in.id.Is(proto.AnyKEN):
		ok = in.ken(data)
	case in.id == proto.RALink:
		ok = in.ralink(data)
	case in.id == proto.B42:
		ok = in.decode(data)
	default:
		ok = in.ace(data)
	}
	if !ok {
		return nil
	}
	return &in.found
}

func (in *Inspector) decode(data []byte) bool {
	in.decoder.Reset()
	n, fault := in.decoder.Decode(&in.found.Frame, data, true)
	in.found.Size = n
	return n > 0 && fault == nil
}

func (in *Inspector) ken(data []byte) bool {
	if data = in.narrow(data); data == nil {
		return false
	}
	f := &in.found
	ok := in.decode(data)
	if f.Sum != nil {
		// KEN-A's checksums and all those of 12 bits go as nibbles under a countdown.
		start, width := len(f.covered), 8
		if in.id == proto.KENA || f.Sum.Bits() == 12 {
			width = 4
		}
		if in.id == proto.KENA {
			start++
		}
		f.Field, f.Got = Span{start, start + f.Sum.Bits()/width}, 0
		for _, b := range data[f.Field.Start:f.Field.End] {
			f.Got = f.Got<<width | uint16(b)&(1<<width-1)
		}
		ok = ok || in.decode(in.mend(data, width))
	}
	end := f.Size - f.Field.Len()
	if in.id == proto.KENA {
		if end = f.Size - 1; f.Sum != nil && !f.KEN.HeaderCheck {
			end = f.Field.Start - 1
		}
	}
	f.Body = Span{end - len(f.KEN.Payload), end}
	return ok
}

// narrow returns the part of data that a KEN frame at its start could take, or
// nil if there is plainly none. It spares the decoder its search for a later one.
func (in *Inspector) narrow(data []byte) []byte {
	const startFlag, lengthBit, longestHeader = 0xFB, 0x80, 10
	size := int(data[0]) - lengthBit
	switch {
	case in.id == proto.KENA && data[0] == startFlag && len(data) > 1:
		in.from = &data[1]
		return data
	case in.id == proto.KENA || size < 1 || size > len(data):
		return nil
	case size > longestHeader:
		in.decoder.Reset()
		if n, _ := in.decoder.Decode(&in.found.Frame, data[:longestHeader], false); n > 0 {
			return nil
		}
	}
	in.from = &data[0]
	return data[:size]
}

// mend returns a copy of data with the right checksum, width bits in each byte.
func (in *Inspector) mend(data []byte, width int) []byte {
	const longestTail = 4096 // of a KEN-A frame after its header's checksum
	f := &in.found
	in.scratch = append(in.scratch[:0], data[:min(len(data), f.Field.End+longestTail)]...)
	mask, want := byte(1<<width-1), f.Want(0)
	for i := f.Field.End - 1; i >= f.Field.Start; i-- {
		in.scratch[i] = in.scratch[i]&^mask | byte(want)&mask
		want >>= width
	}
	return in.scratch
}

func (in *Inspector) ralink(data []byte) bool {
	const controlSize, escape = 3, 0xFF
	f := &in.found
	if in.scratch, f.Size = proto.CutRALink(in.scratch[:0], data); f.Size == 0 {
		f.Body = Span{1, 1}
		return len(data) >= controlSize && data[1] == escape && in.decode(data[:controlSize])
	}
	payload, crc := in.scratch[:len(in.scratch)-2], in.scratch[len(in.scratch)-2:]
	f.Frame = proto.Frame{}
	f.RALink.Payload, f.covered = payload, payload
	f.Sum, f.Got = checksums.CRC16CCITT, uint16(crc[0])<<8|uint16(crc[1])
	f.Field = Span{f.Size - 4 - bytes.Count(crc, []byte{escape}), f.Size - 2}
	f.Body = Span{0, f.Field.Start}
	return true
}

func (in *Inspector) ace(data []byte) bool {
	const start, longest = 0x02, 2*4096 + 4
	stop, escape := byte(0x10), byte(0x03)
	if in.id == proto.ACERef {
		stop, escape = escape, stop
	}
	if data[0] != start {
		return false
	}
	f, body, last := &in.found, in.scratch[:0], 0
	for i := 1; i < min(len(data), longest) && data[i] != start; i++ {
		if data[i] == stop {
			if last == 0 {
				return false
			}
			f.ACE.Payload, f.covered = body[:len(body)-1], body[:len(body)-1]
			f.Sum, f.Got = checksums.XOR8, uint16(body[len(body)-1])
			f.Size, f.Body, f.Field = i+1, Span{1, last}, Span{last, i}
			return true
		}
		if last = i; data[i] == escape && i+1 < len(data) {
			i++
		}
		body = append(body, data[i])
		in.scratch = body
	}
	return false
}
