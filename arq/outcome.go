package arq

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

const (
	// longestPause is the longest wait before asking a busy peer again.
	longestPause = 250 * time.Millisecond
	// defaultBusyTimeout is about as long as a silent peer gets.
	defaultBusyTimeout = 30 * time.Second
)

// find returns the frame that an answer with this number is for, if any.
func (s *sender) find(seq int) *slot {
	for _, f := range s.window {
		if f.seq == seq && f.state != acked && f.copies > 0 {
			return f
		}
	}
	return nil
}

// current returns the frame of the exchange under way, if it is of kind k.
func (s *sender) current(k kind) *slot {
	if len(s.window) > 0 && s.window[0].op.kind == k {
		return s.window[0]
	}
	return nil
}

// answered notes any answer to f. The line keeps order, so a frame that was
// written earlier and is still unanswered was lost, and goes again at once. One
// that was written later may be next, so its wait starts afresh.
func (s *sender) answered(f *slot, now time.Time) {
	f.op.exposed, s.silences = true, 0
	if f.copies == 1 && f.state == waiting && !f.end.IsZero() {
		s.timer.measure(f, now)
	}
	for _, g := range s.window {
		if g.state == waiting && g.order < f.since && !s.spent(g) {
			g.state, g.since = due, 0
		}
	}
	if len(s.window) > 1 {
		s.waitUntil(now.Add(s.timer.timeout()))
	}
}

// ack settles f. A message succeeds only when every frame up to its last is
// settled: the peer delivers in order, and drops what it holds if it is reset.
func (s *sender) ack(f *slot, now time.Time) {
	s.answered(f, now)
	f.state, f.op.rtt = acked, now.Sub(f.start)
	s.busySince = time.Time{}
	if f.copies > 1 {
		s.spares = spares{seq: f.seq, copies: f.copies - 1}
	}
	switch o := f.op; {
	case o.linked:
		s.wide, s.long = true, s.long || f.seq > shortSeq
	case o.kind == opMessage || o.kind == opPrime:
		s.abandoned, s.unsure = 0, false
	case o.kind == opBreak && o.done == nil && len(s.queue) > 0:
		s.queue[0].cleared = true
	}
	for len(s.window) > 0 && s.window[0].state == acked {
		head := s.window[0]
		s.window = slices.Delete(s.window, 0, 1)
		if head.part == head.parts {
			s.finish(head.op, nil)
		}
		for _, g := range s.window {
			if g.state == parked {
				g.state = due
			}
		}
	}
}

// deny notes an answer to f that is not an acknowledgement.
func (s *sender) deny(f *slot, now time.Time) {
	s.answered(f, now)
	f.since = 0
}

// nack brings f's retransmission forward.
func (s *sender) nack(f *slot, now time.Time) {
	s.deny(f, now)
	if s.spent(f) {
		s.abandon(errNacked)
	} else {
		f.state = due
	}
}

// hurry takes a "checksum error" that names f, or no frame in the window if f is
// nil. The peer cannot be sure what it failed to read, so nothing is learned.
func (s *sender) hurry(f *slot) {
	if f != nil && f.state == waiting && s.spent(f) {
		s.abandon(errNacked)
		return
	}
	if f == nil {
		for _, g := range s.window {
			if g.state == waiting && (f == nil || g.order < f.order) {
				f = g
			}
		}
	}
	if f != nil && (f.state == waiting || f.state == writing) && !s.spent(f) {
		f.state = due
	}
}

// busy is a nack from a peer that is alive and has no room. It uses up no retry.
func (s *sender) busy(f *slot, now time.Time) {
	s.deny(f, now)
	if s.busySince.IsZero() {
		s.busySince = now
	}
	if limit := cmp.Or(s.cfg.BusyTimeout, defaultBusyTimeout); limit > 0 && now.Sub(s.busySince) >= limit {
		s.abandon(errBusy)
		return
	}
	f.state, f.tries, f.deadline = parked, 0, now
	if f.busy > 0 {
		f.deadline = now.Add(min(time.Millisecond<<min(f.busy, 10), longestPause))
	}
	f.busy++
}

// refuse ends f's send at the peer's word.
func (s *sender) refuse(f *slot, cause error, now time.Time) {
	s.deny(f, now)
	s.abandon(cause)
}

