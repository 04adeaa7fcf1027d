package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/internal/exchange"
	"github.com/framewire-go/framewire/internal/wait"
)

// errFramesDropped is the error of a [Notice] that a [Requester] gives when it begins
// to drop frames that nobody is reading.
var errFramesDropped = errors.New("dropping frames to get at a reply, because the Frames channel is full")

// errUnread explains a request that failed because nothing reads the Requester's Frames.
var errUnread = errors.New("the Frames channel is full, and acknowledged frames cannot be dropped to get at a reply; read it")

// readerPatience is how long a reply may be held up behind a full channel, once
// for each time that the channel's reader stalls.
const readerPatience = 20 * time.Millisecond

// RequestConfig says how a [Requester] recognises replies. With the zero value,
// requests go one at a time, and the next frame to arrive is the reply.
type RequestConfig[F any] struct {
	// Key, if set, returns what a request and its reply have in common, such as a
	// transaction number. Requests with different keys run at the same time. It is
	// called concurrently, with requests and with the frames that IsReply accepts.
	Key func(F) uint64
	// IsReply, if set, says whether a received frame can be a reply at all. Set it
	// if the device also sends frames unasked.
	IsReply func(F) bool
	// Queue is the capacity of the frame channel: 64 by default, 1<<20 at most.
	Queue int
}

// Requester is a [Link] that can also send a request and wait for its reply. Its
// Frames are all the others: those that came unasked, and replies that came late.
//
// A reader that falls behind holds up the link below, except while a request is
// under way. Frames that do not fit are then dropped, counted, and reported by a
// [Notice]. But frames that were acknowledged, as those of package arq are, are never
// dropped: requests fail until Frames is read. The zero value is closed.
type Requester[F any] struct {
	relay  relay[F]
	below  Link[F]
	config RequestConfig[F]

	active    atomic.Int32  // calls of Request
	activated chan struct{} // signalled when one begins
	stalled   bool          // the last frame for the channel was dropped

	mu        sync.Mutex
	exchanges map[uint64]*keyed[F] // by key
	sweepAt   int                  // the size of exchanges at which to look for stale ones
	stats     RequestStats
}

// RequestStats counts what a [Requester] has done.
type RequestStats struct {
	Replies       int64 // requests that were answered
	Timeouts      int64 // requests that ended in ErrNoReply
	Late          int64 // replies that came after their request had ended
	FramesDropped int64 // frames that found their channel full during a request
	EventsDropped int64 // events that found their channel full
}

// NewRequester returns a Requester, which owns link. If the configuration is wrong,
// it has already ended and Err says why.
func NewRequester[F any](link Link[F], config RequestConfig[F]) *Requester[F] {
	r := &Requester[F]{below: link, config: config, activated: make(chan struct{}, 1), exchanges: map[uint64]*keyed[F]{}}
	queue := cmp.Or(config.Queue, defaultQueue)
	broken := Config{Queue: config.Queue}.check()
	if broken != nil {
		queue = 0
	}
	r.relay.onEvent, r.relay.onEnd = r.noteRefusal, r.passDoubtful
	startRelay(&r.relay, link, queue, broken, r.receive)
	return r
}

// Request sends f and returns its reply. A frame that had arrived before f was sent
// is never the reply; see [Input.CatchUp]. The timeout runs from the start of
// sending, and its error matches [ErrNoReply]. If f did not leave, the error matches
// [ErrNotSent] instead. Requests with the same key, or with none, take turns.
//
// After a request has gone unanswered, its reply may still come, and only a
// different key could tell it from the next one. So the next request with the same
// key first waits for it, for up to the failed request's timeout. If it has still
// not come, the next two requests wait one more timeout after a reply, and take a
// second one if it comes. Use ctx to bound the whole call.
//
// If the link tells that the device has refused a frame, as arq.RALink does of an error
// frame, the request returns that notice's error at once. The error of such a [Notice]
// has a method RefusesRequest() bool. While requests with several keys are out, it
// ends none of them.
func (r *Requester[F]) Request(ctx context.Context, f F, timeout time.Duration) (F, error) {
	var none F
	if err := r.relay.unusable(); err != nil {
		return none, err
	}
	if timeout <= 0 {
		return none, notSent(fmt.Errorf("stream: the timeout is %v; it must be positive", timeout))
	}
	r.active.Add(1)
	defer r.active.Add(-1)
	wait.Signal(r.activated)

	key := r.keyOf(f)
	x := r.join(key)
	defer r.leave(key, x)
	if err := x.Acquire(ctx); err != nil {
		return none, notSent(err)
	}
	defer x.Release()
	if err := r.clearTheWay(ctx, x, timeout); err != nil {
		return none, notSent(err)
	}
	x.Listen()
	return r.finish(x, timeout, r.sendAndWait(ctx, x, f, timeout))
}

func (r *Requester[F]) keyOf(f F) uint64 {
	if r.config.Key == nil {
		return 0
	}
	return r.config.Key(f)
}

var errWaitedTooLong = fmt.Errorf("%w: most of the time went in waiting for an earlier request's reply", context.DeadlineExceeded)

