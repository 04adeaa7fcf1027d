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
		var sent *sentProbe
		sent, err = n.sendProbe(probing, probe, addr)
		if err != nil {
			break
		}
		next = later(sent.peer.requests.left, time.Now()).Add(gap)
		if !oneAtATime {
			group.Go(func() (err error) {
				found[i], err = sent.awaitReply(probing)
				return err
			})
			continue
		}
		found[i], err = sent.awaitReply(probing)
		if err != nil {
			break
		}
		if found[i] != nil {
			next = time.Now().Add(gap) // the other devices have heard the reply too
		}
	}
	err = cmp.Or(group.Wait(), err)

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

// sentProbe is a probe whose reply has yet to be waited for.
type sentProbe struct {
	node      *Node
	peer      *Peer
	temporary bool // the peer was made for this probe
}

// sendProbe uses the address's peer if it has one, and otherwise one of its own.
func (n *Node) sendProbe(ctx context.Context, f ken.Frame, addr int) (*sentProbe, error) {
	if err := cmp.Or(n.Err(), ctx.Err()); err != nil {
		return nil, err
	}
	probe := &sentProbe{node: n}
	n.mux.mu.Lock()
	probe.peer = n.mux.stations[n.addr].peers[addr]
	n.mux.mu.Unlock()
	if probe.peer == nil {
		probe.peer, probe.temporary = n.mux.Peer(n.addr, addr), true
	}
	if err := probe.peer.ask(ctx, f); err != nil {
		probe.closePeer()
		return nil, err
	}
	return probe, nil
}

// awaitReply returns nil for an address that is silent.
func (p *sentProbe) awaitReply(ctx context.Context) (*ScanReply, error) {
	defer p.closePeer()
	defer p.peer.requests.Release()
	reply, err := p.peer.awaitReply(ctx)
	switch {
	case err == nil:
		return &ScanReply{Addr: p.peer.remote, Frame: reply, RoundTrip: time.Since(p.peer.requests.began)}, nil
	case errors.Is(err, stream.ErrNoReply):
		return nil, ctx.Err()
	}
	return nil, err
}

// closePeer closes a temporary peer. Its other frames would have been the node's.
func (p *sentProbe) closePeer() {
	if !p.temporary {
		return
	}
	_ = p.peer.Close()
	for f := range p.peer.Frames() {
		p.node.deliver(f, nil)
	}
}
