package gateway

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
)

// stopGrace is how long each step of stopping waits for a device, a disk or a broker.
const stopGrace = 5 * time.Second

// link is one port, and the parts that serve it. It makes, starts and stops them, and none
// of them knows of it.
type link struct {
	*linkSettings
	log *linkLog

	port       *port
	queue      *spool.Queue
	earlier    spool.Earlier // until start
	publisher  *publisher
	uplink     *uplink
	inbox      *inbox
	dispatcher *dispatcher

	mu       sync.Mutex
	station  station // nil until start
	stopping bool
}

// newLink opens a link's queue. Open its port next.
func newLink(settings *linkSettings, s *spool.Spool, log *slog.Logger) (l *link, err error) {
	l = &link{linkSettings: settings, log: &linkLog{Logger: log.With("link", settings.name), lines: map[string]throttledLine{}}}
	l.queue, l.earlier, err = s.Queue(l.name, spool.Config{Limit: l.queueSize, OnFull: l.queueChanged, MaxMessage: int(l.publishing.sizes.Max)})
	return l, err
}

// start runs the link. fail hears of a fault that nothing will repair.
func (l *link) start(brokers []broker.Broker, fail func(error)) {
	l.port.watch(l.log)
	if waiting := l.queue.Stats().Messages; waiting > 0 {
		l.log.Info("the spool has messages from the last run", "messages", waiting)
	}
	if aside := l.queue.Stats().SetAside; aside > 0 {
		l.log.Warn("the spool has messages that were too large for the broker; they are published at a start with a --max-message that lets them through", "messages", aside)
	}
	results := &outbox{ready: make(chan struct{}, 1)}
	l.publisher = &publisher{
		publishing: l.publishing, topics: l.topics, queue: l.queue, results: results, port: l.port, log: l.log, fail: fail,
		draining: make(chan struct{}),
	}
	l.inbox = newInbox(l.line.p, l.queue, l.earlier.Marks, l.publisher.connected.Load)

	l.mu.Lock() // so that the queue's next change finds the station
	l.station = openStation(&post{lineSettings: l.line, inbox: l.inbox, log: l.log, fail: fail}, l.port.Port)
	l.mu.Unlock()

	l.dispatcher = &dispatcher{
		line: l.line, topics: l.topics, expire: l.expire, station: l.station, port: l.port,
		queue: l.queue, results: results, log: l.log, counts: newCommandMetrics(l.name),
	}
	l.dispatcher.start(l.earlier)
	l.earlier = spool.Earlier{}

	l.uplink = &uplink{brokers: brokers, session: l.session, topics: l.topics, publisher: l.publisher, log: l.log}
	if !l.line.readOnly {
		l.uplink.onCommand = l.dispatcher.take
	}
	l.uplink.start()
}

// queueChanged hears that the queue has become full, or has room again.
func (l *link) queueChanged(full bool) {
	if full {
		l.log.seldom("the spool is full: devices that can repeat are not acknowledged, and the oldest messages of the others are dropped",
			"limit", cli.Count(l.queueSize, "byte"))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.station != nil {
		l.station.setBusy(full || l.stopping)
	}
}

// stop drains the link. Its error tells of messages that are lost.
func (l *link) stop() error {
	l.mu.Lock()
	l.stopping = true
	l.station.setBusy(true)
	l.mu.Unlock()
	l.dispatcher.stop()

	grace := time.AfterFunc(stopGrace, l.inbox.giveUp)
	l.station.close()
	grace.Stop()
	ctx, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	_ = l.queue.Flush(ctx) // closing the spool reports a disk that has failed
	l.uplink.drain(l.queue)

	lost, left := l.inbox.unstored.Load(), l.queue.Stats()
	if left.Dropped > 0 {
		l.log.Warn("messages were dropped while the spool was full", "messages", left.Dropped)
	}
	switch logged := l.publisher.logged.Load(); {
	case lost > 0:
		return fmt.Errorf("lost %s that the spool could not take", cli.Count(lost, "message"))
	case left.Droppable > 0 && !l.queue.Durable():
		return fmt.Errorf("lost %s that no broker took; --spool would have kept them", cli.Count(left.Droppable, "message"))
	case logged > 0:
		return fmt.Errorf("the log alone has %s too large for the broker", cli.Count(logged, "message"))
	case left.Messages > 0 && !l.queue.Durable():
		l.log.Warn("no broker took some messages, so their devices were not acknowledged", "messages", left.Messages)
	case left.Messages > 0:
		l.log.Info("messages stay in the spool for the next run", "messages", left.Messages)
	}
	return nil
}
