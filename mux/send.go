package mux

import (
	"context"
	"errors"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// ticket carries one frame after another from a view to the link. All that a send
// needs is in it, so that none allocates.
type ticket struct {
	view   *view
	urgent bool // for answers, which go first
	result chan error
	run    func() // transmit, bound once
	// ctx is what the link's Send is given. Merging the caller's context with
	// the view's would allocate; this one is replaced only after it is used.
	ctx    context.Context
	cancel context.CancelFunc

	frame   ken.Frame
	request *requests // set for a request

	// Guarded by turns.mu.
	due, began time.Time
}

func newTicket(v *view, urgent bool) *ticket {
	t := &ticket{view: v, urgent: urgent, result: make(chan error, 1)}
	t.run = func() { t.result <- t.transmit() }
	t.ctx, t.cancel = context.WithCancel(v.ctx)
	return t
}

// send takes f through the view's turn to the link.
func (v *view) send(ctx context.Context, f *ken.Frame, urgent bool, request *requests) error {
	if err := v.stopped(ctx); err != nil {
		return notSent(err)
	}
	lane := v.ordinary
	if urgent {
		lane = v.urgent
	}
	var t *ticket
	select {
	case t = <-lane:
	default:
		select {
		case t = <-lane:
		case <-ctx.Done():
			return notSent(ctx.Err())
		case <-v.ctx.Done():
			return notSent(context.Cause(v.ctx))
		}
	}
	t.frame, t.request = *f, request
	err := t.await(ctx)
	t.frame.Payload = nil
	lane <- t
	if err != nil {
		return v.mux.info.explainRefusal(err)
	}
	v.sent.Add(1)
	v.mux.framesOut.Add(1)
	if v.mux.watched.Load() {
		v.mux.show(v, *f)
	}
	return nil
}

// stopped returns why the view must not send under ctx, or nil.
func (v *view) stopped(ctx context.Context) error {
	if v.ctx.Err() != nil {
		return context.Cause(v.ctx)
	}
	return ctx.Err()
}

// await queues t and returns its result, or withdraws it.
func (t *ticket) await(ctx context.Context) (err error) {
	v := t.view
	// A caller that cannot be cancelled need not watch ctx, and so can write itself.
	if v.mux.turns.join(t, ctx.Done() == nil) {
		return t.explain(ctx, t.transmit())
	}
	select {
	case err = <-t.result:
		return t.explain(ctx, err)
	case <-ctx.Done():
	case <-v.ctx.Done():
	}
	if v.mux.turns.leave(t) {
		return notSent(v.stopped(ctx))
	}
	t.cancel() // its turn has begun, so the link's Send must be interrupted
	err = <-t.result
	t.ctx, t.cancel = context.WithCancel(v.ctx)
	return t.explain(ctx, err)
}

// explain replaces the cancellation of t.ctx with the reason for it.
func (t *ticket) explain(ctx context.Context, err error) error {
	if err == nil || !errors.Is(err, context.Canceled) {
		return err
	}
	switch cause := t.view.stopped(ctx); {
	case cause == nil:
		return err
	case errors.Is(err, stream.ErrNotSent):
		return notSent(cause)
	default:
		return cause
	}
}

// transmit uses t's turn.
func (t *ticket) transmit() error {
	m := t.view.mux
	if t.request != nil {
		t.request.listen(&t.frame, m.config.Unnumbered)
	}
	err := m.link.Send(t.ctx, t.frame)
	m.turns.end(t, !errors.Is(err, stream.ErrNotSent))
	return err
}
