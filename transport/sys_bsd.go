//go:build unix && !linux

package transport

import (
	"errors"
	"path/filepath"
	"regexp"
	"syscall"

	"golang.org/x/sys/unix"
)

// undelivered cannot be known here, so Close waits for the peer to end its side.
func undelivered(syscall.Conn) int { return 1 }

// FREAD and FWRITE of <sys/fcntl.h>.
const (
	queueInput  = 1
	queueOutput = 2
)

func flushOutput(fd int) error { return unix.IoctlSetPointerInt(fd, unix.TIOCFLUSH, queueOutput) }

func flushInput(fd int) error { return unix.IoctlSetPointerInt(fd, unix.TIOCFLUSH, queueInput) }

func drainOutput(fd int) error { return unix.IoctlSetInt(fd, unix.TIOCDRAIN, 0) }

var ptyPath = regexp.MustCompile(`^/dev/(pts/|tty[p-z][0-9a-zA-Z]+$)`)

func isPty(_ int, path string) bool {
	path, err := filepath.EvalSymlinks(path)
	return err == nil && ptyPath.MatchString(path)
}

func enableRS485(int) error { return errors.ErrUnsupported }
