package mux

import (
	"context"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/kenlink"
)

// Node is a [Mux]'s view of one local address. It is a stream.Link.
type Node struct {
	*view
	addr int
}

// Addr returns the node's address.
func (n *Node) Addr() int { return n.addr }

// Send sets f.From and sends f to f.To, which may be [ken.Broadcast]. It waits
// for its turn as [Peer.Send] does.
func (n *Node) Send(ctx context.Context, f ken.Frame) error {
	if err := checkAddr(n.mux.info.Info, f.To.Int()); err != nil {
		return notSent(err)
	}
	if f.To == ken.Broadcast && f.ErrCtl == ken.Request {
		return notSent(ErrBroadcast)
	}
	n.address(&f, n.addr, f.To)
	return n.send(ctx, &f, f.IsAnswer(), nil)
}

// Reply is [Peer.Reply] to the From of request. On a [ToOnly] network there is
// none, so reply through a Peer.
func (n *Node) Reply(ctx context.Context, request, f ken.Frame) error {
	return n.reply(ctx, n.addr, ken.Num(request.From.Int()), &request, &f)
}

// IsBroadcast is [Peer.IsBroadcast] for a frame that this node delivered.
func (n *Node) IsBroadcast(f ken.Frame) bool { return kenlink.IsBroadcast(n.broadcast, &f) }
