package mux

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/wait"
	"github.com/framewire-go/framewire/stream"
)

// defaultScanGap is the time that simple firmware gets to deal with a frame.
const defaultScanGap = 10 * time.Millisecond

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
// a command of the device's own. On a serial line the probes are [Config].ScanGap
// apart. On a full-duplex link they do not wait for each other's replies, so a scan
// takes the time to send them and one [Config].ReplyTimeout; on a half-duplex bus it
// takes one for each silent address.
func (n *Node) Scan(ctx context.Context, probe ken.Frame, addrs ...int) ([]ScanReply, error) {
	addrs, err := n.scanList(addrs)
	if err != nil {
		return nil, err
	}
	// Replies would collide on a bus, and without a "from" nothing says whose they are.
	oneAtATime := n.mux.config.HalfDuplex || n.mux.config.Addressing == ToOnly
	gap := n.scanGap(&probe)

	found := make([]*ScanReply, len(addrs))
	group, probing := errgroup.WithContext(ctx)
	var next time.Time // for the next probe
	for i, addr := range addrs {
		wait.Sleep(time.Until(next), probing.Done())
		sent, done := make(chan time.Time, 1), make(chan error, 1)
		group.Go(func() (err error) {
			found[i], err = n.probe(probing, probe, addr, func(left time.Time) { sent <- left })
			close(sent)
			done <- err
			return err
		})
		left, ok := <-sent
		next = later(left, time.Now()).Add(gap)
		if ok && !oneAtATime {
			continue
		}
		if <-done != nil {
			break
		}
		if found[i] != nil {
			next = time.Now().Add(gap) // the other devices have heard the reply too
		}
	}
	err = group.Wait()

	var answers []ScanReply
	for _, reply := range found {
		if reply != nil {
			answers = append(answers, *reply)
		}
	}
	return answers, err
}

// scanList returns the addresses to probe, in order.
func (n *Node) scanList(given []int) ([]int, error) {
	addrs := slices.Compact(slices.Sorted(slices.Values(given)))
	for _, addr := range addrs {
		if err := checkAddr(n.mux.info.Info, addr); err != nil {
			return nil, err
		}
	}
	if len(addrs) == 0 {
		for addr := 1; addr <= addrLimit(n.mux.info.Info); addr++ {
			addrs = append(addrs, addr)
		}
	}
	if n.addr != 0 {
		addrs = without(addrs, n.addr)
	}
	return addrs, nil
}

// scanGap returns the silence to keep before each probe. Firmware that polls its UART
// reads nothing while it checks a frame, even one for another address, or while it
// sends a reply. The UART holds two bytes, so a probe that comes meanwhile is lost.
func (n *Node) scanGap(probe *ken.Frame) time.Duration {
	if gap := n.mux.config.ScanGap; gap != 0 {
		return max(gap, 0)
	}
	info := describeLink(stream.InfoOf(n.mux.link))
	if info.ByteRate == 0 {
		return 0
	}
	reply := *probe // is about as long
	reply.From, reply.To, reply.Seq = 1, 1, 1
	return defaultScanGap + info.frameTime(&reply)
}

// probe returns nil for an address that is silent. It uses the address's peer if it has
// one, and otherwise one of its own. See Peer.request for onSent.
func (n *Node) probe(ctx context.Context, f ken.Frame, addr int, onSent func(time.Time)) (*ScanReply, error) {
	if err := cmp.Or(n.Err(), ctx.Err()); err != nil {
		return nil, err
	}
	n.mux.mu.Lock()
	peer := n.mux.stations[n.addr].peers[addr]
	n.mux.mu.Unlock()
	if peer == nil {
		peer = n.mux.Peer(n.addr, addr)
		defer n.absorb(peer)
	}
	reply, roundTrip, err := peer.request(ctx, f, onSent)
	switch {
	case err == nil:
		return &ScanReply{Addr: addr, Frame: reply, RoundTrip: roundTrip}, nil
	case errors.Is(err, stream.ErrNoReply):
		return nil, ctx.Err()
	}
	return nil, err
}

// absorb closes a probe's own peer. Its other frames would have been the node's.
func (n *Node) absorb(peer *Peer) {
	_ = peer.Close()
	for f := range peer.Frames() {
		n.deliver(f, nil)
	}
}
