package transport

import (
	"errors"
	"fmt"
	"syscall"
)

const errReset = syscall.WSAECONNRESET

// undelivered cannot be known here, so Close waits for the peer to end its side.
func undelivered(syscall.Conn) int { return 1 }

func ptySource() (source, error) {
	return source{}, fmt.Errorf("%w: no ptys on Windows; use tcp-listen://", errors.ErrUnsupported)
}
