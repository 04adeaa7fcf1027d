package spool

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"time"
)

// Version 1 is one bbolt file, with these buckets:
//
//	framewire-spool/version     "1"
//	links/NAME/kept/N           a message: one byte of length, the device's address in digits, the JSON body
//	links/NAME/droppable/N      the same
//	links/NAME/marks/N          a Mark, in JSON
//	links/NAME/commands/N       a Command that was begun, in JSON
//
// N is a record's number, as eight bytes with the highest first.
const (
	oldFile   = "spool.db"
	oldHeader = "framewire-spool"
	// workDir has the new files until they are complete.
	workDir     = "upgrade"
	maxLinkName = 64
)

// upgrade turns a spool of version 1 into one of version 2. It copies the records into
// workDir, and then moves the old file there too. That is the moment of the change: a run
// that is killed before it starts afresh, and one that is killed after it is finished by the next.
func (s *Spool) upgrade() error {
	if err := s.finishUpgrade(); err != nil {
		return err
	}
	path := filepath.Join(s.dir, oldFile)
	file, err := openLocked(path, os.O_RDWR)
	if err != nil {
		return ignoreAbsence(err)
	}
	s.log.Info("upgrading the spool to version 2", "file", path)
	damaged, err := s.copyLinks(file)
	if !isRecent(path) {
		clear(s.upgraded)
	}
	// An earlier release may have opened the file meanwhile, and be waiting for its lock. It
	// must have given up before that is free, or it would store messages in a deleted file.
	// Windows moves no file that is open, be it here or there.
	if err != nil || runtime.GOOS == "windows" {
		_ = file.Close() // it was only read
	} else {
		defer time.AfterFunc(2*lockWait, func() { _ = file.Close() })
	}
	work := filepath.Join(s.dir, workDir)
	if err := cmp.Or(err, makeDir(work)); err != nil {
		return errors.Join(fmt.Errorf("%s is unchanged, and cannot be upgraded: %w", path, err), s.finishUpgrade())
	}
	name := oldFile
	if damaged {
		name = "damaged-" + oldFile
		s.log.Error("the old spool is damaged; only what could be read is used", "copy", filepath.Join(s.dir, name))
	}
	if err := os.Rename(path, filepath.Join(work, name)); err != nil {
		return err
	}
	syncDir(work)
	syncDir(s.dir)
	return s.finishUpgrade()
}

// finishUpgrade moves the new files into place if the old one is among them, and else deletes them.
func (s *Spool) finishUpgrade() error {
	work := filepath.Join(s.dir, workDir)
	entries, err := os.ReadDir(work)
	if err != nil {
		return ignoreAbsence(err)
	}
	old := ""
	for _, entry := range entries {
		if entry.Name() == oldFile || entry.Name() == "damaged-"+oldFile {
			old = entry.Name()
		}
	}
	for _, link := range entries {
		if !link.IsDir() || !anyVersion.MatchString(link.Name()) {
			continue
		}
		from := filepath.Join(work, link.Name())
		if old != "" {
			if err := moveFiles(from, filepath.Join(s.dir, link.Name())); err != nil {
				return err
			}
		}
		if err := os.RemoveAll(from); err != nil {
			return err
		}
	}
	switch old {
	case "":
	case oldFile:
		err = os.Remove(filepath.Join(work, old))
	default:
		err = os.Rename(filepath.Join(work, old), filepath.Join(s.dir, old))
	}
	_ = os.Remove(work) // unless it holds something that is not ours
	syncDir(s.dir)
	return err
}

func moveFiles(from, to string) error {
	files, err := os.ReadDir(from)
	err = cmp.Or(err, makeDir(to))
	for _, file := range files {
		if err == nil {
			err = os.Rename(filepath.Join(from, file.Name()), filepath.Join(to, file.Name()))
		}
	}
	syncDir(to)
	return err
}

func (s *Spool) copyLinks(file *os.File) (damaged bool, err error) {
	const advice = "it is no spool (%v); move it aside to start with an empty one"
	if info, err := file.Stat(); err != nil || info.Size() == 0 {
		return false, err
	}
	db, root, err := openBolt(file)
	if err != nil {
		return false, fmt.Errorf(advice, err)
	}
	var others []boltEntry
	ours := false
	for bucket := range db.entries(root) {
		name := string(bucket.key)
		ours = ours || name == oldHeader || name == "links"
		if name != oldHeader { // so it is "links", whatever a flipped bit has made of that
			others = append(others, bucket)
		}
	}
	if !ours && len(others) > 0 && !db.damaged {
		return false, fmt.Errorf(advice, "it is another program's database")
	}
	for _, links := range others {
		for link := range db.entries(links) {
			if err := s.copyLink(db, link); err != nil {
				return false, err
			}
		}
	}
	return db.damaged, nil
}

func (s *Spool) copyLink(db *boltFile, link boltEntry) error {
	name := string(link.key)
	if len(name) > maxLinkName {
		db.damaged = true
		return nil
	}
	// The link has files already if an earlier release was run again since its upgrade.
	// The old records then go behind those.
	existing := s.newQueue(name, Config{})
	if _, err := existing.load(); err != nil {
		return err
	}
	work := Spool{dir: filepath.Join(s.dir, workDir), log: s.log}
	c := copier{db: db, queue: work.newQueue(name, Config{})}
	c.queue.last = existing.last

	buckets := map[string]boltEntry{}
	for bucket := range db.entries(link) {
		buckets[string(bucket.key)] = bucket
	}
	c.copyMessages(buckets["kept"], buckets["droppable"])
	for entry := range db.entries(buckets["commands"]) {
		command, ok := decodeCommand(entry.value)
		c.put(c.queue.begun, command.encode(), ok)
	}
	for entry := range db.entries(buckets["marks"]) {
		var mark Mark
		if json.Unmarshal(entry.value, &mark) == nil {
			s.upgraded[name] = append(s.upgraded[name], mark)
		}
	}
	return cmp.Or(c.err, c.queue.storeStaged())
}

// copier fills a queue that has no goroutine. It keeps the first error.
type copier struct {
	db    *boltFile
	queue *Queue
	err   error
}

// copyMessages takes the two buckets in the order of their common numbers.
func (c *copier) copyMessages(kept, droppable boltEntry) {
	next, stop := iter.Pull(c.db.entries(droppable))
	defer stop()
	other, more := next()
	for entry := range c.db.entries(kept) {
		for ; more && bytes.Compare(other.key, entry.key) < 0; other, more = next() {
			c.putMessage(c.queue.droppable, other.value)
		}
		c.putMessage(c.queue.kept, entry.value)
	}
	for ; more; other, more = next() {
		c.putMessage(c.queue.droppable, other.value)
	}
}

func (c *copier) putMessage(t *table, old []byte) {
	var m Message
	if len(old) > 0 && len(old) > int(old[0]) {
		bodyAt := 1 + int(old[0])
		m.Device, m.Body = string(old[1:bodyAt]), old[bodyAt:]
	}
	c.put(t, m.encode(nil), isAddress(m.Device) && json.Valid(m.Body) && !bytes.Contains(m.Body, []byte("\n")))
}

func (c *copier) put(t *table, value []byte, intact bool) {
	switch {
	case !intact:
		c.db.damaged = true
	case c.err == nil:
		c.queue.stage(t, value)
		if c.queue.stagedBytes >= maxStaged {
			c.err = c.queue.storeStaged()
		}
	}
}
