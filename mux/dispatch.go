package mux

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/stream"
)

// Dispatcher calls a handler for each frame, chosen by a key such as a command or
// an address. Set its fields before use. Its methods are safe for concurrent use,
// also from a handler.
type Dispatcher[K comparable, F any] struct {
	// Key returns a frame's key. If it is nil, every frame has the zero key.
	Key func(F) K
	// Default, if set, gets the frames whose key has no handler.
	Default func(F)
	// OnEvent, if set, gets the link's events from Serve and Poll.
	OnEvent func(stream.Event)

	mu       sync.Mutex
	handlers map[K]func(F)
	stats    DispatchStats
}

// DispatchStats counts what a [Dispatcher] or [B42] has done.
type DispatchStats struct {
	Handled   int64 // frames given to their handler
	Unhandled int64 // frames that no handler was there for
}

// Handle sets the handler of a key, in place of any before it. Nil removes it.
func (d *Dispatcher[K, F]) Handle(key K, handler func(F)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.handlers == nil {
		d.handlers = map[K]func(F){}
	}
	if handler == nil {
		delete(d.handlers, key)
	} else {
		d.handlers[key] = handler
	}
}

// Dispatch calls f's handler, or else Default, and reports whether it had a handler.
func (d *Dispatcher[K, F]) Dispatch(f F) bool {
	var key K
	if d.Key != nil {
		key = d.Key(f)
	}
	return d.dispatch(key, f)
}

func (d *Dispatcher[K, F]) dispatch(key K, f F) bool {
	d.mu.Lock()
	handler, ok := d.handlers[key]
	if ok {
		d.stats.Handled++
	} else {
		d.stats.Unhandled++
		handler = d.Default
	}
	d.mu.Unlock()
	if handler != nil {
		handler(f)
	}
	return ok
}

// Serve dispatches link's frames in order, on the caller's goroutine, until the
// link or ctx ends. It returns why, or nil if the input was simply over. It does
// not close link.
func (d *Dispatcher[K, F]) Serve(ctx context.Context, link stream.Link[F]) error {
	return serve(ctx, link, func(f F) { d.Dispatch(f) }, d.onEvent)
}

// Poll dispatches what link has received so far, without waiting, for a program
// with a main loop of its own. It returns link.Err().
func (d *Dispatcher[K, F]) Poll(link stream.Link[F]) error {
	return poll(link, func(f F) { d.Dispatch(f) }, d.onEvent)
}

func (d *Dispatcher[K, F]) onEvent(e stream.Event) {
	if d.OnEvent != nil {
		d.OnEvent(e)
	}
}

// Stats returns the counts so far.
func (d *Dispatcher[K, F]) Stats() DispatchStats {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.stats
}

func serve[F any](ctx context.Context, link stream.Link[F], onFrame func(F), onEvent func(stream.Event)) error {
	if link == nil {
		return errNilLink
	}
	err := follow(ctx, link, onFrame, onEvent, nil)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}

func poll[F any](link stream.Link[F], onFrame func(F), onEvent func(stream.Event)) error {
	if link == nil {
		return errNilLink
	}
	err := link.Err() // first, so that no frame from before it is left behind
	barrier.Drain(link.Frames(), onFrame)
	barrier.Drain(stream.EventsOf(link), onEvent)
	return err
}
