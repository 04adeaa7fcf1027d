package arq

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// application is the engine's view of the Conn's user.
type application interface {
	// hasRoom reports whether a window's worth of messages can be delivered.
	hasRoom() bool
	// deliver copies and queues m, which came in this epoch of the sender. It fails
	// only if hasRoom was false.
	deliver(m Delivery, epoch uint32) bool
	notify(e stream.Event)
}

// engine is the state that every protocol has: the sender, keep-alive, and the
// stages of a shutdown. It knows no frame type, does no I/O and reads no clock.
type engine struct {
	sender
	app       application
	keepAlive keepAlive

	// With Config.ManualAck, answers wait until the program has acknowledged the
	// messages that came before them. Both count messages, as Stats.MessagesIn does.
	awaitsAck, programAcked int64

	spoke       bool      // the user has sent something
	closing     bool      // no new exchange is taken
	lastAckedAt time.Time // when we last acknowledged data, which the peer may yet retransmit
	fatal       error     // why the Conn must end, if the engine has found a reason
}

// keepAlive is the state of Config.KeepAlive.
type keepAlive struct {
	heardAt         time.Time // the peer's last frame
	timeoutsAtHeard int64     // Stats.Timeouts at that time
	endedAt         time.Time // when the last ping ended
	ping            *exchange // the one under way
	pingErr         error
	lost            bool // a Lost event has been given, and no Restored since
}

// newEngine takes a configuration with its defaults. A frame carries info.Payload
// bytes of a message. The caller sets the rules and the application.
func newEngine(config Config, info stream.Info, numbers seqRange, random *rand.Rand, now time.Time) (*engine, error) {
	sequence, err := newSequence(numbers, config.FirstSeq, random)
	if err != nil {
		return nil, err
	}
	return &engine{
		sender: sender{
			config: &config, stats: new(Stats), timer: newTimer(&config, info, random),
			sequence: sequence, maxSegment: info.Payload, throttle: throttle{width: config.Window},
		},
		keepAlive: keepAlive{heardAt: now},
	}, nil
}

// heard notes a frame of n bytes from the peer.
func (e *engine) heard(n int, now time.Time) {
	e.timer.received(n)
	e.keepAlive.heardAt, e.keepAlive.timeoutsAtHeard = now, e.stats.Timeouts
	if e.keepAlive.lost {
		e.keepAlive.lost = false
		e.app.notify(stream.Event{Kind: stream.Restored, Time: now})
	}
}

func (e *engine) notice(err error, now time.Time) {
	e.app.notify(stream.Event{Kind: stream.Notice, Time: now, Err: err})
}

// hasRoom reports whether a message that asks for an acknowledgement can be taken.
func (e *engine) hasRoom() bool { return !e.config.SendOnly && e.app.hasRoom() }

// deliver queues m for the user.
func (e *engine) deliver(m Delivery) {
	if e.config.ManualAck {
		m.number = e.stats.MessagesIn + 1
	}
	if e.config.SendOnly || !e.app.deliver(m, e.epoch) {
		e.stats.Dropped++
		return
	}
	if m.Acknowledged {
		e.awaitsAck = m.number
	}
	e.stats.MessagesIn++
	e.stats.BytesIn += int64(len(m.Payload))
}

// submit queues an exchange of the user's, which makes a keep-alive needless.
func (e *engine) submit(x *exchange) {
	e.spoke = true
	e.cancelKeepAlive()
	e.sender.submit(x)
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

// tick does what is due by now.
func (e *engine) tick(now time.Time) {
	e.sender.tick(now)
	if e.config.KeepAlive > 0 {
		e.tickKeepAlive(now)
	}
}

func (e *engine) tickKeepAlive(now time.Time) {
	k := &e.keepAlive
	if k.ping != nil && k.ping.state == finished {
		if errors.Is(k.pingErr, stream.ErrNoReply) {
			e.peerLost(k.pingErr, now)
		}
		k.ping, k.pingErr, k.endedAt = nil, nil, now
	}
	// A user who keeps sending leaves no time for a ping. The timeouts of those
	// sends tell as much.
	silent := now.Sub(k.heardAt) >= e.config.KeepAlive
	if silent && e.stats.Timeouts-k.timeoutsAtHeard > int64(e.config.Retries) {
		e.peerLost(errSilent, now)
	}
	if due := e.keepAliveAt(); !due.IsZero() && !now.Before(due) {
		k.ping = &exchange{kind: kindPing, done: func(err error) { k.pingErr = err }}
		e.sender.submit(k.ping)
	}
}

func (e *engine) peerLost(cause error, now time.Time) {
	if e.keepAlive.lost {
		return
	}
	e.keepAlive.lost = true
	e.app.notify(stream.Event{Kind: stream.Lost, Time: now, Err: cause})
	if e.config.EndWhenLost {
		e.fatal = cause
	}
}

// wakeAt returns when there may next be work without a frame or a call, or zero.
func (e *engine) wakeAt(now time.Time) time.Time {
	at := sooner(e.sender.wakeAt(now), e.keepAliveAt())
	if until := e.lingerUntil(); e.closing && until.After(now) {
		at = sooner(at, until)
	}
	return at
}

// lingerUntil returns when the peer can be taken to have all our acknowledgements:
// if the last was lost, it would have retransmitted by then.
func (e *engine) lingerUntil() time.Time {
	switch {
	case e.lastAckedAt.IsZero() || e.config.Linger < 0:
		return time.Time{}
	case e.config.Linger > 0:
		return e.lastAckedAt.Add(e.config.Linger)
	}
	return e.lastAckedAt.Add(e.config.MaxTimeout*3/2 + 2*e.timer.frameTime())
}

// drained reports whether a shutdown has nothing left to wait for.
func (e *engine) drained(now time.Time) bool {
	return e.closing && e.idle() && !e.lingerUntil().After(now)
}
