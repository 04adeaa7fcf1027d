package arq

import (
	"errors"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

// sender is the sending half of both protocols: the queue, the window and the
// numbering. Like the other state machines it does no I/O and reads no clock.
// This file puts frames on the line; timeouts.go and outcome.go handle what
// becomes of them.
type sender struct {
	cfg   *Config
	stats *Stats
	timer timer
	seqs  numbers
	chunk int // payload bytes in a frame

	queue   []*op   // not yet wholly in the window
	window  []*slot // oldest first
	writing *slot   // with the link; it may have left the window since
	seq     int     // the next new frame's number
	writes  uint64
	giveUp  time.Time // when to stop waiting for frames that nobody wants

	silences  int       // timeouts since the last answer
	busySince time.Time // when the peer first said "busy", since it last took a frame
	spares    spares

	// Outside a connection, the peer takes the number that it saw last for a
	// repeat. Each abandoned frame may be that one.
	abandoned int
	unsure    bool // the next number may be that one, so prime first

	up     bool   // a connection is open
	wide   bool   // its first frame, which sets the numbering, was acknowledged
	long   bool   // so was one with a number above shortSeq
	token  int    // the number that our asks carry until one succeeds, or 0
	epoch  uint16 // counts the connections that have ended
	onDown func() // closes the receiving half
}

func (s *sender) submit(o *op) {
	at := len(s.queue)
	if o.kind == opPing || o.kind == opFeatures {
		// A query passes the messages that have not begun.
		if i := slices.IndexFunc(s.queue, func(q *op) bool { return q.kind == opMessage && q.cut == 0 }); i >= 0 {
			at = i
		}
	}
	s.queue = slices.Insert(s.queue, at, o)
}

func (s *sender) idle() bool { return len(s.queue) == 0 && len(s.window) == 0 && s.writing == nil }

// wanted reports whether anybody still waits for a frame in the window.
func (s *sender) wanted() bool {
	return slices.ContainsFunc(s.window, func(f *slot) bool {
		return !f.op.over && (f.op.done != nil || len(s.queue) > 0)
	})
}

func (s *sender) first(state slotState) *slot {
	for _, f := range s.window {
		if f.state == state {
			return f
		}
	}
	return nil
}

// next returns the frame to write now, if any. Call written before the next.
func (s *sender) next(now time.Time) *slot {
	if s.writing != nil || now.Before(s.timer.ready()) || len(s.window) > 0 && !s.wanted() {
		return nil
	}
	f := s.first(due)
	if f == nil {
		if f = s.admit(); f == nil {
			return nil
		}
		if s.window = append(s.window, f); len(s.window) == 1 {
			s.silences = 0
		}
	}
	if f.order != 0 {
		s.stats.Resent++
	}
	s.writes++
	f.state, f.order, f.start, f.end = writing, s.writes, now, time.Time{}
	f.tries++
	f.copies++
	if f.since == 0 {
		f.since = f.order
	}
	s.writing = f
	return f
}

// admit makes the next new frame, if the window has room for it.
func (s *sender) admit() *slot {
	for len(s.queue) > 0 {
		o := s.queue[0]
		if len(s.window) > 0 && !s.canJoin(o) {
			return nil
		}
		if c := o.chain; c != nil && c.err == nil && c.pinned && c.epoch != s.epoch {
			c.err = ErrReset
		}
		switch {
		case o.chain != nil && o.chain.err != nil:
			s.fail(o, o.chain.err)
		case o.kind == opAsk && len(o.payload) == 0 && s.up:
			s.dequeue(o)
			s.finish(o, nil)
		case o.kind == opAsk && len(o.payload) > 0 && !o.cleared:
			// Otherwise the peer could take it for a repeat from before a restart.
			return s.control(&op{kind: opBreak})
		case o.kind != opMessage:
			s.dequeue(o)
			return s.control(o)
		case o.cut > 0 || s.up:
			return s.cut(o)
		case s.cfg.Connect:
			return s.control(&op{kind: opAsk})
		case s.unsure:
			return s.control(&op{kind: opPrime})
		default:
			return s.cut(o)
		}
	}
	return nil
}

func (s *sender) canJoin(o *op) bool {
	return o.kind == opMessage && s.wide && s.window[0].op.linked &&
		len(s.window) < s.width() && s.first(parked) == nil
}

func (s *sender) dequeue(o *op) {
	if i := slices.Index(s.queue, o); i == 0 {
		s.queue[0], s.queue = nil, s.queue[1:]
	} else if i > 0 {
		s.queue = slices.Delete(s.queue, i, i+1)
	}
}

func (s *sender) take() int {
	seq := s.seq
	s.seq = s.seqs.add(seq, 1)
	return seq
}

// cut makes the next frame of a message.
func (s *sender) cut(o *op) *slot {
	if o.cut == 0 {
		o.linked = s.up
	}
	from := o.cut * s.chunk
	o.cut++
	f := &slot{
		op: o, payload: o.payload[from:min(from+s.chunk, len(o.payload))], seq: s.take(),
		part: o.cut, parts: max(1, (len(o.payload)+s.chunk-1)/s.chunk),
	}
	if f.part == f.parts {
		s.dequeue(o)
	}
	return f
}

// control makes the one frame of anything but a message.
func (s *sender) control(o *op) *slot {
	// The number used last is at worst a new empty message to the peer, and is
	// never the next message's.
	f := &slot{op: o, payload: o.payload, seq: s.seqs.add(s.seq, -1), part: 1, parts: 1}
	switch o.kind {
	case opAsk:
		s.down()
		if s.token != f.seq || len(o.payload) > 0 {
			s.token = s.take()
		}
		f.seq = s.token
	case opBreak:
		s.down()
		f.seq = s.take()
	}
	return f
}

// stale reports whether the frame that is with the link should be withdrawn.
func (s *sender) stale() bool {
	f := s.writing
	return f != nil && (f.state != writing || f.op.unreported != nil || !s.wanted())
}

// written takes the link's verdict on the frame from next, of size bytes.
func (s *sender) written(size int, err error, now time.Time) {
	f, o := s.writing, s.writing.op
	s.writing, f.size, f.err = nil, size, err
	latest := now
	if errors.Is(err, stream.ErrNotSent) || refusedByEncoder(err) {
		f.copies--
	} else {
		o.exposed = true
		f.end, latest = s.timer.wrote(size, f.start, now)
	}
	switch {
	case f.state == acked && f.copies == 1 && f.since == f.order && !f.end.IsZero():
		s.timer.measure(f, now) // the answer overtook the link's verdict
	case f.state != writing:
	default:
		f.state, f.deadline = waiting, latest.Add(s.timer.wait(s.spent(f) || s.silences >= s.cfg.Retries))
		if f.probe {
			s.waitUntil(f.deadline)
		}
	}
	f.probe = false
	if refusedByEncoder(err) {
		s.fail(o, err)
	}
	if o.over {
		s.retract(o)
	}
	if cause := o.unreported; cause != nil {
		o.unreported = nil
		s.report(o, s.outcome(o, cause))
	}
}

func refusedByEncoder(err error) bool {
	_, ok := errors.AsType[*framers.FieldError](err)
	return ok
}

// rewrite is written for a frame that the encoder refused, but will take in a
// plainer form.
func (s *sender) rewrite(now time.Time) {
	f := s.writing
	s.written(0, stream.ErrNotSent, now)
	if f.state == waiting && !f.op.over {
		f.state, f.tries, f.order = due, 0, 0
	}
}
