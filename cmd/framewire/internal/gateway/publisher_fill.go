package gateway

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
)

// fill publishes all that the window has room for.
func (p *publisher) fill(draining, acknowledged bool) error {
	status := offline
	if p.port.up.Load() {
		status = online
	}
	p.resume = nil
	if status != p.status && !draining && p.keepsPace() {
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
	for more := true; more; {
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

func (p *publisher) hasRoom() bool {
	most := windowMessages
	if p.suspects > 0 {
		most = 1
	}
	return len(p.inFlight) < most && p.inFlightBytes < windowBytes && p.keepsPace()
}

// keepsPace reports whether --publish-rate allows another publication now.
func (p *publisher) keepsPace() bool {
	wait := p.pace.Wait()
	if wait > 0 {
		p.resume = time.After(wait)
	}
	return wait <= 0
}

func (p *publisher) publishStatus(status string) error {
	p.status = status
	p.statusSeen.Store(nil)
	return p.publish(flight{kind: flightStatus}, p.topics.status(), []byte(status))
}

func (p *publisher) publishNextResult() (found bool, err error) {
	r, found := p.results.at(p.replies)
	if !found || !p.hasRoom() {
		return false, nil
	}
	// A result that has been published must be the one that a repeat gets after a crash.
	switch stored, failing := p.queue.Stored(r.entry); {
	case stored:
	case failing || r.entry == noEntry:
		r.result = r.unrecorded()
	default:
		p.resume = time.After(time.Second) // at the latest
		return false, nil
	}
	body := r.encode(func(size int) bool { return p.sizes.Fits(r.topic, size) })
	if body != nil {
		p.replies++
		return true, p.publish(flight{kind: flightResult}, r.topic, body)
	}
	if p.replies > 0 {
		return false, nil // until it is the oldest
	}
	p.log.seldom("a result is too large for the broker", "id", string(r.ID))
	p.results.dropped.Add(1)
	p.results.removeOldest()
	return true, nil
}

func (p *publisher) publishNextMessage(mostInFlight int) (found bool, err error) {
	if p.messages >= mostInFlight || !p.hasRoom() {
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
	topic := p.topics.of(m.Device, "rx")
	fits := p.sizes.Fits(topic, len(m.Body))
	if !fits && p.messages > 0 {
		return false, nil // the queue gives up its messages in order
	}
	p.ahead, p.last = p.ahead[1:], m.Number
	if !fits {
		p.setAside(m, topic)
		p.resume = time.After(0) // there may be thousands more, and the session needs its turn
		return false, nil
	}
	p.messages++
	return true, p.publish(flight{kind: flightMessage, number: m.Number}, topic, m.Body)
}

// setAside takes a message that is too large for the broker out of the way of the others.
func (p *publisher) setAside(m spool.Message, topic string) {
	if dir, err := p.queue.SetAside(m); err != nil {
		p.logged.Add(1)
		p.log.Error("a message is too large for the broker and cannot be set aside, so it is only here",
			"topic", topic, "error", err, "message", string(m.Body))
	} else {
		p.log.seldom("set aside a message that is too large for the broker", "detail",
			fmt.Sprintf("%d bytes for %s, in %s; raise the broker's limit, and restart with --max-message", len(m.Body), topic, filepath.Join(dir, "aside-*")))
	}
	p.queue.Published(m.Number)
}

func (p *publisher) publish(f flight, topic string, body []byte) (err error) {
	if f.receipt, err = p.session.Publish(topic, body, f.kind == flightStatus); err != nil {
		return err
	}
	if len(p.inFlight) == 0 {
		p.ackedAt = time.Now()
	}
	p.pace.Count()
	f.topic, f.size = topic, len(body)
	p.inFlight, p.inFlightBytes = append(p.inFlight, f), p.inFlightBytes+f.size
	return nil
}
