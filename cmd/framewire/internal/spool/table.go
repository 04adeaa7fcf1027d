package spool

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// segmentSize is the size at which a table starts another file.
const segmentSize = 1 << 20

// table is records in the order of their numbers. It grows at the end, and shrinks from
// the start. On disk it is a row of small files, none of which is ever changed but at its
// end, and only those that are being read are in memory.
//
// One goroutine may write and delete. Its queue's mu guards all else, but write needs no lock.
type table struct {
	dir, name string // dir is empty in a spool in memory
	log       *slog.Logger

	segments []*segment
	removed  uint64 // the records up to this number are no longer wanted
	tally
}

// segment is one file of a table.
type segment struct {
	first, last uint64 // the first names the file
	size        int64  // of the file
	tally
	loaded  bool
	records []record // those that are wanted, if it is loaded
	damaged bool     // and the log has said so
}

// tally counts the records that are wanted.
type tally struct{ count, bytes int64 }

// adjust counts records into a segment, or out of it.
func (t *table) adjust(s *segment, count, bytes int64) {
	s.count, s.bytes = s.count+count, s.bytes+bytes
	t.count, t.bytes = t.count+count, t.bytes+bytes
}

func (t *table) path(first uint64) string {
	return filepath.Join(t.dir, fmt.Sprintf("%s-%020d", t.name, first))
}

// last returns the highest number that the table has seen.
func (t *table) last() uint64 {
	if len(t.segments) == 0 {
		return t.removed
	}
	return max(t.removed, t.segments[len(t.segments)-1].last)
}

// open counts the table's files, and shows visit every intact record in them, wanted or not.
func (t *table) open(visit func(record)) error {
	files, err := os.ReadDir(t.dir)
	if err != nil {
		return ignoreAbsence(err)
	}
	for _, file := range files {
		first, err := strconv.ParseUint(strings.TrimPrefix(file.Name(), t.name+"-"), 10, 64)
		if err != nil || file.Name() != filepath.Base(t.path(first)) {
			continue
		}
		content, err := os.ReadFile(t.path(first))
		if err != nil {
			return err
		}
		s := &segment{first: first, last: first, size: int64(len(content))}
		t.segments = append(t.segments, s)
		for _, r := range t.parse(s, content) {
			s.last = r.number
			visit(r)
			if r.number > t.removed {
				t.adjust(s, 1, r.size())
			}
		}
	}
	return nil
}

// parse returns the intact records of a segment's file. If anything else is there or any of
// it is gone, it says so and keeps a copy, since the file itself is deleted in its turn.
func (t *table) parse(s *segment, content []byte) []record {
	records, damaged := parseLines(content, s.first)
	if (damaged || int64(len(content)) < s.size) && !s.damaged {
		s.damaged = true
		name := filepath.Join(t.dir, "damaged-"+filepath.Base(t.path(s.first)))
		_ = os.WriteFile(name, content, 0o600) // a failing disk must not keep back what is intact
		t.log.Error("a file of the spool is damaged, or was cut short by a crash; only its intact records are used", "copy", name)
	}
	return records
}

func (t *table) load(s *segment) error {
	if s.loaded {
		return nil
	}
	content, err := os.ReadFile(t.path(s.first))
	if ignoreAbsence(err) != nil {
		return err
	}
	content = content[:min(int64(len(content)), s.size)] // the rest is being written
	t.adjust(s, -s.count, -s.bytes)
	s.loaded, s.records = true, after(t.parse(s, content), t.removed)
	for _, r := range s.records {
		t.adjust(s, 1, r.size())
	}
	return nil
}

// after returns the records behind the one with a number.
func after(records []record, number uint64) []record {
	i, _ := slices.BinarySearchFunc(records, number+1, func(r record, n uint64) int { return cmp.Compare(r.number, n) })
	return records[i:]
}

// next returns the records behind the one with a number, as far as one segment has them.
func (t *table) next(number uint64) ([]record, error) {
	for _, s := range t.segments {
		if s.last <= number || s.count == 0 {
			continue
		}
		if err := t.load(s); err != nil {
			return nil, err
		}
		if records := after(s.records, number); len(records) > 0 {
			return records, nil
		}
	}
	return nil, nil
}

// addition is records that are on the disk, and not yet in their table.
type addition struct {
	table   *table
	segment *segment
	records []record
	size    int64 // of their lines
}

// write puts records on the disk, behind the others. Follow it with commit or undo.
func (t *table) write(records []record) (addition, error) {
	a := addition{table: t, records: records, segment: &segment{first: records[0].number, loaded: t.dir == ""}}
	if n := len(t.segments); n > 0 && t.segments[n-1].size < segmentSize {
		a.segment = t.segments[n-1]
	}
	if t.dir == "" {
		a.size = int64(len(records)) * records[0].size() // it only has to fill the segment
		return a, nil
	}
	var lines []byte
	for _, r := range records {
		lines = appendLine(lines, r)
	}
	a.size = int64(len(lines))
	return a, writeAt(t.path(a.segment.first), lines, a.segment.size)
}

func (a addition) commit() {
	t, s := a.table, a.segment
	if s.size == 0 && !slices.Contains(t.segments, s) {
		t.segments = append(t.segments, s)
	}
	s.size, s.last = s.size+a.size, a.records[len(a.records)-1].number
	for _, r := range a.records {
		t.adjust(s, 1, r.size())
	}
	if s.loaded {
		s.records = append(s.records, a.records...)
	}
}

// undo gives the disk its space back. Should that fail, the next write covers the same bytes.
func (a addition) undo() {
	if path := a.table.path(a.segment.first); a.segment.size == 0 {
		_ = os.Remove(path)
	} else {
		_ = os.Truncate(path, a.segment.size)
	}
}

// removeThrough gives up the records up to a number. Their files stay until sweep.
func (t *table) removeThrough(number uint64) {
	t.removed = max(t.removed, number)
	for _, s := range t.segments {
		switch {
		case s.first > number:
			return
		case s.last <= number:
			t.adjust(s, -s.count, -s.bytes)
			s.records = nil
		}
		for len(s.records) > 0 && s.records[0].number <= number {
			t.adjust(s, -1, -s.records[0].size())
			s.records[0], s.records = record{}, s.records[1:]
		}
	}
}

// keepLatest gives up whole segments, for as long as count records are left.
func (t *table) keepLatest(count int64) {
	for _, s := range t.segments {
		if t.count-s.count < count {
			return
		}
		t.removeThrough(s.last)
	}
}

// sweep forgets the oldest segments that hold nothing wanted and no number above limit, and
// returns their files.
func (t *table) sweep(limit uint64) (paths []string) {
	for len(t.segments) > 0 && t.segments[0].count == 0 && t.segments[0].last <= limit {
		if t.dir != "" {
			paths = append(paths, t.path(t.segments[0].first))
		}
		t.segments = t.segments[1:]
	}
	return paths
}

func ignoreAbsence(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
