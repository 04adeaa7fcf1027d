package stream

import (
	"context"
	"slices"

	"github.com/framewire-go/framewire/internal/wait"
)

// add puts a frame in the Writer's queue, once there is room. If awaited is set, it
// returns the channel on which the result of the write will come.
func (w *Writer[F]) add(ctx context.Context, wire []byte, awaited bool) (chan error, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for {
		switch {
		case w.err != nil:
			return nil, w.err
		case !awaited && w.lost != nil:
			return nil, w.takeLost()
		case len(w.pending.wire) < maxPending:
			return w.push(wire, awaited), nil
		}
		if err := w.room.Wait(ctx, &w.mu); err != nil {
			return nil, err
		}
	}
}

// await returns the result of an entry's write, or withdraws the entry.
func (w *Writer[F]) await(ctx context.Context, result chan error) error {
	select {
	case err := <-result:
		w.mu.Lock()
		w.free = append(w.free, result)
		w.mu.Unlock()
		return err
	case <-ctx.Done():
		return w.withdraw(result, ctx.Err())
	case <-w.open.Done():
		return w.withdraw(result, ErrClosed)
	}
}

// withdraw takes an entry out of the queue if it is still there, and returns the
// error for its caller.
func (w *Writer[F]) withdraw(result chan error, cause error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(result) > 0 { // it was written meanwhile
		return <-result
	}
	offset := 0
	for i, e := range w.pending.entries {
		if e.result != result {
			offset += e.size
			continue
		}
		w.pending.remove(i, offset)
		w.room.Broadcast()
		w.finishIdleFlushes()
		if e.size == 0 { // a flush cannot speak for the frames before it
			return cause
		}
		return notSent(cause)
	}
	return cause
}

// remove takes out entry i, whose bytes start at offset.
func (b *batch) remove(i, offset int) {
	b.wire = slices.Delete(b.wire, offset, offset+b.entries[i].size)
	b.entries = slices.Delete(b.entries, i, i+1)
}

// The methods below are called with mu held.

func (w *Writer[F]) push(wire []byte, awaited bool) (result chan error) {
	if awaited {
		result = w.newResult()
	} else {
		w.queued++
	}
	w.pending.wire = append(w.pending.wire, wire...)
	w.pending.entries = append(w.pending.entries, entry{len(wire), result})
	if len(w.pending.entries) == 1 {
		wait.Signal(w.wake)
	}
	return result
}

func (w *Writer[F]) newResult() chan error {
	last := len(w.free) - 1
	if last < 0 {
		return make(chan error, 1)
	}
	result := w.free[last]
	w.free = w.free[:last]
	return result
}

// finishIdleFlushes ends the flushes that have no frame left ahead of them. Without
// it they would wait for run, which may be waiting for a connection.
func (w *Writer[F]) finishIdleFlushes() {
	if w.writing || w.err != nil {
		return
	}
	for len(w.pending.entries) > 0 && w.pending.entries[0].size == 0 {
		w.pending.entries[0].result <- nil
		w.pending.remove(0, 0)
	}
}
