package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/internal/wait"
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
	framer    framers.Framer[F]
	w         io.Writer
	tryWrite  func([]byte) (int, error) // a Write that never waits; nil if there is none
	connector connector                 // or nil
	line      line
	gap       time.Duration
	single    bool  // one frame a write
	broken    error // what is wrong with the configuration

	wake   chan struct{}
	open   context.Context // ended by Close
	cancel context.CancelFunc
	close  func() error

	mu      sync.Mutex
	writing bool         // run, or writeAtOnce, is using the transport
	pending batch        // frames of which no byte has left
	free    []chan error // results to reuse
	room    wait.Cond    // pending has shrunk
	queued  int          // frames from Enqueue that are not yet written
	lost    error        // why a frame from Enqueue failed, until someone is told
	err     error        // why nothing more can be written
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

// scratch holds buffers to encode in, so that the framer runs with no lock held.
var scratch = sync.Pool{New: func() any {
	buf := make([]byte, 0, 512)
	return &buf
}}

// NewWriter returns a Writer, which must be closed. If the configuration is
// wrong, every Send says why.
func NewWriter[F any](w io.Writer, framer framers.Framer[F], config Config) *Writer[F] {
	closer, _ := w.(io.Closer)
	return newWriter(w, framer, config, closer)
}

func newWriter[F any](transport io.Writer, framer framers.Framer[F], config Config, closer io.Closer) *Writer[F] {
	w := &Writer[F]{
		framer: framer,
		w:      transport,
		line:   line{fixedRate: config.ByteRate},
		gap:    config.FrameGap,
		single: config.FrameGap > 0 || writesDatagrams(transport),
		wake:   make(chan struct{}, 1),
	}
	w.line.transport, _ = transport.(rater)
	w.connector, _ = transport.(connector)
	w.open, w.cancel = context.WithCancel(context.Background())
	w.close = sync.OnceValue(func() error { return errors.Join(w.stop(), closeTransport(closer)) })

	_, err := framers.NewSplitter(framer)
	w.broken = errors.Join(err, config.check())
	if transport == nil || wrapsNothing(transport) {
		w.broken = errNilTransport
	}
	w.err = w.broken
	if w.broken != nil {
		return w
	}
	if config.FrameGap == 0 {
		w.tryWrite = nonblockingWriteOf(transport)
	}
	go w.run()
	return w
}

// unmade reports whether w is a zero Writer, or that of a zero Conn.
func (w *Writer[F]) unmade() bool { return w == nil || w.open == nil }

func notSent(err error) error { return fmt.Errorf("%w: %w", ErrNotSent, err) }

// Send returns when the transport has taken all of f. If ctx ends first, the
// frame is either withdrawn, and the error matches [ErrNotSent], or it is already
// being written, and will be finished.
func (w *Writer[F]) Send(ctx context.Context, f F) error {
	wire, err := w.encode(ctx, f)
	if err != nil {
		return notSent(err)
	}
	defer scratch.Put(wire)
	if begun, err := w.writeAtOnce(ctx, *wire); begun {
		return err
	}
	result, err := w.add(ctx, *wire, true)
	if err != nil {
		return notSent(err)
	}
	return w.await(ctx, result)
}

// Enqueue is Send without the wait, so that one goroutine's frames can share a
// write. It blocks only while the queue is full. If a queued frame fails, the
// next Enqueue, Flush or Close says so, whichever goroutine calls it.
func (w *Writer[F]) Enqueue(ctx context.Context, f F) error {
	wire, err := w.encode(ctx, f)
	if err != nil {
		return notSent(err)
	}
	defer scratch.Put(wire)
	if _, err := w.add(ctx, *wire, false); err != nil {
		return notSent(err)
	}
	return nil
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
	result := w.push(nil, true)
	w.finishIdleFlushes()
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

// encode returns f's wire bytes, in a buffer from scratch.
func (w *Writer[F]) encode(ctx context.Context, f F) (*[]byte, error) {
	switch {
	case w.unmade():
		return nil, ErrClosed
	case w.broken != nil:
		return nil, w.broken
	case w.open.Err() != nil:
		return nil, ErrClosed
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	buf, _ := scratch.Get().(*[]byte)
	wire, err := w.framer.Append((*buf)[:0], f)
	if err == nil && len(wire) == 0 {
		err = errors.New("stream: the framer appended no bytes")
	}
	if err != nil {
		scratch.Put(buf)
		return nil, err
	}
	*buf = wire
	return buf, nil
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
	w.cancel()
	w.room.Broadcast()
	if w.queued > 0 {
		return errors.Join(fmt.Errorf("stream: closed with %d queued frames unwritten", w.queued), w.takeLost())
	}
	return w.takeLost()
}
