// Package described frames the formats that start with a sync word, and end after
// a declared length, a fixed size or a trailer:
//
//	header | payload | mark | checksum | trailer
//
// A [Layout] describes one, and a [Framer] looks for several in the same stream.
// Package catalog reads layouts from a YAML file, and names the fields in their
// payloads.
package described

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/scalar"
	"github.com/framewire-go/framewire/framers/internal/trailer"
)

// Layout is the shape of one kind of frame. Offsets count from the frame's first
// byte. It needs Sync, and one of Length, Size and Trailer.
type Layout struct {
	// Name tells its frames from those of the other layouts. By default it is the framer's.
	Name string
	// Sync is the bytes that start a frame.
	Sync []byte
	// Header is the number of bytes before the payload, Sync included. By default
	// it runs to the end of the length field, or else of Sync.
	Header int
	// Length is the field that declares the frame's size.
	Length Length
	// Size is the whole frame's fixed size, in place of Length. With neither, a
	// frame runs to its Trailer.
	Size int
	// Check is the checksum behind the payload.
	Check Check
	// Trailer is the bytes that end a frame.
	Trailer []byte

	// Max is the largest payload of a frame that runs to its Trailer; 4,096 by default.
	Max int
	// Printable says that the payload of such a frame is printable ASCII, without
	// the first byte of Sync. A sync byte among binary data is then known to be
	// false at once, and does not hold up the frames behind it.
	Printable bool
}

// Length is a length field. The zero value is none.
type Length struct {
	// At is its offset.
	At int
	// Type is "u8", or "u16", "u24" or "u32" with "le" or "be".
	Type string
	// Mask picks the bits that hold the value, which are shifted down. 0 is all.
	Mask uint32
	// Max is the largest value; 4,096 by default.
	Max int
	// Add turns the value into the size of the whole frame. If it is nil, the
	// value is the payload's size.
	Add *int
}

// Check is a checksum. The zero value is none.
type Check struct {
	// Algorithm gives the value and its byte order, which checksums.Swapped turns round.
	Algorithm checksums.Algorithm
	// From is the first byte covered. The last is the payload's last.
	From int
	// Mark is the bytes between the payload and the checksum, which it does not cover.
	Mark []byte
	// Text says that each byte of the checksum is sent as two hex digits.
	Text bool
}

const (
	defaultMax   = 4096
	largestFrame = 1 << 20
	longestMark  = 64 // also of a sync word and a trailer
	mostLayouts  = 64
)

// Overhead returns the number of bytes around the payload. It needs Header to be
// set, as it is in what [Framer.Layouts] returns.
func (l Layout) Overhead() int {
	return l.Header + len(l.Check.Mark) + l.Check.size() + len(l.Trailer)
}

// size returns the number of bytes that the checksum takes on the wire.
func (c Check) size() int {
	if c.Text {
		return 2 * trailer.Of(c.Algorithm).Size
	}
	return trailer.Of(c.Algorithm).Size
}

// ending is the way in which a layout says where a frame ends.
type ending uint8

const (
	byLength ending = iota
	bySize
	byTrailer
)

// A shape is a Layout that has been checked, with its defaults filled in and its
// sizes worked out.
type shape struct {
	Layout
	ending ending

	length    scalar.Int // the length field
	lengthEnd int
	add       int

	check     trailer.Check
	checkSize int // on the wire

	tail              int // the bytes behind the payload
	shortest, longest int // the sizes of a whole frame
}

// mistake is an error in a layout. NewFramer adds the protocol and the layout's place.
func mistake(key, problem string) *framers.FieldError {
	return &framers.FieldError{Field: key, Problem: problem}
}

func outOfRange(key string, value, low, high int) *framers.FieldError {
	return mistake(key, fmt.Sprintf("is %d; the range is %d to %d", value, low, high))
}

func newShape(l Layout) (shape, *framers.FieldError) {
	s := shape{Layout: l.clone()}
	for _, step := range []func() *framers.FieldError{s.setEnding, s.setLengthField, s.setHeader, s.setCheck, s.setSizes} {
		if err := step(); err != nil {
			return s, err
		}
	}
	return s, nil
}

func (l Layout) clone() Layout {
	l.Sync, l.Trailer, l.Check.Mark = slices.Clone(l.Sync), slices.Clone(l.Trailer), slices.Clone(l.Check.Mark)
	if l.Length.Add != nil {
		l.Length.Add = new(*l.Length.Add)
	}
	return l
}

