package kenwire

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// Placeholder is the remark on a checksum that was copied from a specification.
const Placeholder = "a placeholder from the specification's examples"

// Found describes a frame's checksum of type check, whose field holds got.
func (s Sum) Found(check ken.Check, covered []byte, got uint16, at, size int) framers.Sum {
	sum := framers.Sum{Name: check.String(), Bits: 4 * s.Nibbles, Got: uint32(got), Want: uint32(s.Checksum(covered)), At: at, Size: size}
	// The specifications print these values in their examples, whatever the frame.
	isPrinted := got == 0x1234 || sum.Bits == 8 && (got == 0x11 || got == 0x12 || got == 0x34)
	if isPrinted && sum.Got != sum.Want {
		sum.Remark = Placeholder
	}
	return sum
}

// Inspect implements framers.Inspector. It takes frames of any checksum type, protocol type and size.
func (d *Decoder) Inspect(f *ken.Frame, data []byte) (framers.Finding, bool) {
	d.Sums.Accepted, d.typ, d.Limit = Checks, ken.Type{}, MaxFrame
	if n, fault := d.parse(d, f, data); n == 0 && fault != BadChecksum {
		return framers.Finding{}, false
	}
	size, sum := int(data[0]-LengthBit), d.Sums.Standard[f.Check&15]
	body := size - sum.Size()
	found := framers.Finding{Size: size, Header: body - len(f.Payload), Payload: len(f.Payload)}
	if sum.Nibbles == 0 {
		return found, true
	}
	got, ok := declaredSum(data[body:size])
	found.Sum = sum.Found(f.Check, data[d.checkFrom:body], got, body, sum.Size())
	return found, ok
}

// Label implements framers.Inspector.
func (d *Decoder) Label(f *ken.Frame, frame []byte, found framers.Finding, add func(framers.Span)) {
	LabelPrefixed(d.format, f, frame, found, add)
}

// LabelPrefixed labels a frame of KEN-B, C or D.
func LabelPrefixed(format ken.Format, f *ken.Frame, frame []byte, found framers.Finding, add wire.Labels) {
	addresses := fmt.Sprintf("from %v, to %s", f.From, receiver(f.To))
	add.Field(1, "length", wire.Count(found.Size, "byte")+" in the frame")
	switch format {
	case ken.B:
		add.Field(1, "config", ListElements(ken.Elements(frame[1])&^ken.ElemLength))
		for at := 2; at < found.Header; {
			size := 1
			if frame[at] == FlagParts {
				size = 2
			}
			name, meaning := Element(f, frame[at])
			add.Field(size, name, meaning)
			at += size
		}
	case ken.C:
		add.Field(1, "check, seq", fmt.Sprintf("check %v, seq %v", f.Check, f.Seq))
		add.Field(1, "addresses", addresses)
		add.Field(1, "control", fmt.Sprintf("conn %v, errctl %v", f.Conn, f.ErrCtl))
		add.Field(1, "part", part(f))
	default:
		add.Field(1, "addresses", addresses)
	}
	add.Payload(found.Payload)
	add.Checksum(found.Sum.Size, found.Sum)
}

// Element names the header element or flag of f that starts with the byte tag, and says
// what it holds. It knows those that KEN-A and KEN-B share.
func Element(f *ken.Frame, tag byte) (name, meaning string) {
	switch tag {
	case FlagNull:
		return "null", "a frame to ignore"
	case FlagPing:
		return "ping", "asks for a pong"
	case FlagPong:
		return "pong", "answers a ping"
	case FlagParts:
		return "part", part(f)
	}
	meanings := []string{f.Check.String(), f.Seq.String(), f.From.String(), receiver(f.To), f.Conn.String(),
		wire.Count(len(f.Payload), "byte") + " of payload", f.ErrCtl.String()}
	index := tag >> 4 & 7 // 8n to En are in the order of ken.Elements
	element, meaning := ken.Elements(1<<index), meanings[index]
	if f.Extended&element != 0 {
		meaning += ", in the extended form"
	}
	return ListElements(element), meaning
}

// ListElements names a set of elements for a person.
func ListElements(set ken.Elements) string {
	if set == 0 {
		return "no elements"
	}
	names, _ := set.MarshalText() // every set has a text
	return strings.ReplaceAll(string(names), ",", ", ")
}

func receiver(to ken.Num) string {
	if to == ken.Broadcast {
		return "0 (broadcast)"
	}
	return to.String()
}

func part(f *ken.Frame) string {
	if f.Parts == 0 {
		return fmt.Sprintf("%d of an unknown number", f.Part)
	}
	return fmt.Sprintf("%d of %d", f.Part, f.Parts)
}
