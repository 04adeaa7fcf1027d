package arq

import (
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/stream"
)

const (
	// margin is RFC 6298's clock granularity: the least wait beyond the round trip.
	margin = 10 * time.Millisecond
	// lead is how long before the line falls idle the next data frame is handed
	// over. Any more would queue ahead of acknowledgements and retransmissions.
	lead = 3 * time.Millisecond
	// usualFrame is the size of frame that the peer is assumed to send at any time.
	usualFrame = 160
)

// timer decides how long to wait for an answer. It follows RFC 6298 for the part
// of a round trip that is not the frame's own time on the wire, and works that
// out from the line's speed, since a write returns long before the bytes leave.
type timer struct {
	cfg  *Config
	info stream.Info
	rand *rand.Rand

	srtt, rttvar time.Duration
	measured     bool
	backoff      int // doublings, kept until the next measurement (Karn)
	stretch      int // doublings of MaxTimeout, kept as long

	free    time.Time // when the line will have sent all that it was given
	largest int       // bytes in the largest frame that an answer may queue behind
	early   int       // answers in a row that beat the line's stated speed
}

// answerTime returns the line time of a frame without a payload.
func (t *timer) answerTime() time.Duration { return t.info.WireTime(t.info.Overhead) }

// frameTime returns how long a frame of the peer's may keep an answer waiting.
func (t *timer) frameTime() time.Duration { return t.info.WireTime(t.largest) }

// saw notes a frame of n bytes from the peer.
func (t *timer) saw(n int) { t.largest = max(t.largest, n) }

// wrote notes a frame of n bytes that was handed over at start and taken by now.
// It returns the earliest and the latest time at which its last byte leaves.
func (t *timer) wrote(n int, start, now time.Time) (earliest, latest time.Time) {
	wire := t.info.WireTime(n)
	t.free = later(later(t.free, start).Add(wire), now)
	return t.free, later(t.free, now.Add(wire))
}

// replied notes an answer of ours. Nothing confirms that answers have left, so
// on a line that is faster than it says they must not add up without end.
func (t *timer) replied(n int, now time.Time) {
	if t.free.Sub(now) < 2*t.frameTime() {
		t.wrote(n, now, now)
	}
}

// ready returns when the line can take another data frame.
func (t *timer) ready() time.Time { return t.free.Add(-lead) }

// measure takes the answer to a frame that was sent once.
func (t *timer) measure(f *slot, now time.Time) {
	r := now.Sub(f.end)
	if r < 0 {
		t.free, r = t.free.Add(r), 0
	}
	// A pty or a USB device ignores its baud rate.
	if now.Sub(f.start) >= t.info.WireTime(f.size)/2 {
		t.early = 0
	} else if t.early++; t.early == 3 {
		t.info.ByteRate, t.free = 0, now
	}
	if t.measured {
		t.rttvar += ((t.srtt - r).Abs() - t.rttvar) / 4
		t.srtt += (r - t.srtt) / 8
	} else {
		t.srtt, t.rttvar, t.measured = r, r/2, true
	}
	t.backoff, t.stretch = 0, 0
}

func (t *timer) backOff() { t.backoff = min(t.backoff+1, 14) }

// tooSoon hears that a frame went again while its answer was on the way. Backoff
// must be able to outgrow the round trip, or that would never be measured.
func (t *timer) tooSoon() {
	if t.backoff > 0 {
		t.stretch = min(t.stretch+1, 5)
	}
}

// timeout returns the wait for an answer, counted from the frame's last byte.
func (t *timer) timeout() time.Duration {
	if t.cfg.FixedTimeout {
		return t.cfg.Timeout + t.answerTime()
	}
	d := t.cfg.Timeout + t.answerTime()
	if t.measured {
		d = min(t.srtt+max(margin, 4*t.rttvar), maxWait)
	}
	// The answer may have to wait for a frame that the peer has just begun.
	return max(d, min(min(d, maxWait)<<t.backoff, t.cfg.MaxTimeout<<t.stretch)) + t.frameTime()
}

// wait is timeout for one try. Jitter parts two ends that keep colliding. The
// last try gets longer, since giving up costs more than waiting.
func (t *timer) wait(last bool) time.Duration {
	d := t.timeout()
	switch {
	case t.cfg.FixedTimeout:
	case last:
		d = max(d, t.cfg.Timeout) + t.info.IdleGap
	case t.backoff > 0:
		d += time.Duration(t.rand.Int64N(int64(d/4) + 1))
	}
	return d
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// sooner returns the earlier of two deadlines, where zero is none.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
