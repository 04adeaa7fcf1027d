// Package spool keeps the gateway's messages until the broker has them, on disk or in
// memory, with a bounded queue for each link. docs/gateway.md has the format of its files.
//
// A message is first staged in memory. The queue's goroutine then writes and syncs all that
// is staged at once, so a slow disk makes commits larger and not more frequent. Only
// committed messages can be read.
package spool

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// Spool is the queues of one gateway. Only they are safe for concurrent use.
type Spool struct {
	dir    string // empty for a spool in memory
	log    *slog.Logger
	lock   *os.File
	queues map[string]*Queue
	// upgraded has the marks that version 1 held, by link.
	upgraded map[string][]Mark
}

// Open opens the spool in dir, which it makes or upgrades if need be. If dir is empty, the
// spool is in memory.
func Open(dir string, log *slog.Logger) (s *Spool, err error) {
	s = &Spool{dir: dir, log: log, queues: map[string]*Queue{}, upgraded: map[string][]Mark{}}
	if dir == "" {
		return s, nil
	}
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	if s.lock, err = openLocked(filepath.Join(dir, "lock"), os.O_RDWR|os.O_CREATE); err != nil {
		return nil, err
	}
	if _, err = s.links(); err == nil {
		err = s.upgrade()
	}
	if err != nil {
		return nil, errors.Join(err, s.lock.Close())
	}
	return s, nil
}

var anyVersion = regexp.MustCompile(`^v(\d+)-`)

// links returns the names of those that have a directory.
func (s *Spool) links() (names []string, err error) {
	entries, err := os.ReadDir(s.dir)
	for _, entry := range entries {
		match := anyVersion.FindStringSubmatch(entry.Name())
		if match == nil || !entry.IsDir() {
			continue
		}
		if match[0] != linkPrefix {
			return nil, fmt.Errorf("%s has format version %s, and this framewire reads up to 2; use the one that wrote it", filepath.Join(s.dir, entry.Name()), match[1])
		}
		if name, err := url.PathUnescape(strings.TrimPrefix(entry.Name(), linkPrefix)); err == nil {
			names = append(names, name)
		}
	}
	return names, err
}

// Unclaimed returns how many messages wait for each link whose queue has not been opened.
func (s *Spool) Unclaimed() (map[string]int64, error) {
	if s.dir == "" {
		return nil, nil
	}
	names, err := s.links()
	counts := map[string]int64{}
	for _, name := range names {
		if s.queues[name] != nil {
			continue
		}
		q := s.newQueue(name, Config{})
		_, loadErr := q.load()
		err = errors.Join(err, loadErr)
		if stats := q.Stats(); stats.Messages+stats.SetAside > 0 {
			counts[name] = stats.Messages + stats.SetAside
		}
	}
	return counts, err
}

// Close commits what is staged. Call it once, when nothing more is added and the last
// acknowledgements have left.
func (s *Spool) Close() (err error) {
	for _, q := range s.queues {
		close(q.closing)
	}
	for _, q := range s.queues {
		err = errors.Join(err, <-q.closed)
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}
