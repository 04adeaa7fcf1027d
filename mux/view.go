package mux

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/kenlink"
	"github.com/framewire-go/framewire/stream"
)

// view is what [Node], [Peer] and [Tap] have in common.
type view struct {
	mux    *Mux
	name   string // in errors
	frames *queue[ken.Frame]
	events *queue[stream.Event]
	ctx    context.Context // ends when the view may send no more
	cancel context.CancelCauseFunc
	// A sender borrows the view's one ticket of its kind, so a view with many
	// senders gets no more turns than a view with one.
	ordinary, urgent chan *ticket
	sent, replies    atomic.Int64

	// Set for a node or peer.
	label      string // added to Info.Peer
	broadcast  stream.BroadcastRule
	ownTimeout atomic.Int64 // a peer's reply timeout, or 0

	// Guarded by mux.mu.
	detach func() // frees the view's address
	err    error
}

// ViewStats counts what a [Node], [Peer] or [Tap] has done.
type ViewStats struct {
	FramesIn      int64 // queued for the reader, or returned by a request
	FramesOut     int64 // taken by the link
	Dropped       int64 // frames that found the queue full
	EventsDropped int64 // events that found their channel full
}

func (m *Mux) newView() *view {
	m.ready()
	v := &view{
		mux: m, frames: newQueue[ken.Frame](m.config.Queue), events: newQueue[stream.Event](16),
		ordinary: make(chan *ticket, 1), urgent: make(chan *ticket, 1),
	}
	v.ctx, v.cancel = context.WithCancelCause(m.turns.ctx)
	v.ordinary <- newTicket(v, false)
	v.urgent <- newTicket(v, true)
	return v
}

// finish ends the view's input, unless it has ended. It needs mux.mu.
func (v *view) finish(err error) {
	if v.err != nil {
		return
	}
	v.err = err
	delete(v.mux.views, v)
	if v.detach != nil {
		v.detach()
	}
	v.mux.countViews()
	v.events.close()
	v.frames.close()
}

// Frames returns the channel of received frames, which is closed when the view
// ends. If it is not read, the view's own frames are dropped and counted.
func (v *view) Frames() <-chan ken.Frame { return v.frames.items }

// Events returns the channel of lost and regained connections, and of notices
// that match [ErrOverflow]. It holds 16 events.
func (v *view) Events() <-chan stream.Event { return v.events.items }

// Info returns [Mux.Info]. A node or peer adds its address to Peer, and sets
// Broadcast. A tap leaves addresses to its user, and so sets neither.
func (v *view) Info() stream.Info {
	info := v.mux.Info()
	if v.label == "" {
		return info
	}
	info.Broadcast = v.broadcast
	if info.Peer != "" {
		info.Peer += ", "
	}
	info.Peer += v.label
	return info
}

// replyTimeout returns how long the reply to one of the view's frames may take.
func (v *view) replyTimeout() time.Duration {
	return cmp.Or(time.Duration(v.ownTimeout.Load()), v.mux.config.ReplyTimeout)
}

// Err returns nil until the view ends, and then why it did. Call it on a new view
// to learn whether its addresses were accepted.
func (v *view) Err() error {
	v.mux.mu.Lock()
	defer v.mux.mu.Unlock()
	return v.err
}

// Stats returns the counts so far.
func (v *view) Stats() ViewStats {
	in, dropped := v.frames.counts()
	_, events := v.events.counts()
	return ViewStats{FramesIn: in + v.replies.Load(), FramesOut: v.sent.Load(), Dropped: dropped, EventsDropped: events}
}

// Close ends this view alone, and frees its address. It returns nil.
func (v *view) Close() error {
	v.mux.mu.Lock()
	defer v.mux.mu.Unlock()
	v.finish(stream.ErrClosed)
	v.cancel(stream.ErrClosed)
	return nil
}

// address fills in f's addresses, as far as the network uses them. Address 0 is left out.
func (v *view) address(f *ken.Frame, from int, to ken.Num) {
	f.From, f.To = ken.Num(from), to
	switch addressing := v.mux.config.Addressing; {
	case addressing == ToOnly:
		f.From = 0
	case addressing == FromOnly && to != ken.Broadcast:
		f.To = 0
	}
}

// reply sends f from a local address as the reply to request.
func (v *view) reply(ctx context.Context, local int, to ken.Num, request, f *ken.Frame) error {
	broadcast := kenlink.IsBroadcast(v.broadcast, request)
	if broadcast && f.ErrCtl.IsVerdict() {
		return notSent(ErrBroadcast)
	}
	if f.Seq == 0 {
		f.Seq = request.Seq
	}
	v.address(f, local, to)
	// Many may answer a broadcast, so they must take turns.
	return v.send(ctx, f, !broadcast, nil)
}
