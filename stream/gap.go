package stream

import (
	"sync"
	"time"
)

// gapTimer finds idle gaps. Only time spent inside the transport's Read counts, so
// a slow consumer cannot fake one.
//
// Setting a timer for every read would cost a busy line a system call each time. So
// the timer is left running, and if it fires before the present read is due, it is
// set again for the rest.
type gapTimer struct {
	onGap func() // called while the read is still waiting; it may block

	mu       sync.Mutex
	timer    *time.Timer   // runs fire
	firesAt  time.Time     // zero if the timer is not running
	gap      time.Duration // of the read under way
	due      time.Time     // when that read becomes a gap; zero if none will
	extended bool          // due has been put off once, because the timer was late
	reported chan struct{} // closed when onGap has returned; nil if the read had no gap
}

// start is called before a read.
func (g *gapTimer) start(gap time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	g.gap, g.due, g.extended = gap, now.Add(gap), false
	if g.firesAt.IsZero() || g.firesAt.After(g.due) {
		g.set(now)
	}
}

// stop is called after the read. It returns once any gap inside the read has been
// reported, so that the gap stays ahead of the read's bytes.
func (g *gapTimer) stop() {
	g.mu.Lock()
	reported := g.reported
	g.due, g.reported = time.Time{}, nil
	g.mu.Unlock()
	if reported != nil {
		<-reported
	}
}

// set makes the timer fire when the read is due. It is called with mu held.
func (g *gapTimer) set(now time.Time) {
	g.firesAt = g.due
	g.timer.Reset(g.due.Sub(now))
}

func (g *gapTimer) fire() {
	if reported := g.expire(); reported != nil {
		g.onGap()
		close(reported)
	}
}

// expire decides whether the read under way has become a gap. If so, it returns the
// channel to close once that is reported.
func (g *gapTimer) expire() chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.firesAt = time.Time{}
	now := time.Now()
	switch {
	case g.due.IsZero(): // no read is being timed
		return nil
	case now.Before(g.due): // the timer was set for an earlier read
		g.set(now)
		return nil
	case now.Sub(g.due) > time.Millisecond && !g.extended:
		// A late timer means that the process was not running, and bytes may
		// be waiting in the kernel. Give the read a moment to find them.
		g.due, g.extended = now.Add(min(g.gap, 10*time.Millisecond)), true
		g.set(now)
		return nil
	}
	g.due, g.reported = time.Time{}, make(chan struct{})
	return g.reported
}
