package mux

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/wait"
	"github.com/framewire-go/framewire/stream"
)

const (
	// unpacedSenders is how many views may be in the link's Send at once where the
	// line has no known speed, so that their frames can share a system call.
	unpacedSenders = 16
	// lead is how long before the line falls free the next view may write, so
	// that taking turns leaves no gaps.
	lead = 2 * time.Millisecond
)

// turns decides which view sends next, and when. Answers go first, and the other
// frames in order of arrival. It has no goroutine of its own: whoever changes
// something calls advance, and so does a timer.
//
// On a line of known speed, a frame waits until those before it have left. Otherwise
// one view could put seconds of data in the driver, ahead of another's answer. On a
// half-duplex line, the bus says how long a frame waits.
type turns struct {
	ctx        context.Context // ended by the mux's Close; the parent of the views' contexts
	cancel     context.CancelCauseFunc
	paced      bool // the line has a speed, or is a bus
	maxSending int
	views      atomic.Int32 // other than taps

	mu               sync.Mutex
	urgent, ordinary []*ticket // waiting, in order of arrival
	sending          int       // turns that have begun and not ended
	last             *view     // the latest to send
	line             line
	speed            speedCheck
	bus              *bus // nil on a full-duplex link
	timer            *time.Timer
}

func newTurns(info linkInfo, config Config) *turns {
	s := &turns{paced: info.ByteRate > 0 || config.HalfDuplex, maxSending: unpacedSenders, line: line{info: info}}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	s.timer = wait.NewAlarm(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.advance(nil)
	})
	if s.paced {
		s.maxSending = 1
	}
	if config.HalfDuplex {
		s.bus = &bus{
			line: &s.line, turnaround: config.Turnaround, timeout: config.ReplyTimeout + config.Turnaround,
			backoff: newBackoff(config.Seed), carrier: carrierSense{input: info.Input},
		}
	}
	return s
}

func (s *turns) listOf(t *ticket) *[]*ticket {
	if t.urgent {
		return &s.urgent
	}
	return &s.ordinary
}

// remove takes t off its list, and reports whether it was there. It needs s.mu.
func (s *turns) remove(t *ticket) bool {
	list := s.listOf(t)
	i := slices.Index(*list, t)
	if i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
	return i >= 0
}

// join queues t, whose turn will run on a goroutine of its own. But if inline is
// set and the turn has come, it returns true, and the caller must transmit.
func (s *turns) join(t *ticket, inline bool) bool {
	var present stream.Info
	if s.paced {
		present = stream.InfoOf(t.view.mux.link) // calls the link, and so not under the lock
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.line.follow(present)
	t.due = time.Time{}
	list := s.listOf(t)
	*list = append(*list, t)
	if inline {
		return s.advance(t)
	}
	return s.advance(nil)
}

// leave withdraws t, unless its turn has begun.
func (s *turns) leave(t *ticket) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.remove(t) {
		return false
	}
	s.advance(nil)
	return true
}

// advance begins the turns that are due, and sets the timer for the next. It reports
// whether one was the caller's own, which the caller must then transmit. It needs s.mu.
func (s *turns) advance(own *ticket) (ownBegan bool) {
	for s.sending < s.maxSending {
		waiting := s.urgent
		if len(waiting) == 0 {
			waiting = s.ordinary
		}
		if len(waiting) == 0 {
			break
		}
		t := waiting[0]
		if s.paced {
			now := time.Now()
			if due := s.due(t, now); due.After(now) {
				s.timer.Reset(due.Sub(now))
				break
			}
			t.began = now
		}
		s.begin(t)
		if t == own {
			ownBegan = true
		} else {
			go t.run()
		}
	}
	return ownBegan
}

// due returns the earliest time for t's turn. It needs s.mu.
func (s *turns) due(t *ticket, now time.Time) time.Time {
	switch {
	case s.bus != nil:
		return s.bus.due(t, now)
	case t.urgent || s.speed.Faster():
		return now
	case t.view == s.last && s.views.Load() <= 1:
		// A view that has the line to itself is not slowed: a pty or a USB
		// device may be far faster than its nominal speed.
		return now
	case t.due.IsZero():
		// Fixed once, so that a stream of answers cannot put it off for ever.
		t.due = s.line.free.Add(-lead)
	}
	return t.due
}

// begin takes t off its list for its turn. It needs s.mu.
func (s *turns) begin(t *ticket) {
	if s.bus != nil {
		s.bus.beginTurn(t)
	} else if s.paced {
		s.speed.sending(&t.frame, &s.line.info, t.began)
	}
	s.remove(t)
	s.sending++
	s.last = t.view
}

// end ends t's turn. sent is false if no byte left.
func (s *turns) end(t *ticket, sent bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.paced && sent {
		s.wrote(t, time.Now())
	}
	if s.bus != nil {
		s.bus.endTurn(sent, s.replyDeadline(t))
	}
	if r := t.request; r != nil {
		r.left, r.deadline = s.line.free, s.replyDeadline(t)
	}
	s.sending--
	s.advance(nil)
}

// replyDeadline returns the deadline for a reply to the frame just written. It needs s.mu.
func (s *turns) replyDeadline(t *ticket) time.Time {
	timeout := t.view.replyTimeout()
	if s.bus != nil {
		timeout += s.bus.turnaround
	}
	return s.line.replyDeadline(later(s.line.free, time.Now()), timeout)
}

// wrote moves the line's estimate on. It needs s.mu.
func (s *turns) wrote(t *ticket, now time.Time) {
	bareAnswer := t.urgent && len(t.frame.Payload) == 0
	switch {
	case s.speed.Faster():
		s.line.free = now
	case s.bus == nil && bareAnswer && s.line.backlogged(now):
		// We acknowledge more than the stated speed could have brought, so the port is
		// faster. Counting these frames would hold back our own data for ever longer.
	default:
		s.line.wrote(&t.frame, t.began, now)
	}
}

// hear takes note of a frame that arrived. If that can be the reply to our question on
// a bus, it returns the address that was asked, and otherwise 0.
func (s *turns) hear(f *ken.Frame) (asked int) {
	tellsSpeed := s.paced && f.ErrCtl == ken.Ack
	if s.bus == nil && !tellsSpeed {
		return 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bus != nil {
		asked = s.bus.hear(f, time.Now())
	} else {
		s.speed.acknowledged(f, time.Now())
	}
	s.advance(nil)
	return asked
}

// hearDamage tells a bus that the bytes so far were no frame.
func (s *turns) hearDamage() {
	if s.bus == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bus.carrier.account()
}

func (s *turns) timeouts() int64 {
	if s.bus == nil {
		return 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bus.expire(time.Now())
	return s.bus.timeouts
}

// close fails every send, now and later.
func (s *turns) close() {
	s.cancel(stream.ErrClosed)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.timer.Stop()
}
