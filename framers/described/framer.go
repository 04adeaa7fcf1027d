package described

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Frame is a frame of one of a Framer's layouts.
type Frame struct {
	// Layout is the layout's name. For writing it may be empty if there is only
	// one, or if Header starts with its sync.
	Layout string
	// Header is the bytes before the payload. For writing it may be short or
	// empty: the rest is zeros, and the sync and the length are filled in.
	Header  []byte
	Payload []byte
}

// Framer is a [framers.Framer] for the frames of some layouts. Get one from [NewFramer].
type Framer struct {
	shapes []shape
	limits framers.Limits
	// startsFrame marks the first byte of each sync.
	startsFrame [256]bool
}

var errNoLayouts = errors.New("described: the Framer did not come from NewFramer")

// NewFramer checks the layouts of a protocol. Where several fit the same bytes, the
// first counts. An error is a [*framers.FieldError] for a field such as
// "layouts[0].length.at".
func NewFramer(name string, layouts ...Layout) (*Framer, error) {
	name = cmp.Or(name, "described")
	if len(layouts) == 0 || len(layouts) > mostLayouts {
		return nil, wire.Refuse(name, "layouts", fmt.Sprintf("has %d entries; the range is 1 to %d", len(layouts), mostLayouts))
	}
	f := &Framer{limits: framers.Limits{Protocol: name}}
	for i, l := range layouts {
		l.Name = cmp.Or(l.Name, name)
		s, err := newShape(l)
		if err == nil && f.named(l.Name) != nil {
			err = mistake("name", fmt.Sprintf("is %q, as an earlier layout's is; give each its own", l.Name))
		}
		if err != nil {
			err.Protocol, err.Field = name, fmt.Sprintf("layouts[%d].%s", i, err.Field)
			return nil, err
		}
		f.shapes = append(f.shapes, s)
		f.startsFrame[s.Sync[0]] = true
		f.limits.Frame = max(f.limits.Frame, s.longest)
		if payload := s.longest - s.Overhead(); payload >= f.limits.Payload {
			f.limits.Payload, f.limits.Overhead = payload, s.Overhead()
		}
	}
	return f, nil
}

// valid is false for a nil or zero Framer, which must give a stage an error and not a panic.
func (f *Framer) valid() bool { return f != nil && len(f.shapes) > 0 }

// Layouts returns the layouts with their defaults filled in.
func (f *Framer) Layouts() []Layout {
	if !f.valid() {
		return nil
	}
	layouts := make([]Layout, len(f.shapes))
	for i := range f.shapes {
		layouts[i] = f.shapes[i].clone()
	}
	return layouts
}

// Limits implements [framers.Framer]. They are those of the largest layout.
func (f *Framer) Limits() framers.Limits {
	if !f.valid() {
		return framers.Limits{}
	}
	return f.limits
}

// Append implements [framers.Framer].
func (f *Framer) Append(dst []byte, frame Frame) ([]byte, error) {
	if !f.valid() {
		return dst, errNoLayouts
	}
	s, err := f.shapeOf(&frame)
	if err != nil {
		return dst, err
	}
	if err := f.checkFits(s, &frame); err != nil {
		return dst, err
	}

	start, size := len(dst), s.Header+len(frame.Payload)+s.tail
	out := slices.Grow(dst, size)[:start+s.Header]
	header := out[start:]
	clear(header[copy(header, frame.Header):])
	copy(header, s.Sync)
	if s.ending == byLength {
		s.length.Put(header[s.Length.At:], uint64(size-s.add))
	}
	out = append(out, frame.Payload...)
	if s.checkSize > 0 {
		out = s.appendChecksum(out, out[start+s.Check.From:])
	}
	out = append(out, s.Trailer...)

	if s.ending == byTrailer && s.endsEarly(out[start:]) {
		return dst, wire.Refuse(f.limits.Protocol, "payload", fmt.Sprintf("would be cut short by the trailer % X, which this layout cannot escape", s.Trailer))
	}
	return out, nil
}

func (f *Framer) named(name string) *shape {
	for i := range f.shapes {
		if f.shapes[i].Name == name {
			return &f.shapes[i]
		}
	}
	return nil
}

// shapeOf returns the layout in which to write a frame.
func (f *Framer) shapeOf(frame *Frame) (*shape, error) {
	if frame.Layout != "" {
		if s := f.named(frame.Layout); s != nil {
			return s, nil
		}
		return nil, wire.Refuse(f.limits.Protocol, "layout", fmt.Sprintf("is %q; use %s", frame.Layout, f.names()))
	}
	if len(f.shapes) == 1 {
		return &f.shapes[0], nil
	}
	for i := range f.shapes {
		if bytes.HasPrefix(frame.Header, f.shapes[i].Sync) {
			return &f.shapes[i], nil
		}
	}
	return nil, wire.Refuse(f.limits.Protocol, "layout", "is missing; use "+f.names())
}

func (f *Framer) names() string {
	var names []string
	for i := range f.shapes {
		names = append(names, f.shapes[i].Name)
	}
	return strings.Join(names, ", ")
}

// checkFits refuses a frame that the layout cannot carry.
func (f *Framer) checkFits(s *shape, frame *Frame) error {
	protocol, overhead := f.limits.Protocol, s.Header+s.tail
	size, least, most := len(frame.Payload), s.shortest-overhead, s.longest-overhead
	switch {
	case len(frame.Header) > s.Header:
		return wire.Refuse(protocol, "header", fmt.Sprintf("has %d bytes; the limit is %d", len(frame.Header), s.Header))
	case !s.leavesRoomForSync(frame.Header):
		return wire.Refuse(protocol, "header", fmt.Sprintf("is % X; it must start with the sync, % X", frame.Header, s.Sync))
	case size > most:
		return wire.TooLarge(protocol, size, most)
	case size < least && least == most:
		return wire.Refuse(protocol, "payload", fmt.Sprintf("has %d bytes; it must have %d", size, least))
	case size < least:
		return wire.Refuse(protocol, "payload", fmt.Sprintf("has %d bytes; it must have at least %d", size, least))
	case s.Printable && s.printablePrefix(frame.Payload) < size:
		at := s.printablePrefix(frame.Payload)
		return wire.Refuse(protocol, "payload", fmt.Sprintf("has the byte %02X at offset %d; it must be printable ASCII without the sync", frame.Payload[at], at))
	}
	return nil
}

// leavesRoomForSync reports whether header starts with the sync, or with zeros in
// its place. Any other bytes there would be lost when the sync is filled in.
func (s *shape) leavesRoomForSync(header []byte) bool {
	for i, b := range header[:min(len(header), len(s.Sync))] {
		if b != 0 && b != s.Sync[i] {
			return false
		}
	}
	return true
}

// endsEarly reports whether a decoder would fail to find the end of frame, because
// its trailer also occurs before that.
func (s *shape) endsEarly(frame []byte) bool {
	from := s.shortest - len(s.Trailer)
	first := from + bytes.Index(frame[from:], s.Trailer) + len(s.Trailer)
	if first == len(frame) {
		return false
	}
	c := cursor{shape: s}
	size, fault := c.judge(frame, 0, true)
	return fault != nil || size != len(frame)
}
