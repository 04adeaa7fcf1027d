package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
)

const (
	// The window: how many messages at most, and how many bytes, may await the broker's
	// acknowledgement.
	windowMessages = 256
	windowBytes    = 1 << 20
	// ackTimeout ends a session whose broker answers pings, and acknowledges nothing.
	ackTimeout = 30 * time.Second
)

// The values of the status topic.
const (
	online  = "online"
	offline = "offline"
)

// publisher feeds one session after another. The broker takes a connection's messages in
// order, and a new session starts again at the oldest that was not acknowledged. So a
// subscriber may see a message twice, but never sees one for the first time out of order.
//
// That needs more care on a cluster. While NATS elects a leader, it loses what is
// published, and keeps the connection open. A message that we sent after the election would
// then be stored ahead of those that were lost. So, as in TCP, the acknowledgements are the
// clock: a message joins others in flight only at the moment when one is acknowledged.
type publisher struct {
	publishing
	topics  topics
	queue   *spool.Queue
	results *outbox
	port    *port
	log     *linkLog
	fail    func(error)

	draining   chan struct{} // closed when nothing more will come
	connected  atomic.Bool
	statusSeen atomic.Pointer[string] // the latest that the broker sent back to us
	published  atomic.Int64
	logged     atomic.Int64 // messages that were too large, and went to the log

	// suspects is how many more messages leave one at a time, since a session ended with
	// that many in flight. If one was too large for the broker, that shows which.
	suspects int

	window
}

// window is what one session has under way.
type window struct {
	session *broker.Session

	inFlight      []flight // oldest first
	inFlightBytes int
	ackedAt       time.Time        // when the oldest became the oldest
	resume        <-chan time.Time // set while something is held back for a time

	status            string          // the latest that this session published
	replies, messages int             // how many of those in flight are results, and are from the queue
	ahead             []spool.Message // read from the queue, and not yet published
	last              uint64          // the number of the latest that was read
}

// flight is a message that awaits the broker's acknowledgement.
type flight struct {
	receipt broker.Receipt
	kind    flightKind
	topic   string
	size    int
	number  uint64 // of a device's message
}

type flightKind uint8

const (
	flightStatus flightKind = iota
	flightResult
	flightMessage
)

// errSuspect marks a session that ended with one message alone in flight.
var errSuspect = errors.New("it may be too large for the broker")

// run returns why the session must end, or nil once it has drained the link.
func (p *publisher) run(ctx context.Context, session *broker.Session) error {
	p.window = window{session: session}
	p.connected.Store(true)
	defer p.connected.Store(false)
	err := p.feed(ctx)
	p.suspects = max(p.suspects, p.replies+p.messages)
	switch {
	case err == nil || len(p.inFlight) == 0:
	case len(p.inFlight) == 1 && p.inFlight[0].kind != flightStatus:
		f := p.inFlight[0]
		p.sizes.Failed(f.topic, f.size)
		return fmt.Errorf("%w, after a message of %d bytes on %s; %w", err, f.size, f.topic, errSuspect)
	case p.inFlight[0].kind == flightStatus && session.Retains:
		return fmt.Errorf("%w, after the status; if the broker has no retained messages, add --no-retain", err)
	}
	return err
}

func (p *publisher) feed(ctx context.Context) error {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	p.statusSeen.Store(nil)
	for drain := p.draining; ; {
		draining := isClosed(p.draining) // read first, so that fill sees all that came before it
		acknowledged, err := p.settle()
		if err == nil {
			err = p.fill(draining, acknowledged)
		}
		if err != nil {
			return cmp.Or(p.session.Err(), err)
		}
		var oldest <-chan struct{}
		switch {
		case len(p.inFlight) > 0:
			oldest = p.inFlight[0].receipt.Done()
		case p.resume != nil:
		case draining && p.status == offline:
			p.session.Disconnect()
			return nil
		case draining:
			if err := p.publishStatus(offline); err != nil {
				return err
			}
			continue
		}
		select {
		case <-oldest:
		case <-p.resume:
		case <-drain:
			drain = nil
		case <-p.port.changed:
		case <-p.results.ready:
		case <-p.queue.Ready():
		case <-tick.C:
			if err := p.checkUp(); err != nil {
				return err
			}
		case <-p.session.Lost():
			_, _ = p.settle() // what was acknowledged need not be repeated
			return p.session.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// settle takes the acknowledgements that have come, in order, and reports whether a
// device's message was among them.
func (p *publisher) settle() (acknowledged bool, err error) {
	var last uint64
	var messages int64
	for len(p.inFlight) > 0 && isClosed(p.inFlight[0].receipt.Done()) {
		f := p.inFlight[0]
		if err = f.receipt.Error(); err != nil {
			break
		}
		if f.kind != flightStatus {
			p.suspects = max(p.suspects-1, 0)
			p.sizes.Passed(f.topic, f.size)
		}
		switch f.kind {
		case flightResult:
			p.replies--
			p.results.removeOldest()
		case flightMessage:
			last = f.number
			messages++
			p.messages--
		}
		p.inFlight, p.inFlightBytes, p.ackedAt = p.inFlight[1:], p.inFlightBytes-f.size, time.Now()
	}
	if messages > 0 {
		p.queue.Published(last)
		p.published.Add(messages)
	}
	return messages > 0, err
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// checkUp is called every second.
func (p *publisher) checkUp() error {
	if len(p.inFlight) > 0 && time.Since(p.ackedAt) > ackTimeout {
		return fmt.Errorf("the broker has acknowledged nothing for %v (if it limits the rate, give --publish-rate)", ackTimeout)
	}
	// In a cluster, another node may publish the last will of an earlier connection long
	// after this one has said "online".
	if seen := p.statusSeen.Load(); seen != nil && *seen != p.status {
		p.status = "" // so that it is published again
	}
	return nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
