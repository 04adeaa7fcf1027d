package transport

import (
	"context"
	"sync"
	"time"
)

// lock is a mutex that may be held across a wait. Unlike sync.Mutex, waiting for
// it lets the clock of testing/synctest move on.
type lock chan struct{}

func newLock() lock     { return make(lock, 1) }
func (l lock) acquire() { l <- struct{}{} }
func (l lock) release() { <-l }

func (l lock) tryAcquire() bool {
	select {
	case l <- struct{}{}:
		return true
	default:
		return false
	}
}

// monitor is a mutex under which one can wait for the state that it guards to change.
// The zero value is ready.
type monitor struct {
	sync.Mutex
	changed sync.Cond
}

// wake has the waiters look again. The caller holds the lock.
func (m *monitor) wake() { m.changed.Broadcast() }

// update makes a change under the lock, and wakes the waiters.
func (m *monitor) update(change func()) {
	m.Lock()
	defer m.Unlock()
	change()
	m.wake()
}

// await waits until ready is true. The caller holds the lock.
func (m *monitor) await(ready func() bool) {
	if m.changed.L == nil {
		m.changed.L = &m.Mutex
	}
	for !ready() {
		m.changed.Wait()
	}
}

// awaitContext is await that gives up when ctx ends. It reports whether ready is true.
func (m *monitor) awaitContext(ctx context.Context, ready func() bool) bool {
	if !ready() {
		defer context.AfterFunc(ctx, func() { m.update(func() {}) })()
		m.await(func() bool { return ready() || ctx.Err() != nil })
	}
	return ready()
}

// awaitFor is awaitContext with a timeout.
func (m *monitor) awaitFor(d time.Duration, ready func() bool) bool {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	return m.awaitContext(ctx, ready)
}

// sleep waits for d, or returns the context's error.
func sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	t := time.NewTimer(d)
	defer t.Stop()
	select {
	case <-t.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// wireTime is how long n bytes take at rate bytes a second; 0 if that is unknown.
func wireTime(n int, rate float64) time.Duration {
	if rate > 0 {
		return time.Duration(min(float64(n)/rate, 1e6) * float64(time.Second))
	}
	return 0
}

const (
	// stallLimit is how long output may stand still before Close calls it stuck.
	stallLimit = 500 * time.Millisecond
	drainPoll  = 2 * time.Millisecond
	// driverQueue is how many unsent bytes a driver that does not say may hold.
	driverQueue = 4096
)

// awaitDrain waits until pending returns 0, has not changed for stall, or limit
// has passed. It reports whether all was drained. Time in which this process did
// not run is no stall: on a busy machine, the peer may not have run either.
func awaitDrain(limit, stall time.Duration, pending func() int) bool {
	start := time.Now()
	polled, last := start, 0
	for still := time.Duration(0); ; {
		now := time.Now()
		still, polled = still+min(now.Sub(polled), 10*drainPoll), now
		switch n := pending(); {
		case n == 0:
			return true
		case n != last:
			still, last = 0, n
		}
		if time.Since(start) >= limit || still >= stall {
			return false
		}
		time.Sleep(drainPoll)
	}
}

// abandonable runs a system call that nothing can interrupt, and leaves it behind
// when ctx ends.
func abandonable(ctx context.Context, call func() error) error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// within is abandonable with a timeout.
func within(d time.Duration, call func() error) error {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	return abandonable(ctx, call)
}

// past is a deadline that has expired.
var past = time.Unix(1, 0)
