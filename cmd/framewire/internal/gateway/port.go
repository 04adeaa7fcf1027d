package gateway

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/transport"
)

const maxPortBackoff = 2 * time.Second // between attempts to open a port that is gone

// port is a link's endpoint, which comes and goes.
type port struct {
	*transport.Port
	endpoint string
	up       atomic.Bool
	changed  chan struct{} // signalled when up may have
}

func openPort(ctx context.Context, endpoint string) (*port, error) {
	p, err := transport.OpenWith(ctx, endpoint, transport.Config{Reconnect: true, MaxBackoff: maxPortBackoff, Linger: stopGrace})
	if err != nil {
		return nil, err
	}
	return &port{Port: p, endpoint: endpoint, changed: make(chan struct{}, 1)}, nil
}

// watch keeps up true to the port, and logs what becomes of it.
func (p *port) watch(log *linkLog) {
	if addr := p.Addr(); addr != "" {
		log.Info("listening for the device", "address", addr)
	}
	p.WatchNotices(func(notice error) { log.seldom("port", "notice", notice.Error()) })

	var mu sync.Mutex
	told := false
	p.Watch(func(connected bool, cause error) {
		mu.Lock()
		defer mu.Unlock()
		told = true
		p.setUp(connected, cause, log)
	})
	// Watch says nothing of a port that was connected from the start.
	now, cancel := context.WithCancel(context.Background())
	cancel()
	connected := p.AwaitConnection(now) == nil
	mu.Lock()
	defer mu.Unlock()
	if connected && !told {
		p.setUp(true, nil, log)
	}
}

func (p *port) setUp(up bool, cause error, log *linkLog) {
	was := p.up.Swap(up)
	signal(p.changed)
	switch {
	case up && !was:
		log.Info("port connected", "endpoint", p.endpoint)
	case errors.Is(cause, io.EOF):
		log.Warn("port not connected", "endpoint", p.endpoint, "error", "the peer left")
	case !up:
		log.Warn("port not connected", "endpoint", p.endpoint, "error", cause)
	}
}
