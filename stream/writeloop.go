package stream

import (
	"fmt"
	"io"
	"time"
)

// run is the Writer's goroutine. Senders never call the transport themselves, so
// a stuck device cannot hold them.
func (w *Writer[F]) run() {
	var out batch
	for {
		select {
		case <-w.wake:
		case <-w.done:
			return
		}
		for w.take(&out) {
			var start time.Time
			if w.gap > 0 {
				start = time.Now()
			}
			n, writes, err := w.write(out.wire)
			w.settle(&out, n, writes, err)
			if w.gap > 0 && n > 0 {
				w.pause(add(max(w.info.WireTime(n)-time.Since(start), 0), w.gap))
			}
		}
	}
}

// take moves the next write's frames to out, and reports whether there are any.
func (w *Writer[F]) take(out *batch) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	p := &w.pending
	if w.err != nil || len(p.entries) == 0 {
		return false
	}
	out.wire, out.entries = out.wire[:0], out.entries[:0]
	if first := p.entries[0]; w.single {
		out.wire, out.entries = append(out.wire, p.wire[:first.size]...), append(out.entries, first)
		p.wire, p.entries = append(p.wire[:0], p.wire[first.size:]...), append(p.entries[:0], p.entries[1:]...)
	} else {
		*out, *p = *p, *out
	}
	w.makeRoom()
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
		case !w.pause(time.Millisecond):
			return written, writes, ErrClosed
		default:
			stalled++
		}
	}
	return written, writes, nil
}

// pause reports whether the Writer is still open after d.
func (w *Writer[F]) pause(d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-w.done:
		return false
	}
}

// settle tells each frame in out how its write fared.
func (w *Writer[F]) settle(out *batch, n, writes int, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.BytesOut += int64(n)
	w.stats.Writes += int64(writes)
	if err != nil && w.err != nil {
		err = w.err // the transport's complaint about being closed is no news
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
		if w.queued--; result != nil && w.lost == nil {
			w.lost = fmt.Errorf("an earlier queued frame failed: %w", err)
		}
	}
}
