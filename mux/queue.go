package mux

import (
	"sync"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// maxStall is how long a full queue may hold up its producer, for each queueful that
// its reader takes. A burst from a fast link then loses nothing to a reader that is
// merely waking up, while one that has stopped costs this much, once.
const maxStall = 20 * time.Millisecond

// queue is a bounded channel that drops and counts what does not fit, and that
// may be closed while it is being filled.
type queue[T any] struct {
	items   chan T
	done    chan struct{}
	waiters sync.WaitGroup // producers that wait for room

	mu       sync.Mutex
	closed   bool
	timer    *time.Timer // a spare, for the next producer that waits
	accepted int64
	dropped  int64

	// These start again each time that the queue has accepted as many items as it holds.
	taken    int
	stalled  time.Duration
	dropping bool
}

// outcome is what became of an item.
type outcome uint8

const (
	queued    outcome = iota
	firstDrop         // dropped, and worth a notice
	dropped
	queueClosed
)

func newQueue[T any](size int) *queue[T] {
	return &queue[T]{items: make(chan T, size), done: make(chan struct{})}
}

// put adds an item. Unless held is nil, it may wait a little for room. One frame can
// go to many queues, whose readers all have time while it waits at any of them; held
// sums those waits, so that together they are no longer than one.
func (q *queue[T]) put(item T, held *time.Duration) outcome {
	result, timer := q.offer(item, held)
	if timer == nil {
		return result
	}
	start := time.Now()
	added := false
	select {
	case q.items <- item:
		added = true
	case <-timer.C:
	case <-q.done:
	}
	q.waiters.Done()
	timer.Stop()
	waited := time.Since(start)
	*held += waited

	q.mu.Lock()
	defer q.mu.Unlock()
	q.timer = timer
	q.stalled += waited
	return q.count(added)
}

// offer adds or drops an item at once, or else returns a timer until which to wait.
func (q *queue[T]) offer(item T, held *time.Duration) (outcome, *time.Timer) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return q.count(false), nil
	}
	select {
	case q.items <- item:
		return q.count(true), nil
	default:
	}
	if held != nil {
		q.stalled = min(q.stalled+*held, maxStall)
	}
	if held == nil || q.stalled >= maxStall {
		return q.count(false), nil
	}

	q.waiters.Add(1)
	timer := q.timer
	q.timer = nil
	if timer == nil {
		timer = time.NewTimer(maxStall)
	}
	timer.Reset(maxStall - q.stalled)
	return 0, timer
}

// count notes what became of an item. It needs q.mu.
func (q *queue[T]) count(added bool) outcome {
	if added {
		q.accepted++
		q.taken++
		if q.taken >= cap(q.items) {
			q.taken, q.stalled, q.dropping = 0, 0, false
		}
		return queued
	}
	q.dropped++
	switch {
	case q.closed:
		return queueClosed
	case q.dropping:
		return dropped
	}
	q.dropping = true
	return firstDrop
}

// takeOldest removes the item that has waited longest, if the queue is full and open.
func (q *queue[T]) takeOldest() (item T, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || len(q.items) < cap(q.items) {
		return item, false
	}
	select {
	case item = <-q.items:
		return item, true
	default:
		return item, false
	}
}

// close must be called once only. What is queued can still be read.
func (q *queue[T]) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	close(q.done)
	q.waiters.Wait() // done has woken them, and they need no lock to leave
	close(q.items)
}

func (q *queue[T]) counts() (accepted, dropped int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.accepted, q.dropped
}

func notice(err error) stream.Event {
	return stream.Event{Kind: stream.Notice, Time: time.Now(), Err: err}
}
