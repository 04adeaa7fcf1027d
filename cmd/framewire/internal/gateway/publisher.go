package gateway

import (
	"cmp"
	"context"
	"encoding/json"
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

// publisher feeds one session after another. The broker takes a connection's messages in order, and a
// new session starts again at the oldest that was not acknowledged. So a subscriber may
// see a message twice, but never sees one for the first time out of order.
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

	window
}

// window is what one session has under way.
type window struct {
	session *broker.Session

	inFlight      []flight // oldest first
	inFlightBytes int
	ackedAt       time.Time // when the oldest became the oldest

	status            string          // the latest that this session published
	replies, messages int             // how many of those in flight are results, and are from the queue
	ahead             []spool.Message // read from the queue, and not yet published
	last              uint64          // the number of the latest that was read
}

// flight is a message that awaits the broker's acknowledgement.
type flight struct {
	receipt broker.Receipt
	kind    flightKind
	size    int
	number  uint64 // of a device's message
}

type flightKind uint8

const (
	flightStatus flightKind = iota
	flightResult
	flightMessage
)

// run returns why the session must end, or nil once it has drained the link.
func (p *publisher) run(ctx context.Context, session *broker.Session) (err error) {
	p.window = window{session: session}
	p.connected.Store(true)
	defer p.connected.Store(false)
	err = p.feed(ctx)
	if size := p.largestInFlight(); err != nil && size > 0 {
		err = fmt.Errorf("%w; the largest message that it had not acknowledged has %d bytes", err, size)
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

// fill publishes all that the window has room for.
func (p *publisher) fill(draining, acknowledged bool) error {
	status := offline
	if p.port.up.Load() {
		status = online
	}
	if status != p.status && !draining {
		if err := p.publishStatus(status); err != nil {
			return err
		}
	}
	// Only an acknowledgement that has just come shows that the broker is storing messages.
	// At any other moment, a message leaves only if none is in flight.
	mostMessages := 1
	if acknowledged {
		mostMessages = p.mostInFlight
	}
	// Results and messages take turns, so that a flood of either leaves room for the other.
	for more := true; more && len(p.inFlight) < windowMessages && p.inFlightBytes < windowBytes; {
		hadResult, err := p.publishNextResult()
		if err != nil {
			return err
		}
		hadMessage, err := p.publishNextMessage(mostMessages)
		if err != nil {
			return err
		}
		more = hadResult || hadMessage
	}
	return nil
}

func (p *publisher) publishStatus(status string) error {
	p.status = status
	p.statusSeen.Store(nil)
	return p.publish(flight{kind: flightStatus}, p.topics.status(), []byte(status))
}

func (p *publisher) publishNextResult() (found bool, err error) {
	r, found := p.results.at(p.replies)
	if !found {
		return false, nil
	}
	p.replies++
	body, _ := json.Marshal(r.result) // its id was parsed as JSON
	return true, p.publish(flight{kind: flightResult}, r.topic, body)
}

func (p *publisher) publishNextMessage(mostInFlight int) (found bool, err error) {
	if p.messages >= mostInFlight {
		return false, nil
	}
	if len(p.ahead) == 0 {
		if p.ahead, err = p.queue.After(p.last, windowMessages); err != nil {
			p.fail(fmt.Errorf("reading the spool: %w", err))
			return false, err
		}
	}
	if len(p.ahead) == 0 {
		return false, nil
	}
	m := p.ahead[0]
	p.ahead, p.last = p.ahead[1:], m.Number
	p.messages++
	return true, p.publish(flight{kind: flightMessage, number: m.Number}, p.topics.of(m.Device, "rx"), m.Body)
}

func (p *publisher) publish(f flight, topic string, body []byte) (err error) {
	if f.receipt, err = p.session.Publish(topic, body, f.kind == flightStatus); err != nil {
		return err
	}
	if len(p.inFlight) == 0 {
		p.ackedAt = time.Now()
	}
	f.size = len(body)
	p.inFlight, p.inFlightBytes = append(p.inFlight, f), p.inFlightBytes+f.size
	return nil
}

// largestInFlight returns the size of the largest message or result that awaits its
// acknowledgement. A broker's only way to refuse one as too large is to end the connection.
func (p *publisher) largestInFlight() (size int) {
	for _, f := range p.inFlight {
		if f.kind != flightStatus {
			size = max(size, f.size)
		}
	}
	return size
}

// checkUp is called every second.
func (p *publisher) checkUp() error {
	if len(p.inFlight) > 0 && time.Since(p.ackedAt) > ackTimeout {
		return fmt.Errorf("the broker has acknowledged nothing for %v", ackTimeout)
	}
	// In a cluster, another node may publish the last will of an earlier connection long
	// after this one has said "online".
	if seen := p.statusSeen.Load(); seen != nil && *seen != p.status {
		return p.publishStatus(p.status)
	}
	return nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
