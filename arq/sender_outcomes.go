package arq

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// succeed ends an exchange whose segments are all acknowledged. If the link still has
// its only copy, it first waits to hear that this left.
func (s *sender) succeed(x *exchange) {
	if seg := s.writing; x.state == pending && seg != nil && seg.exchange == x && seg.copies == 1 {
		x.state = confirming // finishWrite reports it
		return
	}
	s.finish(x, successOf(x))
}

func successOf(x *exchange) error {
	if x.unprovable {
		return unknown(errUnprovable)
	}
	return nil
}

// disownAck undoes, as far as it can be, the acknowledgement of a segment that turns out
// never to have left. That was a stray one, which came while the link waited for a bus.
func (s *sender) disownAck(seg *segment) {
	x := seg.exchange
	if x.state == confirming {
		x.state = pending
	}
	if x.kind == kindMessage {
		s.sequence.next = seg.seq
	}
	s.fail(x, errStrayAck)
	if !s.goBackN { // where the next message simply takes the number
		s.abandoned(seg)
		s.peer.primeAgain()
	}
}

// abandoned notes that seg will not go again, though the peer may have it.
func (s *sender) abandoned(seg *segment) {
	switch x := seg.exchange; {
	case x.setsNumber:
		s.peer.abandoned(seg.seq)
	case s.goBackN && x.kind == kindMessage && s.fatal == nil:
		s.fatal = fmt.Errorf("%w: frame %d ran out of retries, and the device cannot be told to skip it", ErrReset, seg.seq)
	}
	s.rules.abandoned(s, seg)
}

// fail ends x, unless it has ended. Those of its segments that may have left stay in
// the window for as long as later messages there need them.
func (s *sender) fail(x *exchange, cause error) {
	if x.state != pending {
		return
	}
	s.dequeue(x)
	if x.chain != nil && x.chain.err == nil {
		x.chain.err = cause
	}
	if s.writing != nil && s.writing.exchange == x && !x.mayHaveLeft {
		x.state, x.cause = withdrawing, cause // finishWrite reports it
		return
	}
	s.retract(x)
	s.finish(x, outcomeOf(x, cause))
}

// outcomeOf adds to the cause of a failure whether x's data may have arrived.
func outcomeOf(x *exchange, cause error) error {
	switch {
	case !x.carriesData():
		return cause
	case x.mayHaveLeft:
		return unknown(cause)
	}
	return notSent(cause)
}

// retract takes back those segments of a failed exchange that never left, and their
// numbers. It works from the end of the window, so that it leaves no gap in the
// numbering. A segment that must stay may yet be sent.
func (s *sender) retract(x *exchange) {
	for _, seg := range slices.Backward(s.window) {
		if seg.exchange != x || seg.copies > 0 {
			break
		}
		s.window = s.window[:len(s.window)-1]
		if x.kind == kindMessage {
			s.sequence.next = seg.seq
		}
	}
	if slices.ContainsFunc(s.window, func(seg *segment) bool { return seg.exchange == x }) {
		x.mayHaveLeft = true
	}
}

// finish ends x with exactly this outcome, unless it has ended.
func (s *sender) finish(x *exchange, outcome error) {
	if x.state == pending {
		s.dequeue(x)
		s.report(x, outcome)
	}
}

// report tells x's sender, its chain and the statistics of its outcome.
func (s *sender) report(x *exchange, outcome error) {
	x.state = finished
	if x.isPrerequisite() {
		// If it was dropped as unwanted, whatever is waiting has come since.
		failed := outcome != nil && !errors.Is(outcome, errUnwanted)
		if waiting := s.awaitingPrerequisite(); failed && waiting != nil {
			s.fail(waiting, outcome)
		}
		return
	}
	if c := x.chain; c != nil && c.err == nil {
		c.err = outcome
		if outcome == nil && !c.started {
			c.started, c.epoch = true, s.epoch
		}
	}
	switch {
	case !x.carriesData():
	case outcome == nil:
		s.stats.MessagesOut++
		s.stats.BytesOut += int64(len(x.payload))
	default:
		s.stats.Failed++
	}
	x.done(outcome)
}

// nothingTaken reports whether the peer refused every copy of the oldest segment.
// It delivers in order, so it has then delivered nothing in the window. The rules count
// the refusals, and only where each one answers one copy.
func (s *sender) nothingTaken() bool {
	return len(s.window) > 0 && s.window[0].refusals >= s.window[0].copies
}

// emptyWindow returns what the window held.
func (s *sender) emptyWindow() []*segment {
	segments := s.window
	s.window, s.abandonAt, s.busySince, s.timeoutsInARow = nil, time.Time{}, time.Time{}, 0
	for _, seg := range segments {
		seg.state = settled
	}
	return segments
}

// abandonWindow gives up on every segment in the window, and fails their exchanges.
func (s *sender) abandonWindow(cause error) {
	// Firmware without error control says so, and may keep the data all the same.
	certainlyUndelivered := s.nothingTaken() && errors.Is(cause, ErrRefused) && !errors.Is(cause, errNoErrCtl)
	for _, seg := range s.emptyWindow() {
		if seg.copies > seg.answers {
			s.rememberExtraCopies(seg)
		}
		if certainlyUndelivered {
			s.finish(seg.exchange, cause)
		} else {
			s.fail(seg.exchange, cause)
		}
		s.abandoned(seg)
	}
}

// onConnectionLost hears that the peer no longer has our connection. Messages that
// it certainly did not deliver go back to the queue, to wait for the next
// connection, but only once. The outcome of the others is unknown.
func (s *sender) onConnectionLost() {
	var affected []*exchange
	certainlyUndelivered := true
	if len(s.window) > 0 && s.window[0].exchange.connected {
		certainlyUndelivered = s.nothingTaken()
		for _, seg := range s.emptyWindow() {
			affected = append(affected, seg.exchange)
		}
	}
	if len(s.queue) > 0 && s.queue[0].connected { // begun, but its last segment is not made yet
		affected = append(affected, s.queue[0])
	}

	var again []*exchange
	for _, x := range slices.Compact(affected) {
		s.dequeue(x)
		if !certainlyUndelivered || x.requeued {
			s.fail(x, ErrReset)
		}
		if x.state == pending {
			x.segments, x.connected, x.requeued = 0, false, true
			again = append(again, x)
		}
	}
	s.queue = append(again, s.queue...)
}

// failAll fails every exchange, when the Conn ends.
func (s *sender) failAll(cause error) {
	queue := s.queue
	s.queue = nil
	for _, seg := range s.emptyWindow() {
		s.fail(seg.exchange, cause)
	}
	for _, x := range queue {
		s.fail(x, cause)
	}
}
