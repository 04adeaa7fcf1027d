package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/internal/wait"
)

// framesInHand is how many frames a stage may hold between the two channels, with a
// late reply that a request has left behind.
const framesInHand = 3

// relay is what the stages here share. It reads the link below, hands each frame to
// the stage, and passes up the events, the Info and the end of that link.
type relay[B any] struct {
	outlet[B]
	below  lowerLink
	input  *Input
	broken error // what is wrong with the stage's configuration

	// The stage may set these before startRelay.
	onEvent func(Event) // sees each event from below before it is passed up
	onEnd   func()      // may deliver the frames that the stage still holds

	// Over a link of acknowledged frames, the channel is filled only to its limit. The
	// rest is kept for what the link below still holds at Close.
	acknowledged bool
	limit        int
	heldUp       atomic.Bool // an acknowledged frame waits for the reader

	drains, eventDrains chan chan struct{} // requests from drain, each closed when it is done
	closed              chan struct{}      // closed by Close
	ended               chan struct{}      // closed after the outlet has ended
	close               func() error
}

// lowerLink is the part of a link that does not depend on the type of its frames.
type lowerLink interface {
	Info() Info
	Events() <-chan Event
	Err() error
}

// startRelay calls handle for each frame from below, on one goroutine. If broken is
// set, or below has failed, the stage has ended when it returns.
func startRelay[A, B any](r *relay[B], below Link[A], queue int, broken error, handle func(A)) {
	if below == nil {
		below, broken = Wrapper[A]{}, errors.New("stream: the link is nil")
	}
	r.acknowledged, r.limit = InfoOf(below).Acknowledged, queue
	if r.acknowledged {
		queue += cap(below.Frames()) + framesInHand
	}
	r.open(queue)
	r.below, r.broken = Wrapper[A]{below}, broken
	r.drains, r.eventDrains = make(chan chan struct{}), make(chan chan struct{})
	r.closed = make(chan struct{})
	r.ended = make(chan struct{})
	r.input = InfoOf(below).Input.Through(r.drain)
	r.close = sync.OnceValue(func() (err error) {
		if r.acknowledged { // first let the link stop acknowledging
			err = below.Close()
			close(r.closed)
		} else {
			close(r.closed)
			err = below.Close()
		}
		if !endsSoon(r.ended) {
			r.setCause(ErrClosed) // the channels close when the user's function returns
		}
		return err
	})

	switch {
	case broken != nil:
		r.finish(broken)
	case hasFailed(below):
		r.passWaitingEvents()
		r.finish(below.Err())
	default:
		go r.run(func() error { return passFrames(r, below.Frames(), handle) })
	}
}

// hasFailed reports whether a link has ended in an error, with nothing left to give.
// The end of the input does not count: middleware that forwards Err tells of that while
// its own goroutine still holds the last frames.
func hasFailed[F any](link Link[F]) bool {
	err := link.Err()
	return err != nil && !errors.Is(err, io.EOF) && len(link.Frames()) == 0
}

func (r *relay[B]) finish(err error) {
	r.end(err)
	close(r.ended)
}

func (r *relay[B]) run(passFrames func() error) {
	// Events have their own goroutine, so that they flow while Frames is unread.
	var events sync.WaitGroup
	framesOver := make(chan struct{})
	events.Go(func() {
		barrier.Follower[B, Event]{Events: r.below.Events(), OnEvent: r.passEvent, Requests: r.eventDrains}.Run(framesOver)
	})
	err := passFrames()
	close(framesOver)
	events.Wait()
	r.passWaitingEvents()
	if r.onEnd != nil {
		r.onEnd()
	}
	r.finish(err)
}

// passFrames returns why the stage has ended.
func passFrames[A, B any](r *relay[B], frames <-chan A, handle func(A)) error {
	barrier.Follower[A, Event]{Frames: frames, OnFrame: handle, Requests: r.drains}.Run(r.closed)
	if !isClosed(r.closed) {
		return cmp.Or(r.below.Err(), ErrClosed)
	}
	if r.acknowledged {
		for f := range frames { // a stage below may still be working through its last ones
			handle(f)
		}
	}
	return ErrClosed // Close may have cut off the last frames, so this is no EOF
}

// pass puts f in the channel, and waits for room until the stage is closed.
func (r *relay[B]) pass(f B) {
	if r.acknowledged && len(r.frames) >= r.limit {
		r.heldUp.Store(true)
		// A channel does not tell when it has fallen below a limit, so we look.
		for pause := 50 * time.Microsecond; wait.Sleep(pause, r.closed) && len(r.frames) >= r.limit; {
			pause = min(2*pause, 100*time.Millisecond)
		}
		r.heldUp.Store(false)
	}
	if !r.deliver(f, r.closed) && r.acknowledged {
		r.setCause(errLostAtClose)
	}
}

// errLostAtClose is for when middleware below holds more frames than its channel shows,
// so that the room which was kept for them runs out.
var errLostAtClose = fmt.Errorf("%w, and acknowledged frames were lost, since Frames was full: read it while you close", ErrClosed)

func (r *relay[B]) passEvent(e Event) {
	if r.onEvent != nil {
		r.onEvent(e)
	}
	r.report(e)
}

func (r *relay[B]) passWaitingEvents() { barrier.Drain(r.below.Events(), r.passEvent) }

// drain returns once the frames and events that are in the channels below have been handled.
func (r *relay[B]) drain(ctx context.Context) error {
	if err := barrier.Wait(ctx, r.drains, r.ended); err != nil {
		return err
	}
	return barrier.Wait(ctx, r.eventDrains, r.ended)
}

func (r *relay[B]) info() Info {
	if r.below == nil {
		return Info{}
	}
	info := r.below.Info()
	info.Input = r.input
	return info
}

// unusable returns why nothing can be sent through the stage, or nil.
func (r *relay[B]) unusable() error {
	if r.below == nil {
		return notSent(ErrClosed)
	}
	if r.broken != nil {
		return notSent(r.broken)
	}
	return nil
}
