package mux

import (
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// ClientGroup is the links of a [Router] that come and go behind one listener, one
// for each client. To the router's other links, the group is like one link.
//
// A reply goes only to the client that asked. If two clients use the same address, or
// none, nothing in a reply says whose it is. So they take turns: one client's frames
// wait until the other has its reply, or [RouterConfig].ReplyTimeout is over. A frame
// that nobody asked for goes to the client that last used its address, or else to all.
//
// A client whose input ends with io.EOF may have closed only its own direction, as nc
// and socat do. It stays until it has its replies, or their time is up.
//
// The clients of one group do not get one another's broadcasts. Clients of different
// groups do, and only their frames for links outside any group take turns.
type ClientGroup struct {
	router  *Router
	segment *segment

	// Guarded by router.mu.
	clients    []*RouterLink
	lastSender [maxAddr + 1]*RouterLink // by the clients' own address
	stats      RouterStats
}

// AddGroup adds an empty group of clients, under a name for reports, with static
// routes to the addresses given. It lasts as long as the router.
func (r *Router) AddGroup(name string, static ...int) (*ClientGroup, error) {
	r.ready()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		return nil, r.err
	}
	g := &ClientGroup{router: r}
	g.segment = &segment{name: name, group: g}
	if err := r.addSegment(g.segment, stream.Info{}, static); err != nil {
		return nil, err
	}
	return g, nil
}

// Add is [Router.Add] for a client, whose name need not be unique. The client gets
// no frame that reached the router before it did.
func (g *ClientGroup) Add(name string, link stream.Link[ken.Frame]) (*RouterLink, error) {
	return g.router.add(name, link, func(l *RouterLink) error {
		l.segment = g.segment
		g.clients = append(g.clients, l)
		return nil
	})
}

// Stats returns the sum of the clients' counts, those of clients that are gone included.
func (g *ClientGroup) Stats() RouterStats {
	g.router.mu.Lock()
	defer g.router.mu.Unlock()
	return g.stats
}

// The methods below need router.mu.

// remove takes out a client that has ended. The frames that it sent still go on.
func (g *ClientGroup) remove(client *RouterLink) {
	r := g.router
	g.clients = without(g.clients, client)
	r.scheduleLeases()
	for addr, last := range g.lastSender {
		// While a reply may still come, the route must stay, or that would be flooded.
		if last == client && !r.leases[leaseKey{addr, g}].busy() && !r.leases[leaseKey{addr: addr}].busy() {
			r.forget(addr, g.segment)
		}
	}
}

// admit returns those hops of a client's frame that may be queued now. The lease of the
// client's address keeps the others for later.
func (g *ClientGroup) admit(arrival *hop, hops []hop) []hop {
	if arrival.frame.IsAnswer() {
		return hops // nothing will come back
	}
	// A device on a plain link cannot tell the groups apart, so they all share the
	// leases for such links. The hops to clients need no such lease.
	key, exempt := leaseKey{addr: address(arrival.frame.From)}, moveClientHopsFirst(hops)
	if exempt == len(hops) { // only clients hear it, and the group's own lease is enough
		key.group, exempt = g, 0
	}
	if g.router.leaseOf(key).admit(arrival, hops[exempt:]) {
		return hops
	}
	clear(hops[exempt:])
	return hops[:exempt]
}

// moveClientHopsFirst returns how many of the hops lead to a group's clients.
func moveClientHopsFirst(hops []hop) (n int) {
	for i := range hops {
		if hops[i].to.segment.group != nil {
			hops[n], hops[i] = hops[i], hops[n]
			n++
		}
	}
	return n
}

// appendHops adds a hop for each client that gets a frame.
func (g *ClientGroup) appendHops(hops []hop, arrival *hop) []hop {
	if client := g.soleReceiver(arrival); client != nil {
		return appendHop(hops, arrival, client)
	}
	if arrival.from.segment == g.segment || isBareAnswer(&arrival.frame) {
		return hops // another client's frame, or the answer to a question that none of them asked
	}
	for _, client := range g.clients {
		hops = appendHop(hops, arrival, client)
	}
	return hops
}

// soleReceiver returns the one client that a frame is for, which may be gone, or nil.
func (g *ClientGroup) soleReceiver(arrival *hop) *RouterLink {
	f := &arrival.frame
	if arrival.from.info.isToAll(f) {
		return nil
	}
	to := address(f.To)
	if arrival.from.segment.group != nil {
		if asker := g.router.leases[leaseKey{to, g}].takeReply(arrival); asker != nil {
			return asker
		}
	}
	if to != 0 || f.IsAnswer() {
		return g.userOf(to)
	}
	return nil
}

// userOf returns the client that last sent from an address, or nil if that is gone.
func (g *ClientGroup) userOf(addr int) *RouterLink {
	if last := g.lastSender[addr]; last != nil && !last.gone {
		return last
	}
	return nil
}

// askerOf returns the client of any group whose frame to a plain link is being replied
// to, or nil. next is where the reply's "to" is known to be. It needs r.mu.
func (r *Router) askerOf(arrival *hop, next *segment) *RouterLink {
	f := &arrival.frame
	if arrival.from.info.isToAll(f) {
		return nil
	}
	from, to := address(f.From), address(f.To)
	if arrival.from.segment.group != nil {
		// A flooded request may be answered by a device that is itself a client. But a
		// client's frame without a sender is taken for a request of its own.
		if from == 0 || from == to {
			return nil
		}
		return r.leases[leaseKey{addr: to}].takeReply(arrival)
	}
	if asker := r.leases[leaseKey{addr: to}].takeReply(arrival); asker != nil {
		return asker
	}
	// Firmware may answer a client that has no address at the one host address it knows.
	hasOwner := next != nil && (next.group == nil || next.group.userOf(to) != nil)
	if to != 0 && !hasOwner {
		return r.leases[leaseKey{addr: 0}].takeReply(arrival)
	}
	return nil
}
