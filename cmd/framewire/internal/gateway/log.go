package gateway

import (
	"log/slog"
	"sync"
	"time"
)

// logInterval is the least time between two lines with the same message.
const logInterval = 10 * time.Second

// linkLog is the log of one link.
type linkLog struct {
	*slog.Logger

	mu    sync.Mutex
	lines map[string]throttledLine // by message, of which the code has a few
}

type throttledLine struct {
	loggedAt time.Time
	skipped  int
}

// seldom warns of what a device or a client can cause at any rate, and keeps a noisy line
// or a flood from filling the log. The metrics count what it leaves out.
func (t *linkLog) seldom(message, key, value string) {
	t.mu.Lock()
	last := t.lines[message]
	if time.Since(last.loggedAt) < logInterval {
		t.lines[message] = throttledLine{last.loggedAt, last.skipped + 1}
		t.mu.Unlock()
		return
	}
	t.lines[message] = throttledLine{loggedAt: time.Now()}
	t.mu.Unlock()
	if last.skipped > 0 {
		t.Warn(message, key, value, "more_since_last_line", last.skipped)
	} else {
		t.Warn(message, key, value)
	}
}
