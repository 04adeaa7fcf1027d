package arq

import (
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/internal/linespeed"
	"github.com/framewire-go/framewire/stream"
)

const (
	// margin is RFC 6298's clock granularity: the least wait beyond the round trip.
	margin = 10 * time.Millisecond
	// lead is how long before the line falls idle the next data frame is handed
	// over. Any more would queue ahead of acknowledgements and retransmissions.
	lead = 3 * time.Millisecond
	// adapterHold outlasts the 16 ms for which a USB adapter holds received bytes.
	adapterHold = 20 * time.Millisecond
	// usualFrame is the size of frame that the peer is assumed to send at any time.
	usualFrame = 160
	// maxBackoff and maxStretch bound the doublings of the timeout and of MaxTimeout.
	maxBackoff, maxStretch = 14, 5
)

// timer decides how long to wait for an answer. It follows RFC 6298 for the part
// of a round trip that is not the frame's own time on the wire, and works that
// out from the line's speed, since a write returns long before the bytes leave.
type timer struct {
	config *Config
	info   stream.Info
	random *rand.Rand
	speed  linespeed.Check

	srtt, rttvar time.Duration
	measured     bool
	backoff      int // doublings of the timeout
	stretch      int // doublings of MaxTimeout, kept until the next measurement

	lineIdleAt   time.Time // when the line will have sent all that it was given
	largestFrame int       // bytes in the largest frame that an answer may queue behind
}

func newTimer(config *Config, info stream.Info, random *rand.Rand) timer {
	return timer{config: config, info: info, random: random, largestFrame: min(info.Payload+info.Overhead, usualFrame)}
}

// followLine takes the line's present timing; a byteRate of 0 is unknown. Round trips
// at an earlier speed say nothing of the new one, so measuring starts again.
func (t *timer) followLine(byteRate float64, idleGap time.Duration) {
	if byteRate == 0 || byteRate == t.info.ByteRate {
		return
	}
	t.info.ByteRate, t.info.IdleGap = byteRate, idleGap
	t.speed, t.srtt, t.measured = linespeed.Check{}, 0, false
}

// wireTime returns how long n bytes really occupy the line, or 0 if that is unknown.
func (t *timer) wireTime(n int) time.Duration {
	if t.speed.Faster() {
		return 0
	}
	return t.info.WireTime(n)
}

// answerTime returns the line time of a frame without a payload.
func (t *timer) answerTime() time.Duration { return t.wireTime(t.info.Overhead) }

// frameTime returns how long a frame of the peer's may keep an answer waiting.
func (t *timer) frameTime() time.Duration { return t.wireTime(t.largestFrame) }

// received notes a frame of n bytes from the peer.
func (t *timer) received(n int) { t.largestFrame = max(t.largestFrame, n) }

// wrote notes a frame of n bytes that was handed over at start and taken by now.
// It returns the earliest and the latest time at which its last byte leaves.
func (t *timer) wrote(n int, start, now time.Time) (earliest, latest time.Time) {
	wire := t.wireTime(n)
	t.lineIdleAt = later(later(t.lineIdleAt, start).Add(wire), now)
	return t.lineIdleAt, later(t.lineIdleAt, now.Add(wire))
}

// wroteAnswer notes an answer of ours. Nothing confirms that answers have left, so
// on a line that is faster than it says they must not add up without end.
func (t *timer) wroteAnswer(n int, now time.Time) {
	if t.lineIdleAt.Sub(now) < 2*t.frameTime() {
		t.wrote(n, now, now)
	}
}

// lineReadyAt returns when the line can take another data frame.
func (t *timer) lineReadyAt() time.Time { return t.lineIdleAt.Add(-lead) }

// measure takes the answer to a segment that was written once.
func (t *timer) measure(seg *segment, now time.Time) {
	roundTrip := now.Sub(seg.latest.leftEarliest)
	if roundTrip < 0 { // the line is ahead of our estimate
		t.lineIdleAt = t.lineIdleAt.Add(roundTrip)
		roundTrip = 0
	}
	t.speed.Observe(t.info.WireTime(seg.latest.size), now.Sub(seg.latest.writtenAt))
	if t.speed.Faster() {
		t.lineIdleAt = now
	}
	t.addSample(roundTrip)
	t.endBackoff()
}

func (t *timer) addSample(roundTrip time.Duration) {
	t.stretch = 0
	if !t.measured {
		t.srtt, t.rttvar, t.measured = roundTrip, roundTrip/2, true
		return
	}
	t.rttvar += ((t.srtt - roundTrip).Abs() - t.rttvar) / 4
	t.srtt += (roundTrip - t.srtt) / 8
}

func (t *timer) backOff() { t.backoff = min(t.backoff+1, maxBackoff) }

func (t *timer) endBackoff() { t.backoff = 0 }

// isUsual reports whether an answer after this long fits the round trips measured so
// far, and nothing since has shown them to be out of date.
func (t *timer) isUsual(roundTrip time.Duration) bool {
	return t.measured && t.stretch == 0 && roundTrip > 0 && roundTrip <= t.baseTimeout()+t.frameTime()
}

// provedTooShort hears that a frame was retransmitted, with this backoff, while its
// answer was on the way. The backoff must be able to outgrow the round trip, or that
// would never be measured.
func (t *timer) provedTooShort(backoff int) {
	if backoff > 0 {
		t.backoff = max(t.backoff, backoff)
		t.stretch = min(t.stretch+1, maxStretch)
	}
}

// baseTimeout is the wait for an answer without backoff.
func (t *timer) baseTimeout() time.Duration {
	if t.config.FixedTimeout || !t.measured {
		return t.config.Timeout + t.answerTime()
	}
	return min(t.srtt+max(margin, 4*t.rttvar), maxWait)
}

// timeout returns the wait for an answer, counted from the frame's last byte.
func (t *timer) timeout() time.Duration {
	base := t.baseTimeout()
	if t.config.FixedTimeout {
		return base
	}
	backedOff := min(base<<t.backoff, t.config.MaxTimeout<<t.stretch)
	// The answer may have to wait for a frame that the peer has just begun.
	return max(base, backedOff) + t.frameTime()
}

// deadline returns when to stop waiting for the answer to a frame that is out by
// leftLatest. Jitter parts two ends that keep colliding. The last try gets longer,
// since giving up costs more than waiting.
func (t *timer) deadline(leftLatest time.Time, lastTry bool) time.Time {
	wait := t.timeout()
	switch {
	case t.config.FixedTimeout:
	case lastTry:
		wait = max(wait, t.config.Timeout) + t.info.IdleGap
	case t.backoff > 0:
		wait += t.upTo(wait / 4)
	}
	return leftLatest.Add(wait)
}

// backOffOnEcho is backOff for a line that hands our frames back. Such a line is not
// dead, and the user should hear of it soon, so the wait stops growing at Timeout.
func (t *timer) backOffOnEcho() {
	if t.timeout() < t.config.Timeout {
		t.backOff()
	}
}

// givingWay returns a random wait that is longer than a timeout with all its jitter.
func (t *timer) givingWay() time.Duration {
	wait := t.timeout()
	return wait + wait/4 + t.upTo(wait/2)
}

func (t *timer) upTo(d time.Duration) time.Duration {
	return time.Duration(t.random.Int64N(int64(d) + 1))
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
