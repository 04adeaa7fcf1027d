package arq

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/framewire-go/framewire/internal/logqueue"
	"github.com/framewire-go/framewire/stream"
)

// Conn is a reliable [stream.Link] of messages, made by [KEN], [ACE], [Packets] or
// [Custom]. It is safe for concurrent use, and must be closed.
//
// A failed send does not end it, nor does the peer's disconnecting or restarting.
// It ends when the link below does. The zero value is closed.
type Conn struct {
	info     stream.Info           // as it was at the start
	linkInfo func() stream.Info    // the link's at present; nil without a driver
	guess    string                // what was assumed of a link without Info
	prepare  func(*exchange) error // the rules'
	log      *logqueue.Queue
	permits  chan struct{} // one for each outstanding exchange

	ended chan struct{}   // closed when err is set
	life  context.Context // ends after that, once the last answers have left
	stop  context.CancelFunc
	group sync.WaitGroup
	close func() error

	mu          sync.Mutex
	engine      *engine
	box         *mailbox
	step        func() // the driver's; see locked
	err         error
	shutdownErr error // the first send to fail during a shutdown
}

var _ stream.Link[[]byte] = (*Conn)(nil)

// newConn returns a Conn without a driver. closeLink may be nil.
func newConn(e *engine, info stream.Info, closeLink func() error) *Conn {
	// Numbers, addresses and sub-frames end here.
	info.Seq, info.Addr, info.Parts, info.Type, info.Broadcast = 0, 0, 0, "", 0
	info.Acknowledged = true
	size := e.config.Queue + e.config.Window
	log := newLog(e.config.Logger, peerName(info, *e.config))
	c := &Conn{
		info: info, log: log, engine: e, permits: make(chan struct{}, size), ended: make(chan struct{}),
		box:     &mailbox{eventQueue: newEventQueue(log), frames: make(chan []byte, size), limit: e.config.Queue},
		prepare: func(*exchange) error { return nil },
		step:    func() {},
	}
	e.app = c.box
	c.life, c.stop = context.WithCancel(context.Background())
	c.close = sync.OnceValue(func() (err error) {
		c.locked(func() { c.end(stream.ErrClosed) })
		grace := time.AfterFunc(closeGrace, c.stop)
		<-c.life.Done()
		grace.Stop()
		if closeLink != nil {
			err = closeLink()
		}
		c.group.Wait()
		c.log.Flush()
		return err
	})
	return c
}

// peerName names the other end in log lines.
func peerName(info stream.Info, config Config) string {
	switch {
	case !config.To.Present():
		return info.Peer
	case info.Peer == "":
		return "address " + config.To.String()
	}
	return info.Peer + ", address " + config.To.String()
}

// endedConn returns a Conn that has ended with err. closeLink may be nil.
func endedConn(err error, closeLink func() error) *Conn {
	config, _ := Config{}.withDefaults()
	e, _ := newEngine(config, stream.Info{}, noNumbers) // the defaults are valid
	c := newConn(e, stream.Info{}, closeLink)
	c.end(err)
	c.release()
	return c
}

// orClosed returns c, or a closed Conn in place of the zero value.
func (c *Conn) orClosed() *Conn {
	if c.engine == nil {
		return endedConn(stream.ErrClosed, nil)
	}
	return c
}

// locked changes the state under the mutex, and has the driver act on the change.
// No code of the user's may run in it.
func (c *Conn) locked(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.engine.now = time.Now()
	change()
	c.step()
}

// end fails what is outstanding, and lets nothing new begin. It needs the mutex.
func (c *Conn) end(err error) {
	if c.err != nil {
		return
	}
	c.err, c.engine.closing = asGiven(err), true
	c.engine.failAll(err)
	close(c.ended)
	c.log.Add(slog.LevelInfo, "link ended", slog.Any("cause", c.err))
}

