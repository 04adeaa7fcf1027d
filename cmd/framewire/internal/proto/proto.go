// Package proto puts the eight protocols behind one type, so that a command is
// written once: their names and options, field flags, and JSON records.
package proto

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/stream"
)

// ID is one protocol, or with "|" a set of them.
type ID uint8

// The protocols.
const (
	KENA ID = 1 << iota
	KENB
	KENC
	KEND
	RALink
	ACE
	ACERef
	B42

	AnyKEN = KENA | KENB | KENC | KEND
	AnyACE = ACE | ACERef
	All    = AnyKEN | RALink | AnyACE | B42
)

var names = []string{"ken-a", "ken-b", "ken-c", "ken-d", "ralink", "ace", "ace-ref", "b42"}

// List returns the protocols in the set.
func (id ID) List() (list []ID) {
	for i := range names {
		if id>>i&1 != 0 {
			list = append(list, 1<<i)
		}
	}
	return list
}

// String returns the names of the protocols in the set.
func (id ID) String() string {
	var list []string
	for i, name := range names {
		if id>>i&1 != 0 {
			list = append(list, name)
		}
	}
	return strings.Join(list, ", ")
}

// Is reports whether id is in set.
func (id ID) Is(set ID) bool { return id&set != 0 }

// Format returns a KEN protocol's format.
func (id ID) Format() ken.Format { return ken.A + ken.Format(slices.Index(AnyKEN.List(), id)) }

// FixedCheck names the checksum of a protocol that offers no choice, and is
// empty for the others.
func (id ID) FixedCheck() string {
	switch {
	case id == RALink:
		return "crc16-ccitt"
	case id.Is(AnyACE):
		return "xor8"
	case id.Is(KEND | B42):
		return "none"
	}
	return ""
}

// Frame is a frame of any protocol. Only the member for that protocol is used.
type Frame struct {
	KEN    ken.Frame
	RALink ralink.Frame
	ACE    ace.Frame
	B42    b42.Frame
}

// Protocol is a protocol with its options. It is a [framers.Framer] of [Frame];
// the typed framer for its family is in the member of that name.
type Protocol struct {
	ID      ID
	Name    string    // as in records: "ken-c"
	Check   ken.Check // written and required, if set
	Variant Variant
	Custom  checksums.Checksummer // the algorithm of a custom Check, before Variant

	KEN    framers.Framer[ken.Frame]
	RALink framers.Framer[ralink.Frame]
	ACE    framers.Framer[ace.Frame]

	kenWriter   framers.Framer[ken.Frame] // KEN with no Check, which would override a frame's HeaderCheck
	headerCheck bool
	sums        map[ken.Check]checksums.Checksummer
	family      family
}

// Append implements [framers.Framer].
func (p *Protocol) Append(dst []byte, f Frame) ([]byte, error) {
	switch {
	case p.ID == RALink:
		return p.RALink.Append(dst, f.RALink)
	case p.ID == B42:
		return b42.Framer{}.Append(dst, f.B42)
	case p.ID.Is(AnyACE):
		return p.ACE.Append(dst, f.ACE)
	}
	if p.Check != 0 {
		f.KEN.Check = p.Check
	}
	f.KEN.HeaderCheck = f.KEN.HeaderCheck || p.headerCheck
	return p.kenWriter.Append(dst, f.KEN)
}

// NewDecoder implements [framers.Framer].
func (p *Protocol) NewDecoder() (framers.Decoder[Frame], error) { return p.family.decoder() }

// Limits implements [framers.Framer].
func (p *Protocol) Limits() framers.Limits { return p.family.limits() }

// Count scans r to its end with the typed framer and no idle gaps.
func (p *Protocol) Count(r io.Reader) (stream.Stats, error) { return p.family.count(r) }

// Text prints f for a person, with its payload escaped.
func (p *Protocol) Text(f *Frame) string { return p.family.text(f) }

// Payload returns the address of f's payload, which for B42 is its data.
func (p *Protocol) Payload(f *Frame) *[]byte {
	switch {
	case p.ID == RALink:
		return &f.RALink.Payload
	case p.ID == B42:
		return &f.B42.Data
	case p.ID.Is(AnyACE):
		return &f.ACE.Payload
	}
	return &f.KEN.Payload
}

// family is a typed framer with its frame type hidden.
type family interface {
	decoder() (framers.Decoder[Frame], error)
	limits() framers.Limits
	count(io.Reader) (stream.Stats, error)
	text(*Frame) string
}

type typed[F fmt.Stringer] struct {
	framer framers.Framer[F]
	member func(*Frame) *F
}

func (t typed[F]) limits() framers.Limits { return t.framer.Limits() }
func (t typed[F]) text(f *Frame) string   { return (*t.member(f)).String() }

func (t typed[F]) decoder() (framers.Decoder[Frame], error) {
	d, err := t.framer.NewDecoder()
	if err != nil {
		return nil, err
	}
	return &memberDecoder[F]{d, t.member}, nil
}

func (t typed[F]) count(r io.Reader) (stream.Stats, error) {
	s := stream.NewScanner(r, t.framer, stream.Config{IdleGap: -1, RingSize: 256 << 10})
	defer s.Close()
	for s.Scan() {
		continue // the scanner keeps the counts
	}
	return s.Stats(), s.Err()
}

type memberDecoder[F any] struct {
	inner  framers.Decoder[F]
	member func(*Frame) *F
}

func (d *memberDecoder[F]) Reset()                           { d.inner.Reset() }
func (d *memberDecoder[F]) Own(f *Frame, slab *framers.Slab) { d.inner.Own(d.member(f), slab) }

func (d *memberDecoder[F]) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	return d.inner.Decode(d.member(f), data, end)
}
