package arq

import (
	"slices"
	"time"
)

// spent reports whether f has had its last try.
func (s *sender) spent(f *slot) bool {
	const farewells = 2 // nothing is lost if a closing break goes unanswered
	if f.op.kind == opBreak && f.op.done != nil {
		return f.tries > min(s.cfg.Retries, farewells)
	}
	return f.tries > s.cfg.Retries
}

// expiring returns the frame whose deadline is next, if any. No answer is awaited
// while a probe has yet to leave. Of frames that a busy peer turned away, only the
// oldest asks again.
func (s *sender) expiring() (next *slot) {
	probing := slices.ContainsFunc(s.window, func(f *slot) bool { return f.probe && (f.state == due || f.state == writing) })
	for i, f := range s.window {
		timed := f.state == waiting && !probing || f.state == parked && i == 0
		if timed && (next == nil || f.deadline.Before(next.deadline)) {
			next = f
		}
	}
	return next
}

// deadline returns when tick or next may have work, or zero.
func (s *sender) deadline(now time.Time) (at time.Time) {
	if len(s.window) > 0 && !s.wanted() {
		return s.giveUp
	}
	if f := s.expiring(); f != nil {
		at = f.deadline
	}
	if ready := s.timer.ready(); ready.After(now) && (len(s.queue) > 0 || s.first(due) != nil) {
		at = sooner(at, ready)
	}
	return at
}

func (s *sender) tick(now time.Time) {
	if len(s.window) > 0 && !s.wanted() {
		if !s.window[0].op.linked || !s.giveUp.IsZero() && !now.Before(s.giveUp) {
			s.abandon(ErrReset)
		} else if s.giveUp.IsZero() {
			// Abandoning costs the peer its own sends, and the answers may be near.
			s.giveUp = later(now, s.timer.free).Add(min(s.timer.timeout(), longestPause))
		}
		return
	}
	s.giveUp = time.Time{}
	for f := s.expiring(); f != nil && !now.Before(f.deadline); f = s.expiring() {
		if f.state == parked {
			f.state = due
		} else {
			s.timedOut(f)
		}
	}
}

// timedOut sends one frame again, as a probe. The line may only be slower than was
// thought, and a whole window of repeats would choke it. The probe is the frame
// written last, because any answer to that shows the others to be lost. Now and
// then it is the oldest, for a peer that ignores frames out of order.
func (s *sender) timedOut(f *slot) {
	s.stats.Timeouts++
	if s.silences++; s.spent(f) || s.silences > s.cfg.Retries {
		s.abandon(noAnswer(f, max(f.tries, s.silences)))
		return
	}
	s.timer.backOff()
	for _, g := range s.window {
		if g.state != waiting || s.spent(g) {
			continue
		}
		if s.silences%4 == 0 {
			f = g
			break
		}
		if g.since > f.since {
			f = g
		}
	}
	f.state, f.probe = due, true
}

// waitUntil gives the frames that await an answer until at, if that is longer.
func (s *sender) waitUntil(at time.Time) {
	for _, f := range s.window {
		if f.state == waiting {
			f.deadline = later(f.deadline, at)
		}
	}
}

// spares is what is left of the latest frame to be acknowledged after repeats.
type spares struct {
	seq, copies int // that may yet be acknowledged too
	heard       bool
}

// ackedAgain takes an acknowledgement for no frame in the window. If it is for a
// spare copy, that was sent too soon, and later frames are queued behind it.
func (s *sender) ackedAgain(seq int, now time.Time) {
	if s.spares.copies == 0 || s.spares.seq != seq || s.cfg.FixedTimeout {
		return
	}
	if s.spares.copies--; !s.spares.heard {
		s.spares.heard = true
		s.timer.tooSoon()
	}
	s.waitUntil(now.Add(s.timer.timeout()))
}

// restored hears that the transport is back: what was sent meanwhile is lost.
func (s *sender) restored() {
	s.timer.backoff = 0
	for _, f := range s.window {
		if f.state == waiting && !s.spent(f) {
			f.state = due
		}
	}
}
