package arq

import (
	"slices"
	"time"
)

const (
	// farewellRetries is all that a closing request to disconnect gets, since nothing
	// is lost if it goes unanswered.
	farewellRetries = 2
	// cancelGrace is the longest wait for the answers to cancelled segments.
	cancelGrace = 250 * time.Millisecond
	// oldestEvery says which of the timeouts in a row retransmit the oldest segment.
	oldestEvery = 4
)

// outOfTries reports whether seg has had its last try.
func (s *sender) outOfTries(seg *segment) bool {
	retries := s.config.Retries
	if x := seg.exchange; x.kind == kindDisconnect && !x.isPrerequisite() {
		retries = min(retries, farewellRetries)
	}
	return seg.tries > retries
}

// awaitAnswer starts the wait for the answer to seg, whose last byte is out by leftLatest.
func (s *sender) awaitAnswer(seg *segment, leftLatest time.Time) {
	lastTry := s.outOfTries(seg) || s.timeoutsInARow >= s.config.Retries
	seg.state, seg.deadline = inFlight, s.timer.deadline(leftLatest, lastTry)
	if seg.latest.echoed { // before the link's Send returned
		seg.deadline = later(seg.deadline, leftLatest.Add(s.timer.givingWay()))
	}
	if seg.afterTimeout {
		s.extendDeadlines(seg.deadline) // its answer will tell what became of the others
	}
}

// extendDeadlines gives the segments in flight until at, if that is longer.
func (s *sender) extendDeadlines(at time.Time) {
	for _, seg := range s.window {
		if seg.state == inFlight {
			seg.deadline = later(seg.deadline, at)
		}
	}
}

// nextToExpire returns the segment whose deadline is next, if any.
func (s *sender) nextToExpire() (next *segment) {
	retransmissionUnsent := slices.ContainsFunc(s.window, func(seg *segment) bool {
		return seg.afterTimeout && (seg.state == ready || seg.state == writing)
	})
	for i, seg := range s.window {
		awaitsAnswer := seg.state == inFlight && !retransmissionUnsent
		asksAgain := seg.state == deferred && i == 0 // a busy peer can only take the oldest
		if (awaitsAnswer || asksAgain) && (next == nil || seg.deadline.Before(next.deadline)) {
			next = seg
		}
	}
	return next
}

// wakeAt returns when tick or startWrite may next have work, or zero for never.
func (s *sender) wakeAt() (at time.Time) {
	if s.windowUnwanted() {
		return s.abandonAt
	}
	if seg := s.nextToExpire(); seg != nil {
		at = seg.deadline
	}
	wantsToWrite := len(s.queue) > 0 || s.nextReady() != nil
	if writable := s.writableAt(); wantsToWrite && writable.After(s.now) {
		at = sooner(at, writable)
	}
	return at
}

// tick acts on the deadlines that have passed.
func (s *sender) tick() {
	if s.windowUnwanted() {
		s.abandonUnwanted()
		return
	}
	s.abandonAt = time.Time{}
	for {
		seg := s.nextToExpire()
		switch {
		case seg == nil || s.now.Before(seg.deadline):
			return
		case seg.state == deferred:
			seg.state = ready
		default:
			s.onTimeout(seg)
		}
	}
}

// abandonUnwanted drops the segments of cancelled sends. In a connection that costs
// the peer its own sends in flight, so it first waits for answers that may be near.
func (s *sender) abandonUnwanted() {
	if s.abandonAt.IsZero() {
		s.abandonAt = later(s.now, s.timer.lineIdleAt).Add(min(s.timer.timeout(), cancelGrace))
	}
	if !s.window[0].exchange.connected || !s.now.Before(s.abandonAt) {
		s.abandonWindow(errUnwanted)
	}
}

// onTimeout retransmits one segment only. The line may only be slower than
// we thought, and a whole window of retransmissions would choke it.
func (s *sender) onTimeout(expired *segment) {
	s.stats.Timeouts++
	s.timeoutsInARow++
	if s.outOfTries(expired) || s.timeoutsInARow > s.config.Retries {
		s.abandonWindow(noAnswer(expired, max(expired.tries, s.timeoutsInARow), s.heardInstead))
		return
	}
	s.peerDropsCrossing = s.peerDropsCrossing || expired.latest.crossed
	if !expired.latest.echoed { // or onEcho has done so
		s.timer.backOff()
	}
	again := s.chooseRetransmission(expired)
	again.state, again.afterTimeout = ready, true
}

// chooseRetransmission returns the segment whose answer would tell the most. An answer
// may be for its earliest open copy, and shows all that was written before that to be
// lost; so it is the one whose earliest open copy is the latest. Now and then it is the
// oldest instead, in case the peer ignores frames that come out of turn.
func (s *sender) chooseRetransmission(expired *segment) *segment {
	wantOldest := s.goBackN || s.timeoutsInARow%oldestEvery == 0
	best := expired
	for _, seg := range s.window {
		if seg.state != inFlight || s.outOfTries(seg) {
			continue
		}
		if wantOldest {
			return seg
		}
		if seg.firstOpenWrite > best.firstOpenWrite {
			best = seg
		}
	}
	return best
}

// onLinkRestored hears that the transport got a new connection at some time, which
// may be zero for unknown. What was written before that is lost.
func (s *sender) onLinkRestored(at time.Time) {
	s.timer.endBackoff()
	s.peer.primeAgain()
	for _, seg := range s.window {
		if seg.state == inFlight && (at.IsZero() || s.input == inputOld || seg.latest.leftEarliest.Before(at)) {
			s.retransmitNow(seg)
		}
	}
}
