package gateway

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
)

// The wait after every broker has been tried. It doubles each time, less a random part.
const (
	minBackoff = 100 * time.Millisecond
	maxBackoff = 2 * time.Second
)

// maxSpooledDrain ends the draining of a spool on disk, whose next run can do the rest.
const maxSpooledDrain = 10 * time.Second

// uplink keeps a link connected to one of the brokers.
type uplink struct {
	brokers   []broker.Broker
	session   broker.SessionConfig
	topics    topics
	publisher *publisher
	onCommand func(broker.Message) // nil if the link takes none
	log       *linkLog

	life        context.Context
	giveUp      context.CancelFunc
	done        chan struct{}
	connections atomic.Int64
}

func (u *uplink) start() {
	u.life, u.giveUp = context.WithCancel(context.Background())
	u.session.OnMessage, u.done = u.receive, make(chan struct{})
	go u.run()
}

// run goes round the brokers, staying with each for as long as it works.
func (u *uplink) run() {
	defer close(u.done)
	backoff := minBackoff
	lastFailures := make([]string, len(u.brokers))
	for {
		for i, b := range u.brokers {
			began := time.Now()
			wasConnected, err := u.serve(b)
			switch {
			case err == nil || u.life.Err() != nil:
				return
			case errors.Is(err, errSuspect):
				backoff = minBackoff // all else waits for the verdict
				u.log.seldom("broker lost", "error", err.Error())
			case wasConnected && time.Since(began) < 2*maxBackoff:
				u.log.seldom("broker lost again; if that goes on, see whether another gateway has this link's name or --client-id", "error", err.Error())
			case wasConnected:
				backoff = minBackoff
				u.log.Warn("broker lost", "broker", b.String(), "error", err)
			case err.Error() != lastFailures[i]:
				u.log.seldom("cannot connect to "+b.String(), "error", err.Error())
			}
			lastFailures[i] = err.Error()
		}
		select {
		case <-time.After(backoff - rand.N(backoff/2)):
		case <-u.life.Done():
			return
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

// serve runs one session. It returns no error only when the link has been drained.
func (u *uplink) serve(b broker.Broker) (wasConnected bool, err error) {
	filters := []string{u.topics.status()}
	if u.onCommand != nil {
		filters = append(filters, u.topics.commandFilters()...)
	}
	session, err := b.Dial(u.life, u.session)
	if err != nil {
		return false, err
	}
	defer session.Close()
	// The subscription comes first: a client that sees "online" may send a command at once.
	refused, err := session.Subscribe(u.life, filters)
	if err != nil {
		return false, err
	}
	for _, filter := range refused {
		u.log.Error("the broker refused a subscription; check its access rules", "topic", filter)
	}
	u.log.Info("broker connected", "broker", b.String())
	if !session.Retains {
		u.log.seldom("the status is not retained, so only those who have subscribed by then hear it", "broker", b.String())
	}
	u.connections.Add(1)
	return true, u.publisher.run(u.life, session)
}

func (u *uplink) receive(m broker.Message) {
	switch {
	case m.Topic == u.topics.status():
		if !m.Retained {
			u.publisher.statusSeen.Store(new(string(m.Payload)))
		}
	case u.onCommand != nil:
		u.onCommand(m)
	}
}

// drain publishes what is left and then "offline", for as long as a broker takes it. With
// none there, it waits for one only if messages would otherwise be lost.
func (u *uplink) drain(queue *spool.Queue) {
	p, durable := u.publisher, queue.Durable()
	close(p.draining)
	check := time.NewTicker(50 * time.Millisecond)
	defer check.Stop()
	began := time.Now()
	progressAt, published := began, p.published.Load()
	for {
		if now := p.published.Load(); now != published {
			progressAt, published = time.Now(), now
		}
		atRisk := !durable && queue.Stats().Droppable > 0
		if !p.connected.Load() && !atRisk || time.Since(progressAt) > stopGrace || durable && time.Since(began) > maxSpooledDrain {
			u.giveUp()
		}
		select {
		case <-u.done:
			u.giveUp()
			return
		case <-check.C:
		}
	}
}
