package mux

import (
	"context"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/exchange"
	"github.com/framewire-go/framewire/internal/kenlink"
)

// Peer is a [Mux]'s view of the traffic between one local and one remote address,
// that sender's broadcasts included. It is a stream.Link.
type Peer struct {
	*view
	local, remote int
	requests      *requests
}

func (m *Mux) newPeer(local, remote int) *Peer {
	p := &Peer{view: m.newView(), local: local, remote: remote}
	p.requests = &requests{Exchange: exchange.New[ken.Frame](p.frames.done, p.Err)}
	p.name = fmt.Sprintf("peer %d of node %d", remote, local)
	p.label, p.broadcast = fmt.Sprintf("address %d", remote), m.broadcastRule(local)
	return p
}

// Local returns the address at this end.
func (p *Peer) Local() int { return p.local }

// Remote returns the address at the other end, which is 0 if it has none.
func (p *Peer) Remote() int { return p.remote }

// SetReplyTimeout gives this peer its own [Config].ReplyTimeout, as a slow device
// needs; 0 restores the mux's. From the next frame on, it applies to Request, and to how
// long a half-duplex bus is kept for the answer to a frame that Send was given.
func (p *Peer) SetReplyTimeout(d time.Duration) error {
	if err := inRange("ReplyTimeout", d, maxDuration); err != nil {
		return err
	}
	p.ownTimeout.Store(int64(d))
	return nil
}

// Send sets f's addresses, waits for its turn, and returns when the link has
// taken f. Acknowledgements, pongs and connection answers go first, and the views
// take turns with the rest.
//
// On a half-duplex bus, a frame whose header asks for a reply keeps the bus until
// that comes or times out. Send does not wait for it; the next sender does.
func (p *Peer) Send(ctx context.Context, f ken.Frame) error {
	p.address(&f, p.local, ken.Num(p.remote))
	return p.send(ctx, &f, f.IsAnswer(), nil)
}

// Reply sends f as the reply to a frame that was received. It goes first, like an
// acknowledgement, and repeats request's sequence number unless f has its own.
func (p *Peer) Reply(ctx context.Context, request, f ken.Frame) error {
	return p.reply(ctx, p.local, ken.Num(p.remote), &request, &f)
}

// IsBroadcast reports whether a frame that this view delivered was a broadcast, and
// so must not be acknowledged. A frame with no "to", which KEN-C and KEN-D write
// as 0, is one, except at local address 0 and on a [FromOnly] network.
func (p *Peer) IsBroadcast(f ken.Frame) bool { return kenlink.IsBroadcast(p.broadcast, &f) }
