//go:build unix

package transport

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

const errReset = syscall.ECONNRESET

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

// outputQueue is the number of bytes that the kernel has yet to send, or 0 if it will not say.
func outputQueue(c syscall.Conn) (n int) {
	_ = control(c, func(fd int) (err error) {
		n, err = unix.IoctlGetInt(fd, unix.TIOCOUTQ)
		return err
	})
	return n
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
