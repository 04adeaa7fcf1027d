package spool

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxStaged is the size of uncommitted records at which Add waits for the disk.
	maxStaged = 1 << 20
	// shortBacklog is the most messages that wait in a queue whose backlog is not long.
	shortBacklog = 4096
)

// Config sets up a queue.
type Config struct {
	// Limit is the size in bytes at which the queue is full. As much again can be set aside.
	Limit int64
	// OnFull hears whenever that changes; see [Queue.Full] for how it starts.
	OnFull func(full bool)
	// MaxMessage is the largest body that the broker takes, or 0 if that is unknown. If a
	// message that was set aside is no larger, those messages join the queue again.
	MaxMessage int
}

// Queue is one link's messages, in the order of their arrival, and its logs of commands.
type Queue struct {
	dir    string // empty in a spool in memory
	log    *slog.Logger
	config Config
	full   atomic.Bool
	ready  chan struct{}
	// restorable says that a message which was set aside is within MaxMessage.
	restorable bool

	wake    chan struct{}
	closing chan struct{}
	closed  chan error
	// The writing goroutine's own.
	saved     progress
	agingMark uint64 // what was stored at the last tick

	mu      sync.Mutex
	changed chan struct{} // closed and replaced whenever a wait may be over
	// kept has the messages that are acknowledged to their device, and so are never dropped.
	kept, droppable, aside *table
	// The commands that were turned away are logged apart, so that a flood of bad ones
	// cannot push out those that may have reached a device.
	begun, turnedAway *table
	staged            []stagedRecord
	stagedBytes       int
	last, stored      uint64 // the numbers of the newest record, and of the newest committed one
	progress
	failing  bool // the last commit did
	dropped  int64
	whenSafe []callback
}

// stagedRecord is a record on its way to a table.
type stagedRecord struct {
	table *table
	record
}

// Earlier is what a queue held from the gateway's last run, beside its messages.
type Earlier struct {
	// Marks are those of the last messages before a crash, oldest first. After an
	// orderly end there are none.
	Marks []Mark
	// Begun and TurnedAway are the logs of commands, oldest first.
	Begun, TurnedAway []Command
}

// Queue opens the queue of a link.
func (s *Spool) Queue(name string, config Config) (q *Queue, earlier Earlier, err error) {
	q = s.newQueue(name, config)
	if q.Durable() {
		if earlier, err = q.load(); err != nil {
			return nil, earlier, err
		}
		// The last run may have been killed between making a file or a directory and syncing its name.
		syncDir(q.dir)
		syncDir(s.dir)
		earlier.Marks = append(earlier.Marks, s.upgraded[name]...)
		if err := q.restore(); err != nil {
			q.log.Warn("the messages that were set aside stay there", "error", err)
		}
	}
	q.full.Store(q.Stats().Bytes >= config.Limit)
	s.queues[name] = q
	go q.run()
	return q, earlier, nil
}

func (s *Spool) newQueue(name string, config Config) *Queue {
	q := &Queue{
		log: s.log.With("link", name), config: config, ready: make(chan struct{}, 1), changed: make(chan struct{}),
		wake: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan error),
	}
	if s.dir != "" {
		q.dir = linkDir(s.dir, name)
	}
	named := func(name string) *table { return &table{dir: q.dir, name: name, log: q.log} }
	q.kept, q.droppable, q.aside = named("kept"), named("droppable"), named("aside")
	q.begun, q.turnedAway = named("begun"), named("turned-away")
	return q
}

// Durable reports whether the queue is on disk.
func (q *Queue) Durable() bool { return q.dir != "" }

// Add stages a message, and returns its number. One with a mark is being acknowledged
// to its device, and is never dropped. Add waits only for a disk that has fallen behind,
// and fails only with ctx.
func (q *Queue) Add(ctx context.Context, m Message, mark *Mark) (uint64, error) {
	value := m.encode(mark)
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.await(ctx, func() bool { return q.stagedBytes < maxStaged }); err != nil {
		return 0, err
	}
	if mark == nil {
		return q.stage(q.droppable, value), nil
	}
	return q.stage(q.kept, value), nil
}

// LogBegun stages an entry for a command that may reach its device, and returns its number.
// It never waits, and fails if the disk is far behind. A spool in memory has no next run to
// tell, and keeps none.
func (q *Queue) LogBegun(entry Command) (uint64, error) { return q.logIn(q.begun, entry) }

// LogTurnedAway is LogBegun for a command that will never be sent.
func (q *Queue) LogTurnedAway(entry Command) (uint64, error) { return q.logIn(q.turnedAway, entry) }

