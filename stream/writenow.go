package stream

import (
	"bytes"
	"context"
	"io"

	"github.com/framewire-go/framewire/internal/wait"
)

// nonblockingWriteOf returns a Write for w that takes what it can without waiting,
// or nil if w has none.
func nonblockingWriteOf(w io.Writer) func([]byte) (int, error) {
	if port, ok := w.(nonblockingWriter); ok {
		return port.NonblockingWriter(w)
	}
	return nonblockingSocketWrite(w)
}

// writeAtOnce writes a frame on its sender's goroutine, which saves the hand-off to
// run and the one back. It does so only if the transport is idle and takes bytes
// without waiting. If begun is false, no byte has left, and the frame is to be queued.
func (w *Writer[F]) writeAtOnce(ctx context.Context, wire []byte) (begun bool, err error) {
	if w.tryWrite == nil || !w.claimTransport() {
		return false, nil
	}
	n, err := w.tryWrite(wire)
	n = min(max(n, 0), len(wire))
	if err == nil && n > 0 && n < len(wire) {
		return true, w.await(ctx, w.leaveRest(wire, n))
	}
	defer w.releaseTransport()
	if n == 0 && err == nil {
		return false, nil
	}
	return true, w.countWrite(n, err)
}

func (w *Writer[F]) claimTransport() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil || w.writing || len(w.pending.entries) > 0 {
		return false
	}
	w.writing = true
	return true
}

func (w *Writer[F]) releaseTransport() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writing = false
	w.finishIdleFlushes()
	if len(w.pending.entries) > 0 {
		wait.Signal(w.wake)
	}
}

// countWrite counts a write that took a whole frame or failed, and returns the
// error for its sender.
func (w *Writer[F]) countWrite(n int, err error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.Writes++
	w.stats.BytesOut += int64(n)
	switch {
	case err == nil:
		w.stats.FramesOut++
	case w.err != nil:
		return w.err // the transport's complaint about being closed is no news
	}
	return err
}

// leaveRest has another goroutine finish a frame of which n bytes have left. The transport
// stays claimed, so that no other frame gets in between. Half a frame must not wait for
// the next connection, as those in the queue do.
func (w *Writer[F]) leaveRest(wire []byte, n int) chan error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.Writes++
	w.stats.BytesOut += int64(n)
	result := w.newResult()
	go w.writeBatch(&batch{wire: bytes.Clone(wire[n:]), entries: []entry{{len(wire) - n, result}}})
	return result
}
