// Package logqueue hands a stage's lines to the user's logger on a goroutine of its
// own, which runs only while there are any. So a handler may call the stage, and one
// that blocks holds up neither the protocol nor Close.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// maxLines bounds the lines that wait for a slow logger.
	maxLines = 256
	// flushLimit is the longest that Flush waits.
	flushLimit = 50 * time.Millisecond
)

// Queue is safe for concurrent use. A nil Queue logs nothing.
type Queue struct {
	logger *slog.Logger
	prefix string
	attrs  []slog.Attr

	mu      sync.Mutex
	lines   []slog.Record
	dropped int
	idle    chan struct{} // closed when the goroutine ends; nil while none runs
}

// New returns a Queue that gives every line this prefix and these attributes, or nil
// if logger is nil.
func New(logger *slog.Logger, prefix string, attrs ...slog.Attr) *Queue {
	if logger == nil {
		return nil
	}
	return &Queue{logger: logger, prefix: prefix, attrs: attrs}
}

// Add queues a line, and never waits. If the queue is full, the line is dropped, and
// counted in the next that fits.
func (q *Queue) Add(level slog.Level, message string, attrs ...slog.Attr) {
	if q == nil {
		return
	}
	line := slog.NewRecord(time.Now(), level, q.prefix+message, 0)
	line.AddAttrs(q.attrs...)
	line.AddAttrs(attrs...)

	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == maxLines {
		q.dropped++
		return
	}
	if q.dropped > 0 {
		line.AddAttrs(slog.Int("lines_dropped", q.dropped))
		q.dropped = 0
	}
	q.lines = append(q.lines, line)
	if q.idle == nil {
		q.idle = make(chan struct{})
		go q.run()
	}
}

func (q *Queue) run() {
	ctx := context.Background()
	for lines := q.take(); len(lines) > 0; lines = q.take() {
		for _, line := range lines {
			if q.logger.Enabled(ctx, line.Level) {
				_ = q.logger.Handler().Handle(ctx, line) // as in slog, there is nobody to tell
			}
		}
	}
}

// take returns the waiting lines. If there are none, the goroutine must end.
func (q *Queue) take() []slog.Record {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines := q.lines
	q.lines = nil
	if len(lines) == 0 {
		close(q.idle)
		q.idle = nil
	}
	return lines
}

// Flush waits for the lines so far to be logged, but no longer than 50 ms.
func (q *Queue) Flush() {
	if q == nil {
		return
	}
	q.mu.Lock()
	idle := q.idle
	q.mu.Unlock()
	if idle == nil {
		return
	}
	select {
	case <-idle:
	case <-time.After(flushLimit):
	}
}
