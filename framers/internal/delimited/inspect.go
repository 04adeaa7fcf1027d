package delimited

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// InspectWith does the work of framers.Inspector's Inspect for the decoder d that embeds c.
func (c *Cutter) InspectWith(d framers.Decoder[[]byte], packet *[]byte, data []byte) (framers.Finding, bool) {
	c.Reset()
	c.MaxBody = len(data)
	n, fault := d.Decode(packet, data, true)
	return framers.Finding{Size: n}, n > 0 && fault == nil
}

// Inspect implements framers.Inspector. It takes packets of any size.
func (d *unescaper) Inspect(packet *[]byte, data []byte) (framers.Finding, bool) {
	d.maxPacket = len(data)
	return d.InspectWith(d, packet, data)
}

// Label implements framers.Inspector. What the packet has behind payload is its checksum.
func (d *unescaper) Label(payload *[]byte, frame []byte, found framers.Finding, spans func(framers.Span)) {
	add, rest := wire.Labels(spans), frame[:len(frame)-1]
	if rest[0] == d.Flag {
		add.Field(1, "start", "")
		rest = rest[1:]
	}
	var size, decoded, escapes int
	for afterEscape := false; decoded < len(*payload); size++ {
		switch b := rest[size]; {
		case d.isControl(b):
		case b == d.Escape && !afterEscape:
			escapes, afterEscape = escapes+1, true
		default:
			decoded, afterEscape = decoded+1, false
		}
	}
	if found.Sum.Bits == 0 {
		size = len(rest) // what is left can only be control characters
	}
	add.Payload(size)
	add.Escapes(decoded, escapes)
	if dropped := size - decoded - escapes; dropped > 0 {
		add.Remark("", wire.Count(dropped, "control character")+" dropped by the ACCM")
	}
	add.Checksum(len(rest)-size, found.Sum)
	add.Field(1, "end", "")
}
