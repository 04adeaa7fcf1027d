package transport

import (
	"context"
	"fmt"
	"math"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// handoverGrace is how long a second peer may wait for the first to leave.
	// Clients that follow one another overlap by a moment.
	handoverGrace = time.Second
	// finishedGrace is that wait for a peer that has sent all it had. Such a peer is about
	// to leave, and would take our silence for success.
	finishedGrace = 100 * time.Millisecond
	graceTick     = 20 * time.Millisecond
	// maxWaiting is how many peers may wait so. More stay in the system's backlog.
	maxWaiting = 64
	// answerWait is how long after our last write a peer that has finished sending is kept.
	answerWait = 100 * time.Millisecond
)

// onePeerListener is a TCP or Unix listener for a Port, which has one peer at a
// time. It accepts every other peer too, in order to turn it away. Left in the
// system's backlog, that peer would hang unnoticed, and its commands would run
// whenever the first one left.
type onePeerListener struct {
	report   *reporter
	cfg      Config
	arrivals chan *socketConn
	next     chan *acceptedPeer // to the session, when it has no peer
	queued   atomic.Int64       // how many are waiting

	// These belong to run.
	served  *acceptedPeer // the latest peer that the session took
	waiting []*acceptedPeer
}

func onePeerSource(ctx context.Context, ep endpoint, cfg Config, report *reporter) (source, error) {
	sock, err := listenSocket(ctx, ep)
	if err != nil {
		return source{}, err
	}
	l := &onePeerListener{report: report, cfg: cfg, arrivals: make(chan *socketConn), next: make(chan *acceptedPeer)}
	closed := make(chan struct{})
	var group sync.WaitGroup
	group.Go(func() { l.run(closed) })
	group.Go(func() {
		acceptAll(sock, report, func(c *socketConn) {
			select {
			case l.arrivals <- c:
			case <-closed:
				c.turnAway()
			}
		})
	})
	release := func() error {
		defer group.Wait()
		close(closed)
		return sock.Close()
	}
	return source{addr: sock.Addr().String(), connect: l.connect, release: release}, nil
}

func (l *onePeerListener) connect(ctx context.Context) (conn, error) {
	select {
	case c := <-l.next:
		return c, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (l *onePeerListener) run(closed <-chan struct{}) {
	var tick <-chan time.Time
	var tickBegan time.Time
	for {
		// A nil channel turns its case off.
		arrivals := l.arrivals
		if len(l.waiting) == maxWaiting {
			arrivals = nil
		}
		var next chan<- *acceptedPeer
		var first *acceptedPeer
		l.queued.Store(int64(len(l.waiting)))
		if len(l.waiting) > 0 {
			next, first = l.next, l.waiting[0]
			if tick == nil {
				tick, tickBegan = time.After(graceTick), time.Now()
			}
		}
		select {
		case c := <-arrivals:
			l.waiting = append(l.waiting, &acceptedPeer{socketConn: c, listener: l})
		case next <- first:
			l.served = first
			l.waiting = slices.Delete(l.waiting, 0, 1)
		case <-tick:
			tick = nil
			l.countGrace(time.Since(tickBegan))
		case <-closed:
			for _, w := range l.waiting {
				w.turnAway()
			}
			return
		}
		if l.served != nil && !l.cfg.Reconnect { // there is nothing to wait for
			l.turnAwayIf(func(*acceptedPeer) bool { return true })
		}
	}
}

// countGrace charges the waiting peers for a tick, if the first peer is plainly
// still there. One with unread bytes may have left long ago: then it is our reader
// that is slow, and the peers that follow keep their turn.
func (l *onePeerListener) countGrace(tick time.Duration) {
	if l.served == nil || !peerIsIdle(l.served.sock) {
		return
	}
	for _, w := range l.waiting {
		w.waited += tick
	}
	l.turnAwayIf(func(w *acceptedPeer) bool {
		return w.waited >= handoverGrace || w.waited >= finishedGrace && peerHasFinished(w.sock)
	})
}

func (l *onePeerListener) turnAwayIf(due func(*acceptedPeer) bool) {
	l.waiting = slices.DeleteFunc(l.waiting, func(w *acceptedPeer) bool {
		if !due(w) {
			return false
		}
		l.report.notify(fmt.Errorf("turned away %s: this endpoint serves one peer at a time", describeClient(w.RemoteAddr())))
		w.turnAway()
		return true
	})
}

func describeClient(addr net.Addr) string {
	if addr == nil {
		return "a client"
	}
	return "a client from " + addr.String()
}

// acceptedPeer is a peer of a onePeerListener, while it waits and while it is served.
type acceptedPeer struct {
	*socketConn
	listener    *onePeerListener
	waited      time.Duration // belongs to the listener's run
	interrupted atomic.Bool
}

// Read holds back the end of the input from a session that would then drop the connection.
func (p *acceptedPeer) Read(b []byte) (int, error) {
	n, err := p.socketConn.Read(b)
	if cfg := p.listener.cfg; isEOF(err) && cfg.Reconnect && cfg.Linger > 0 {
		p.awaitAnswers()
	}
	return n, err
}

// awaitAnswers keeps a peer that has closed only its own direction, as nc and socat do,
// while we answer what it sent. It may as well have left, which only a write would show.
// So peers that are waiting cut the time short, and many of them more so.
func (p *acceptedPeer) awaitAnswers() {
	start := time.Now()
	awaitDrain(p.listener.cfg.Linger, answerWait, func() int {
		queued := time.Duration(p.listener.queued.Load())
		if p.reset.Load() || p.interrupted.Load() || queued*time.Since(start) > answerWait {
			return 0
		}
		return 1 + int(p.written.Load()%math.MaxInt32) // never 0, and changed by each write
	})
}

func (p *acceptedPeer) interrupt() {
	p.interrupted.Store(true)
	p.socketConn.interrupt()
}
