//go:build unix

package transport

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

const (
	errReset   = syscall.ECONNRESET
	errRefused = syscall.ECONNREFUSED
	// staleProbe is of the wrong type on purpose: a live listener fails it with
	// another error than errRefused, and does not take it for its peer.
	staleProbe = "unixgram"
)

// control calls f with c's descriptor, without making it blocking as Fd would.
func control(c syscall.Conn, f func(fd int) error) error {
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) {
		for result = unix.EINTR; errors.Is(result, unix.EINTR); {
			result = f(int(fd))
		}
	})
	if err != nil {
		return err
	}
	return result
}

func nonblocking(call func(int, []byte) (int, error), fd int, p []byte) (int, error) {
	for {
		if n, err := call(fd, p); !errors.Is(err, unix.EINTR) {
			return max(n, 0), err
		}
	}
}

func writeNow(fd int, p []byte) (int, error) { return nonblocking(unix.Write, fd, p) }

func ioctlCount(c syscall.Conn, request uint) (n int, known bool) {
	err := control(c, func(fd int) (err error) {
		n, err = unix.IoctlGetInt(fd, request)
		return err
	})
	return n, err == nil
}

// peerIsIdle reports whether a socket's peer is still there, with all its bytes read.
func peerIsIdle(c syscall.Conn) bool {
	err := control(c, func(fd int) error {
		_, _, err := unix.Recvfrom(fd, make([]byte, 1), unix.MSG_PEEK) // Go's sockets never block
		return err
	})
	return errors.Is(err, unix.EAGAIN)
}

// duplicate returns a second, non-blocking handle on f, with deadlines of its own.
func duplicate(f *os.File) (dup *os.File, err error) {
	err = control(f, func(fd int) error {
		if err := unix.SetNonblock(fd, true); err != nil {
			return err
		}
		fd, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		if err == nil {
			dup = os.NewFile(uintptr(fd), f.Name())
		}
		return err
	})
	return dup, err
}

func makeRaw(fd int) error {
	_, err := term.MakeRaw(fd)
	return err
}

func openSlave(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
}
