package arq

import (
	"cmp"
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
	*sender
	app       application
	keepAlive keepAlive

	// With Config.ManualAck, answers wait until the program has acknowledged the
	// messages that came before them. Both count messages, as Stats.MessagesIn does.
	awaitsAck, programAcked int64
	peerDataAt              time.Time // when the peer last asked for an acknowledgement

	spoke       bool      // the user has sent something
	closing     bool      // no new exchange is taken
	lastAckedAt time.Time // when we last acknowledged data, which the peer may yet retransmit
}

// newEngine takes a configuration with its defaults. A frame carries info.Payload
// bytes of a message. The caller sets the rules and the application.
func newEngine(config Config, info stream.Info, numbers seqRange) (*engine, error) {
	seed := cmp.Or(config.Seed, rand.Uint64())
	random := rand.New(rand.NewPCG(seed, seed))
	sequence, err := newSequence(numbers, config.FirstSeq, random)
	return &engine{sender: &sender{
		config: &config, stats: new(Stats), timer: newTimer(&config, info, random),
		sequence: sequence, maxSegment: info.Payload, throttle: throttle{width: config.Window},
	}}, err
}

// heard notes a frame of n bytes from the peer.
func (e *engine) heard(n int) {
	e.timer.received(n)
	e.keepAlive.heardAt, e.keepAlive.timeoutsAtHeard = e.now, e.stats.Timeouts
	if e.keepAlive.lost {
		e.keepAlive.lost = false
		e.app.notify(stream.Event{Kind: stream.Restored, Time: e.now})
	}
}

// heardData notes that the frame asks for an acknowledgement, whether or not it gets one.
func (e *engine) heardData() {
	e.peerDataAt = e.now
	e.heardInstead.add(cluePeerData)
}

func (e *engine) notice(err error) {
	e.app.notify(stream.Event{Kind: stream.Notice, Time: e.now, Err: err})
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

// tick does what is due by now.
func (e *engine) tick() {
	e.sender.tick()
	if e.config.KeepAlive > 0 {
		e.tickKeepAlive()
	}
}

// wakeAt returns when there may next be work without a frame or a call, or zero.
func (e *engine) wakeAt() time.Time {
	at := sooner(e.sender.wakeAt(), e.keepAliveAt())
	if until := e.lingerUntil(); e.closing && until.After(e.now) {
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
func (e *engine) drained() bool {
	return e.closing && e.idle() && !e.lingerUntil().After(e.now)
}
