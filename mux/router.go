package mux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// ErrLoop matches a [Router]'s notice that its frames come back to it.
var ErrLoop = errors.New("loop")

const maxPorts = 1024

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
}

// Router passes KEN frames between links, of the same format or not. It learns
// which link an address is on from the frames that it sends. Broadcasts and frames
// for unknown addresses go to every link but the one they came from.
// The zero value has the default configuration.
type Router struct {
	setUp  sync.Once
	config RouterConfig
	events *queue[stream.Event]
	close  func() error
	group  sync.WaitGroup

	mu      sync.Mutex
	ports   []*RouterLink
	routes  [maxAddr + 1]route
	loops   loops
	stats   RouterStats
	pending int           // frames queued or being sent
	idle    chan struct{} // closed when pending is 0; nil if nobody waits
	err     error
}

type route struct {
	port   *RouterLink
	static bool
	heard  time.Time
}

// Route says which link an address is on.
type Route struct {
	Addr   int
	Link   string // the name given to [Router.Add]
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
	err := errors.Join(inRange("Queue", config.Queue, maxQueue), inRange("MaxAge", config.MaxAge, 1<<63-1),
		inRange("LoopWindow", max(config.LoopWindow, 0), maxDuration))
	config.MaxAge, config.Queue = cmp.Or(config.MaxAge, 5*time.Minute), cmp.Or(config.Queue, 256)
	r.config, r.events, r.err = config, newQueue[stream.Event](64), err
	r.loops = loops{
		seed: maphash.MakeSeed(), window: cmp.Or(config.LoopWindow, 500*time.Millisecond),
		new: map[uint64]sighting{}, old: map[uint64]sighting{},
	}
	r.close = sync.OnceValue(r.shutDown)
	if err != nil {
		_ = r.close()
	}
}

// Add starts to route for link, under a name for reports, with static routes to
// the addresses given. The router then owns link, and removes it, routes and all,
// when it ends. After an error, link is still the caller's.
func (r *Router) Add(name string, link stream.Link[ken.Frame], static ...int) (*RouterLink, error) {
	r.ready()
	if link == nil {
		return nil, errors.New("mux: the link is nil")
	}
	info := stream.InfoOf(link)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.err != nil:
		return nil, r.err
	case len(r.ports) == maxPorts:
		return nil, fmt.Errorf("mux: a router takes at most %d links", maxPorts)
	case slices.ContainsFunc(r.ports, func(p *RouterLink) bool { return p.name == name }):
		return nil, fmt.Errorf("mux: the link name %q is %w", name, ErrInUse)
	}
	for _, addr := range static {
		switch err := checkAddr(info, addr); {
		case err != nil:
			return nil, err
		case addr == 0:
			return nil, fmt.Errorf("mux: %w: 0 is the broadcast address, and has no route", ErrAddress)
		case r.routes[addr].static:
			return nil, fmt.Errorf("mux: address %d is %w on %s", addr, ErrInUse, r.routes[addr].port.name)
		}
	}
	p := newRouterLink(r, name, link, info)
	for _, addr := range static {
		r.routes[addr] = route{port: p, static: true}
	}
	r.ports = append(r.ports, p)
	r.group.Go(p.run)
	return p, nil
}

// remove takes p out of the tables.
func (r *Router) remove(p *RouterLink) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ports = slices.DeleteFunc(r.ports, func(other *RouterLink) bool { return other == p })
	r.setDown(p, true)
	for addr := range r.routes {
		if r.routes[addr].port == p {
			r.routes[addr] = route{}
		}
	}
}

// setDown notes whether p has lost its connection, and if so forgets what was
// learned there, since those devices may turn up elsewhere. It needs r.mu.
func (r *Router) setDown(p *RouterLink, down bool) {
	p.down = down
	for addr, known := range r.routes {
		if down && known.port == p && !known.static {
			r.routes[addr] = route{}
		}
	}
}

// lookUp returns the link of an address, or nil. It needs r.mu.
func (r *Router) lookUp(addr int, now time.Time) *RouterLink {
	if addr < 1 || addr > maxAddr {
		return nil
	}
	if known := &r.routes[addr]; known.static || now.Sub(known.heard) < r.config.MaxAge {
		return known.port
	}
	return nil
}

// hop is a frame on its way to one link.
type hop struct {
	frame    ken.Frame
	id       uint64
	from, to *RouterLink
}

// plan appends the hops of a frame that was heard on p. It also returns a second
// link, if the frame shows a loop through that and p.
func (r *Router) plan(hops []hop, p *RouterLink, f ken.Frame, slab *framers.Slab) ([]hop, *place) {
	id, from, now := r.loops.fingerprint(f), f.From.Int(), time.Now()
	if from < 0 || from > maxAddr {
		from = 0
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	p.count(func(s *RouterStats) { s.FramesIn++ })
	pass, loop := r.loops.judge(id, &f, from, p.place, now)
	if !pass {
		p.count(func(s *RouterStats) { s.Looped++ })
		return hops, loop
	}
	if from != 0 && !r.routes[from].static {
		r.routes[from] = route{port: p, heard: now}
	}
	switch next := r.lookUp(f.To.Int(), now); {
	case next == p || len(r.ports) == 1:
		p.count(func(s *RouterStats) { s.Filtered++ })
	case next != nil:
		hops = append(hops, hop{f, id, p, next})
	default:
		p.count(func(s *RouterStats) { s.Flooded++ })
		for _, next := range r.ports {
			if next == p {
				continue
			}
			if len(hops) > 0 {
				f.Payload = slab.Copy(f.Payload)
			}
			hops = append(hops, hop{f, id, p, next})
		}
	}
	r.pending += len(hops)
	return hops, loop
}

// Routes returns the routes in force, in order of address.
func (r *Router) Routes() []Route {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	var routes []Route
	for addr, now := 1, time.Now(); addr <= maxAddr; addr++ {
		if p := r.lookUp(addr, now); p != nil {
			routes = append(routes, Route{Addr: addr, Link: p.name, Static: r.routes[addr].static})
		}
	}
	return routes
}

// Events returns the links' own events, a [stream.Lost] when a link ends, and
// notices: of a loop ([ErrLoop]), of a full queue ([ErrOverflow]), and of each
// frame that a link refused (a *framers.FieldError) or failed to send. Every Err
// is a [*LinkError]. The channel holds 64.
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
	if r.pending == 0 {
		r.mu.Unlock()
		return nil
	}
	if r.idle == nil {
		r.idle = make(chan struct{})
	}
	idle := r.idle
	r.mu.Unlock()
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Err returns nil until the router is closed. It does not end with its links.
func (r *Router) Err() error {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// Close closes every link. Frames still waiting are dropped and counted: call
// Flush first.
func (r *Router) Close() error {
	r.ready()
	return r.close()
}

func (r *Router) shutDown() error {
	r.mu.Lock()
	r.err = cmp.Or(r.err, stream.ErrClosed)
	ports := slices.Clone(r.ports)
	r.mu.Unlock()
	for _, p := range ports {
		p.cancel()
	}
	r.group.Wait()
	r.events.close()
	var err error
	for _, p := range ports {
		err = errors.Join(err, p.closeErr)
	}
	return err
}
