package transport

import (
	"syscall"

	"golang.org/x/sys/unix"
)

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
