package arq

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Conn is a reliable [stream.Link] of messages, made by [KEN] or [ACE]. It is
// safe for concurrent use, and must be closed.
//
// A failed send does not end it, nor does the peer's disconnecting or restarting.
// It ends when the link below does.
type Conn struct {
	info    stream.Info
	box     *mailbox
	permits chan struct{} // one for each outstanding exchange
	resets  chan struct{} // tells a Stream that a connection has ended

	ended     chan struct{}   // closed when err is set
	life      context.Context // ends once the last answers have left
	kill      context.CancelFunc
	group     sync.WaitGroup
	closeLink func() error
	close     func() error

	mu     sync.Mutex
	core   *core
	step   func(now time.Time)
	err    error
	failed error // the first send to fail during a shutdown
}

var _ stream.Link[[]byte] = (*Conn)(nil)

func newConn(core *core, info stream.Info) *Conn {
	size := core.cfg.Queue + core.cfg.Window
	info.Seq, info.Addr, info.Parts = 0, 0, 0
	c := &Conn{
		core: core, info: info, permits: make(chan struct{}, size), resets: make(chan struct{}, 1), ended: make(chan struct{}),
		box: &mailbox{
			eventQueue: newEventQueue(core.cfg.Logger), frames: make(chan []byte, size), limit: core.cfg.Queue, epoch: &core.epoch,
		},
	}
	core.sink = c.box
	c.life, c.kill = context.WithCancel(context.Background())
	c.close = sync.OnceValue(func() error {
		c.locked(func(time.Time) { c.end(stream.ErrClosed) })
		grace := time.AfterFunc(closeGrace, c.kill)
		<-c.life.Done()
		grace.Stop()
		err := c.closeLink()
		c.group.Wait()
		return err
	})
	return c
}

// locked changes the state, and acts on the change.
func (c *Conn) locked(change func(now time.Time)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	change(now)
	c.step(now)
}

// end fails what is outstanding, and lets nothing new begin.
func (c *Conn) end(err error) {
	if c.err == nil {
		c.err, c.core.closing = err, true
		c.core.stop(err)
		close(c.ended)
	}
}

// release closes the channels, when the last answers have left.
func (c *Conn) release() {
	c.kill()
	c.core.stats.Dropped += int64(len(c.box.held))
	close(c.box.frames)
	c.box.close()
}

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

// Frames returns the channel of messages, which belong to the receiver. It is
// closed when the Conn ends, behind every message that was acknowledged. While it
// is full, the peer's messages are not acknowledged.
func (c *Conn) Frames() <-chan []byte { return c.box.frames }

// Receive takes the next message from Frames, with its addresses. After the last
// one it returns what Err does.
func (c *Conn) Receive(ctx context.Context) (Message, error) {
	select {
	case p, ok := <-c.box.frames:
		if !ok {
			return Message{}, c.Err()
		}
		m, _ := unlabel(p)
		return m, nil
	case <-ctx.Done():
		return Message{}, ctx.Err()
	}
}

// Events returns the link's events, those of Config.KeepAlive, and notices such as
// [ErrReset] when the peer has lost the connection. The channel holds 64.
func (c *Conn) Events() <-chan stream.Event { return c.box.ch }

// Info returns the link's, with the size of the largest message as Payload.
func (c *Conn) Info() stream.Info { return c.info }

// Stats returns the counts so far.
func (c *Conn) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := *c.core.stats
	stats.EventsDropped, stats.RoundTrip, stats.Timeout = c.box.lost(), c.core.timer.srtt, c.core.timer.timeout()
	return stats
}

// Err implements [stream.Link].
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Shutdown closes in good order. It refuses new sends and waits for those that are
// outstanding. If messages have come lately, it goes on answering until the peer
// disconnects or has been silent for Config.Linger. Then it breaks the connection,
// if there is one, and calls Close, as it does at once if ctx ends.
//
// It returns ctx's error, or that of the first outstanding send to fail.
func (c *Conn) Shutdown(ctx context.Context) error {
	c.locked(func(time.Time) {
		c.core.closing = true
		c.core.stopKeepAlive()
	})
	var err error
	select {
	case <-c.life.Done():
	case <-ctx.Done():
		err = ctx.Err()
	}
	closeErr := c.Close()
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(err, c.failed, closeErr)
}

// Close fails the outstanding sends and closes the link, after 50 ms at most for
// acknowledgements still queued. Messages already received can still be read.
func (c *Conn) Close() error { return c.close() }