func (q *Queue) logIn(t *table, entry Command) (uint64, error) {
	if !q.Durable() {
		return 0, nil
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.stagedBytes >= 4*maxStaged {
		return 0, errors.New("the disk is too far behind")
	}
	return q.stage(t, entry.encode()), nil
}

func (q *Queue) stage(t *table, value []byte) uint64 {
	q.last++
	q.staged = append(q.staged, stagedRecord{t, record{q.last, value}})
	q.stagedBytes += len(value)
	signal(q.wake)
	return q.last
}

// Stored reports whether the record with this number has been committed, and whether the
// disk is failing.
func (q *Queue) Stored(number uint64) (stored, failing bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.stored >= number, q.failing
}

// AwaitStored waits until the record with this number has been committed.
func (q *Queue) AwaitStored(ctx context.Context, number uint64) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.await(ctx, func() bool { return q.stored >= number })
}

// WhenSafe calls f once the message with this number would outlast a crash: it is on the
// disk or, in a spool in memory, it has been published. f must not block.
func (q *Queue) WhenSafe(number uint64, f func()) {
	q.mu.Lock()
	isSafe := number <= q.safe()
	if !isSafe {
		q.whenSafe = append(q.whenSafe, callback{number, f})
	}
	q.mu.Unlock()
	if isSafe {
		f()
	}
}

type callback struct {
	number uint64
	call   func()
}

func (q *Queue) safe() uint64 {
	if q.Durable() {
		return q.stored
	}
	return q.published
}

// callBack calls the functions of WhenSafe that are due.
func (q *Queue) callBack() {
	var due []callback
	q.mu.Lock()
	q.whenSafe = slices.DeleteFunc(q.whenSafe, func(c callback) bool {
		if c.number <= q.safe() {
			due = append(due, c)
		}
		return c.number <= q.safe()
	})
	q.mu.Unlock()
	for _, c := range due {
		c.call()
	}
}

// Flush waits until nothing is staged.
func (q *Queue) Flush(ctx context.Context) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.await(ctx, func() bool { return q.stored == q.last })
}

// await waits until done. Like a sync.Cond, it is called with mu held, and releases that
// while it waits.
func (q *Queue) await(ctx context.Context, done func() bool) error {
	for !done() {
		if err := ctx.Err(); err != nil {
			return err
		}
		changed := q.changed
		q.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		q.mu.Lock()
	}
	return nil
}

// broadcast needs mu.
func (q *Queue) broadcast() {
	close(q.changed)
	q.changed = make(chan struct{})
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Full reports whether the queue has reached its limit, or cannot be written.
func (q *Queue) Full() bool { return q.full.Load() }

// Ready is signalled after each commit, and after each that failed.
func (q *Queue) Ready() <-chan struct{} { return q.ready }

// After returns the next messages behind the one with this number, up to count of them.
// With number 0 it starts at the oldest that has not been published. Do not change them.
func (q *Queue) After(number uint64, count int) (messages []Message, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	kept, keptErr := q.kept.next(number)
	droppable, droppableErr := q.droppable.next(number)
	if err := errors.Join(keptErr, droppableErr); err != nil {
		return nil, err
	}
	for len(messages) < count && len(kept)+len(droppable) > 0 {
		oldest := &kept
		if len(kept) == 0 || len(droppable) > 0 && droppable[0].number < kept[0].number {
			oldest = &droppable
		}
		m, _ := decodeMessage((*oldest)[0])
		messages = append(messages, m)
		if *oldest = (*oldest)[1:]; len(*oldest) == 0 {
			break // that table's next segment may come before the rest of the other's
		}
	}
	return messages, nil
}

// Published says that the broker has every message up to this number, or that it was set
// aside. The next run will know that too, unless there is a crash within a second.
func (q *Queue) Published(number uint64) {
	defer q.callBack()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.published = number
	q.kept.removeThrough(number)
	q.droppable.removeThrough(number)
	q.broadcast()
	if q.Full() {
		signal(q.wake)
	}
}

// AwaitProgress waits until about count more messages have been published, for limit at
// most, and only while the backlog is long: thousands of messages, or half the queue.
func (q *Queue) AwaitProgress(count uint64, limit time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	q.mu.Lock()
	defer q.mu.Unlock()
	enough := q.published + count
	_ = q.await(ctx, func() bool {
		stats := q.stats()
		isLong := stats.Messages+int64(len(q.staged)) > shortBacklog || stats.Bytes+int64(q.stagedBytes) > q.config.Limit/2
		return q.published >= enough || !isLong
	})
}

// Stats counts what a queue has committed.
type Stats struct {
	// Messages and Bytes are those that wait for the broker.
	Messages, Bytes int64
	// Droppable is those of them that asked for no acknowledgement.
	Droppable int64
	// SetAside is the messages that wait for a broker that takes larger ones.
	SetAside int64
	// Dropped is the messages that gave way to newer ones, since the queue was opened.
	Dropped int64
}

// Stats returns the counts.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.stats()
}

func (q *Queue) stats() Stats {
	return Stats{
		Messages: q.kept.count + q.droppable.count, Bytes: q.kept.bytes + q.droppable.bytes,
		Droppable: q.droppable.count, SetAside: q.aside.count, Dropped: q.dropped,
	}
}
