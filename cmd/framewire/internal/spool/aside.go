package spool

import (
	"errors"
	"math"
	"os"
)

// SetAside keeps a message that is too large for the broker, and returns the directory that
// has it. Follow it with Published. One goroutine at a time may call it.
func (q *Queue) SetAside(m Message) (dir string, err error) {
	switch {
	case !q.Durable():
		return "", errors.New("there is no --spool")
	case q.aside.bytes >= q.config.Limit:
		return "", errors.New("as much as --spool-size has been set aside")
	}
	return q.dir, q.store([]stagedRecord{{q.aside, record{q.aside.last() + 1, m.encode(nil)}}})
}

func (q *Queue) noteAside(r record) {
	m, _ := decodeMessage(r)
	q.restorable = q.restorable || len(m.Body) <= q.config.MaxMessage
}

// restore moves the messages that were set aside to the end of the queue, if the broker now
// takes any. A crash on the way leaves some in both places.
func (q *Queue) restore() error {
	if waiting := q.stats().Bytes; q.restorable && waiting > 0 && waiting+q.aside.bytes > q.config.Limit {
		return errors.New("they would push out others; start the gateway again when it has published those")
	}
	for q.restorable && q.aside.count > 0 {
		records, err := q.aside.next(0)
		if len(records) == 0 {
			return err
		}
		for _, r := range records {
			q.stage(q.kept, r.value)
		}
		if err := q.storeStaged(); err != nil {
			return err
		}
		q.aside.removeThrough(records[len(records)-1].number)
		for _, path := range q.aside.sweep(math.MaxUint64) {
			if err := os.Remove(path); err != nil {
				return err
			}
		}
	}
	return nil
}
