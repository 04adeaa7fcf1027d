package mux

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/linespeed"
	"github.com/framewire-go/framewire/stream"
)

const (
	// driverBuffer is the most that a serial driver is taken to hold unsent.
	driverBuffer = 4096
	// answerBacklog is the most bytes that answers can be behind on a real line,
	// where they are no larger than the frames that they answer.
	answerBacklog = 320
)

// line estimates when the bytes written so far will have left. A driver takes
// kilobytes at once, so a write's return does not tell.
type line struct {
	info linkInfo
	free time.Time
}

// follow takes the link's present timing, if it has a speed, since a port's baud rate
// can be changed.
func (l *line) follow(present stream.Info) {
	if present.ByteRate > 0 {
		l.info.ByteRate, l.info.IdleGap = present.ByteRate, present.IdleGap
	}
}

// wrote notes a frame whose Send ran from began until now.
func (l *line) wrote(f *ken.Frame, began, now time.Time) {
	wire := l.info.frameTime(f)
	l.free = later(l.free, began).Add(wire)
	if now.Sub(l.free) > wire+lead { // Send was held up, and the bytes may just have started
		l.free = now.Add(wire)
	}
	if most := now.Add(l.info.WireTime(driverBuffer)); l.free.After(most) {
		l.free = most
	}
	l.free = later(l.free, now)
}

// backlogged reports whether the estimate is further ahead than answers alone can
// put a real line.
func (l *line) backlogged(now time.Time) bool {
	return l.free.Sub(now) > l.info.WireTime(answerBacklog)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// replyDeadline returns when a question has gone unanswered: a timeout after it has
// left the wire, plus the wire time of a reply with a full payload.
func (l *line) replyDeadline(questionLeft time.Time, timeout time.Duration) time.Time {
	return questionLeft.Add(timeout + l.info.WireTime(l.info.Overhead+l.info.Payload))
}

// speedCheck times one frame after another against its acknowledgement, to find a
// port that ignores its baud rate.
type speedCheck struct {
	linespeed.Check
	timing  bool
	to, seq int
	began   time.Time
	wire    time.Duration
}

// sending times f, unless an acknowledgement of the frame before could still be early.
func (c *speedCheck) sending(f *ken.Frame, info *linkInfo, now time.Time) {
	if f.ErrCtl != ken.Request {
		return
	}
	if c.timing {
		elapsed := now.Sub(c.began)
		if elapsed < c.wire/2 {
			return
		}
		c.Observe(c.wire, elapsed)
	}
	c.timing, c.began, c.wire = true, now, info.frameTime(f)
	c.to, c.seq = f.To.Int(), f.Seq.Int()
}

// acknowledged takes an acknowledgement that was heard.
func (c *speedCheck) acknowledged(f *ken.Frame, now time.Time) {
	if c.timing && f.Seq.Int() == c.seq && sameAddress(f.From.Int(), c.to) {
		c.timing = false
		c.Observe(c.wire, now.Sub(c.began))
	}
}
