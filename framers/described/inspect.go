package described

import (
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Finding is a frame that is sound in all but, perhaps, its checksum.
type Finding struct {
	Layout Layout // with its defaults filled in
	Size   int    // of the whole frame
	// Got is the checksum that the frame has, and Want the one that its bytes call for.
	Got, Want uint32
}

// Inspect returns the frame at the start of data even if its checksum is wrong, for
// a tool that explains damage. It returns false if there is none.
// [framers.NewInspector] does the same for any format.
func (f *Framer) Inspect(data []byte) (found Finding, ok bool) {
	if !f.valid() {
		return found, false
	}
	s, size := f.find(data)
	if s == nil {
		return found, false
	}
	sum := s.sumOf(data[:size])
	return Finding{Layout: s.clone(), Size: size, Got: sum.Got, Want: sum.Want}, true
}

// find returns the first layout that has a good frame at the start of data, or else the
// first that has one with a wrong checksum, or else nil.
func (f *Framer) find(data []byte) (best *shape, bestSize int) {
	for i := range f.shapes {
		c := cursor{shape: &f.shapes[i]}
		switch size, fault := c.judge(data, 0, true); {
		case size > 0 && fault == nil:
			return c.shape, size
		case fault == wrongChecksum && best == nil:
			best, bestSize = c.shape, size
		}
	}
	return best, bestSize
}

// sumOf returns the checksum of a frame that judge has read.
func (s *shape) sumOf(frame []byte) framers.Sum {
	if s.checkSize == 0 {
		return framers.Sum{}
	}
	payloadEnd := len(frame) - s.tail
	sum := framers.Sum{Bits: s.check.Algorithm.Bits(), At: payloadEnd + len(s.Check.Mark), Size: s.checkSize}
	sum.Got, _ = s.readChecksum(frame[sum.At:][:sum.Size])
	sum.Want = s.check.Algorithm.Checksum32(frame[s.Check.From:payloadEnd])
	return sum
}

// Inspect implements [framers.Inspector].
func (d *decoder) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	s, size := d.framer.find(data)
	if s == nil {
		return framers.Finding{}, false
	}
	payloadEnd := size - s.tail
	f.Layout, f.Header, f.Payload = s.Name, data[:s.Header:s.Header], data[s.Header:payloadEnd:payloadEnd]
	return framers.Finding{Size: size, Header: s.Header, Payload: len(f.Payload), Sum: s.sumOf(data[:size])}, true
}

// Label implements [framers.Inspector].
func (d *decoder) Label(f *Frame, _ []byte, found framers.Finding, spans func(framers.Span)) {
	s, add := d.framer.named(f.Layout), wire.Labels(spans)
	ifAny := func(size int, name string) {
		if size > 0 {
			add.Field(size, name, "")
		}
	}
	add.Field(len(s.Sync), "sync", s.Name)
	if s.ending == byLength {
		ifAny(s.Length.At-len(s.Sync), "header")
		add.Field(s.length.Size, "length", fmt.Sprintf("%d, for a payload of %s", found.Size-s.add, wire.Count(found.Payload, "byte")))
	}
	ifAny(s.Header-max(len(s.Sync), s.lengthEnd), "header")
	add.Payload(found.Payload)
	ifAny(len(s.Check.Mark), "mark")
	add.Checksum(found.Sum.Size, found.Sum)
	ifAny(len(s.Trailer), "trailer")
}
