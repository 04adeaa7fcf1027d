package mux

import (
	"fmt"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// segment is what a route leads to: one link, or a group of clients.
type segment struct {
	name  string
	link  *RouterLink  // nil for a group
	group *ClientGroup // nil for a link
	down  bool         // the link is gone, or has lost its connection
}

// route is where an address is.
type route struct {
	segment *segment
	static  bool
	heard   time.Time
}

// hop is a frame on its way to one link.
type hop struct {
	frame    ken.Frame
	id       fingerprint
	arrived  time.Time
	from, to *RouterLink
	request  *clientRequest // set if the frame is a client's, and may get a reply
}

// addSegment adds s with its static routes, or changes nothing. It needs r.mu.
func (r *Router) addSegment(s *segment, info stream.Info, static []int) error {
	if slices.ContainsFunc(r.segments, func(other *segment) bool { return other.name == s.name }) {
		return fmt.Errorf("mux: the link name %q is %w", s.name, ErrInUse)
	}
	for _, addr := range static {
		if err := checkAddr(info, addr); err != nil {
			return err
		}
		if addr == 0 {
			return fmt.Errorf("mux: %w: 0 is the broadcast address, and has no route", ErrAddress)
		}
		if r.routes[addr].static {
			return fmt.Errorf("mux: address %d is %w on %s", addr, ErrInUse, r.routes[addr].segment.name)
		}
	}
	for _, addr := range static {
		r.routes[addr] = route{segment: s, static: true}
	}
	r.segments = append(r.segments, s)
	return nil
}

// removeSegment takes out a link's segment, with all its routes. It needs r.mu.
func (r *Router) removeSegment(s *segment) {
	r.segments = without(r.segments, s)
	s.down = true
	s.link = nil // the loop detector may keep s, and must not keep the link's buffers
	for addr := range r.routes {
		if r.routes[addr].segment == s {
			r.routes[addr] = route{}
		}
	}
}

// forget drops an address's route if it was learned on s. It needs r.mu.
func (r *Router) forget(addr int, s *segment) {
	if r.routes[addr].segment == s && !r.routes[addr].static {
		r.routes[addr] = route{}
	}
}

// lookUp returns the segment of an address, or nil. It needs r.mu.
func (r *Router) lookUp(addr int, now time.Time) *segment {
	if addr < 1 || addr > maxAddr {
		return nil
	}
	known := &r.routes[addr]
	if known.static || now.Sub(known.heard) < r.config.MaxAge {
		return known.segment
	}
	return nil
}

// plan decides where a frame that was heard on l goes, and returns the hops to queue
// now, in the space of hops. The receivers are chosen on arrival, so a link that is
// added later never gets the frame.
func (r *Router) plan(hops []hop, l *RouterLink, f ken.Frame, slab *framers.Slab) []hop {
	arrival := hop{frame: f, id: r.loops.fingerprint(f), arrived: time.Now(), from: l}
	sender := address(f.From)
	r.mu.Lock()
	defer r.mu.Unlock()
	l.count(func(s *RouterStats) { s.FramesIn++ })

	isCopy, loopThrough := r.loops.judge(arrival.id, sender, l.segment, arrival.arrived)
	if loopThrough != nil {
		l.noticeLoop(loopThrough, arrival.arrived)
	}
	if isCopy {
		l.count(func(s *RouterStats) { s.Looped++ })
		return hops
	}
	if sender != 0 && !r.routes[sender].static {
		r.routes[sender] = route{segment: l.segment, heard: arrival.arrived}
	}

	next := r.lookUp(f.To.Int(), arrival.arrived)
	asker := r.askerOf(&arrival, next)
	if asker != nil {
		hops = appendHop(hops, &arrival, asker)
	}
	targets := r.segments
	if next != nil {
		targets = []*segment{next}
	}
	for _, s := range targets {
		floodsBack := next == nil && s == l.segment
		notTheirReply := asker != nil && s.group != nil
		if !floodsBack && !notTheirReply {
			hops = s.appendHops(hops, &arrival)
		}
	}
	if len(hops) == 0 {
		l.count(func(s *RouterStats) { s.Filtered++ })
	} else if next == nil {
		l.count(func(s *RouterStats) { s.Flooded++ })
	}
	for i := 1; i < len(hops); i++ {
		hops[i].frame.Payload = slab.Copy(f.Payload)
	}
	r.pending += len(hops)
	for i := range hops {
		hops[i].to.outgoing++
	}

	if group := l.segment.group; group != nil {
		return group.admit(&arrival, hops)
	}
	return hops
}

// appendHops adds a hop for each link of s that gets the frame. It needs router.mu.
func (s *segment) appendHops(hops []hop, arrival *hop) []hop {
	if s.group != nil {
		return s.group.appendHops(hops, arrival)
	}
	return appendHop(hops, arrival, s.link)
}

// appendHop adds a hop to a link, unless the frame came from there or the link has ended.
func appendHop(hops []hop, arrival *hop, to *RouterLink) []hop {
	if to == arrival.from || to.gone {
		return hops
	}
	h := *arrival
	h.to = to
	return append(hops, h)
}

// address returns the index of an address in a table: 0 if it is absent or invalid.
func address(n ken.Num) int {
	if !validAddress(n.Int()) {
		return 0
	}
	return n.Int()
}
