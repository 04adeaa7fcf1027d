package arq

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/internal/logqueue"
	"github.com/framewire-go/framewire/stream"
)

// RALinkConfig tunes an [RALinkConn]. The zero value does all that the
// specification recommends.
type RALinkConfig struct {
	// NoLength leaves out the length frame before each data frame.
	NoLength bool
	// NoSync leaves out the error frame with code 0 that is sent on opening and
	// after a reconnection, to end whatever noise the peer has gathered.
	NoSync bool
	// NoErrors leaves damage unanswered.
	NoErrors bool
	// DataTimeout is how long the data frame may take after the peer's length frame,
	// beyond its time on the wire: 1 s by default, and for ever if negative. After that
	// it is damage of kind [framers.Truncated], and is answered with error 2.
	DataTimeout time.Duration
	// Queue is how many messages may wait to be read: 64 by default, 65,536 at most.
	Queue int
	// Logger, if set, hears of events and of the end of the link.
	Logger *slog.Logger
}

// RALinkStats counts what an [RALinkConn] has done.
type RALinkStats struct {
	MessagesOut   int64 // data frames written
	MessagesIn    int64 // data frames received
	ErrorsOut     int64 // error frames written in answer to damage
	ErrorsDropped int64 // such answers that found 64 waiting, or could not be written
	ErrorsIn      int64 // error frames received, other than code 0
	EventsDropped int64 // events that found their channel full
}

// PeerError is an error frame from an RA-Link peer. It comes as the Err of a
// Notice event, and does not say which frame it is about. Under a
// [stream.Requester] it is also the error of the request that was waiting.
type PeerError struct{ Code ralink.Code }

// Error describes the code.
func (e *PeerError) Error() string {
	return fmt.Sprintf("the peer reports error %d: %v", uint8(e.Code), e.Code)
}

// RefusesRequest tells a [stream.Requester] to end the waiting request.
func (e *PeerError) RefusesRequest() bool { return true }

// RALinkConn is a [stream.Link] of the payloads of RA-Link's data frames. RA-Link
// has no acknowledgements, so nothing is sent again: a damaged frame is reported
// to both ends, and what follows is up to them. It is safe for concurrent use.
// The zero value is closed.
type RALinkConn struct {
	link   stream.Link[ralink.Frame]
	cfg    RALinkConfig
	frames chan []byte
	log    *logqueue.Queue
	events *eventQueue
	codes  chan ralink.Code   // answers that wait for the link
	drains chan chan struct{} // requests from drain
	done   chan struct{}      // closed when the reader has ended
	turn   chan struct{}      // held from a length frame to its data frame
	life   context.Context
	group  sync.WaitGroup
	close  func() error

	mu         sync.Mutex
	stats      RALinkStats
	err        error
	needSync   bool      // a synchronising frame must go before any more data
	syncedAt   time.Time // when the link last took one
	damagedAt  time.Time // when the link last reported damage
	doubtUntil time.Time // a request that the peer has objected to may be answered until then
}

var _ stream.Link[[]byte] = (*RALinkConn)(nil)

// RALink runs RA-Link's link stage on link, which it owns. If config is wrong, the
// result has already ended and Err says why.
func RALink(link stream.Link[ralink.Frame], config RALinkConfig) *RALinkConn {
	if link == nil {
		return newRALink(nil, config, badConfig("the link is nil"))
	}
	return newRALink(link, config, cmp.Or(brokenLink(link), checkQueue(config.Queue)))
}

// orClosed returns c, or a closed RALinkConn in place of the zero value.
func (c *RALinkConn) orClosed() *RALinkConn {
	if c.life == nil {
		return newRALink(nil, RALinkConfig{}, stream.ErrClosed)
	}
	return c
}

// newRALink starts the stage, or returns it ended if err is set.
func newRALink(link stream.Link[ralink.Frame], config RALinkConfig, err error) *RALinkConn {
	log := newLog(config.Logger, stream.InfoOf(link).Peer)
	c := &RALinkConn{
		link: link, cfg: config, log: log, events: newEventQueue(log), err: err,
		codes: make(chan ralink.Code, 64), turn: make(chan struct{}, 1),
		drains: make(chan chan struct{}), done: make(chan struct{}),
	}
	life, kill := context.WithCancel(context.Background())
	c.life = life
	c.close = sync.OnceValue(func() error {
		c.end(stream.ErrClosed)
		kill()
		defer c.log.Flush()
		defer c.group.Wait()
		if link == nil {
			return nil
		}
		return link.Close()
	})
	if c.err != nil {
		kill()
		c.frames = make(chan []byte)
		close(c.done)
		close(c.frames)
		c.events.close()
		return c
	}
	c.frames = make(chan []byte, cmp.Or(config.Queue, defaultQueue))
	c.resync(time.Time{})
	answered := make(chan struct{})
	c.group.Go(c.watch)
	c.group.Go(func() { defer close(answered); c.answer() })
	c.group.Go(func() { c.read(answered) })
	return c
}

