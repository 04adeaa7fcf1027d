// Package wait has the ways of waiting that the stages share.
package wait

import (
	"context"
	"math"
	"sync"
	"time"
)

// Cond is a condition variable whose Wait can be cancelled. Its methods need the mutex
// that guards the condition. The zero value is ready.
type Cond struct {
	changed chan struct{} // nil if nobody waits
}

// Wait unlocks mu until the next Broadcast, or until ctx ends.
func (c *Cond) Wait(ctx context.Context, mu *sync.Mutex) error {
	if c.changed == nil {
		c.changed = make(chan struct{})
	}
	changed := c.changed
	mu.Unlock()
	defer mu.Lock()
	select {
	case <-changed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Broadcast wakes all who wait.
func (c *Cond) Broadcast() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}

// Sleep pauses for d and returns true, unless interrupt is closed first.
func Sleep(d time.Duration, interrupt <-chan struct{}) bool {
	select {
	case <-time.After(d):
		return true
	case <-interrupt:
		return false
	}
}

// NewAlarm returns a timer that will run f, once Reset has set it.
func NewAlarm(f func()) *time.Timer {
	alarm := time.AfterFunc(math.MaxInt64, f)
	alarm.Stop()
	return alarm
}

// Signal leaves a token in ch, whose capacity is 1, unless one is there.
func Signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