func (s *shape) setEnding() *framers.FieldError {
	hasLength := s.Length != Length{}
	switch {
	case len(s.Sync) == 0:
		return mistake("sync", "is missing; give the bytes that start a frame")
	case len(s.Sync) > longestMark:
		return mistake("sync", fmt.Sprintf("has %d bytes; the limit is %d", len(s.Sync), longestMark))
	case len(s.Trailer) > longestMark:
		return mistake("trailer", fmt.Sprintf("has %d bytes; the limit is %d", len(s.Trailer), longestMark))
	case hasLength && s.Size != 0:
		return mistake("size", "cannot go with length; give one of them")
	case hasLength:
		s.ending = byLength
	case s.Size != 0:
		s.ending = bySize
	case len(s.Trailer) > 0:
		s.ending = byTrailer
		return nil
	default:
		return mistake("length", "is missing; give length, size or trailer, to say where a frame ends")
	}
	const onlyToTrailer = "is only for a frame that runs to its trailer, with no length or size"
	if s.Max != 0 {
		return mistake("max", onlyToTrailer+"; a length has its own, as in length: {max: 64}")
	}
	if s.Printable {
		return mistake("printable", onlyToTrailer)
	}
	return nil
}

func (s *shape) setLengthField() *framers.FieldError {
	if s.ending != byLength {
		return nil
	}
	const types = "u8, u16le, u16be, u24le, u24be, u32le or u32be"
	l := &s.Length
	field, ok := scalar.ParseInt(l.Type)
	switch {
	case l.Type == "":
		return mistake("length.type", "is missing; use "+types)
	case !ok || field.Signed || field.Size > 4:
		return mistake("length.type", fmt.Sprintf("is %q; use %s", l.Type, types))
	case l.At < len(s.Sync) || l.At > largestFrame:
		return mistake("length.at", fmt.Sprintf("is %d; it counts from the frame's first byte, so behind the sync the range is %d to %d", l.At, len(s.Sync), largestFrame))
	case uint64(l.Mask)&^field.Mask != 0:
		return mistake("length.mask", fmt.Sprintf("is %#x; a %s has the bits %#x", l.Mask, l.Type, field.Mask))
	}
	if l.Mask != 0 {
		field = field.Masked(uint64(l.Mask))
	}
	_, holds := field.Range()
	if bits.OnesCount64(holds+1) != 1 {
		return mistake("length.mask", fmt.Sprintf("is %#x; its bits must lie side by side, as in 0x03FF", l.Mask))
	}
	if l.Max < 0 || l.Max > largestFrame {
		return outOfRange("length.max", l.Max, 1, largestFrame)
	}
	l.Max = int(min(uint64(cmp.Or(l.Max, defaultMax)), holds))
	s.length, s.lengthEnd = field, l.At+field.Size
	return nil
}

func (s *shape) setHeader() *framers.FieldError {
	least := max(len(s.Sync), s.lengthEnd)
	s.Header = cmp.Or(s.Header, least)
	if s.Header < least || s.Header > largestFrame {
		return mistake("header", fmt.Sprintf("is %d; it includes the sync and any length field, so the range is %d to %d", s.Header, least, largestFrame))
	}
	return nil
}

func (s *shape) setCheck() *framers.FieldError {
	c := &s.Check
	s.check, s.checkSize = trailer.Of(c.Algorithm), c.size()
	s.tail = s.Overhead() - s.Header
	hasOptions := c.From != 0 || c.Text || len(c.Mark) > 0
	switch {
	case c.Algorithm == nil && hasOptions:
		return mistake("check.algorithm", "is missing; name one, such as sum8 or crc-16/modbus")
	case c.Algorithm != nil && s.check.Size == 0:
		return mistake("check.algorithm", "must have 1 to 32 bits")
	case len(c.Mark) > longestMark:
		return mistake("check.mark", fmt.Sprintf("has %d bytes; the limit is %d", len(c.Mark), longestMark))
	case c.From < 0 || c.From > largestFrame:
		return outOfRange("check.from", c.From, 0, largestFrame)
	}
	return nil
}

func (s *shape) setSizes() *framers.FieldError {
	overhead := s.Overhead()
	switch s.ending {
	case bySize:
		if s.Size < overhead || s.Size > largestFrame {
			return mistake("size", fmt.Sprintf("is %d; it includes the header, checksum and trailer, so the range is %d to %d", s.Size, overhead, largestFrame))
		}
		s.shortest, s.longest = s.Size, s.Size
	case byTrailer:
		s.Max = cmp.Or(s.Max, defaultMax)
		if s.Max < 1 || s.Max > largestFrame {
			return outOfRange("max", s.Max, 1, largestFrame)
		}
		s.shortest, s.longest = overhead, overhead+s.Max
	case byLength:
		s.Length.Add = cmp.Or(s.Length.Add, &overhead)
		s.add = *s.Length.Add
		if least := overhead - s.Length.Max; s.add < least || s.add > largestFrame {
			return outOfRange("length.add", s.add, least, largestFrame)
		}
		s.shortest, s.longest = max(overhead, s.add), s.Length.Max+s.add
	}
	if last := s.longest - s.tail; s.Check.From > last {
		return outOfRange("check.from", s.Check.From, 0, last)
	}
	s.shortest = max(s.shortest, s.Check.From+s.tail)
	return nil
}
