package catalog

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/cobs"
	"github.com/framewire-go/framewire/framers/hdlc"
	"github.com/framewire-go/framewire/framers/internal/delimited"
	"github.com/framewire-go/framewire/framers/internal/trailer"
	"github.com/framewire-go/framewire/framers/lines"
	"github.com/framewire-go/framewire/framers/slip"
)

func init() {
	for _, f := range []framing{
		{name: "lines", about: "Text up to a delimiter", takes: []option{optionDelimiter}, bare: func(o Options, size int) framers.Framer[[]byte] {
			return lines.Framer{Delimiter: o.Delimiter, MaxPayload: size}
		}},
		{name: "slip", about: "Packets as in RFC 1055", bare: func(_ Options, size int) framers.Framer[[]byte] {
			return slip.Framer{MaxPayload: size}
		}},
		{name: "cobs", about: "Packets with a zero after each", bare: func(_ Options, size int) framers.Framer[[]byte] {
			return cobs.Framer{MaxPayload: size}
		}},
		{name: "hdlc", about: "Packets as in RFC 1662, with its FCS-16", takes: []option{optionACCM}, check: "crc-16/x-25", bare: func(o Options, size int) framers.Framer[[]byte] {
			return hdlc.Framer{NoCheck: true, ACCM: o.ACCM, MaxPayload: size}
		}},
	} {
		register(entry{name: f.name, about: f.about, rank: 20, takes: append(f.takes, optionCheck, optionVariant, optionMaxSize), build: f.build})
	}
}

// A framing carries packets, with any checksum or none.
type framing struct {
	name  string
	about string
	takes []option // beside those that every framing takes
	check string   // the checksum that it has unless another is named
	// bare returns the framer without a checksum, for packets of up to size bytes.
	bare func(o Options, size int) framers.Framer[[]byte]
}

func (f framing) build(c config) (codec, error) {
	name := strings.ToLower(cmp.Or(strings.TrimSpace(c.Check), f.check, "none"))
	algorithm, err := packetChecksum(c, name)
	if err != nil {
		return nil, err
	}
	// MaxSize is the payload's limit, so the checksum comes on top.
	framer := f.bare(c.Options, cmp.Or(c.MaxSize, delimited.DefaultMax)+trailer.Of(algorithm).Size)
	if algorithm != nil {
		framer = framers.Checked(framer, algorithm)
	}
	capabilities := framers.Capabilities{Packets: true}
	if !framer.Limits().TextOnly {
		capabilities.Answers = framers.PacketAnswers
	}
	return &format[[]byte]{framer: framer, capabilities: capabilities, payload: func(packet *[]byte) *[]byte { return packet }, check: name}, nil
}

// packetChecksum returns the algorithm with a name, in the byte order that the
// options give. It returns nil for "none".
func packetChecksum(c config, name string) (checksums.Algorithm, error) {
	if name == "none" {
		return nil, c.checkVariant(0, c.name+" without a checksum")
	}
	algorithm, err := checksums.ByName(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", c.spell(optionCheck), strings.TrimPrefix(err.Error(), "checksums: "))
	}
	var possible Variant
	if algorithm.Bits() > 8 {
		possible = Swapped
	}
	if c.Variant&Swapped != 0 {
		algorithm = checksums.Swapped(algorithm)
	}
	return algorithm, c.checkVariant(possible, c.name+" "+name)
}
