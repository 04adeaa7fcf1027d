package stream

import (
	"fmt"
	"io"
	"time"

	"github.com/framewire-go/framewire/internal/wait"
)

// run is the Writer's goroutine. It writes the frames that may have to wait, so
// that a stuck device cannot hold a sender.
func (w *Writer[F]) run() {
	var out batch
	for {
		select {
		case <-w.wake:
		case <-w.open.Done():
			return
		}
		for w.awaitConnection() && w.take(&out) {
			w.writeBatch(&out)
		}
	}
}

// writeBatch writes out to the transport, which the caller has claimed, and releases that.
func (w *Writer[F]) writeBatch(out *batch) {
	var start time.Time
	if w.gap > 0 {
		start = time.Now()
	}
	n, writes, err := w.write(out.wire)
	w.settle(out, n, writes, err)
	if w.gap > 0 && n > 0 {
		wait.Sleep(add(max(w.line.wireTime(n)-time.Since(start), 0), w.gap), w.open.Done())
	}
	w.releaseTransport()
}

// awaitConnection leaves the frames in the queue while the device is away, so that
// their senders can still withdraw them. It reports whether there is work to do.
func (w *Writer[F]) awaitConnection() bool {
	if w.connector == nil {
		return true
	}
	w.mu.Lock()
	hasWork := w.hasWork()
	w.mu.Unlock()
	if hasWork {
		_ = w.connector.AwaitConnection(w.open) // if it has failed for good, Write says why
	}
	return hasWork
}

// hasWork reports whether frames wait and the transport is free. If writeAtOnce has
// it, that wakes run when it is done. It is called with mu held.
func (w *Writer[F]) hasWork() bool { return w.err == nil && !w.writing && len(w.pending.entries) > 0 }

// take moves the next write's frames to out, and reports whether there are any.
func (w *Writer[F]) take(out *batch) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	out.wire, out.entries = out.wire[:0], out.entries[:0]
	switch {
	case !w.hasWork():
		return false
	case w.single:
		first := w.pending.entries[0]
		out.wire = append(out.wire, w.pending.wire[:first.size]...)
		out.entries = append(out.entries, first)
		w.pending.remove(0, 0)
	default:
		*out, w.pending = w.pending, *out
	}
	w.writing = true
	w.room.Broadcast()
	return true
}

// write finishes short writes, which a serial port can return with no error.
func (w *Writer[F]) write(p []byte) (written, writes int, err error) {
	const patience = 1000 // writes of nothing, a millisecond apart
	for stalled := 0; written < len(p); {
		n, err := w.w.Write(p[written:])
		writes++
		written += min(max(n, 0), len(p)-written)
		switch {
		case err != nil && (err != io.ErrShortWrite || n <= 0): //nolint:errorlint // only the bare error means "go on"
			return written, writes, err
		case n > 0:
			stalled = 0
		case stalled == patience:
			return written, writes, fmt.Errorf("stream: the transport takes no bytes: %w", io.ErrNoProgress)
		case !wait.Sleep(time.Millisecond, w.open.Done()):
			return written, writes, ErrClosed
		default:
			stalled++
		}
	}
	return written, writes, nil
}

// settle tells each frame in out how its write fared.
func (w *Writer[F]) settle(out *batch, n, writes int, err error) {
	lost := earlierFailure(err) // calls the transport's Error method, so not under the lock
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.BytesOut += int64(n)
	w.stats.Writes += int64(writes)
	if err != nil && w.err != nil {
		err, lost = w.err, earlierFailure(w.err) // the transport's complaint about being closed is no news
	}
	for _, e := range out.entries {
		var result error
		switch {
		case e.size == 0:
		case err != nil:
			// A count beside an error proves nothing either way: a collision
			// or a dying socket can spoil bytes that were counted, and let
			// through some that were not.
			result = err
		default:
			w.stats.FramesOut++
		}
		if e.result != nil {
			e.result <- result
			continue
		}
		w.queued--
		if result != nil && w.lost == nil {
			w.lost = lost
		}
	}
}

// earlierFailure is how a later call hears of err, which may be nil.
func earlierFailure(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("an earlier queued frame failed: %w", err)
}
