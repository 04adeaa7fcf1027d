package format

import (
	"cmp"
	"math"
	"slices"

	"github.com/framewire-go/framewire/framers/internal/schema"
)

// An index spares a frame the messages that it cannot match, so that finding one among
// hundreds takes about as long as among two. It looks at the few bytes in which the
// messages differ most, such as a command's number. For each value of such a byte it
// has the set of messages that allow it, and the candidates are in all of those sets.
type index struct {
	count  int // of messages
	probes []probe
}

const (
	setSize    = 64 // a set is a bit for each of so many messages
	mostProbes = 4
	// deepestProbe keeps the search for probes short where a pattern is very long.
	deepestProbe = 64
)

// A probe is one byte of a frame: of its header or payload, or the low one of a number.
type probe struct {
	in where
	at int // the offset, or the key's place
	// allows has a table for each setSize messages: their set for each value of the byte.
	allows [][256]uint64
}

type where uint8

const (
	inHeader where = iota
	inPayload
	inKey
)

// A demand is what a message asks of a probe's byte. Only the bits of mask count.
type demand struct{ value, mask byte }

func newIndex(messages []schema.Message, keys []Key) index {
	const fewMessages = 4 // are as quickly tried in turn
	x := index{count: len(messages)}
	if len(messages) <= fewMessages {
		return x
	}
	var possible []probe
	for at := range deepestProbe {
		possible = append(possible, probe{in: inHeader, at: at}, probe{in: inPayload, at: at})
	}
	for place, key := range keys {
		if key.Kind == schema.Number {
			possible = append(possible, probe{in: inKey, at: place})
		}
	}
	// The best probes are those of which the messages make the most different demands.
	type rated struct {
		probe
		demands int
	}
	var useful []rated
	for _, p := range possible {
		demands := map[demand]bool{}
		for i := range messages {
			demands[p.demandOf(&messages[i])] = true
		}
		if len(demands) > 1 {
			useful = append(useful, rated{p, len(demands)})
		}
	}
	slices.SortStableFunc(useful, func(a, b rated) int { return cmp.Compare(b.demands, a.demands) })
	for _, best := range useful[:min(len(useful), mostProbes)] {
		best.fill(messages)
		x.probes = append(x.probes, best.probe)
	}
	return x
}

func (p *probe) demandOf(m *schema.Message) demand {
	pattern := &m.Payload
	switch p.in {
	case inHeader:
		pattern = &m.Header
	case inKey:
		for _, c := range m.Conditions {
			if c.Key == p.at {
				return demand{byte(c.Value.Number), 0xFF}
			}
		}
		return demand{}
	}
	if p.at >= len(pattern.Value) {
		return demand{}
	}
	return demand{pattern.Value[p.at], pattern.Mask[p.at]}
}

func (p *probe) fill(messages []schema.Message) {
	p.allows = make([][256]uint64, (len(messages)+setSize-1)/setSize)
	for i := range messages {
		wanted, table := p.demandOf(&messages[i]), &p.allows[i/setSize]
		for b := range table {
			if byte(b)&wanted.mask == wanted.value {
				table[b] |= 1 << (i % setSize)
			}
		}
	}
}

// read returns the probe's byte of a frame. If the frame lacks it, any value will do:
// every value allows the messages that make no demand, and no other can fit.
func (p *probe) read(s *subject) byte {
	data := s.payload
	switch p.in {
	case inHeader:
		data = s.header
	case inKey:
		v, _ := s.frame.Get(p.at)
		return byte(v.Number)
	}
	if p.at >= len(data) {
		return 0
	}
	return data[p.at]
}

// candidates returns the set of messages that a frame may match, among the setSize from first on.
func (x *index) candidates(s *subject, first int) uint64 {
	set := uint64(math.MaxUint64) >> max(first+setSize-x.count, 0)
	for i := 0; i < len(x.probes) && set != 0; i++ {
		p := &x.probes[i]
		set &= p.allows[first/setSize][p.read(s)]
	}
	return set
}
