package arq

import (
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/framewire-go/framewire/internal/logqueue"
	"github.com/framewire-go/framewire/stream"
)

// eventQueue is an event channel that never blocks.
type eventQueue struct {
	log     *logqueue.Queue
	dropped atomic.Int64

	mu     sync.Mutex
	ch     chan stream.Event
	closed bool
}

func newEventQueue(log *logqueue.Queue) *eventQueue {
	return &eventQueue{log: log, ch: make(chan stream.Event, 64)}
}

func (q *eventQueue) notify(e stream.Event) {
	if e.Kind != stream.Damaged {
		q.log.Add(slog.LevelInfo, e.Kind.String(), slog.Any("cause", e.Err))
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return
	}
	select {
	case q.ch <- e:
	default:
		q.dropped.Add(1)
	}
}

func (q *eventQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	close(q.ch)
}

// newLog returns the log of a stage whose other end has this name, which may be empty.
func newLog(logger *slog.Logger, peer string) *logqueue.Queue {
	if peer == "" {
		return logqueue.New(logger, "arq: ")
	}
	return logqueue.New(logger, "arq: ", slog.String("peer", peer))
}
