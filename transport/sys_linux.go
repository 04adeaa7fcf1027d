package transport

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// unacknowledged is how much of what was written to a TCP socket the peer does not have yet.
func unacknowledged(c syscall.Conn, _ int64) (n int, known bool) { return outputQueue(c) }

// peerHasFinished reports whether a socket's peer has closed its own direction, read to the end or not.
func peerHasFinished(c syscall.Conn) (finished bool) {
	_ = control(c, func(fd int) error { // a socket that cannot be asked gets the benefit of the doubt
		state := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
		_, err := unix.Poll(state, 0)
		finished = state[0].Revents != 0
		return err
	})
	return finished
}

// outputQueue is the number of bytes that the kernel has yet to send.
func outputQueue(c syscall.Conn) (n int, known bool) { return ioctlCount(c, unix.TIOCOUTQ) }

// inputQueue is the number of bytes that wait to be read from a tty.
func inputQueue(c syscall.Conn) (n int, known bool) {
	_ = control(c, func(fd int) error {
		pollNow(fd) // this moves bytes that are on their way into the queue
		return nil
	})
	return ioctlCount(c, unix.TIOCINQ)
}

func exclusiveLock(fd int) lockState {
	held, err := unix.IoctlGetUint32(fd, unix.TIOCGEXCL)
	switch {
	case err != nil:
		return lockUnknown
	case held != 0:
		return lockHeld
	}
	return lockFree
}

func flushOutput(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH) }

func flushInput(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }

// drainOutput is tcdrain: with an argument, TCSBRK sends no break.
func drainOutput(fd int) error { return unix.IoctlSetInt(fd, unix.TCSBRK, 1) }

func isPty(path string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(path, &stat) == nil && stat.Type == unix.DEVPTS_SUPER_MAGIC
}
