package spool

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// progress says which of the records that are still in a queue's files are done with.
type progress struct {
	published uint64 // the broker has the messages up to this number
	unmarked  uint64 // the marks up to this number are too old to be of use
}

const progressFile = "progress"

// save overwrites the file in place, which a full disk allows. So its line has one length.
func (p progress) save(dir string) error {
	line := appendLine(nil, record{0, fmt.Appendf(nil, "%020d %020d", p.published, p.unmarked)})
	file, err := os.OpenFile(filepath.Join(dir, progressFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(line)
	return cmp.Or(err, file.Close())
}

// readProgress returns none if the file is damaged. Some messages are then published twice.
// One that cannot be read is an error: its numbers would be given to new messages, which a
// later run would take for published.
func readProgress(dir string) (p progress, damaged bool, err error) {
	content, err := os.ReadFile(filepath.Join(dir, progressFile))
	records, damaged := parseLines(content, 0)
	for _, r := range records {
		_, _ = fmt.Sscanf(string(r.value), "%d %d", &p.published, &p.unmarked) // its checksum was right
	}
	return p, damaged && len(records) == 0, ignoreAbsence(err)
}

// load reads what the last run left.
func (q *Queue) load() (earlier Earlier, err error) {
	var damaged bool
	if q.progress, damaged, err = readProgress(q.dir); err != nil {
		return earlier, err
	}
	if damaged {
		q.log.Warn("the spool's note of what has been published is damaged, so some messages may be published twice")
	}
	q.saved, q.kept.removed, q.droppable.removed = q.progress, q.published, q.published
	// A mark of unknown age could make a new message pass for a retransmission.
	marks := func(r record) {
		if r.number <= q.unmarked || damaged {
			return
		}
		if mark, ok := decodeMark(r); ok {
			earlier.Marks = append(earlier.Marks, mark)
		}
	}
	commands := func(log *[]Command) func(record) {
		return func(r record) {
			if c, ok := decodeCommand(r.value); ok {
				*log = append(*log, c)
			}
		}
	}
	err = errors.Join(
		q.kept.open(marks), q.droppable.open(func(record) {}), q.aside.open(q.noteAside),
		q.begun.open(commands(&earlier.Begun)), q.turnedAway.open(commands(&earlier.TurnedAway)),
	)
	if n := len(q.kept.segments); len(earlier.Marks) > 0 {
		newest := q.kept.path(q.kept.segments[n-1].first)
		if !isRecent(newest) {
			earlier.Marks = nil
		}
		// A retransmission will be acknowledged on the strength of a record that the last run
		// may not have lived to sync. A disk that fails here will fail the next commit too.
		_ = writeAt(newest, nil, 0)
	}
	q.last = max(q.unmarked, q.kept.last(), q.droppable.last(), q.begun.last(), q.turnedAway.last())
	q.stored = q.last
	return earlier, err
}

// isRecent reports whether a file was written within MarkLife. If the clock has gone back
// by more, as on a board with no battery for it, the age is unknown.
func isRecent(path string) bool {
	info, err := os.Stat(path)
	return err == nil && time.Since(info.ModTime()).Abs() < MarkLife
}
