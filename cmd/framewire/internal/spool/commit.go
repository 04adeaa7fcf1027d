package spool

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"time"
)

// tidyInterval is how often a queue deletes what has been published, and how often it
// tries a disk that has failed.
const tidyInterval = time.Second

// run is the queue's goroutine.
func (q *Queue) run() {
	tick := time.NewTicker(tidyInterval)
	defer tick.Stop()
	wake := q.wake
	for {
		select {
		case <-wake:
		case <-tick.C:
			// A mark is needed only until its message's acknowledgement has left, and this
			// keeps it for a second or two.
			q.tidy(q.agingMark)
		case <-q.closing:
			q.tidy(math.MaxUint64) // on a full disk, this makes room for the rest
			err := q.commit()
			q.tidy(math.MaxUint64) // at an orderly end, the acknowledgements have left
			q.closed <- err
			return
		}
		wake = q.wake
		if q.commit() != nil {
			wake = nil // until the next tick
		}
	}
}

// commit stores what is staged. A disk that is nearly full may have room for a part alone,
// which is then published and deleted, and so makes room for the next.
func (q *Queue) commit() error {
	q.mu.Lock()
	staged, wasFailing := q.staged, q.failing
	q.mu.Unlock()
	err := q.store(staged)
	for partErr := err; partErr != nil; partErr = q.store(staged) {
		staged = staged[:len(staged)/2]
	}

	q.mu.Lock()
	err = cmp.Or(err, q.dropOldest())
	full := err != nil || q.stats().Bytes >= q.config.Limit
	q.mu.Unlock()
	switch {
	case err != nil && !wasFailing:
		q.log.Error("the spool cannot be written; no device is acknowledged until it can", "error", err)
	case err == nil && wasFailing:
		q.log.Info("the spool can be written again")
	}
	// A link must hear that its queue is full before it acknowledges the message that
	// filled it, or the device's next one would get in.
	if q.full.Swap(full) != full {
		q.config.OnFull(full)
	}
	q.settle(staged, err != nil)
	q.callBack()
	if err != nil {
		return fmt.Errorf("writing the spool: %w", err)
	}
	return nil
}

// store puts all of some records on the disk and in their tables, or none.
func (q *Queue) store(staged []stagedRecord) error {
	byTable := map[*table][]record{}
	for _, r := range staged {
		byTable[r.table] = append(byTable[r.table], r.record)
	}
	var additions []addition
	for t, records := range byTable {
		a, err := t.write(records)
		additions = append(additions, a)
		if err != nil {
			for _, a := range additions {
				a.undo()
			}
			return err
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, a := range additions {
		a.commit()
	}
	return nil
}

// storeStaged is commit for a queue that has no goroutine yet. What it cannot store is given up.
func (q *Queue) storeStaged() error {
	staged := q.staged
	q.staged, q.stagedBytes, q.stored = nil, 0, q.last
	return q.store(staged)
}

// dropOldest drops messages for as long as the queue is still full without them. It
// leaves the queue full, so that the devices that can repeat go on waiting.
func (q *Queue) dropOldest() error {
	for q.stats().Bytes > q.config.Limit {
		oldest, err := q.droppable.next(0)
		if len(oldest) == 0 || q.stats().Bytes-oldest[0].size() < q.config.Limit {
			return err
		}
		q.droppable.removeThrough(oldest[0].number)
		q.dropped++
	}
	return nil
}

// settle tells those who wait what has been committed.
func (q *Queue) settle(committed []stagedRecord, failing bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, r := range committed {
		q.stored = r.number
		q.stagedBytes -= len(r.value)
	}
	q.staged, q.failing = slices.Delete(q.staged, 0, len(committed)), failing
	if len(committed) > 0 || failing {
		q.broadcast()
		signal(q.ready)
	}
}

// tidy gives up the marks up to a number, and deletes the files that hold nothing wanted.
// Should the disk fail in any of that, the next run publishes some messages again.
func (q *Queue) tidy(marks uint64) {
	q.mu.Lock()
	q.agingMark = q.stored
	q.unmarked = max(q.unmarked, min(marks, q.kept.last()))
	q.begun.keepLatest(2 * RememberedCommands) // each has two entries
	q.turnedAway.keepLatest(RememberedCommands)
	paths := q.kept.sweep(q.unmarked)
	for _, t := range []*table{q.droppable, q.begun, q.turnedAway} {
		paths = append(paths, t.sweep(q.stored)...)
	}
	now := q.progress
	q.mu.Unlock()
	for _, path := range paths {
		_ = os.Remove(path)
	}
	if q.Durable() && now != q.saved && now.save(q.dir) == nil {
		q.saved = now
	}
}
