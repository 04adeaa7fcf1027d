package arq

import "time"

// This file decides what an answer says about the retransmission timeout.
//
// The answer to a segment that was written once gives a round trip, which ends any
// backoff. After a retransmission it gives none, since it may be for either copy.
// Karn's rule then keeps the backoff. But if the peer drops every first copy, no round
// trip is ever measured, and the waits only grow. So we also look at what follows:
//
//   - If the other copy is answered too, the retransmission was needless. The timeout
//     is too short, and the backoff stays until a round trip is measured.
//   - If not, the answer was for the last copy, and gives a round trip after all.
//
// Until we know, the backoff ends if the answer came as promptly after the last copy
// as answers usually do.

// extraCopies is what is kept of the latest segment that had more copies than answers.
type extraCopies struct {
	seq         int
	latestWrite uint64
	unanswered  int  // copies that may yet be answered
	needless    bool // one has been
	backoff     int  // the timer's, when the segment ended
	// sinceLastCopy is the round trip if the answer was for the last copy. It is 0 if
	// there was no answer.
	sinceLastCopy time.Duration
	// patience is how long after one answer the next may come: the peer may be as slow
	// with each copy as it was with the first.
	patience     time.Duration
	answersDueBy time.Time
}

// timeAnswer takes the timing of an answer to seg.
func (s *sender) timeAnswer(seg *segment) {
	// The line keeps order, so no write before the one that is answered can still be.
	if extra := s.extraCopies; extra.latestWrite != 0 && extra.latestWrite < seg.firstOpenWrite {
		s.extraCopies = extraCopies{}
		// That round trip is wrong if the other answer was lost, so it is used only when
		// seg, which went more than once too, has no better one to give.
		if !extra.needless && extra.sinceLastCopy > 0 && seg.copies > 1 {
			s.timer.addSample(extra.sinceLastCopy)
		}
	}
	switch {
	case seg.copies > seg.answers:
		s.rememberExtraCopies(seg)
		if s.timer.isUsual(s.extraCopies.sinceLastCopy) {
			s.timer.endBackoff()
		}
	case seg.copies == 1 && seg.answers == 1 && seg.state == inFlight && !seg.latest.leftEarliest.IsZero():
		s.timer.measure(seg, s.now)
	case seg.copies > 1: // every copy has had its answer, as from a busy peer
		s.timer.endBackoff()
	}
}

// rememberExtraCopies is called when seg is answered or abandoned with copies to spare.
func (s *sender) rememberExtraCopies(seg *segment) {
	extra := extraCopies{
		seq: seg.seq, latestWrite: seg.latest.write, unanswered: seg.copies - seg.answers, backoff: s.timer.backoff,
		patience: max(s.config.Timeout, s.timer.timeout()),
	}
	if seg.answers > 0 && !seg.latest.leftEarliest.IsZero() {
		extra.sinceLastCopy = max(s.now.Sub(seg.latest.leftEarliest), time.Nanosecond)
		extra.patience = min(s.now.Sub(seg.firstWrittenAt), s.config.MaxTimeout) + s.timer.timeout()
	}
	extra.answersDueBy = s.now.Add(extra.patience)
	s.extraCopies = extra
}

// onExtraAnswer takes an answer that is for no segment in the window. It reports
// whether that was for an extra copy of the last one.
func (s *sender) onExtraAnswer(seq int) bool {
	extra := &s.extraCopies
	if extra.unanswered == 0 || extra.seq != seq {
		return false
	}
	extra.unanswered--
	extra.answersDueBy = s.now.Add(extra.patience)
	s.peerDropsCrossing = false
	if s.config.FixedTimeout {
		return true
	}
	if !extra.needless {
		extra.needless = true
		s.timer.provedTooShort(extra.backoff)
	}
	// What is in flight now was queued behind the needless copies.
	s.extendDeadlines(s.now.Add(s.timer.timeout()))
	return true
}
