package mux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/logqueue"
	"github.com/framewire-go/framewire/internal/wait"
	"github.com/framewire-go/framewire/stream"
)

var (
	// ErrLoop matches a [Router]'s notice that its frames come back to it.
	ErrLoop = errors.New("loop")
	// ErrExpired matches a [Router]'s notice that it drops frames that are older
	// than [RouterConfig].Expire.
	ErrExpired = errors.New("expired")
)

const maxLinks = 1024

// RouterConfig tunes a [Router]. The zero value works.
type RouterConfig struct {
	// MaxAge is how long a learned route outlives the last frame from its
	// address: 5 minutes by default.
	MaxAge time.Duration
	// LoopWindow is how long after a frame was passed on the same frame from
	// another link is taken for a copy of it: 500 ms by default. It must be
	// longer than a trip round any loop. Negative turns the search for loops off.
	LoopWindow time.Duration
	// Queue is how many frames may wait for each link: 256 by default, 65,536
	// at most.
	Queue int
	// Logger, if set, hears of the router's events.
	Logger *slog.Logger
	// Expire, if set, is how long a frame may wait in the router, as for a device
	// that is unplugged. An older one is dropped and counted. A full queue then
	// drops its oldest frame, and not the new one.
	Expire time.Duration
	// ReplyTimeout is how long a client of a [ClientGroup] waits for a reply
	// before another client with the same address may send: 1 s by default.
	ReplyTimeout time.Duration
	// StrictLoops treats frames without a sender like all others: the same frame
	// from a second link is a copy. That finds every loop among ends that have no
	// addresses, but loses frames if two of them send the same bytes.
	StrictLoops bool
}

func (c RouterConfig) check() error {
	return errors.Join(
		inRange("Queue", c.Queue, maxQueue),
		inRange("MaxAge", c.MaxAge, math.MaxInt64),
		inRange("LoopWindow", max(c.LoopWindow, 0), maxDuration),
		inRange("Expire", c.Expire, maxDuration),
		inRange("ReplyTimeout", c.ReplyTimeout, maxDuration))
}

func (c RouterConfig) withDefaults() RouterConfig {
	c.MaxAge = cmp.Or(c.MaxAge, 5*time.Minute)
	c.LoopWindow = cmp.Or(c.LoopWindow, 500*time.Millisecond)
	c.Queue = cmp.Or(c.Queue, 256)
	c.ReplyTimeout = cmp.Or(c.ReplyTimeout, time.Second)
	return c
}

// Router passes KEN frames between links, of the same format or not. It learns
// which link an address is on from the frames that it sends. Broadcasts and frames
// for unknown addresses go to every link but the one they came from.
// The zero value has the default configuration.
type Router struct {
	setUp   sync.Once
	config  RouterConfig
	log     *logqueue.Queue
	events  *queue[stream.Event]
	close   func() error
	running sync.WaitGroup // the links' goroutines

	// mu also guards the router's segments, groups and leases, and its links'
	// counts.
	mu       sync.Mutex
	links    []*RouterLink
	segments []*segment
	routes   [maxAddr + 1]route
	leases   map[leaseKey]*lease
	loops    *loopDetector
	stats    RouterStats
	pending  int       // hops that have not ended
	idle     wait.Cond // pending has fallen to 0
	err      error
}

// Route says which link an address is on.
type Route struct {
	Addr   int
	Link   string // the name given to [Router.Add] or [Router.AddGroup]
	Static bool
}

// RouterStats counts what a [Router], or one of its links, has done. A frame that
// is flooded counts once coming in, and once for each link that it goes to.
type RouterStats struct {
	FramesIn      int64 // read from a link
	Flooded       int64 // of those: sent to every other link
	Filtered      int64 // of those: had no other link to go to
	Looped        int64 // of those: withheld as copies
	FramesOut     int64 // taken by the next link
	Refused       int64 // could not be carried by its format
	Dropped       int64 // found its queue full, or the link gone
	Failed        int64 // met an error in its transport
	Damaged       int64 // damage reports
	EventsDropped int64 // events that found the router's channel full
	Expired       int64 // waited for the next link longer than [RouterConfig].Expire
}

// LinkError is the Err of each of a [Router]'s events.
type LinkError struct {
	Link string // the name given to [Router.Add]
	Err  error  // nil in a [stream.Restored] event
}

// Error returns the link's name and the cause.
func (e *LinkError) Error() string {
	if e.Err == nil {
		return e.Link
	}
	return e.Link + ": " + e.Err.Error()
}

// Unwrap returns Err.
func (e *LinkError) Unwrap() error { return e.Err }

// NewRouter returns a Router with no links and the default configuration.
func NewRouter() *Router { return NewRouterWith(RouterConfig{}) }

