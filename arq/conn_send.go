package arq

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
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
	return <-c.post(ctx, &op{payload: message}, true)
}

// SendAsync is Send without the wait. It copies message and returns at once, with
// a channel that will get the one result, and need not be read. ctx governs the
// whole send. With Config.Queue sends outstanding beyond the window, the result is
// [ErrQueueFull].
func (c *Conn) SendAsync(ctx context.Context, message []byte) <-chan error {
	return c.post(ctx, &op{payload: message}, false)
}

// Connect opens a KEN connection now, where Send would do so when it must. With no
// data it does nothing if one is open. Data, up to a frame's worth, travels in the
// request for a new connection: the peer's Config.Accept sees it, and if that
// agrees it is delivered as a message. A connection that Send reopens has none.
func (c *Conn) Connect(ctx context.Context, data []byte) error {
	c = c.orClosed()
	if c.core.seqs.first == 0 {
		return notSent(fmt.Errorf("ACE has no connections: %w", errors.ErrUnsupported))
	}
	return <-c.post(ctx, &op{kind: opAsk, payload: data}, true)
}

// Ping returns the round trip to the peer, from the last try's being handed to the
// link. It retries as Send does, and waits for the frames already in the window.
//
// KEN-C and ACE have no ping, so it sends an empty frame with the number used last,
// which firmware acknowledges as a repeat. Before any message has been sent,
// firmware, and an ACE Conn, may deliver it as an empty message.
func (c *Conn) Ping(ctx context.Context) (time.Duration, error) {
	o := &op{kind: opPing}
	if err := <-c.post(ctx, o, true); err != nil {
		return 0, err
	}
	return o.rtt, nil
}

// Features asks a KEN-A peer which header elements it supports. On other formats
// the error matches [errors.ErrUnsupported].
func (c *Conn) Features(ctx context.Context) (ken.Elements, error) {
	if err := c.Err(); err == nil && c.info.Protocol != "ken-a" {
		return 0, notSent(fmt.Errorf("%s has no feature request: %w", c.info.Protocol, errors.ErrUnsupported))
	}
	o := &op{kind: opFeatures}
	if err := <-c.post(ctx, o, true); err != nil {
		return 0, err
	}
	return o.features, nil
}

func (c *Conn) post(ctx context.Context, o *op, wait bool) <-chan error {
	c = c.orClosed()
	result := make(chan error, 1)
	if err := c.begin(ctx, o, wait, func(err error) { result <- err }); err != nil {
		result <- err
	}
	return result
}

// begin queues o. Unless it fails, done is called once, with the mutex held.
func (c *Conn) begin(ctx context.Context, o *op, wait bool, done func(error)) error {
	err := c.fits(o)
	if err == nil {
		err = c.permit(ctx, wait)
	}
	if err != nil {
		return notSent(err)
	}
	o.payload = bytes.Clone(o.payload)
	c.locked(func(time.Time) {
		if c.core.closing {
			<-c.permits
			err = notSent(cmp.Or(c.err, stream.ErrClosed))
			return
		}
		stop := func() bool { return false }
		if ctx.Done() != nil {
			stop = context.AfterFunc(ctx, func() { c.locked(func(time.Time) { c.core.fail(o, ctx.Err()) }) })
		}
		o.done = func(err error) {
			stop()
			<-c.permits
			c.settled(o, err)
			done(err)
		}
		c.core.submit(o)
	})
	return err
}

func (c *Conn) settled(o *op, err error) {
	if err == nil || o.kind != opMessage {
		return
	}
	isEnd := o.chain != nil && len(o.payload) == 0 // a Stream judges that itself
	if c.core.closing && c.failed == nil && !isEnd {
		c.failed = err
	}
	if log := c.core.cfg.Logger; log != nil {
		log.Info("arq: send failed", "cause", err)
	}
}

func (c *Conn) fits(o *op) error {
	limit := c.info.Payload
	if o.kind == opAsk {
		limit = c.core.chunk
	}
	if len(o.payload) <= limit {
		return nil
	}
	if limit == 0 {
		return c.Err()
	}
	return fmt.Errorf("%w: the message has %d bytes, and %s takes %d", framers.ErrTooLarge, len(o.payload), c.info.Protocol, limit)
}

func (c *Conn) permit(ctx context.Context, wait bool) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case c.permits <- struct{}{}:
		return nil
	default:
		if !wait {
			return ErrQueueFull
		}
	}
	select {
	case c.permits <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.ended:
		return c.Err()
	}
}
