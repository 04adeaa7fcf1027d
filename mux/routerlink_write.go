package mux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// maxBatch is the most frames that a router hands over before it waits for them.
const maxBatch = 64

var errLinkBehind = fmt.Errorf("%w: frames are dropped until the link catches up", ErrOverflow)

// enqueue puts a hop in the link's queue. See queue.put for held.
func (l *RouterLink) enqueue(h *hop, held *time.Duration) {
	result := l.out.put(*h, held)
	if result == queued {
		return
	}
	l.router.mu.Lock()
	defer l.router.mu.Unlock()
	l.overflow(h, result)
}

// overflow deals with a hop that the queue did not take. It needs router.mu.
func (l *RouterLink) overflow(h *hop, result outcome) {
	for result != queued {
		if result == firstDrop {
			l.notice(errLinkBehind)
		}
		if result == queueClosed || l.router.config.Expire == 0 {
			h.drop()
			return
		}
		// Where frames go out of date, the newest is worth more than the oldest.
		if oldest, ok := l.out.takeOldest(); ok {
			oldest.drop()
		}
		result = l.out.put(*h, nil)
	}
}

// drop ends a hop for which there is no room or no link. It needs router.mu.
func (h *hop) drop() { h.end(func(s *RouterStats) { s.Dropped++ }) }

// end counts how a hop ended. It needs router.mu.
func (h *hop) end(count func(*RouterStats)) {
	h.to.count(count)
	h.to.outgoing--
	h.to.owed.Broadcast()
	h.from.owed.Broadcast()
	if h.request != nil {
		h.request.hopEnded()
	}
	r := h.to.router
	r.pending--
	if r.pending == 0 {
		r.idle.Broadcast()
	}
}

// linkWriter sends a link's queue in order, which ARQ between the ends relies on.
type linkWriter struct {
	*RouterLink
	line     line
	expiring bool // the latest frame expired, and that has been reported
}

// write is the link's second goroutine.
func (l *RouterLink) write() {
	w := linkWriter{RouterLink: l, line: line{info: l.info}}
	// On a socket, frames that have gathered share a system call. That takes the Conn
	// itself, since it bypasses a wrapper's Send; and an enqueued frame cannot expire.
	conn, isConn := l.link.(*stream.Conn[ken.Frame])
	if isConn && l.info.ByteRate == 0 && l.router.config.Expire == 0 {
		w.writeBatches(conn)
		return
	}
	for h := range l.out.items {
		began := w.prepare(&h)
		w.conclude(&h, began, w.send(&h))
	}
}

// send hands over one frame, unless it expires first. That can happen inside the
// link's Send, which waits while a device is unplugged.
func (w *linkWriter) send(h *hop) error {
	ctx := w.ctx
	if expire := w.router.config.Expire; expire > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, h.arrived.Add(expire))
		defer cancel()
	}
	err := ctx.Err()
	if err != nil {
		err = notSent(err)
	} else {
		err = w.link.Send(ctx, h.frame)
	}
	if errors.Is(err, stream.ErrNotSent) && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return ErrExpired
	}
	return err
}

// writeBatches enqueues the frames that have gathered, and then waits for them all. The
// Conn does not say which frames a failed write held, so that fails the whole batch.
func (w *linkWriter) writeBatches(conn *stream.Conn[ken.Frame]) {
	var batch []hop
	for h := range w.out.items {
		began := w.prepare(&h)
		err := conn.Enqueue(w.ctx, h.frame) // may bring the failure of an earlier frame
		if isRefusal(err) {
			w.conclude(&h, began, err)
			err = nil
		} else {
			batch = append(batch, h)
		}
		if err == nil && len(w.out.items) > 0 && len(batch) < maxBatch {
			continue
		}
		err = cmp.Or(conn.Flush(w.ctx), err)
		for i := range batch {
			w.conclude(&batch[i], began, err)
		}
		clear(batch)
		batch = batch[:0]
	}
}

// prepare readies a frame for the link, and returns the time.
func (w *linkWriter) prepare(h *hop) time.Time {
	translate(&h.frame, &h.from.info, &w.info)
	now := time.Now()
	// On a loop, a copy can be back before Send returns.
	w.router.mu.Lock()
	defer w.router.mu.Unlock()
	w.router.loops.sent(h.id, h.from.segment, now)
	return now
}

// conclude counts and reports how a frame fared.
func (w *linkWriter) conclude(h *hop, began time.Time, err error) {
	expired := errors.Is(err, ErrExpired)
	refused := isRefusal(err)
	mayHaveLeft := !expired && !refused && !errors.Is(err, stream.ErrNotSent)
	// The link's methods, and those of its errors, may call the router.
	var report error
	switch {
	case refused:
		report = fmt.Errorf("cannot carry a frame from %s (from=%v to=%v): %w",
			h.from.name, h.frame.From, h.frame.To, w.info.explainRefusal(err))
	case err != nil && !expired:
		report = fmt.Errorf("failed to send a frame from %s: %w", h.from.name, err)
	}
	if w.info.ByteRate > 0 {
		w.line.follow(stream.InfoOf(w.link))
	}

	r := w.router
	r.mu.Lock()
	defer r.mu.Unlock()
	if mayHaveLeft {
		w.line.wrote(&h.frame, began, time.Now())
		r.loops.sent(h.id, h.from.segment, w.line.free)
		if h.request != nil {
			h.request.sent(w.line.free)
		}
	}
	switch {
	case err == nil:
		h.end(func(s *RouterStats) { s.FramesOut++ })
	case w.ctx.Err() != nil:
		h.drop()
	case expired:
		if !w.expiring {
			w.notice(fmt.Errorf("%w: frames that have waited for %v are dropped", ErrExpired, r.config.Expire))
		}
		h.end(func(s *RouterStats) { s.Expired++ })
	case refused:
		w.notice(report)
		h.end(func(s *RouterStats) { s.Refused++ })
	default:
		w.notice(report)
		h.end(func(s *RouterStats) { s.Failed++ })
	}
	w.expiring = expired
}
