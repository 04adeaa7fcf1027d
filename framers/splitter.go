package framers

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"
)

var (
	cutOff    = &Fault{Kind: Truncated, Detail: "the frame was cut off"}
	neverEnds = &Fault{Kind: TooLong, Detail: "no end of frame within the size limit"}
	badCount  = &Fault{Kind: Malformed, Detail: "the decoder returned an impossible byte count"}
)

// Splitter turns pieces of a stream into frames and damage reports. It decodes
// in place, and copies only a frame that spans two pieces. However the bytes are
// cut into pieces, the results are the same.
//
// Call Feed, then Next until it returns false, and so on. What Frame, Damage and
// Raw return is valid until the next call of either. For an io.Reader, use
// stream.Scanner, which wraps a Splitter. The zero value has no format, and finds
// nothing.
type Splitter[F any] struct {
	// Refill, if set, lets Next fetch more bytes instead of returning false. It
	// calls Feed and returns true, or returns false if there are no more.
	Refill func() bool

	frame  F
	dec    Decoder[F]
	window int // the most that dec is shown

	data       []byte // piece, or carry
	start, pos int    // the latest frame is data[start:pos]
	base       int64  // the offset of data[0]
	plain      bool   // no carry, gap or damage to think about
	damaged    bool   // the latest result is report

	piece  []byte
	end    bool   // a gap follows piece
	carry  []byte // undecided bytes of earlier pieces, then piece[:taken]
	taken  int
	joined bool // data is carry
	marks  []mark
	early  []feed // what was fed before Next had finished with piece

	report Damage
	open   bool // report is still growing
	// A verdict that waits while the report before it is out.
	heldSize  int
	heldFault *Fault

	stats Stats
}

// mark gives the time of the bytes from an offset on.
type mark struct {
	offset int64
	time   time.Time
}

// maxMarks keeps a long frame that trickles in from costing a mark a byte. Past it,
// only the times of the first pieces and of the latest are exact.
const maxMarks = 256

// feed is the arguments of a call of Feed.
type feed struct {
	p   []byte
	at  time.Time
	end bool
}

// NewSplitter returns a Splitter for one stream, or what is wrong with framer.
func NewSplitter[F any](framer Framer[F]) (*Splitter[F], error) {
	if framer == nil {
		return nil, errors.New("framers: the framer is nil")
	}
	dec, err := framer.NewDecoder()
	if err != nil {
		return nil, err
	}
	if dec == nil {
		return nil, errors.New("framers: the framer's decoder is nil")
	}
	size := framer.Limits().Frame
	if size < 1 {
		return nil, fmt.Errorf("framers: the framer's Limits.Frame is %d; it must be positive", size)
	}
	return &Splitter[F]{dec: dec, window: 2 * min(size, math.MaxInt/2)}, nil
}

// Feed supplies the next bytes, which must stay unchanged until Next has
// returned false. at is when they arrived, or zero. end says that no frame
// continues past them: set it at an idle gap and at the end of the input, with
// no bytes if need be.
//
// Feeding before Next has returned false loses nothing, but p is then copied, and
// nothing limits how much can wait.
func (s *Splitter[F]) Feed(p []byte, at time.Time, end bool) {
	switch {
	case s.dec == nil:
	case s.piece != nil || s.end || len(s.early) > 0:
		s.early = append(s.early, feed{bytes.Clone(p), at, end})
	default:
		s.feed(p, at, end)
	}
}

func (s *Splitter[F]) feed(p []byte, at time.Time, end bool) {
	s.keepRest()
	s.piece, s.end, s.plain = p, end, false
	if len(p) == 0 {
		return
	}
	old := 0
	for old+1 < len(s.marks) && s.marks[old+1].offset <= s.base+int64(s.pos) {
		old++
	}
	if old > 0 {
		s.marks = s.marks[:copy(s.marks, s.marks[old:])]
	}
	s.marks = append(s.marks[:min(len(s.marks), maxMarks-1)], mark{s.base + int64(len(s.carry)), at})
}

// keepRest moves all that is undecided to the carry, and lets go of the piece.
func (s *Splitter[F]) keepRest() {
	// Among false syncs with long lengths, each new byte settles one old byte and
	// leaves thousands undecided. So a long rest moves to the front of the carry only
	// once an eighth as much lies before it.
	const long = 512
	rest := len(s.data) - s.pos
	stays := s.joined && (s.pos == 0 || rest > long && s.pos < rest/8)
	if !stays {
		s.carry = append(s.carry[:0], s.data[s.pos:]...)
		s.base += int64(s.pos)
		s.pos = 0
	}
	if s.joined {
		s.carry = append(s.carry, s.piece[s.taken:]...)
	}
	s.data, s.start = s.carry, s.pos
	s.piece, s.taken, s.joined, s.plain = nil, 0, true, false
}

// Next advances to the next frame or damage report. It returns false when it
// needs more bytes.
func (s *Splitter[F]) Next() bool {
	pos := s.pos
	if !s.plain || uint(pos) >= uint(len(s.data)) {
		return s.next()
	}
	view := s.data[pos:]
	if len(view) > s.window {
		view = view[:s.window]
	}
	n, fault := s.dec.Decode(&s.frame, view, false)
	if fault == nil && uint(n-1) < uint(len(view)) {
		s.start, s.pos = pos, pos+n
		s.stats.FramesIn++
		return true
	}
	s.heldSize, s.heldFault = s.vet(n, fault, len(view), false)
	return s.next()
}

