package mux

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// ScanReply is a reply to [Node.Scan].
type ScanReply struct {
	Addr      int           // the address that was probed
	Frame     ken.Frame     // its reply
	RoundTrip time.Duration // from the probe's turn to the reply
}

// Scan sends probe once to each address, as [Peer.Request] does, and returns the
// answers in order of address. With no addresses given, it probes all but 0. It
// skips the node's own. After an error it returns the answers so far.
//
// A ping suits KEN-A and KEN-B. KEN-C has none: ask for an acknowledgement or use
// a command of the device's own. On a full-duplex link the probes overlap, so a
// scan takes about one [Config].ReplyTimeout; on a half-duplex bus it takes one
// for each silent address.
func (n *Node) Scan(ctx context.Context, probe ken.Frame, addrs ...int) ([]ScanReply, error) {
	addrs = slices.Compact(slices.Sorted(slices.Values(addrs)))
	for _, addr := range addrs {
		if err := checkAddr(n.mux.info, addr); err != nil {
			return nil, err
		}
	}
	if len(addrs) == 0 {
		for addr := 1; addr <= addrLimit(n.mux.info); addr++ {
			addrs = append(addrs, addr)
		}
	}
	addrs = slices.DeleteFunc(addrs, func(addr int) bool { return addr == n.addr && addr != 0 })
	found := make([]*ScanReply, len(addrs))
	group, probing := errgroup.WithContext(ctx)
	if n.mux.config.HalfDuplex || n.mux.config.Addressing == ToOnly {
		group.SetLimit(1)
	}
	for i, addr := range addrs {
		group.Go(func() (err error) {
			found[i], err = n.probe(probing, probe, addr)
			return err
		})
	}
	err := group.Wait()
	var answers []ScanReply
	for _, a := range found {
		if a != nil {
			answers = append(answers, *a)
		}
	}
	return answers, err
}

// probe uses the address's peer if it has one, and otherwise one of its own.
func (n *Node) probe(ctx context.Context, f ken.Frame, addr int) (*ScanReply, error) {
	if err := n.Err(); err != nil {
		return nil, err
	}
	n.mux.mu.Lock()
	p := n.mux.stations[n.addr].peers[addr]
	n.mux.mu.Unlock()
	if p == nil {
		p = n.mux.Peer(n.addr, addr)
		defer func() {
			_ = p.Close()
			for other := range p.Frames() { // would have been the node's
				n.deliver(other, nil)
			}
		}()
	}
	reply, took, err := p.request(ctx, f)
	switch {
	case err == nil:
		return &ScanReply{Addr: addr, Frame: reply, RoundTrip: took}, nil
	case errors.Is(err, stream.ErrNoReply):
		return nil, ctx.Err()
	}
	return nil, err
}
