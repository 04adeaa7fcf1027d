package spool

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// linkPrefix starts the name of each link's directory. The format's version stands there,
// where no damage to a file can change it.
const linkPrefix = "v2-"

// linkDir returns the directory of a link. Two names that differ only in case must not
// share one on the file systems that ignore case, so all that is doubtful is escaped.
func linkDir(spool, name string) string {
	escaped := []byte(linkPrefix)
	for _, b := range []byte(name) {
		if strings.IndexByte("abcdefghijklmnopqrstuvwxyz0123456789-_", b) >= 0 {
			escaped = append(escaped, b)
		} else {
			escaped = fmt.Appendf(escaped, "%%%02x", b)
		}
	}
	return filepath.Join(spool, string(escaped))
}

// writeAt returns when content is in a file, and will outlast a power cut.
func writeAt(path string, content []byte, offset int64) error {
	if err := makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(content, offset)
	if err := cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if offset == 0 {
		syncDir(filepath.Dir(path))
	}
	return nil
}

// makeDir is os.MkdirAll, for a directory that must outlast a power cut.
func makeDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	if err := makeDir(filepath.Dir(dir)); err != nil {
		return err
	}
	defer syncDir(filepath.Dir(dir))
	return os.MkdirAll(dir, 0o700)
}

// syncDir makes a change of names outlast a power cut, on the systems that need and allow that.
func syncDir(dir string) {
	if d, err := os.Open(dir); err == nil {
		_, _ = d.Sync(), d.Close()
	}
}

// lockWait lets a gateway that has just been stopped release its files.
const lockWait = 2 * time.Second

// openLocked opens a file that no other gateway can have until it is closed.
func openLocked(path string, flag int) (*os.File, error) {
	file, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, err
	}
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		switch err := tryLock(file); {
		case err == nil:
			return file, nil
		case !errors.Is(err, errLocked):
			return nil, errors.Join(fmt.Errorf("locking %s: %w", path, err), file.Close())
		case time.Since(began) > lockWait:
			return nil, errors.Join(fmt.Errorf("%s is in use; each gateway needs a directory of its own", filepath.Dir(path)), file.Close())
		}
	}
}
