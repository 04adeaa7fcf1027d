package arq

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/framewire-go/framewire/stream"
)

// streamChunk bounds a Stream's messages. It fills a KEN frame, and keeps an ACE
// frame short enough to cross a noisy line.
const streamChunk = 127

// Stream is a [Conn] seen as an [io.ReadWriteCloser], made by [Conn.Stream]. Bytes
// travel as plain messages of one frame each, and two empty ones mark the end.
//
// A stream has no gaps: after one failure nothing more is written, and if the
// connection is reset part of the way, both ends get [ErrReset].
type Stream struct {
	conn *Conn
	ctx  context.Context

	writers     atomic.Int32 // calls of Write under way
	closed      atomic.Bool
	writeMu     sync.Mutex
	chain       chain // under the Conn's mutex, as is failure
	failure     error
	outstanding sync.WaitGroup
	wrote       bool
	finished    bool

	readMu  sync.Mutex
	rest    []byte
	begun   bool // data has come
	epoch   uint32
	empty   bool // the last message was empty
	readErr error
	reader  atomic.Bool // Read has returned something
}

// Stream returns c as a byte stream, every call on which ctx bounds. Make one for
// a Conn, and do not send or receive messages beside it.
func (c *Conn) Stream(ctx context.Context) *Stream {
	return &Stream{conn: c.orClosed(), ctx: ctx}
}

// Write queues p and returns without waiting for acknowledgements, so that the
// window stays full. A failure is returned by a later Write, or by Flush or Close.
func (s *Stream) Write(p []byte) (n int, err error) {
	s.writers.Add(1)
	defer s.writers.Add(-1)
	if s.closed.Load() {
		return 0, notSent(stream.ErrClosed)
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.finished {
		return 0, notSent(stream.ErrClosed)
	}
	for n < len(p) {
		size := min(len(p)-n, max(1, s.conn.engine.maxSegment), streamChunk)
		if err := s.queue(s.ctx, p[n:n+size]); err != nil {
			return n, err
		}
		n, s.wrote = n+size, true
	}
	return n, nil
}

func (s *Stream) queue(ctx context.Context, p []byte) error {
	if err := s.fail(nil); err != nil {
		return err
	}
	s.outstanding.Add(1)
	err := s.conn.begin(ctx, &exchange{payload: p, chain: &s.chain}, waitForRoom, func(err error) {
		s.failure = cmp.Or(s.failure, err)
		s.outstanding.Done()
	})
	if err != nil {
		s.outstanding.Done()
		return s.fail(err)
	}
	return nil
}

// fail records err, if it is the first failure, and returns the first.
func (s *Stream) fail(err error) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.failure = cmp.Or(s.failure, err)
	return s.failure
}

// Flush waits until all that was written is acknowledged.
func (s *Stream) Flush() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.outstanding.Wait()
	return s.fail(nil)
}

// CloseWrite marks the end, and waits until the peer has acknowledged everything.
// The peer's Read then returns io.EOF. Reading goes on.
func (s *Stream) CloseWrite() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.finish(s.ctx)
}

func (s *Stream) finish(ctx context.Context) error {
	if !s.finished {
		s.finished = true
		if s.queue(ctx, nil) == nil {
			_ = s.queue(ctx, nil) // kept in s.failure
		}
	}
	s.outstanding.Wait()
	return s.fail(nil)
}

var errCutShort = fmt.Errorf("%w during a Write, so the stream has no end mark", stream.ErrClosed)

// Close is CloseWrite and then [Conn.Shutdown]. To give up on a transfer, so that
// the peer does not take it for whole, close the Conn instead. Close does the
// same, and returns an error, if it finds a Write under way.
func (s *Stream) Close() error {
	s.closed.Store(true)
	if s.writers.Load() > 0 {
		return errors.Join(errCutShort, s.conn.Close())
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.reader.Load() && !s.wrote {
		// The peer may have left, having no use for the end of nothing.
		ctx, cancel := context.WithTimeout(s.ctx, s.conn.engine.config.MaxTimeout)
		defer cancel()
		_ = s.finish(ctx)
		return s.conn.Shutdown(s.ctx)
	}
	err := s.finish(s.ctx)
	if !s.reader.Load() {
		// Nothing that came will be read, so the peer need not be sure of it.
		s.conn.locked(func() { s.conn.engine.config.Linger = -1 })
	}
	return cmp.Or(err, s.conn.Shutdown(s.ctx))
}

// Read returns io.EOF only after the peer's CloseWrite or Close. If the link's
// input ends without that, the error is io.ErrUnexpectedEOF. It works after Close,
// until all that was acknowledged has been read. After [ErrReset], what the peer has
// sent since is still in the Conn's queue.
func (s *Stream) Read(p []byte) (int, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	defer s.reader.Store(true)
	for len(s.rest) == 0 && len(p) > 0 {
		if s.readErr != nil {
			return 0, s.readErr
		}
		s.readErr = s.fill()
	}
	n := copy(p, s.rest)
	s.rest = s.rest[n:]
	return n, nil
}

var errStreamReset = fmt.Errorf("%w in the middle of the stream", ErrReset)

// fill waits for one message.
func (s *Stream) fill() error {
	d, err := s.conn.receive(s.ctx, func() error {
		// What came after a reset is acknowledged too, so it stays in the Conn's queue.
		next, waiting := s.conn.box.peek()
		if !waiting {
			next.epoch = s.conn.engine.epoch
		}
		afterPrime := s.empty && waiting && len(next.Payload) > 0 // one empty message is a restarted sender's prime
		if s.begun && (next.epoch != s.epoch || afterPrime) {
			return errStreamReset
		}
		return nil
	})
	switch {
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	case err != nil:
		return err
	}
	s.conn.Acknowledge(d.Delivery)
	switch {
	case len(d.Payload) == 0 && s.empty:
		return io.EOF
	case len(d.Payload) == 0:
		s.empty = true
	default:
		s.rest, s.begun, s.epoch, s.empty = d.Payload, true, d.epoch, false
	}
	return nil
}
