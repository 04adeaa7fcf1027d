//go:build unix && !linux

package transport

import (
	"path/filepath"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// Requests and options that package unix lacks on some of these systems.
const (
	fionread         = 0x4004667f
	freebsdFIONWRITE = 0x40046677
	darwinSONWRITE   = 0x1024
)

// unacknowledged is how much of what was written to a TCP socket the peer does not have yet.
func unacknowledged(c syscall.Conn, _ int64) (n int, known bool) {
	switch runtime.GOOS {
	case "darwin":
		err := control(c, func(fd int) (err error) {
			n, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, darwinSONWRITE)
			return err
		})
		return n, err == nil
	case "freebsd":
		return ioctlCount(c, freebsdFIONWRITE)
	}
	return 0, false
}

// inputQueue is the number of bytes that wait to be read from a tty.
func inputQueue(c syscall.Conn) (n int, known bool) { return ioctlCount(c, fionread) }

// These are FREAD and FWRITE of <sys/fcntl.h>.
const (
	queueInput  = 1
	queueOutput = 2
)

func flushInput(fd int) error { return unix.IoctlSetPointerInt(fd, unix.TIOCFLUSH, queueInput) }

func flushOutput(fd int) error { return unix.IoctlSetPointerInt(fd, unix.TIOCFLUSH, queueOutput) }

func isPty(path string) bool {
	path, err := filepath.EvalSymlinks(path)
	return err == nil && namesPty(runtime.GOOS, path)
}

func ptySource() (source, error) { return heldPtySource() }

var openDevice = openLibraryPort
