package detect

import (
	"bytes"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

var framings = sync.OnceValue(func() []*catalog.Protocol {
	return slices.DeleteFunc(catalog.All(), func(p *catalog.Protocol) bool { return !p.Capabilities().Packets })
})

// withFramings adds lines, SLIP, COBS and HDLC to a list of candidates. Any bytes can
// be cut at a delimiter, so these are known only by their checksums.
func withFramings(list []Candidate, sample []byte) []Candidate {
	for _, p := range framings() {
		c, found := weighFraming(p, sample)
		if !found {
			continue
		}
		// Packets may hold another protocol's frames, as those of send --reliable do.
		// The framing then explains the delimiters too, and is what to read them with.
		for i, inner := range list {
			if c.Fits && !inner.Protocol.Capabilities().Packets && c.Coverage >= inner.Coverage {
				list[i].Fits = false
			}
		}
		list = append(list, c)
	}
	return list
}

// A cutPacket is one that a framing finds, with any checksum still in it.
type cutPacket struct {
	data         []byte
	offset, size int // on the wire
	// marked says that more than one delimiter speaks for it: it has an opening one
	// too, or its COBS codes lead to its end. That is about a byte of evidence.
	marked bool
}

func cutPackets(unchecked *catalog.Protocol, sample []byte) (packets []cutPacket) {
	split, _ := framers.NewSplitter(unchecked)
	var slab framers.Slab
	split.Feed(sample, time.Time{}, true)
	for split.Next() {
		if split.Frame() != nil {
			packets = append(packets, cutPacket{data: slab.Copy(split.Frame().Payload()), offset: int(split.Offset()), size: len(split.Raw())})
		}
	}
	return packets
}

// mark sets marked on the packets that have more than one piece of framing around them.
func mark(unchecked *catalog.Protocol, packets []cutPacket, sample []byte) {
	in := inspect.New(unchecked)
	for i := range packets {
		frame, marks := sample[packets[i].offset:][:packets[i].size], 0
		found, _ := in.At(frame)
		in.Label(&in.Frame, frame, found, func(span framers.Span) {
			if span.Role == framers.FieldSpan && span.Size > 0 {
				marks++
			}
		})
		packets[i].marked = marks > 1
	}
}

// telling returns the first packets that are evidence. A repeat is none, and neither
// is a run of one byte, which many checksums pass.
func telling(packets []cutPacket) (list []cutPacket) {
	const enough = 200
	seen := map[string]bool{}
	for _, p := range packets {
		if len(p.data) < 2 || seen[string(p.data)] || bytes.Count(p.data, p.data[:1]) == len(p.data) {
			continue
		}
		seen[string(p.data)] = true
		list = append(list, p)
		if len(list) == enough {
			break
		}
	}
	return list
}

// weighFraming returns a framing's account of the sample, with the checksum that
// suits it best. It returns false if none does better than chance.
func weighFraming(framing *catalog.Protocol, sample []byte) (Candidate, bool) {
	unchecked, _ := catalog.New(framing.Name(), catalog.Options{Check: "none", MaxSize: SampleSize}) // every framing takes these
	packets := cutPackets(unchecked, sample)
	witnesses := telling(packets)
	mark(unchecked, witnesses, sample)
	usual, hasUsual := inspect.CheckOf(framing)
	checks := inspect.PacketChecks()

	c := Candidate{Protocol: framing}
	var best inspect.PacketCheck
	consider := func(check inspect.PacketCheck, guesses int) {
		bits, right := checksumEvidence(check, witnesses)
		bits -= math.Log2(float64(guesses * len(framings())))
		if bits > c.Bits {
			best, c.Bits = check, bits
			c.Fits = bits >= Threshold && 3*right >= len(witnesses)
		}
	}
	if hasUsual {
		consider(usual, 2) // it is as likely as all the others together
	}
	for _, check := range checks {
		consider(check, len(checks))
	}
	if c.Bits == 0 {
		return c, false
	}

	c.Check, c.Variant = best.Name, best.Variant
	for _, p := range packets {
		if !best.Fits(p.data) {
			// The first may be the end of a packet that began before the sample.
			if p.offset > 0 && len(p.data) > best.Size() {
				c.failed.frames++
				c.failed.coverage += float64(p.size) / float64(len(sample))
			}
			continue
		}
		c.countVerified(p.offset, float64(p.size)/float64(len(sample)))
		if len(p.data)-best.Size() > framing.Limits().Payload {
			c.makeRoomFor(p.size)
		}
	}
	return c, true
}

// checksumEvidence returns how many packets pass check, and the bits by which that
// beats chance.
func checksumEvidence(check inspect.PacketCheck, packets []cutPacket) (bits float64, right int) {
	const markBits = 7
	for _, p := range packets {
		if !check.Fits(p.data) {
			continue
		}
		right++
		bits += float64(check.Algorithm.Bits())
		if p.marked {
			bits += markBits
		}
		// Chance could have chosen any others: in all, this takes off log2 of n choose right.
		bits -= math.Log2(float64(len(packets)-right+1) / float64(right))
	}
	return bits, right
}