// clearTheWay waits for late replies with x's key, and lets old input pass.
func (r *Requester[F]) clearTheWay(ctx context.Context, x *keyed[F], timeout time.Duration) error {
	if lateWait := x.LateWait(); lateWait > 0 {
		err := x.Await(ctx, lateWait, 0)
		if err != nil && !errors.Is(err, ErrNoReply) {
			return err
		}
		// The wait has taken most of this call's time. A request sent now would be cut short
		// and start the next wait, and so on for good. Unsent, it lets the next call go at once.
		if deadline, ok := ctx.Deadline(); ok && err != nil && time.Until(deadline) < lateWait {
			return errWaitedTooLong
		}
	}
	if err := r.catchUp(ctx, timeout); err != nil {
		return err
	}
	return r.Err()
}

// catchUp lets old input pass. If acknowledged frames wait for the reader, it gives up
// after timeout.
func (r *Requester[F]) catchUp(ctx context.Context, timeout time.Duration) error {
	if !r.relay.acknowledged {
		return r.relay.input.CatchUp(ctx)
	}
	// A request may leave a late reply behind, which must not take the room that is kept for Close.
	if len(r.relay.frames) > r.relay.limit {
		return errUnread
	}
	for {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := r.relay.input.CatchUp(attempt)
		cancel()
		switch {
		case err == nil || ctx.Err() != nil:
			return err
		case r.relay.heldUp.Load():
			return errUnread
		}
	}
}

func (r *Requester[F]) sendAndWait(ctx context.Context, x *keyed[F], f F, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	sending, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	err := r.below.Send(sending, f)
	switch {
	case err == nil:
		return x.Await(ctx, time.Until(deadline), timeout)
	case errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil && !errors.Is(err, ErrNotSent):
		return ErrNoReply // the timeout ran out with the request on its way
	}
	return err
}

// finish ends the request on x, whose wait ended with err, and returns its result.
func (r *Requester[F]) finish(x *keyed[F], timeout time.Duration, err error) (none F, _ error) {
	sent, timedOut := !errors.Is(err, ErrNotSent), errors.Is(err, ErrNoReply)
	r.mu.Lock()
	defer r.mu.Unlock()
	f, verdict := x.Finish(timeout, sent)
	if verdict == exchange.Reply {
		r.stats.Replies++
		return f, nil
	}
	if verdict == exchange.Doubtful && !r.relay.offerUnlessEnded(f) {
		r.stats.FramesDropped++
	}
	if sent && timedOut {
		r.stats.Timeouts++
	}
	if err == ErrNoReply { //nolint:errorlint // a lower stage's error has its own words
		err = fmt.Errorf("%w within %v", ErrNoReply, timeout)
	}
	if timedOut && r.relay.heldUp.Load() {
		err = fmt.Errorf("%w: %w", err, errUnread)
	}
	return none, err
}

// receive is given each frame from the link below.
func (r *Requester[F]) receive(f F) {
	if r.config.IsReply != nil && !r.config.IsReply(f) {
		r.pass(f)
	} else if other, ok := r.match(r.keyOf(f), f); ok {
		r.pass(other)
	}
}

// pass puts a frame that is no reply in the channel.
func (r *Requester[F]) pass(f F) {
	if r.relay.acknowledged {
		r.relay.pass(f)
		return
	}
	if r.relay.offer(f) || r.awaitRoom(f) {
		r.stalled = false
		return
	}
	if isClosed(r.relay.closed) {
		return
	}
	r.countDropped()
	if !r.stalled {
		r.stalled = true
		r.relay.report(Event{Kind: Notice, Time: time.Now(), Err: errFramesDropped})
	}
}

// awaitRoom reports whether f got into the channel. It waits for as long as no request is
// under way, and then gives a reader that is only slow a moment to make room.
func (r *Requester[F]) awaitRoom(f F) bool {
	var patience <-chan time.Time
	for {
		if patience == nil && r.active.Load() > 0 {
			if r.stalled {
				return false
			}
			patience = time.After(readerPatience)
		}
		select {
		case r.relay.frames <- f:
			return true
		case <-r.activated:
		case <-patience:
			return false
		case <-r.relay.closed:
			return false
		}
	}
}

func (r *Requester[F]) countDropped() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.FramesDropped++
}

// Send implements [Link], for a frame that expects no reply.
func (r *Requester[F]) Send(ctx context.Context, f F) error {
	if err := r.relay.unusable(); err != nil {
		return err
	}
	return r.below.Send(ctx, f)
}

// Frames implements [Link].
func (r *Requester[F]) Frames() <-chan F { return orClosed(r.relay.frames) }

// Events returns the events of the link below, and the notices of dropped frames.
func (r *Requester[F]) Events() <-chan Event { return orClosed(r.relay.events) }

// Info returns the Info of the link below.
func (r *Requester[F]) Info() Info { return r.relay.info() }

// Err implements [Link].
func (r *Requester[F]) Err() error { return r.relay.cause() }

// Stats returns the counts so far.
func (r *Requester[F]) Stats() RequestStats {
	r.mu.Lock()
	stats := r.stats
	r.mu.Unlock()
	stats.EventsDropped = r.relay.eventsDropped()
	return stats
}

// Close implements [Link]. Requests under way return [ErrClosed].
func (r *Requester[F]) Close() error { return call(r.relay.close) }