func (s *Splitter[F]) next() bool {
	for !s.step() {
		if len(s.early) > 0 {
			first := s.early[0]
			s.early[0], s.early = feed{}, s.early[1:]
			s.feed(first.p, first.at, first.end)
		} else if s.Refill == nil || !s.Refill() {
			return false
		}
	}
	return true
}

// step is Next for every case but a frame that lies whole in the piece.
func (s *Splitter[F]) step() bool {
	s.plain, s.damaged = false, false
	for {
		n, fault := s.heldSize, s.heldFault
		s.heldSize = 0
		if n == 0 {
			n, fault = s.judge()
		}
		switch {
		case n == 0 && s.end:
			s.dec.Reset()
			s.end = false
			s.keepRest()
			return s.open && s.closeReport()
		case n == 0:
			s.keepRest()
			return false
		case s.open && (fault == nil || fault.Opens):
			s.heldSize, s.heldFault = n, fault
			return s.closeReport()
		}
		s.start = s.pos
		s.pos += n
		switch {
		case fault == nil:
			s.plain = !s.joined
			s.stats.FramesIn++
			return true
		case fault != Filler || s.open:
			s.addToReport(fault)
			if fault.Closes {
				return s.closeReport()
			}
		}
	}
}

// judge returns the verdict on the next bytes, or 0 if there are too few.
func (s *Splitter[F]) judge() (int, *Fault) {
	for {
		left := len(s.data) - s.pos
		if s.joined && left <= s.taken {
			// The carry has served its turn: go on in the piece itself.
			s.base += int64(len(s.data) - s.taken)
			s.data, s.pos, s.joined = s.piece, s.taken-left, false
			continue
		}
		if left == 0 {
			return 0, nil
		}
		more := s.joined && s.taken < len(s.piece)
		view := s.data[s.pos:][:min(left, s.window)]
		end := s.end && !more && left < s.window
		n, fault := s.dec.Decode(&s.frame, view, end)
		n, fault = s.vet(n, fault, len(view), end)
		if n > 0 || !more {
			return n, fault
		}
		step := min(len(s.piece)-s.taken, max(left, 128))
		s.carry = append(s.carry, s.piece[s.taken:][:step]...)
		s.data = s.carry
		s.taken += step
	}
}

// vet turns a verdict that would stall or overrun the stream into damage.
func (s *Splitter[F]) vet(n int, fault *Fault, shown int, end bool) (int, *Fault) {
	switch {
	case n < 0 || n > shown || n == 0 && fault != nil:
		return 1, badCount
	case n == 0 && shown == s.window:
		s.dec.Reset() // it expects to see these bytes again
		return shown, neverEnds
	case n == 0 && end:
		return shown, cutOff
	}
	return n, fault
}

func (s *Splitter[F]) addToReport(fault *Fault) {
	r := &s.report
	if !s.open {
		s.open = true
		*r = Damage{Kind: fault.Kind, Code: fault.Code, Detail: fault.Detail, Offset: s.Offset(), Time: s.Time(), Wire: r.Wire[:0]}
	}
	run := s.data[s.start:s.pos]
	r.Size += int64(len(run))
	r.Wire = append(r.Wire, run[:min(len(run), maxWire-len(r.Wire))]...)
}

func (s *Splitter[F]) closeReport() bool {
	s.open, s.damaged = false, true
	s.stats.Damaged++
	s.stats.DamagedBytes += s.report.Size
	return true
}

// Stats counts what a [Splitter] has found.
type Stats struct {
	FramesIn     int64 // decoded
	Damaged      int64 // damage reports
	DamagedBytes int64 // bytes in those reports
}

// Stats returns the counts so far.
func (s *Splitter[F]) Stats() Stats { return s.stats }

// Frame returns the frame that Next found, or nil if it found damage.
func (s *Splitter[F]) Frame() *F {
	if s.damaged {
		return nil
	}
	return &s.frame
}

// Damage returns the damage that Next found, or nil if it found a frame.
func (s *Splitter[F]) Damage() *Damage {
	if s.damaged {
		return &s.report
	}
	return nil
}

// Own returns the frame that Next found as a value that the caller may keep, or
// the zero F if it found damage. Its bytes are copied to slab, which may be nil.
func (s *Splitter[F]) Own(slab *Slab) F {
	if s.damaged || s.stats.FramesIn == 0 {
		var none F
		return none
	}
	s.dec.Own(&s.frame, slab)
	return s.frame
}

// Raw returns the wire bytes of what Next found.
func (s *Splitter[F]) Raw() []byte {
	if s.damaged {
		return s.report.Wire
	}
	return s.data[s.start:s.pos:s.pos]
}

// Offset returns the position in the stream of what Next found.
func (s *Splitter[F]) Offset() int64 {
	if s.damaged {
		return s.report.Offset
	}
	return s.base + int64(s.start)
}

// Time returns the time given to Feed with the first byte of what Next found.
func (s *Splitter[F]) Time() time.Time {
	if s.damaged {
		return s.report.Time
	}
	offset := s.Offset()
	for i := len(s.marks) - 1; i >= 0; i-- {
		if s.marks[i].offset <= offset {
			return s.marks[i].time
		}
	}
	return time.Time{}
}
