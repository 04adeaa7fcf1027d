package arq

import (
	"cmp"
	"slices"
	"time"
)

const (
	// longestBusyPause is the longest wait before asking a busy peer again.
	longestBusyPause = 250 * time.Millisecond
	// defaultBusyTimeout is about as long as a silent peer gets.
	defaultBusyTimeout = 30 * time.Second
)

// unanswered returns the segment that an answer with this number is for, if any.
// A segment that the link has not yet been given cannot have an answer.
func (s *sender) unanswered(seq int) *segment {
	for _, seg := range s.window {
		if seg.seq == seq && seg.state != settled && seg.copies > 0 {
			return seg
		}
	}
	return nil
}

// underWay returns the segment of the exchange under way, if that is of this kind.
func (s *sender) underWay(kind exchangeKind) *segment {
	if len(s.window) > 0 && s.window[0].exchange.kind == kind {
		return s.window[0]
	}
	return nil
}

// noteAnswer does what every answer to seg calls for, whatever it says.
func (s *sender) noteAnswer(seg *segment) {
	seg.answers++
	seg.exchange.mayHaveLeft = true
	s.timeoutsInARow = 0
	s.heardInstead.clear()
	s.echo.answered(seg)
	s.timeAnswer(seg)

	// The line keeps order, so a segment that was written before seg and is still
	// unanswered was lost. It goes again at once: a fast retransmit.
	lostBefore := seg.firstOpenWrite
	if s.goBackN { // the peer ignored whatever came while it was waiting for seg
		lostBefore = seg.latest.write
	}
	for _, other := range s.window {
		if other.state == inFlight && other.latest.write < lostBefore && !s.outOfTries(other) {
			other.state, other.firstOpenWrite = ready, 0
		}
	}
	// The answers to those written after seg may be just behind this one.
	if len(s.window) > 1 {
		s.extendDeadlines(s.now.Add(s.timer.timeout()))
	}
}

func (s *sender) onAck(seg *segment) {
	s.noteAnswer(seg)
	s.settle(seg)
}

// settle takes seg as acknowledged. A message succeeds only when every segment up to its
// last is: firmware may acknowledge a frame that it holds, and drop it at a reset.
func (s *sender) settle(seg *segment) {
	seg.state, seg.acknowledged = settled, true
	seg.exchange.roundTrip = s.now.Sub(seg.latest.writtenAt)
	s.busySince = time.Time{}
	s.throttle.widen(s.config.Window)
	if seg.exchange.setsNumber {
		s.peer.acknowledged(seg.seq)
	}
	s.rules.acknowledged(s, seg)

	for len(s.window) > 0 && s.window[0].state == settled {
		head := s.window[0]
		s.window = slices.Delete(s.window, 0, 1)
		if head.isLast() {
			s.succeed(head.exchange)
		}
		// The peer has taken a frame, so it may have room for those it turned away.
		for _, other := range s.window {
			if other.state == deferred {
				other.state = ready
			}
		}
		if len(s.window) > 0 && s.window[0].state == held { // its acknowledgement is next
			s.window[0].state, s.window[0].deadline = inFlight, s.now.Add(s.timer.timeout())
		}
	}
}

// onHeld hears that seg has arrived ahead of an earlier segment. Nothing times it until
// that one is acknowledged.
func (s *sender) onHeld(seg *segment) {
	if seg != s.window[0] && seg.state != held {
		s.noteAnswer(seg)
		seg.state = held
	}
}

// noteNonAck is noteAnswer for an answer that is not an acknowledgement. No earlier
// copy of seg can be answered after it.
func (s *sender) noteNonAck(seg *segment) {
	s.noteAnswer(seg)
	seg.firstOpenWrite = 0
}

// onNack retransmits seg at once, which uses a retry.
func (s *sender) onNack(seg *segment) {
	s.noteNonAck(seg)
	if s.outOfTries(seg) {
		s.abandonWindow(errNacked)
		return
	}
	seg.state = ready
}

// onBusy takes the answer of a peer that is alive and has no room. It uses no retry:
// seg goes again at once, then after longer and longer pauses, until BusyTimeout.
func (s *sender) onBusy(seg *segment) {
	s.noteNonAck(seg)
	s.throttle.narrow(seg, s.window, s.writes)
	if s.busySince.IsZero() {
		s.busySince = s.now
	}
	limit := cmp.Or(s.config.BusyTimeout, defaultBusyTimeout)
	if limit > 0 && s.now.Sub(s.busySince) >= limit {
		s.abandonWindow(errBusy)
		return
	}
	var pause time.Duration
	if seg.deferrals > 0 {
		pause = min(time.Millisecond<<min(seg.deferrals, 10), longestBusyPause)
	}
	seg.deferrals++
	seg.state, seg.tries, seg.deadline = deferred, 0, s.now.Add(pause)
}

// onFinalRefusal ends seg's exchange, and all in the window with it, at the peer's word.
func (s *sender) onFinalRefusal(seg *segment, cause error) {
	s.noteNonAck(seg)
	s.abandonWindow(cause)
}

// onDamageReport hears that the peer could not read a frame. seg is the one that it
// named, or nil for the longest unanswered. The peer may have heard only noise, so
// this brings a retransmission forward, but does not count as an answer.
func (s *sender) onDamageReport(seg *segment) {
	if seg != nil && seg.state == inFlight && s.outOfTries(seg) {
		s.abandonWindow(errNacked)
		return
	}
	if seg == nil {
		seg = s.longestUnanswered()
	}
	if seg != nil {
		s.retransmitNow(seg)
	}
}

func (s *sender) longestUnanswered() (found *segment) {
	for _, seg := range s.window {
		if seg.state == inFlight && (found == nil || seg.latest.write < found.latest.write) {
			found = seg
		}
	}
	return found
}

// retransmitNow stops waiting for the answer to seg's latest copy, if it may have another.
func (s *sender) retransmitNow(seg *segment) {
	awaited := seg.state == inFlight || seg.state == writing
	if awaited && !s.outOfTries(seg) {
		seg.state = ready
	}
}

// onCrossingData hears that the peer's data arrived while ours was unanswered.
//
// Half-duplex firmware that waits for our acknowledgement throws away any other
// frame. A board that replies to each message does so nearly every time: our next
// message crosses its reply. Once a crossed segment has timed out, we take the peer
// for that kind, and retransmit right behind our acknowledgement. If both copies
// are then acknowledged, we were wrong; see onExtraAnswer.
func (s *sender) onCrossingData() {
	for _, seg := range s.window {
		seg.latest.crossed = true
		if s.peerDropsCrossing && seg.tries == 1 {
			s.retransmitNow(seg)
		}
	}
}

// onEcho hears that a frame just like a copy of seg has arrived; see echoFilter. If
// that was no echo, the peer is sending the same bytes, and ignoring ours in turn. One
// end must then send twice in a row. So whoever hears the other waits out the other's
// timeout, and a random delay parts two ends that sent at the same moment.
func (s *sender) onEcho(seg *segment) {
	s.stats.Echoes++
	s.heardInstead.add(clueEcho)
	if seg == nil || seg.state == settled {
		return
	}
	seg.latest.echoed = true
	s.timer.backOffOnEcho() // as the other end will have
	if seg.state == inFlight {
		seg.deadline = later(seg.deadline, s.now.Add(s.timer.givingWay()))
	}
}
