package kena

import (
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// Inspect implements [framers.Inspector]. It takes frames of any checksum type, protocol type and size.
func (d *decoder) Inspect(f *ken.Frame, data []byte) (framers.Finding, bool) {
	if data[0] != flagBOF {
		return framers.Finding{}, false
	}
	d.sums.Accepted, d.sums.Required = kenwire.Checks, 0
	d.typ, d.headerCheck, d.writtenShort, d.searched = ken.Type{}, true, extensible, 0
	size, _ := d.parse(f, data)
	if size == 0 {
		return framers.Finding{}, false
	}
	found, payloadEnd := framers.Finding{Size: size, Payload: len(f.Payload)}, size-1
	if d.covered > 0 {
		sum := d.sums.Standard[f.Check&15]
		if f.Check >= kenwire.Custom {
			sum = d.sums.Custom[f.Check]
		}
		got, _ := kenwire.Countdown(data[d.covered:][:sum.Nibbles]) // parse has read it
		found.Sum = sum.Found(f.Check, data[1:d.covered], got, d.covered, sum.Nibbles)
		if !f.HeaderCheck {
			payloadEnd = d.covered - 1
		}
	}
	found.Header = payloadEnd - found.Payload
	return found, true
}

// Label implements [framers.Inspector].
func (*decoder) Label(f *ken.Frame, frame []byte, found framers.Finding, spans func(framers.Span)) {
	add := wire.Labels(spans)
	add.Field(1, "start", "")
	for at := 1; at < len(frame)-1; {
		switch {
		case at == found.Header && found.Payload > 0:
			add.Payload(found.Payload)
			labelValues(f, add)
			at += found.Payload
		case at == found.Sum.At:
			add.Checksum(found.Sum.Size, found.Sum)
			at += found.Sum.Size
		default:
			size, name, meaning := element(f, frame[at])
			add.Field(size, name, meaning)
			at += size
		}
	}
	add.Field(1, "end", "")
}

// element describes the header element or flag of f that starts with the byte tag.
func element(f *ken.Frame, tag byte) (size int, name, meaning string) {
	switch {
	case tag == flagFeatureRequest:
		return 1, "request", "asks for the peer's features"
	case tag == flagFeatures:
		return 2, "features", kenwire.ListElements(ken.Elements(f.Features.Int()))
	case tag == flagCustom:
		return 2, "flag", f.Flag.String()
	case tag == flagCheck && f.HeaderCheck:
		return 1, "check flag", "the header's checksum follows"
	case tag == flagCheck:
		return 1, "check flag", "the checksum follows"
	case tag == byte(f.Data):
		return 1, "data", f.Data.String()
	case tag == kenwire.FlagParts:
		size = 3
	case tag&15 == extended:
		size = 2
	default:
		size = 1
	}
	name, meaning = kenwire.Element(f, tag)
	return size, name, meaning
}

// labelValues shows the numbers in a KEN-A payload. Where the bytes do not say how
// they are meant, it shows each reading that the specification has.
func labelValues(f *ken.Frame, add wire.Labels) {
	switch f.Data {
	case ken.Nibble:
		labelNibbles(f.Payload, add)
	case ken.TwelveBit:
		labelTwelveBit(f.Payload, add)
	case ken.Binary:
		const shortPayload = 8 // a longer one is easier to read as hex
		if len(f.Payload) <= shortPayload {
			add.Remark("values", numbers(f.Payload, nil))
		}
	case ken.ASCII, 0:
		if data, err := ken.ParseHex(f.Payload); err == nil {
			add.Remark("hex-ASCII", numbers(data, nil))
		}
	}
}

func labelNibbles(p []byte, add wire.Labels) {
	const widestValue = 8
	hasCountdown := slices.Max(p) > 0x0F
	if hasCountdown {
		add.Remark("values", numbers(ken.ParseNibbles(p)))
		return
	}
	// Without a countdown, only the application knows where a value ends.
	if len(p) <= widestValue {
		add.Remark("value", numbers(ken.ParsePlainNibbles(p, len(p))))
	}
	switch {
	case len(p) > 2 && len(p)%2 == 0:
		add.Remark("in pairs", numbers(ken.ParsePlainNibbles(p, 2)))
	case len(p) > widestValue:
		add.Remark("singly", numbers(p, nil))
	}
}

func labelTwelveBit(p []byte, add wire.Labels) {
	add.Remark("values", numbers(ken.Parse12Bit(p))) // a 10-bit value reads the same
	samples, err := ken.ParseSamples(p)
	if err != nil {
		return
	}
	list := make([]string, len(samples))
	for i, s := range samples {
		list[i] = fmt.Sprintf("channel %d: %d", s.Channel, s.Value)
	}
	add.Remark("as samples", strings.Join(list, ", "))
}

func numbers[N uint8 | uint16 | uint32](values []N, err error) string {
	if err != nil {
		return "unreadable: " + err.Error()
	}
	list := make([]string, len(values))
	for i, v := range values {
		list[i] = fmt.Sprintf("%d (%#x)", v, v)
	}
	return strings.Join(list, ", ")
}