func (c *RALinkConn) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

func (c *RALinkConn) end(err error) {
	c.update(func() {
		if c.err == nil {
			c.err = err
			c.log.Add(slog.LevelInfo, "link ended", slog.Any("cause", err))
		}
	})
}

// resync has the synchronising frame sent soon, and before any more data, unless
// one has gone since lostAt or is going. A write waits for the connection, so a
// first peer gets the frame that was sent on opening.
func (c *RALinkConn) resync(lostAt time.Time) {
	if !c.cfg.NoSync {
		c.update(func() { c.needSync = c.needSync || !c.syncedAt.After(lostAt) })
		c.enqueue(ralink.NoError)
	}
}

func (c *RALinkConn) enqueue(code ralink.Code) {
	select {
	case c.codes <- code:
	default:
		c.update(func() { c.stats.ErrorsDropped++ })
	}
}

func (c *RALinkConn) answer() {
	for code := range c.codes {
		if code == ralink.NoError {
			_ = c.inTurn(c.life, func() error { return nil }) // if it fails, the next Send tries
			continue
		}
		err := c.link.Send(c.life, ralink.Frame{Type: ralink.Error, Code: code})
		c.update(func() {
			if err == nil {
				c.stats.ErrorsOut++
			} else {
				c.stats.ErrorsDropped++
			}
		})
	}
}

// inTurn calls send with no other sender at work, after synchronising if that is due.
func (c *RALinkConn) inTurn(ctx context.Context, send func() error) error {
	c = c.orClosed()
	if c.life.Err() != nil {
		return notSent(c.Err())
	}
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return notSent(ctx.Err())
	}
	var need bool
	c.update(func() { need = c.needSync })
	if need {
		if err := c.link.Send(ctx, ralink.Frame{Type: ralink.Error}); err != nil {
			return notSent(err)
		}
		c.update(func() { c.needSync, c.syncedAt = false, time.Now() })
	}
	return send()
}

// Send writes message, of 1 to 60 bytes, behind its length frame. nil means that
// the transport took it, not that it arrived.
func (c *RALinkConn) Send(ctx context.Context, message []byte) error {
	data := ralink.Frame{Payload: message}
	// A length frame must not go out for data that will be refused.
	var scratch [128]byte
	if _, err := (ralink.Framer{}).Append(scratch[:0], data); err != nil {
		return notSent(err)
	}
	return c.inTurn(ctx, func() error {
		if !c.cfg.NoLength {
			if err := c.link.Send(ctx, ralink.Frame{Type: ralink.Length, Length: uint8(len(message))}); err != nil {
				return notSent(err)
			}
		}
		err := c.link.Send(ctx, data)
		if err == nil {
			c.update(func() { c.stats.MessagesOut++ })
		}
		return err
	})
}

// Sync sends an error frame with code 0. RA-Link has no start mark, so this keeps
// noise on an idle line from spoiling the next frame.
func (c *RALinkConn) Sync(ctx context.Context) error {
	c.update(func() { c.needSync = true })
	return c.inTurn(ctx, func() error { return nil })
}

// Frames implements [stream.Link]. A reader that falls behind holds up the link.
func (c *RALinkConn) Frames() <-chan []byte { return c.orClosed().frames }

// Events returns the link's events, and a notice for each [PeerError]. The channel
// holds 64.
func (c *RALinkConn) Events() <-chan stream.Event { return c.orClosed().events.ch }

// Info returns the link's.
func (c *RALinkConn) Info() stream.Info {
	info := stream.InfoOf(c.link)
	if info.Limits == (framers.Limits{}) {
		info.Limits = ralink.Framer{}.Limits()
	}
	info.Input = info.Input.Through(c.orClosed().drain)
	return info
}

// Stats returns the counts so far.
func (c *RALinkConn) Stats() (stats RALinkStats) {
	c = c.orClosed()
	c.update(func() { stats = c.stats })
	stats.EventsDropped = c.events.dropped.Load()
	return stats
}

// Err implements [stream.Link].
func (c *RALinkConn) Err() (err error) {
	c = c.orClosed()
	c.update(func() { err = c.err })
	return err
}

// Close implements [stream.Link].
func (c *RALinkConn) Close() error { return c.orClosed().close() }