// release closes the channels, when the last answers have left. It needs the mutex.
func (c *Conn) release() {
	c.stop()
	c.engine.stats.Dropped += int64(len(c.box.overflow))
	c.box.close()
}

// Frames returns the channel of messages, which belong to the receiver. It is
// closed when the Conn ends, behind every message that was acknowledged. While it
// is full, the peer's messages are not acknowledged.
func (c *Conn) Frames() <-chan []byte { return c.orClosed().box.frames }

// Receive takes the next message from Frames, with its header fields. After the last
// one it returns what Err does.
func (c *Conn) Receive(ctx context.Context) (Message, error) {
	d, err := c.ReceiveDelivery(ctx)
	return d.Message, err
}

// ReceiveDelivery is Receive for a program that stores its messages.
func (c *Conn) ReceiveDelivery(ctx context.Context) (Delivery, error) {
	d, err := c.orClosed().receive(ctx, func() error { return nil })
	return d.Delivery, err
}

// Acknowledge lets the acknowledgements leave for d and for every earlier delivery,
// where Config.ManualAck holds them back. It does not wait. Until it is called, all
// later answers to the peer wait too, and a send waits for them for up to 100 ms.
func (c *Conn) Acknowledge(d Delivery) {
	c = c.orClosed()
	c.locked(func() { c.engine.programAcked = max(c.engine.programAcked, d.number) })
}

// SetBusy says whether the program has nowhere to put more messages. While it is busy,
// the Conn acknowledges no new message, as when its queue is full: a KEN peer is told
// "busy", and others retransmit. Sends go on, and so does data that asks for no
// acknowledgement.
func (c *Conn) SetBusy(busy bool) {
	c = c.orClosed()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.box.busy = busy
}

// receive waits for the next message. Before each look it calls giveUp under the
// mutex, and returns its error if there is one.
func (c *Conn) receive(ctx context.Context, giveUp func() error) (delivery, error) {
	for {
		c.mu.Lock()
		if err := giveUp(); err != nil {
			c.mu.Unlock()
			return delivery{}, err
		}
		d, ok, retry := c.box.take()
		c.mu.Unlock()
		switch {
		case ok:
			return d, nil
		case retry == nil:
			return d, c.Err()
		}
		select {
		case <-retry:
		case <-ctx.Done():
			return d, ctx.Err()
		}
	}
}

// Events returns the link's events, those of Config.KeepAlive, and notices such as
// [ErrReset] when the peer has lost the connection. The channel holds 64.
func (c *Conn) Events() <-chan stream.Event { return c.orClosed().box.ch }

// Info returns the link's as it is now, with the size of the largest message as Payload.
func (c *Conn) Info() stream.Info {
	info := c.info
	if c.linkInfo != nil {
		link := c.linkInfo()
		info.ByteRate, info.IdleGap, info.Peer = link.ByteRate, link.IdleGap, link.Peer
	}
	return info
}

// Stats returns the counts so far.
func (c *Conn) Stats() Stats {
	c = c.orClosed()
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := *c.engine.stats
	stats.EventsDropped = c.box.dropped.Load()
	stats.RoundTrip, stats.Timeout = c.engine.timer.srtt, c.engine.timer.timeout()
	return stats
}

// NextSeq returns the sequence number that the next new frame will have. Keep it
// when the Conn has ended, for the next one's Config.FirstSeq.
//
// To be safe against a crash too, store a number before each send: on ACE, NextSeq
// moved on by two is never the one that this send uses.
func (c *Conn) NextSeq() int {
	c = c.orClosed()
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.engine.sequence.next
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
	c.locked(func() {
		c.engine.closing = true
		c.engine.cancelKeepAlive()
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
	return cmp.Or(err, c.shutdownErr, closeErr)
}

// Close fails the outstanding sends and closes the link, after 50 ms at most for
// acknowledgements still queued. Messages already received can still be read, and
// should be: the peer counts them as delivered.
func (c *Conn) Close() error { return c.orClosed().close() }
