package mux

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/logqueue"
	"github.com/framewire-go/framewire/stream"
)

// Mux shares a link among views. It starts to read the link when the first view
// is made, and ends, with all its views, when the link does.
//
// Frames that one local node sends go to the link, not to the other local nodes.
// The zero value is closed.
type Mux struct {
	link    stream.Link[ken.Frame]
	info    linkInfo // the link's own when the mux was made, not narrowed to the path
	lastSeq int      // the highest sequence number that can cross the path
	config  Config
	log     *logqueue.Queue
	turns   *turns
	events  *queue[stream.Event]
	setUp   sync.Once
	close   func() error

	// The goroutine that reads the link.
	reader   sync.WaitGroup
	catchUps chan chan struct{} // see follow
	input    *stream.Input      // the link's, by way of catchUps
	caughtUp atomic.Bool        // the connection's old input has been passed on

	framesIn, framesOut, unclaimed, dropped, damaged atomic.Int64
	watched                                          atomic.Bool // there are taps

	mu       sync.Mutex
	reading  bool                  // the reader has been started
	stations [maxAddr + 1]*station // by local address
	local    []*station            // those in stations
	taps     []*Tap                // replaced, never changed
	views    map[*view]struct{}
	slab     framers.Slab
	err      error
}

// Stats counts what a [Mux] has done.
type Stats struct {
	FramesIn      int64 // read from the link
	FramesOut     int64 // taken by the link
	Unclaimed     int64 // frames that no node or peer was there to take
	Dropped       int64 // frames that found a view's queue full
	Damaged       int64 // damage reports heard from the link
	Timeouts      int64 // half-duplex transactions of ours that got no reply
	EventsDropped int64 // events that found the mux's channel full
}

// New returns a Mux with the default configuration. It owns link.
func New(link stream.Link[ken.Frame]) *Mux { return NewWith(link, Config{}) }

// NewWith is [New] with a configuration. If that is wrong, or link has failed, the
// Mux has already ended, and its Err and that of every view say why.
func NewWith(link stream.Link[ken.Frame], config Config) *Mux {
	configErr := config.check()
	if configErr != nil {
		config = Config{Logger: config.Logger}
	}
	m := new(Mux)
	m.setUp.Do(func() { m.init(link, config) })
	if err := cmp.Or(configErr, checkLink(link)); err != nil {
		m.end(err)
	}
	return m
}

// ready makes a zero Mux a closed one.
func (m *Mux) ready() {
	m.setUp.Do(func() {
		m.init(nil, Config{})
		m.end(stream.ErrClosed)
	})
}

func (m *Mux) init(link stream.Link[ken.Frame], config Config) {
	m.link, m.info, m.config = link, describeLink(stream.InfoOf(link)), config.withDefaults()
	m.lastSeq = ken.Narrow(m.info.Limits, config.Path).Seq
	m.log = logqueue.New(config.Logger, "")
	m.turns = newTurns(m.info, m.config)
	m.events = newQueue[stream.Event](64)
	m.views = map[*view]struct{}{}
	m.catchUps = make(chan chan struct{})
	m.input = m.info.Input.Through(m.catchUp)
	m.close = sync.OnceValue(func() (err error) {
		m.turns.close()
		if link != nil {
			err = link.Close()
		}
		m.reader.Wait()
		m.log.Flush()
		return err
	})
}

// Node returns the view of a local address. It receives broadcasts, and frames
// from senders that have no [Peer].
func (m *Mux) Node(addr int) *Node {
	n := &Node{view: m.newView(), addr: addr}
	n.name = fmt.Sprintf("node %d", addr)
	n.label, n.broadcast = fmt.Sprintf("local address %d", addr), m.broadcastRule(addr)
	m.attach(n.view, func() error {
		s, err := m.station(addr)
		if err != nil {
			return err
		}
		if s.node != nil {
			return fmt.Errorf("mux: %s is %w", n.name, ErrInUse)
		}
		s.node, n.detach = n, func() { s.node = nil }
		return nil
	})
	return n
}

// Peer returns the view of the traffic between a local and a remote address.
// The local address needs no [Node].
func (m *Mux) Peer(local, remote int) *Peer {
	p := m.newPeer(local, remote)
	m.attach(p.view, func() error {
		if err := checkAddr(m.info.Info, remote); err != nil {
			return err
		}
		s, err := m.station(local)
		switch {
		case err != nil:
			return err
		case local == remote && local != 0:
			return fmt.Errorf("mux: address %d is %w: a peer needs another than its node's", remote, ErrInUse)
		case s.peers[remote] != nil:
			return fmt.Errorf("mux: %s is %w", p.name, ErrInUse)
		}
		s.add(p)
		return nil
	})
	return p
}

// attach runs claim under m.mu, and ends v if it fails. The first view starts the reader.
func (m *Mux) attach(v *view, claim func() error) {
	if !m.isReading() && m.Err() == nil {
		if err := checkLink(m.link); err != nil && !m.isReading() { // it has failed since New
			m.end(err)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	err := m.err
	if err == nil {
		err = claim()
	}
	if err != nil {
		v.finish(err)
		v.cancel(err)
		return
	}
	m.enrol(v)
	if !m.reading {
		m.reading = true
		m.reader.Go(m.read)
	}
}

func (m *Mux) isReading() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reading
}

// enrol adds a view that has its place. It needs m.mu.
func (m *Mux) enrol(v *view) {
	m.views[v] = struct{}{}
	m.countViews()
}

func (m *Mux) countViews() { m.turns.views.Store(int32(len(m.views) - len(m.taps))) }

// end ends the mux and its views, unless it has ended.
func (m *Mux) end(err error) {
	err = cmp.Or(err, stream.ErrClosed)
	m.mu.Lock()
	first := m.err == nil
	if first {
		m.err = err
		for v := range m.views {
			v.finish(err)
		}
		m.events.close()
	}
	m.mu.Unlock()
	if first {
		m.log.Add(slog.LevelInfo, "link ended", slog.String("peer", m.info.Peer), slog.Any("cause", err))
	}
}

// Events returns the link's events, and a notice that matches [ErrOverflow] when
// a view starts to drop frames. It holds 64.
func (m *Mux) Events() <-chan stream.Event {
	m.ready()
	return m.events.items
}

// Info returns the link's Info, narrowed to [Config].Path.
func (m *Mux) Info() stream.Info {
	m.ready()
	info := stream.InfoOf(m.link)
	info.Limits = ken.Narrow(info.Limits, m.config.Path)
	info.Input = m.input
	return info
}

// Err returns nil until the mux ends, and then why it did.
func (m *Mux) Err() error {
	m.ready()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.err
}

// Stats returns the counts so far.
func (m *Mux) Stats() Stats {
	m.ready()
	_, events := m.events.counts()
	return Stats{
		FramesIn: m.framesIn.Load(), FramesOut: m.framesOut.Load(), Unclaimed: m.unclaimed.Load(),
		Dropped: m.dropped.Load(), Damaged: m.damaged.Load(), Timeouts: m.turns.timeouts(), EventsDropped: events,
	}
}

// Close ends every view and closes the link. Frames already in a view's channel
// can still be read.
func (m *Mux) Close() error {
	m.ready()
	m.end(stream.ErrClosed)
	return m.close()
}