// untaken reports whether the peer turned down every copy of the oldest frame,
// in which case it has delivered nothing in the window.
func (s *sender) untaken() bool {
	return len(s.window) > 0 && s.window[0].denied >= s.window[0].copies
}

// abandon fails all that is in the window.
func (s *sender) abandon(cause error) {
	certain := s.untaken() && errors.Is(cause, ErrRefused) && !errors.Is(cause, errNoErrCtl)
	for _, f := range s.clear() {
		if f.op.kind == opMessage && !f.op.linked {
			s.abandoned++
			s.unsure = s.unsure || s.abandoned >= s.seqs.count-1
		}
		if certain {
			s.dequeue(f.op)
			s.finish(f.op, cause)
		}
		s.fail(f.op, cause)
		if f.op.linked {
			s.down()
		}
	}
}

// clear empties the window, and returns what it held.
func (s *sender) clear() []*slot {
	frames := s.window
	s.window, s.giveUp, s.busySince, s.silences = nil, time.Time{}, time.Time{}, 0
	for _, f := range frames {
		f.state, f.since = acked, 0
	}
	return frames
}

// open starts a connection.
func (s *sender) open() { s.up, s.wide, s.long, s.token = true, false, false, 0 }

func (s *sender) down() {
	if s.up {
		s.up, s.wide, s.unsure = false, false, true
		s.epoch++
	}
	s.onDown()
}

// reset ends the connection at the peer's word. Messages that certainly were not
// delivered wait for the next one; the outcome of the others is unknown.
func (s *sender) reset() {
	var again []*op
	certain := true
	if len(s.window) > 0 && s.window[0].op.linked {
		certain = s.untaken()
		for _, f := range s.clear() {
			again = append(again, f.op)
		}
	}
	if len(s.queue) > 0 && s.queue[0].linked {
		again = append(again, s.queue[0]) // its last part has not left
	}
	again = slices.DeleteFunc(slices.Compact(again), func(o *op) bool {
		s.dequeue(o)
		if !certain || o.requeued {
			s.fail(o, ErrReset)
		}
		o.cut, o.linked, o.requeued = 0, false, true
		return o.over
	})
	s.queue = append(again, s.queue...)
	s.down()
}

// stop fails everything, for good.
func (s *sender) stop(cause error) {
	queue := s.queue
	s.queue = nil
	for _, f := range s.clear() {
		s.fail(f.op, cause)
	}
	for _, o := range queue {
		s.fail(o, cause)
	}
}

// fail ends o, unless it is over. Its frames stay in the window for as long as
// other messages there need them.
func (s *sender) fail(o *op, cause error) {
	if o.over {
		return
	}
	s.dequeue(o)
	if o.chain != nil && o.chain.err == nil {
		o.chain.err = cause
	}
	if s.writing != nil && s.writing.op == o && !o.exposed {
		o.over, o.unreported = true, cause // only the link knows whether it left
		return
	}
	s.retract(o)
	s.finish(o, s.outcome(o, cause))
}

// retract takes back the frames of a failed op that never left, as far as that
// leaves no gap in the numbering. Any others may yet be sent.
func (s *sender) retract(o *op) {
	for _, f := range slices.Backward(s.window) {
		if f.op != o || f.copies > 0 {
			break
		}
		if s.window = s.window[:len(s.window)-1]; o.kind == opMessage {
			s.seq = f.seq
		}
	}
	o.exposed = o.exposed || slices.ContainsFunc(s.window, func(f *slot) bool { return f.op == o })
}

func (s *sender) outcome(o *op, cause error) error {
	switch {
	case o.done == nil || o.kind != opMessage && len(o.payload) == 0:
		return cause
	case o.exposed:
		return unknown(cause)
	}
	return notSent(cause)
}

func (s *sender) finish(o *op, err error) {
	if !o.over {
		o.over = true
		s.report(o, err)
	}
}

func (s *sender) report(o *op, err error) {
	if o.done == nil {
		if err != nil && len(s.queue) > 0 {
			s.fail(s.queue[0], err)
		}
		return
	}
	if c := o.chain; c != nil && err == nil && !c.pinned {
		c.pinned, c.epoch = true, s.epoch
	} else if c != nil && c.err == nil {
		c.err = err
	}
	switch {
	case o.kind != opMessage && len(o.payload) == 0:
	case err == nil:
		s.stats.MessagesOut++
		s.stats.BytesOut += int64(len(o.payload))
	default:
		s.stats.Failed++
	}
	o.done(err)
}
