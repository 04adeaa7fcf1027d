package arq

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Send delivers message, and returns nil once the peer has acknowledged all of it.
// It waits up to Config.BusyTimeout for a KEN peer that says it is busy. Messages
// are delivered in the order of their calls; several calls at once, or
// [Conn.SendAsync], fill the window.
//
// See [ErrUnknown] and [ErrRefused] for what an error tells. After any of them,
// or a cancellation, the next message starts afresh.
func (c *Conn) Send(ctx context.Context, message []byte) error {
	return <-c.post(ctx, &exchange{payload: message}, waitForRoom)
}

// SendAsync is Send without the wait. It copies message and returns at once, with
// a channel that will get the one result, and need not be read. ctx governs the
// whole send. With Config.Queue sends outstanding beyond the window, the result is
// [ErrQueueFull].
func (c *Conn) SendAsync(ctx context.Context, message []byte) <-chan error {
	return c.post(ctx, &exchange{payload: message}, failIfFull)
}

// SendMessage is Send with m's Flag, Data and To; it ignores From and Prime. A field
// that the protocol lacks gives [errors.ErrUnsupported].
//
// To chooses the peer on a Conn without Config.To. Each change of peer costs a prime
// or a new connection, so to serve several at once, give each a Conn on a mux's view.
func (c *Conn) SendMessage(ctx context.Context, m Message) error {
	return <-c.post(ctx, exchangeOf(m), waitForRoom)
}

// SendMessageAsync is to SendMessage as SendAsync is to Send.
func (c *Conn) SendMessageAsync(ctx context.Context, m Message) <-chan error {
	return c.post(ctx, exchangeOf(m), failIfFull)
}

func exchangeOf(m Message) *exchange {
	return &exchange{payload: m.Payload, header: header{to: m.To, flag: m.Flag, data: m.Data}}
}

// header is what the user may set of a message's frames.
type header struct {
	to, flag ken.Num
	data     ken.DataType
}

// Connect opens a KEN connection now, where Send would do so when it must. With no
// data it does nothing if one is open. Data, up to a frame's worth, travels in the
// request for a new connection: the peer's Config.Accept sees it, and if that
// agrees it is delivered as a message. A connection that Send reopens has none.
func (c *Conn) Connect(ctx context.Context, data []byte) error {
	return <-c.post(ctx, &exchange{kind: kindConnect, payload: data}, waitForRoom)
}

// Ping returns the round trip to the peer, from the last try's being handed to the
// link. It retries as Send does, and waits for the frames already in the window.
//
// KEN-C and ACE have no ping, so it sends an empty frame with the number used last,
// which firmware acknowledges as a repeat. Before any message has been sent,
// firmware may deliver it as an empty message. A Conn does not.
func (c *Conn) Ping(ctx context.Context) (time.Duration, error) {
	x := &exchange{kind: kindPing}
	if err := <-c.post(ctx, x, waitForRoom); err != nil {
		return 0, err
	}
	return x.roundTrip, nil
}

// Features asks a KEN-A peer which header elements it supports. On other formats
// the error matches [errors.ErrUnsupported].
func (c *Conn) Features(ctx context.Context) (ken.Elements, error) {
	x := &exchange{kind: kindFeatures}
	if err := <-c.post(ctx, x, waitForRoom); err != nil {
		return 0, err
	}
	return ken.Elements(x.features), nil
}

// whenFull says what to do when too many exchanges are outstanding.
type whenFull bool

const (
	waitForRoom whenFull = true
	failIfFull  whenFull = false
)

// post queues x, and returns the channel that will get its outcome.
func (c *Conn) post(ctx context.Context, x *exchange, full whenFull) <-chan error {
	c = c.orClosed()
	result := make(chan error, 1)
	if err := c.begin(ctx, x, full, func(err error) { result <- err }); err != nil {
		result <- err
	}
	return result
}

// begin queues x. Unless it fails, done is called once, with the mutex held.
func (c *Conn) begin(ctx context.Context, x *exchange, full whenFull, done func(error)) error {
	err := c.checkSize(x)
	if err == nil {
		x.payload = bytes.Clone(x.payload)
		err = c.prepare(x)
	}
	if err != nil {
		return notSent(withGuess(err, c.guess))
	}
	if err := c.takePermit(ctx, full); err != nil {
		return notSent(err)
	}

	var refusal error // wrapped outside the mutex, since it may be the link's
	c.locked(func() {
		if c.engine.closing {
			<-c.permits
			refusal = cmp.Or(c.err, stream.ErrClosed)
			return
		}
		stopWatching := c.watch(ctx, x)
		x.done = func(err error) {
			stopWatching()
			<-c.permits
			if err != nil {
				err = c.noteFailure(x, err)
			}
			done(err)
		}
		c.engine.submit(x)
	})
	if refusal != nil {
		return notSent(refusal)
	}
	return nil
}

// watch fails x when ctx ends, until the function that it returns is called.
func (c *Conn) watch(ctx context.Context, x *exchange) (stop func() bool) {
	if ctx.Done() == nil {
		return func() bool { return false }
	}
	return context.AfterFunc(ctx, func() {
		cause := ctx.Err()
		c.locked(func() { c.engine.fail(x, cause) })
	})
}

// noteFailure logs a failure and keeps it for Shutdown. It returns the error for
// x's sender. It needs the mutex.
func (c *Conn) noteFailure(x *exchange, err error) error {
	if errors.Is(err, stream.ErrNoReply) || refusedByEncoder(err) {
		err = withGuess(err, c.guess)
	}
	if x.kind != kindMessage {
		return err
	}
	isEndMark := x.chain != nil && len(x.payload) == 0 // a Stream judges that itself
	if c.engine.closing && c.shutdownErr == nil && !isEndMark {
		c.shutdownErr = err
	}
	c.log.Add(slog.LevelInfo, "send failed", slog.Any("cause", err))
	return err
}

func (c *Conn) checkSize(x *exchange) error {
	limit := c.info.Payload
	if x.kind == kindConnect {
		limit = c.engine.maxSegment
	}
	switch {
	case len(x.payload) <= limit:
		return nil
	case limit == 0: // the Conn never began
		return c.Err()
	}
	return fmt.Errorf("%w: the message has %d bytes, and %s takes %d", framers.ErrTooLarge, len(x.payload), c.info.Protocol, limit)
}

func (c *Conn) takePermit(ctx context.Context, full whenFull) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if full == failIfFull {
		select {
		case c.permits <- struct{}{}:
			return nil
		default:
			return ErrQueueFull
		}
	}
	select {
	case c.permits <- struct{}{}: // the Conn's end frees them too
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
