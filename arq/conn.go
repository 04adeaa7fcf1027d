package arq

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// Conn is a reliable [stream.Link] of messages, made by [KEN] or [ACE]. It is
// safe for concurrent use, and must be closed.
//
// A failed send does not end it, nor does the peer's disconnecting or restarting.
// It ends when the link below does. The zero value is closed.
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

// orClosed returns c, or a closed Conn in place of the zero value.
func (c *Conn) orClosed() *Conn {
	if c.core == nil {
		return stillborn[[]byte](nil, stream.ErrClosed)
	}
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

// Frames returns the channel of messages, which belong to the receiver. It is
// closed when the Conn ends, behind every message that was acknowledged. While it
// is full, the peer's messages are not acknowledged.
func (c *Conn) Frames() <-chan []byte { return c.orClosed().box.frames }

// Receive takes the next message from Frames, with its addresses. After the last
// one it returns what Err does.
func (c *Conn) Receive(ctx context.Context) (Message, error) {
	c = c.orClosed()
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
func (c *Conn) Events() <-chan stream.Event { return c.orClosed().box.ch }

// Info returns the link's, with the size of the largest message as Payload.
func (c *Conn) Info() stream.Info { return c.info }

// Stats returns the counts so far.
func (c *Conn) Stats() Stats {
	c = c.orClosed()
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := *c.core.stats
	stats.EventsDropped, stats.RoundTrip, stats.Timeout = c.box.lost(), c.core.timer.srtt, c.core.timer.timeout()
	return stats
}

// Err implements [stream.Link].
func (c *Conn) Err() error {
	c = c.orClosed()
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
	c = c.orClosed()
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
func (c *Conn) Close() error { return c.orClosed().close() }
