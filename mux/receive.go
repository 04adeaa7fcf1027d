package mux

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/internal/kenlink"
	"github.com/framewire-go/framewire/stream"
)

// delivery is a frame on its way to one view.
type delivery struct {
	to      *view
	peer    *Peer // set if the frame may be the reply to a request
	payload []byte
}

// read is the mux's goroutine.
func (m *Mux) read() {
	var plan []delivery
	onFrame := func(f ken.Frame) { plan = m.receive(f, plan[:0]) }
	m.end(follow(m.turns.ctx, m.link, onFrame, m.forward, m.catchUps))
}

// follow passes on a link's frames and events until it or ctx ends, and returns why.
// catchUps, which may be nil, is for barrier.Wait.
func follow[F any](ctx context.Context, link stream.Link[F], onFrame func(F), onEvent func(stream.Event), catchUps <-chan chan struct{}) error {
	reader := barrier.Follower[F, stream.Event]{
		Frames: link.Frames(), Events: stream.EventsOf(link), OnFrame: onFrame, OnEvent: onEvent, Requests: catchUps,
	}
	if reader.Run(ctx.Done()) {
		return link.Err()
	}
	return stream.ErrClosed
}

// catchUp returns once the frames that are in the link's channel have reached their views.
func (m *Mux) catchUp(ctx context.Context) error {
	if !m.isReading() {
		return nil
	}
	return barrier.Wait(ctx, m.catchUps, m.events.done)
}

// receive gives f to its views. It plans the deliveries under m.mu, in the space of
// plan, and makes them without it, since a full queue may keep it waiting.
func (m *Mux) receive(f ken.Frame, plan []delivery) []delivery {
	m.framesIn.Add(1)
	from := f.From.Int()
	asked := m.turns.hear(&f)
	if from == 0 && m.config.Addressing == ToOnly {
		from = asked
	}
	plan = m.plan(plan, from, &f)

	var held time.Duration
	for _, d := range plan {
		f.Payload = d.payload
		isReply := d.peer != nil && d.peer.requests.offer(&f)
		if !isReply {
			d.to.deliver(f, &held)
		}
	}
	clear(plan)
	return plan
}

// plan adds a delivery for each view that gets f.
func (m *Mux) plan(plan []delivery, from int, f *ken.Frame) []delivery {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch to := f.To.Int(); {
	case m.err != nil || !validAddress(from) || !validAddress(to):
	case to == 0:
		for _, s := range m.local {
			plan = m.planFor(s, from, f, plan)
		}
	case m.stations[to] != nil:
		plan = m.planFor(m.stations[to], from, f, plan)
	}
	if len(plan) == 0 {
		m.unclaimed.Add(1)
	}
	for _, t := range m.taps {
		plan = append(plan, delivery{to: t.view})
	}
	for i := range plan {
		if i == 0 {
			plan[i].payload = f.Payload
		} else {
			plan[i].payload = m.slab.Copy(f.Payload)
		}
	}
	return plan
}

// planFor adds the views of s that get f. It needs m.mu.
func (m *Mux) planFor(s *station, from int, f *ken.Frame, plan []delivery) []delivery {
	if from == 0 && len(s.open) == 1 && m.config.Addressing == ToOnly {
		from = s.open[0].remote
	}
	p := s.peers[from]
	fromOwnAddress := from != 0 && from == s.addr
	if p == nil && s.listener != nil && !fromOwnAddress && opensPeer(f) {
		p = m.newPeer(s.addr, from)
		s.add(p)
		m.enrol(p.view)
		s.listener.backlog <- p // has room for every address
	}

	if p != nil && !kenlink.IsBroadcast(p.broadcast, f) {
		return append(plan, delivery{to: p.view, peer: p})
	}
	if p != nil {
		plan = append(plan, delivery{to: p.view})
	}
	if s.node != nil {
		plan = append(plan, delivery{to: s.node.view})
	}
	return plan
}

// opensPeer reports whether a listener makes a peer for f's sender. Padding opens
// none, nor does a stray answer, as to a peer that was just closed.
func opensPeer(f *ken.Frame) bool { return !isPadding(f) && !isBareAnswer(f) }

// broadcastRule says which frames are broadcasts to a local address.
func (m *Mux) broadcastRule(local int) stream.BroadcastRule {
	// A frame with no "to" is the only way to reach a node that has no address,
	// or any node of a network that writes only "from".
	toIsOptional := local == 0 || m.config.Addressing == FromOnly
	switch {
	case !toIsOptional:
		return stream.BroadcastUnaddressed
	case m.info.profile.FixedHeader():
		return stream.BroadcastNever // it writes "no address" and "broadcast" alike
	}
	return stream.BroadcastToZero
}

// forward passes on an event of the link. Damage belongs to no address, so only
// taps get it.
func (m *Mux) forward(e stream.Event) {
	switch e.Kind {
	case stream.Damaged:
		m.damaged.Add(1)
		m.turns.hearDamage()
	case stream.Restored:
		m.caughtUp.Store(false) // the new connection may have old input of its own
	}

	m.mu.Lock()
	taps := m.taps
	if e.Kind == stream.Lost || e.Kind == stream.Restored {
		for v := range m.views {
			v.events.put(e, nil)
		}
		taps = nil // they were among the views
	}
	m.mu.Unlock()
	for _, t := range taps {
		t.events.put(ownEvent(e), nil)
	}
	m.events.put(e, nil)
}

// ownEvent returns e with a damage report of its own.
func ownEvent(e stream.Event) stream.Event {
	if d := e.Damage(); d != nil {
		own := *d
		own.Wire = bytes.Clone(d.Wire)
		e.Err = &own
	}
	return e
}

// deliver queues f. See queue.put for held.
func (v *view) deliver(f ken.Frame, held *time.Duration) {
	result := v.frames.put(f, held)
	if result != queued {
		v.mux.dropped.Add(1)
	}
	if result == firstDrop {
		e := notice(fmt.Errorf("mux: %s: %w: frames are dropped until it is read", v.name, ErrOverflow))
		v.events.put(e, nil)
		v.mux.events.put(e, nil)
		v.mux.log.Add(slog.LevelWarn, "queue full", slog.String("view", v.name), slog.String("peer", v.Info().Peer))
	}
}
