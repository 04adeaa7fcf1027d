package arq

import (
	"cmp"
	"context"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/stream"
)

const (
	defaultDataTimeout = time.Second
	// doubtfulError is how long a reply may follow an error frame that was perhaps about
	// our length frame alone.
	doubtfulError = 100 * time.Millisecond
)

func (c *RALinkConn) read(answered <-chan struct{}) {
	c.readFrames()
	close(c.done)
	// Whoever sees the end will close the link, so the last answers go first.
	select {
	case <-answered:
	case <-time.After(endGrace):
	}
	c.end(cmp.Or(c.link.Err(), stream.ErrClosed))
	close(c.frames)
	c.events.close()
}

// readFrames returns when the link's input is over.
func (c *RALinkConn) readFrames() {
	frames := c.link.Frames()
	var announcedAt time.Time
	var overdue <-chan time.Time // set from a length frame to its data frame
	handle := func(f ralink.Frame) {
		switch {
		case f.Type == ralink.Data:
			overdue = nil
			c.update(func() { c.stats.MessagesIn++ })
			c.deliver(f.Payload)
		case f.Type == ralink.Length && c.cfg.DataTimeout >= 0:
			announcedAt = time.Now()
			overdue = time.After(min(cmp.Or(c.cfg.DataTimeout, defaultDataTimeout), maxWait) + c.frameTime())
		case f.Type == ralink.Error && f.Code != ralink.NoError:
			c.peerObjected(f.Code)
		}
	}
	for {
		select {
		case f, ok := <-frames:
			if !ok {
				return
			}
			handle(f)
		case <-overdue:
			overdue = nil
			if len(frames) == 0 { // or it is we who are late
				c.dataTimedOut(announcedAt)
			}
		case reached := <-c.drains:
			barrier.Drain(frames, handle)
			close(reached)
		}
	}
}

// frameTime returns how long the largest frame is on the wire.
func (c *RALinkConn) frameTime() time.Duration {
	return stream.InfoOf(c.link).WireTime(ralink.Framer{}.Limits().Frame)
}

func (c *RALinkConn) peerObjected(code ralink.Code) {
	now, replyTime := time.Now(), doubtfulError+2*c.frameTime()
	c.update(func() {
		c.stats.ErrorsIn++
		// A damaged length frame gets one of these, and the data behind it is taken all the same.
		if !c.cfg.NoLength && (code == ralink.ValueOutOfRange || code == ralink.InvalidFrameType) {
			c.doubtUntil = now.Add(replyTime)
		}
	})
	c.events.notify(stream.Event{Kind: stream.Notice, Time: now, Err: &PeerError{code}})
}

// dataTimedOut reports a length frame without its data, unless that came damaged. Damage
// is told on another channel, and so may have been seen just before the length frame.
func (c *RALinkConn) dataTimedOut(announcedAt time.Time) {
	var cameDamaged bool
	c.update(func() { cameDamaged = c.damagedAt.After(announcedAt.Add(-adapterHold)) })
	if cameDamaged {
		return
	}
	damage := &framers.Damage{
		Kind: framers.Truncated, Code: uint8(ralink.InvalidLength), Detail: "no data frame followed a length frame", Time: announcedAt,
	}
	if !c.cfg.NoErrors {
		c.enqueue(ralink.InvalidLength)
	}
	c.events.notify(stream.Event{Kind: stream.Damaged, Time: time.Now(), Err: damage})
}

// drain is our part of the Input that is passed up. It keeps an old error frame from
// ending the next request, and a reply that follows an error frame from answering it.
func (c *RALinkConn) drain(ctx context.Context) error {
	var doubtUntil time.Time
	c.update(func() { doubtUntil = c.doubtUntil })
	if wait := time.Until(doubtUntil); wait > 0 {
		select {
		case <-time.After(wait):
		case <-c.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return barrier.Wait(ctx, c.drains, c.done)
}

func (c *RALinkConn) deliver(p []byte) {
	select {
	case c.frames <- p: // even after Close, while there is room
	default:
		select {
		case c.frames <- p:
		case <-c.life.Done():
		}
	}
}

// watch has its own goroutine so that a slow reader does not delay answers.
func (c *RALinkConn) watch() {
	defer func() {
		<-c.done // the reader queues answers too
		close(c.codes)
	}()
	events := stream.EventsOf(c.link)
	if events == nil {
		return
	}
	var lostAt time.Time
	for e := range events {
		switch d := e.Damage(); {
		case d != nil:
			c.update(func() { c.damagedAt = time.Now() })
			if d.Code != 0 && !c.cfg.NoErrors {
				c.enqueue(ralink.Code(d.Code))
			}
		case e.Kind == stream.Lost:
			lostAt = e.Time
		case e.Kind == stream.Restored:
			c.resync(lostAt)
		}
		c.events.notify(e)
	}
}