// NewRouterWith is [NewRouter] with a configuration. If that is wrong, the router
// has already ended, and Err and Add say why.
func NewRouterWith(config RouterConfig) *Router {
	r := new(Router)
	r.setUp.Do(func() { r.init(config) })
	return r
}

func (r *Router) ready() { r.setUp.Do(func() { r.init(RouterConfig{}) }) }

func (r *Router) init(config RouterConfig) {
	r.err = config.check()
	r.config = config.withDefaults()
	r.events = newQueue[stream.Event](64)
	r.log = logqueue.New(config.Logger, "")
	r.leases = map[leaseKey]*lease{}
	r.loops = newLoopDetector(r.config)
	r.close = sync.OnceValue(r.shutDown)
	if r.err != nil {
		_ = r.close() // there are no links to fail
	}
}

// Add starts to route for link, under a name for reports, with static routes to
// the addresses given. The router then owns link, and removes it, routes and all,
// when it ends. After an error, as for a link that has already failed, link is
// still the caller's.
func (r *Router) Add(name string, link stream.Link[ken.Frame], static ...int) (*RouterLink, error) {
	return r.add(name, link, func(l *RouterLink) error {
		l.segment = &segment{name: name, link: l}
		return r.addSegment(l.segment, l.info.Info, static)
	})
}

// add begins to read and write a link, once place, which runs under r.mu, has given it
// its segment.
func (r *Router) add(name string, link stream.Link[ken.Frame], place func(*RouterLink) error) (*RouterLink, error) {
	if err := cmp.Or(r.Err(), checkLink(link)); err != nil {
		return nil, err
	}
	l := &RouterLink{
		name: name, router: r, link: link, info: describeLink(stream.InfoOf(link)),
		out: newQueue[hop](r.config.Queue), done: make(chan struct{}),
	}
	r.mu.Lock() // only now, since the link's methods may call the router
	defer r.mu.Unlock()
	if r.err != nil {
		return nil, r.err
	}
	if len(r.links) == maxLinks {
		return nil, fmt.Errorf("mux: a router takes at most %d links", maxLinks)
	}
	if err := place(l); err != nil {
		return nil, err
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	r.links = append(r.links, l)
	r.running.Go(l.run)
	return l, nil
}

// remove takes a link that has ended out of the tables.
func (r *Router) remove(l *RouterLink) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l.gone = true
	r.links = without(r.links, l)
	if group := l.segment.group; group != nil {
		group.remove(l)
	} else {
		r.removeSegment(l.segment)
	}
}

// without takes item out of list, in place.
func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

// Routes returns the routes in force, in order of address.
func (r *Router) Routes() []Route {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	var routes []Route
	now := time.Now()
	for addr := 1; addr <= maxAddr; addr++ {
		if s := r.lookUp(addr, now); s != nil {
			routes = append(routes, Route{Addr: addr, Link: s.name, Static: r.routes[addr].static})
		}
	}
	return routes
}

// Events returns the links' own events, a [stream.Lost] when a link ends, and
// notices: of a loop ([ErrLoop]), of a full queue ([ErrOverflow]), of old frames
// ([ErrExpired]), and of each frame that a link refused (a *framers.FieldError) or
// failed to send. Every Err is a [*LinkError]. The channel holds 64.
func (r *Router) Events() <-chan stream.Event {
	r.ready()
	return r.events.items
}

// Stats returns the counts so far, those of links that are gone included.
func (r *Router) Stats() RouterStats {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	stats := r.stats
	_, stats.EventsDropped = r.events.counts()
	return stats
}

// Flush waits until no frame is waiting for any link.
func (r *Router) Flush(ctx context.Context) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pending == 0 {
		return nil
	}
	return r.idle.Wait(ctx, &r.mu)
}

// Err returns nil until the router is closed. It does not end with its links.
func (r *Router) Err() error {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// Close closes every link, and returns their errors. Frames still waiting are
// dropped and counted: call Flush first.
func (r *Router) Close() error {
	r.ready()
	return r.close()
}

func (r *Router) shutDown() error {
	r.mu.Lock()
	r.err = cmp.Or(r.err, stream.ErrClosed)
	links := slices.Clone(r.links)
	r.mu.Unlock()
	for _, l := range links {
		l.cancel()
	}
	r.running.Wait()

	r.mu.Lock()
	for _, l := range r.leases {
		for len(l.waiting) > 0 {
			l.dropWaiting(0)
		}
	}
	r.scheduleLeases()
	r.mu.Unlock()
	r.events.close()
	r.log.Flush()
	var err error
	for _, l := range links {
		err = errors.Join(err, l.closeErr)
	}
	return err
}
