package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
)

// maxPending is the size at which the queue makes senders wait.
const maxPending = 16 << 10

// Writer encodes frames and writes each one whole. It is safe for concurrent use.
// A frame goes out at once if the transport is idle; frames that gather behind a
// write, up to 16 KiB, share the next one.
//
// A failed write fails the frames in it, and later frames are tried afresh, since
// a transport may reconnect. The zero value is closed.
type Writer[F any] struct {
	framer framers.Framer[F]
	w      io.Writer
	info   Info
	gap    time.Duration
	single bool // one frame a write
	wake   chan struct{}
	done   chan struct{}
	close  func() error

	mu      sync.Mutex
	pending batch
	free    []chan error  // results to reuse
	room    chan struct{} // closed when pending shrinks; nil if nobody waits
	queued  int           // frames from Enqueue that are not yet written
	lost    error         // why a frame from Enqueue failed, until someone is told
	err     error         // why nothing more can be written
	stats   Stats
}

// batch is encoded frames, back to back.
type batch struct {
	wire    []byte
	entries []entry
}

// entry is a frame, or with size 0 a flush. result is nil for a frame from Enqueue.
type entry struct {
	size   int
	result chan error
}

// NewWriter returns a Writer, which must be closed. If the configuration is
// wrong, every Send says why.
func NewWriter[F any](w io.Writer, framer framers.Framer[F], config Config) *Writer[F] {
	closer, _ := w.(io.Closer)
	return newWriter(w, framer, config, closer)
}

func newWriter[F any](w io.Writer, framer framers.Framer[F], config Config, closer io.Closer) *Writer[F] {
	rated, _ := w.(rater)
	d, _ := w.(datagrammer)
	c, _ := w.(net.Conn)
	wr := &Writer[F]{
		framer: framer, w: w, info: Info{ByteRate: config.byteRate(rated)}, gap: config.FrameGap,
		single: config.FrameGap > 0 || datagrams(d, c), wake: make(chan struct{}, 1), done: make(chan struct{}),
	}
	wr.close = sync.OnceValue(func() error { return errors.Join(wr.stop(), closeTransport(closer)) })
	_, err := framers.NewSplitter(framer)
	if wr.err = errors.Join(err, config.check()); w == nil {
		wr.err = errors.New("stream: the transport is nil")
	}
	if wr.err == nil {
		go wr.run()
	}
	return wr
}

// unmade reports whether w is a zero Writer, or that of a zero Conn.
func (w *Writer[F]) unmade() bool { return w == nil || w.done == nil }

func notSent(err error) error { return fmt.Errorf("%w: %w", ErrNotSent, err) }

// Send returns when the transport has taken all of f. If ctx ends first, the
// frame is either withdrawn, and the error matches [ErrNotSent], or it is already
// being written, and will be finished.
func (w *Writer[F]) Send(ctx context.Context, f F) error {
	result, err := w.add(ctx, f, true)
	if err != nil {
		return err
	}
	return w.await(ctx, result)
}

// Enqueue is Send without the wait, so that one goroutine's frames can share a
// write. It blocks only while the queue is full. If a queued frame fails, the
// next Enqueue, Flush or Close says so, whichever goroutine calls it.
func (w *Writer[F]) Enqueue(ctx context.Context, f F) error {
	_, err := w.add(ctx, f, false)
	return err
}

// Flush waits until the frames queued so far are written.
func (w *Writer[F]) Flush(ctx context.Context) error {
	if w.unmade() {
		return ErrClosed
	}
	w.mu.Lock()
	if err := w.err; err != nil {
		w.mu.Unlock()
		return err
	}
	result := w.push(0, true)
	w.mu.Unlock()
	if err := w.await(ctx, result); err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.takeLost()
}

func (w *Writer[F]) takeLost() error {
	err := w.lost
	w.lost = nil
	return err
}

func (w *Writer[F]) add(ctx context.Context, f F, wait bool) (chan error, error) {
	if w.unmade() {
		return nil, notSent(ErrClosed)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for {
		switch {
		case w.err != nil:
			return nil, notSent(w.err)
		case ctx.Err() != nil:
			return nil, notSent(ctx.Err())
		case !wait && w.lost != nil:
			return nil, notSent(w.takeLost())
		case len(w.pending.wire) < maxPending:
			wire, err := w.framer.Append(w.pending.wire, f)
			if err != nil {
				return nil, notSent(err)
			}
			size := len(wire) - len(w.pending.wire)
			if size <= 0 {
				return nil, notSent(errors.New("stream: the framer appended no bytes"))
			}
			w.pending.wire = wire
			return w.push(size, wait), nil
		case w.room == nil:
			w.room = make(chan struct{})
		}
		room := w.room
		w.mu.Unlock()
		select {
		case <-room:
		case <-ctx.Done():
		}
		w.mu.Lock()
	}
}

func (w *Writer[F]) push(size int, wait bool) (result chan error) {
	switch last := len(w.free) - 1; {
	case !wait:
		w.queued++
	case last < 0:
		result = make(chan error, 1)
	default:
		result, w.free = w.free[last], w.free[:last]
	}
	if w.pending.entries = append(w.pending.entries, entry{size, result}); len(w.pending.entries) == 1 {
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
	return result
}

func (w *Writer[F]) makeRoom() {
	if w.room != nil {
		close(w.room)
		w.room = nil
	}
}

func (w *Writer[F]) await(ctx context.Context, result chan error) error {
	var cause error
	select {
	case err := <-result:
		w.mu.Lock()
		w.free = append(w.free, result)
		w.mu.Unlock()
		return err
	case <-ctx.Done():
		cause = ctx.Err()
	case <-w.done:
		cause = ErrClosed
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	select {
	case err := <-result:
		return err
	default:
	}
	at := 0
	for i, e := range w.pending.entries {
		if e.result == result {
			w.pending.wire = slices.Delete(w.pending.wire, at, at+e.size)
			w.pending.entries = slices.Delete(w.pending.entries, i, i+1)
			w.makeRoom()
			if e.size > 0 { // a flush cannot speak for the frames before it
				cause = notSent(cause)
			}
			break
		}
		at += e.size
	}
	return cause
}

// Stats returns the counts of what has been written.
func (w *Writer[F]) Stats() Stats {
	if w.unmade() {
		return Stats{}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.stats
}

// Close stops the writer, and closes the transport if it is an io.Closer. It does
// not wait for queued frames, and returns an error if any were left: call Flush
// first.
func (w *Writer[F]) Close() error { return call(w.close) }

func (w *Writer[F]) stop() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil {
		w.err = ErrClosed
	}
	close(w.done)
	w.makeRoom()
	if w.queued > 0 {
		return errors.Join(fmt.Errorf("stream: closed with %d queued frames unwritten", w.queued), w.takeLost())
	}
	return w.takeLost()
}
