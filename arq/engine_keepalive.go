package arq

import (
	"context"
	"errors"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// keepAlive is the state of Config.KeepAlive.
type keepAlive struct {
	heardAt         time.Time // the peer's last frame
	timeoutsAtHeard int64     // Stats.Timeouts at that time
	endedAt         time.Time // when the last ping ended
	ping            *exchange // the one under way
	lost            bool      // a Lost event has been given, and no Restored since
}

func (e *engine) cancelKeepAlive() {
	if e.keepAlive.ping != nil {
		e.fail(e.keepAlive.ping, context.Canceled)
	}
}

// keepAliveAt returns when the next ping is due, or zero if none is.
func (e *engine) keepAliveAt() time.Time {
	if e.config.KeepAlive == 0 || e.closing || !e.idle() {
		return time.Time{}
	}
	return later(e.keepAlive.heardAt, e.keepAlive.endedAt).Add(e.config.KeepAlive)
}

func (e *engine) tickKeepAlive() {
	k := &e.keepAlive
	// A user who keeps sending leaves no time for a ping. The timeouts of those
	// sends tell as much.
	silent := e.now.Sub(k.heardAt) >= e.config.KeepAlive
	if silent && e.stats.Timeouts-k.timeoutsAtHeard > int64(e.config.Retries) {
		e.peerLost(errSilent)
	}
	if due := e.keepAliveAt(); !due.IsZero() && !e.now.Before(due) {
		k.ping = &exchange{kind: kindPing, done: e.pingEnded}
		e.sender.submit(k.ping)
	}
}

func (e *engine) pingEnded(err error) {
	e.keepAlive.ping, e.keepAlive.endedAt = nil, e.now
	if errors.Is(err, stream.ErrNoReply) {
		e.peerLost(err)
	}
}

func (e *engine) peerLost(cause error) {
	if e.keepAlive.lost {
		return
	}
	e.keepAlive.lost = true
	e.app.notify(stream.Event{Kind: stream.Lost, Time: e.now, Err: cause})
	if e.config.EndWhenLost {
		e.fatal = cause
	}
}
