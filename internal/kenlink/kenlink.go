// Package kenlink answers what the stages ask about a KEN link: what its frames
// can carry, how large they are, and which of them are broadcasts. It is the one
// place above the framers that tells the four formats apart.
package kenlink

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Profile is the capabilities of a link. In the zero value nothing is known, and
// so nothing is ruled out.
type Profile struct {
	format     ken.Format // 0 if the link does not say
	typ        ken.Type   // zero for the whole format
	overhead   int
	fullHeader int // the part of overhead that a frame may do without
}

// Of returns the profile of a link with these limits.
func Of(limits framers.Limits) Profile {
	typ, _ := ken.ParseType(limits.Type) // none, or one that is not KEN's, rules nothing out
	p := Profile{format: ken.FormatOf(limits), typ: typ, overhead: limits.Overhead}
	p.fullHeader = p.fullestHeader(limits)
	return p
}

// Known reports whether the link said which KEN format it has.
func (p Profile) Known() bool { return p.format != 0 }

// FixedHeader reports whether every frame has every field, so that an absent
// address is written as 0.
func (p Profile) FixedHeader() bool { return p.format == ken.C || p.format == ken.D }

// HasControl reports whether the format has checksum types, sequence numbers,
// connection control and error control.
func (p Profile) HasControl() bool { return p.format != ken.D }

// HasFlags reports whether the format has the null, ping and pong flags.
func (p Profile) HasFlags() bool { return !p.FixedHeader() }

// HasExtensions reports whether the format has data types, feature requests and
// custom codes. Its payloads are then 7-bit unless their type says otherwise.
func (p Profile) HasExtensions() bool { return p.format == ken.A || p.format == 0 }

// Carries reports whether the format and the protocol type have the flags and
// codes that f uses. Sizes and the ranges of numbers are in the link's limits.
func (p Profile) Carries(f ken.Frame) bool {
	switch {
	case !p.HasControl() && (f.Conn != 0 || f.ErrCtl != 0):
		return false
	case !p.HasFlags() && (f.Null || f.Ping || f.Pong):
		return false
	case !p.HasExtensions() && (f.FeatureRequest || f.Features.Present() || f.Flag.Present()):
		return false
	case !p.HasExtensions() && f.Data != 0 && f.Data != ken.ASCII && f.Data != ken.Binary:
		return false
	}
	return p.typ.Allows(f)
}

// Elements returns the header elements that frames on the link may have.
func (p Profile) Elements() ken.Elements {
	const all = ken.ElemCheck | ken.ElemSeq | ken.ElemFrom | ken.ElemTo | ken.ElemConn | ken.ElemLength | ken.ElemErrCtl
	if p.typ.Format == 0 {
		return all
	}
	return p.typ.Elements & all
}

// WireSize returns f's size on the wire, to within a few bytes. A link's overhead
// counts the fullest header of its protocol type, so what f lacks is taken off.
func (p Profile) WireSize(f *ken.Frame) int {
	size := p.overhead + len(f.Payload)
	if !p.Known() || p.FixedHeader() {
		return size
	}
	size += p.optionalSize(f) - p.fullHeader
	return max(size, len(f.Payload))
}

// fullestHeader returns the optionalSize that the link's overhead includes.
func (p Profile) fullestHeader(limits framers.Limits) int {
	highest := func(element ken.Elements) ken.Num {
		switch {
		case p.Elements()&element == 0:
			return 0
		case p.typ.Format != 0 && p.typ.Extended&element == 0:
			return firstExtended - 1
		}
		return firstExtended
	}
	f := ken.Frame{
		Seq: highest(ken.ElemSeq), From: highest(ken.ElemFrom), To: highest(ken.ElemTo),
		Data: ken.ASCII, HasLength: p.Elements()&ken.ElemLength != 0,
	}
	if limits.Payload >= firstExtended {
		f.Payload = make([]byte, firstExtended)
	}
	if p.Elements()&ken.ElemConn != 0 {
		f.Conn = ken.ConnIdle
	}
	if p.Elements()&ken.ElemErrCtl != 0 {
		f.ErrCtl = ken.ErrCtlIdle
	}
	if p.typ.Allows(ken.Frame{Part: 1}) {
		f.Part = 1
	}
	return p.optionalSize(&f)
}

// firstExtended is the number from which KEN-A needs a second byte.
const firstExtended = 15

// optionalSize counts the bytes of f's KEN-A or KEN-B header, the checksum aside.
func (p Profile) optionalSize(f *ken.Frame) (size int) {
	count := func(present bool) {
		if present {
			size++
		}
	}
	number := func(element ken.Elements, n ken.Num) {
		count(n.Present())
		count(n.Present() && p.HasExtensions() && (n >= firstExtended || p.typ.Extended&element != 0))
	}
	number(ken.ElemSeq, f.Seq)
	number(ken.ElemFrom, f.From)
	number(ken.ElemTo, f.To)
	count(f.Conn != 0)
	count(f.ErrCtl != 0)
	count(f.Null || f.Ping || f.Pong || f.FeatureRequest)
	if f.Part != 0 {
		size += 2
	}
	if p.HasExtensions() {
		count(f.Part != 0) // the part and the total have a byte each
		count(f.Data != 0)
		if f.HasLength || f.Data == ken.Binary {
			number(ken.ElemLength, ken.N(len(f.Payload)))
		}
	}
	return size
}

// IsBroadcast applies a link's rule to a frame that it delivered.
func IsBroadcast(rule stream.BroadcastRule, f *ken.Frame) bool {
	switch rule {
	case stream.BroadcastToZero:
		return f.To == ken.Broadcast
	case stream.BroadcastUnaddressed:
		return f.To.Int() == 0
	}
	return false
}
