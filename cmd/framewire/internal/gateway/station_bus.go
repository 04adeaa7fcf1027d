package gateway

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

// broadcastLane is the lane of the commands to every device.
const broadcastLane = -1

// busStation serves the devices of a KEN link. Each has its own view of a mux, and its
// own ARQ, so that a dead one delays no other.
type busStation struct {
	*post
	local     int
	addresses *addressing
	mux       *mux.Mux

	mu      sync.Mutex
	devices map[int]*busDevice // by address; 0 is the device without one
	busy    bool
	closed  bool
}

type busDevice struct {
	*device
	peer *mux.Peer
}

func openBus(p *post, port io.ReadWriter) *busStation {
	framer, _ := catalog.Typed[ken.Frame](p.p)
	frames := stream.OpenWith(port, framer, p.stream)
	s := &busStation{post: p, local: p.addr.Int(), addresses: newAddressing(p.addr.Int()), devices: map[int]*busDevice{}, busy: p.inbox.queue.Full()}
	s.mu.Lock() // the first frame may come before the mux is made
	defer s.mu.Unlock()
	admitted := stream.Map(frames, stream.Codec[ken.Frame, ken.Frame]{Decode: s.admit, Encode: s.addresses.outgoing})
	s.mux = mux.NewWith(admitted, mux.Config{HalfDuplex: p.halfDuplex, Queue: deviceQueue})
	s.find(0) // a mux reads nothing until it has a view
	s.watch(s.mux.Events(), frames.Stats)
	return s
}

// admit sees each frame before the mux does, and has its sender's device ready for it.
func (s *busStation) admit(f ken.Frame) (ken.Frame, error) {
	f, forUs, err := s.addresses.incoming(f)
	if !forUs {
		return f, err
	}
	d := s.device(f.From.Int())
	// The mux and the ARQ drop frames when their queues stay full, to keep answers moving.
	// A burst must wait in the port instead.
	for d != nil && len(d.peer.Frames())+len(d.conn.Frames()) > deviceQueue/2 && d.conn.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	return f, nil
}

// device returns the device with an address, or nil once the station is closed.
func (s *busStation) device(addr int) *busDevice {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.find(addr)
}

// find needs mu.
func (s *busStation) find(addr int) *busDevice {
	if d := s.devices[addr]; d != nil || s.closed {
		return d
	}
	d := &busDevice{peer: s.mux.Peer(s.local, addr)}
	d.device = newDevice(s.post, ken.N(addr), s.busy, func(plan *node.Plan) *arq.Conn { return plan.OpenPeer(s.addresses.asSent(d.peer)) })
	s.devices[addr] = d
	s.workers.Go(func() {
		for e := range d.conn.Events() {
			if e.Kind == stream.Notice {
				s.log.seldom("device", "notice", fmt.Sprintf("address %d: %v", addr, e.Err))
			}
		}
	})
	return d
}

func (s *busStation) all() []*busDevice {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.devices))
}

// isBroadcast reports whether a command's address means every device. KEN-C writes 0 for
// "no address" too, and that is what it means where the gateway has none either.
func (s *busStation) isBroadcast(to ken.Num) bool {
	return to == ken.Broadcast && (s.local != 0 || ken.FormatOf(s.p.Limits()) != ken.C)
}

func (s *busStation) prepare(to ken.Num, c command) (sending, error) {
	if s.isBroadcast(to) {
		return c.inFrames(s.p, broadcastLane, s.broadcast)
	}
	if s.local != 0 && to.Int() == s.local {
		return sending{}, fmt.Errorf("%d is the gateway's own address", s.local)
	}
	switch d := s.device(to.Int()); {
	case d == nil:
		return sending{}, errStopping
	case node.Acknowledges(s.p):
		return d.prepare(to.Int(), c)
	default:
		return c.inFrames(s.p, to.Int(), func(ctx context.Context, f catalog.Frame) error { return sendKEN(ctx, d.peer, f) })
	}
}

func (s *busStation) broadcast(ctx context.Context, f catalog.Frame) error {
	own := s.mux.Node(s.local)
	defer own.Close()
	return sendKEN(ctx, own, f)
}

func sendKEN(ctx context.Context, view stream.Link[ken.Frame], frame catalog.Frame) error {
	f, _ := catalog.As[ken.Frame](frame)
	return view.Send(ctx, f)
}

func (s *busStation) setBusy(busy bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busy = busy
	for _, d := range s.devices {
		d.conn.SetBusy(busy)
	}
}

func (s *busStation) stats() stationStats {
	shared := s.mux.Stats()
	stats := stationStats{wire: s.wire(), unusable: shared.Dropped, forOthers: shared.Unclaimed}
	for _, d := range s.all() {
		stats.add(d.conn.Stats())
	}
	return stats
}

func (s *busStation) close() {
	s.catchUp(s.mux.Info())
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	var closing sync.WaitGroup
	for _, d := range s.all() {
		closing.Go(d.close)
	}
	closing.Wait()
	_ = s.mux.Close() // a command's result has said all that is known of its bytes
	s.workers.Wait()
}
