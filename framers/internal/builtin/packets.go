package builtin

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/cobs"
	"github.com/framewire-go/framewire/framers/hdlc"
	"github.com/framewire-go/framewire/framers/internal/delimited"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/trailer"
	"github.com/framewire-go/framewire/framers/lines"
	"github.com/framewire-go/framewire/framers/slip"
)

// The framings of packets.
var (
	Lines = framing{takes: []option.Key{option.Delimiter}, bare: func(o option.Set, size int) framers.Framer[[]byte] {
		return lines.Framer{Delimiter: o.Delimiter, MaxPayload: size}
	}}.entry("lines", "Text up to a delimiter")

	SLIP = framing{bare: func(_ option.Set, size int) framers.Framer[[]byte] {
		return slip.Framer{MaxPayload: size}
	}}.entry("slip", "Packets as in RFC 1055")

	COBS = framing{bare: func(_ option.Set, size int) framers.Framer[[]byte] {
		return cobs.Framer{MaxPayload: size}
	}}.entry("cobs", "Packets with a zero after each")

	HDLC = framing{takes: []option.Key{option.ACCM}, check: "crc-16/x-25", bare: func(o option.Set, size int) framers.Framer[[]byte] {
		return hdlc.Framer{NoCheck: true, ACCM: o.ACCM, MaxPayload: size}
	}}.entry("hdlc", "Packets as in RFC 1662, with its FCS-16")
)

// A framing carries packets, with any checksum or none.
type framing struct {
	takes []option.Key // beside those that every framing takes
	check string       // the checksum that it has unless another is named
	// bare returns the framer without a checksum, for packets of up to size bytes.
	bare func(o option.Set, size int) framers.Framer[[]byte]
}

func (f framing) entry(name, about string) format.Entry {
	return format.Entry{Name: name, About: about, Takes: append(f.takes, option.Check, option.Variants, option.MaxSize), Build: f.build}
}

type packetFormat struct {
	format.Basics[[]byte]
	options option.Set
}

func (f framing) build(c format.Config) (*format.Codec, error) {
	name := strings.ToLower(cmp.Or(strings.TrimSpace(c.Check), f.check, "none"))
	algorithm, err := packetChecksum(c, name)
	if err != nil {
		return nil, err
	}
	// MaxSize is the payload's limit, so the checksum comes on top.
	framer := f.bare(c.Set, cmp.Or(c.MaxSize, delimited.DefaultMax)+trailer.Of(algorithm).Size)
	if algorithm != nil {
		framer = framers.Checked(framer, algorithm)
	}
	capabilities := framers.Capabilities{Packets: true}
	if !framer.Limits().TextOnly {
		capabilities.Answers = framers.PacketAnswers
	}
	return format.New(c, packetFormat{options: c.Set, Basics: format.Basics[[]byte]{
		Framer: framer, Payload: func(packet *[]byte) *[]byte { return packet }, Check: name, Capabilities: capabilities,
	}})
}

// Diagnose names the option behind a packet that is too long.
func (p packetFormat) Diagnose(d *framers.Damage) (cause string, mended []byte) {
	if d.Kind == framers.TooLong {
		cause = fmt.Sprintf("%s is %d", p.options.Spell(option.MaxSize), p.Framer.Limits().Payload)
	}
	return cause, nil
}

// packetChecksum returns the algorithm with a name, in the byte order that the
// options give. It returns nil for "none".
func packetChecksum(c format.Config, name string) (checksums.Algorithm, error) {
	if name == "none" {
		return nil, c.CheckVariant(0, c.Name+" without a checksum")
	}
	algorithm, err := checksums.ByName(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", c.Spell(option.Check), strings.TrimPrefix(err.Error(), "checksums: "))
	}
	var possible option.Variant
	if algorithm.Bits() > 8 {
		possible = option.Swapped
	}
	if c.Variant&option.Swapped != 0 {
		algorithm = checksums.Swapped(algorithm)
	}
	return algorithm, c.CheckVariant(possible, c.Name+" "+name)
}
