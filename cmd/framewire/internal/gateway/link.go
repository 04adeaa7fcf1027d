package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

const (
	// stopGrace is how long each step of stopping waits for a device, a disk or a broker.
	stopGrace = 5 * time.Second
	// maxPortBackoff is the longest wait between attempts to open a port that is gone.
	maxPortBackoff = 2 * time.Second
)

// link is one port, and all that serves it.
type link struct {
	*linkSettings
	gateway *Gateway
	getenv  func(string) string
	log     *slog.Logger
	noisy   *throttledLog // for what a device or a client can cause at any rate

	queue      *spool.Queue
	inbox      *inbox
	dispatcher *dispatcher
	uplink     *uplink
	port       *transport.Port
	portUp     atomic.Bool

	mu      sync.Mutex
	station station // nil until start
	state   linkState
}

type linkState uint8

const (
	linkRunning linkState = iota
	linkStopping
)

func newLink(settings *linkSettings, site *Site, g *Gateway) (*link, error) {
	l := &link{linkSettings: settings, gateway: g, getenv: site.getenv, log: g.log.With("link", settings.name)}
	l.noisy = newThrottledLog(l.log)
	queue, earlier, err := g.spool.Queue(l.name, spool.Config{Limit: l.queueSize, OnFull: l.queueChanged})
	if err != nil {
		return nil, err
	}
	l.queue = queue
	l.uplink = newUplink(l, site.brokers)
	l.inbox = newInbox(l, earlier.Marks)
	l.dispatcher = newDispatcher(l, earlier.Begun)
	return l, nil
}

// makesNewEndpoint reports whether each opening of an endpoint gives another.
func makesNewEndpoint(name string) bool {
	place, _, _ := strings.Cut(name, "?")
	return place == "pty" || strings.HasSuffix(place, ":0")
}

func (l *link) openPort(ctx context.Context) (err error) {
	l.port, err = transport.OpenWith(ctx, l.endpoint, transport.Config{Reconnect: true, MaxBackoff: maxPortBackoff, Linger: stopGrace})
	return err
}

// abandon undoes the opening of a link that was not started.
func (l *link) abandon() {
	if l.port != nil {
		_ = l.port.Close() // nothing was written
	}
}

func (l *link) start() {
	l.watchPort()
	if waiting := l.queue.Stats().Messages; waiting > 0 {
		l.log.Info("the spool has messages from the last run", "messages", waiting)
	}
	l.mu.Lock()
	l.station = openStation(l)
	l.mu.Unlock()
	l.dispatcher.reportInterrupted()
	l.uplink.start()
}

// watchPort keeps portUp true to the port.
func (l *link) watchPort() {
	if addr := l.port.Addr(); addr != "" {
		l.log.Info("listening for the device", "address", addr)
	}
	l.port.WatchNotices(func(notice error) { l.noisy.warn("port", "notice", notice.Error()) })

	var mu sync.Mutex
	told := false
	l.port.Watch(func(connected bool, cause error) {
		mu.Lock()
		defer mu.Unlock()
		told = true
		l.setPortUp(connected, cause)
	})
	// Watch says nothing of a port that was connected from the start.
	now, cancel := context.WithCancel(context.Background())
	cancel()
	connected := l.port.AwaitConnection(now) == nil
	mu.Lock()
	defer mu.Unlock()
	if connected && !told {
		l.setPortUp(true, nil)
	}
}

func (l *link) setPortUp(up bool, cause error) {
	was := l.portUp.Swap(up)
	l.uplink.nudge()
	switch {
	case up && !was:
		l.log.Info("port connected", "endpoint", l.endpoint)
	case errors.Is(cause, io.EOF):
		l.log.Warn("port not connected", "endpoint", l.endpoint, "error", "the peer left")
	case !up:
		l.log.Warn("port not connected", "endpoint", l.endpoint, "error", cause)
	}
}

// queueChanged hears that the queue has become full, or has room again.
func (l *link) queueChanged(full bool) {
	if full {
		l.noisy.warn("the spool is full: devices that can repeat are not acknowledged, and the oldest messages of the others are dropped",
			"limit", cli.Count(l.queueSize, "byte"))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.station != nil {
		l.station.setBusy(full || l.state == linkStopping)
	}
}

// logEvents logs what a link has to tell, until it ends.
func (l *link) logEvents(events <-chan stream.Event, wire func() stream.Stats) {
	other := node.Mismatch{Protocol: l.p}
	for e := range events {
		switch e.Kind {
		case stream.Damaged:
			l.noisy.warn("damaged input", "error", e.Err.Error())
		case stream.Notice:
			l.noisy.warn("protocol", "notice", e.Err.Error())
		}
		if hint := other.Hint(e, wire); hint != "" {
			l.log.Warn(hint)
		}
	}
}

// ended hears that a stage has ended. The port reconnects by itself, so unless we closed
// the stage, nothing will repair it.
func (l *link) ended(cause error) {
	if !errors.Is(cause, stream.ErrClosed) {
		l.fail(cause)
	}
}

func (l *link) fail(cause error) { l.gateway.fail(fmt.Errorf("link %s: %w", l.name, cause)) }

// stop drains the link. Its error tells of messages that are lost.
func (l *link) stop() error {
	l.mu.Lock()
	l.state = linkStopping
	l.station.setBusy(true)
	l.mu.Unlock()
	l.dispatcher.stop()

	grace := time.AfterFunc(stopGrace, l.inbox.giveUp)
	l.station.close()
	grace.Stop()
	l.flush()
	l.uplink.drain(l.queue.Durable())

	lost, left := l.inbox.unstored.Load(), l.queue.Stats()
	if left.Dropped > 0 {
		l.log.Warn("messages were dropped while the spool was full", "messages", left.Dropped)
	}
	switch {
	case lost > 0:
		return fmt.Errorf("lost %s that the spool could not take", cli.Count(lost, "message"))
	case left.Messages > 0 && !l.queue.Durable():
		return fmt.Errorf("lost %s that no broker took; --spool would have kept them", cli.Count(left.Messages, "message"))
	case left.Messages > 0:
		l.log.Info("messages stay in the spool for the next run", "messages", left.Messages)
	}
	return nil
}

func (l *link) flush() {
	ctx, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	_ = l.queue.Flush(ctx) // closing the spool reports a disk that has failed
}
