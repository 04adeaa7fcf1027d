package stream

import (
	"fmt"
	"io"
	"math"
	"time"

	"github.com/framewire-go/framewire/internal/wait"
)

// call runs a close function, of which a zero value has none.
func call(f func() error) error {
	if f == nil {
		return nil
	}
	return f()
}

// add is a + b for durations that are not negative, without overflow.
func add(a, b time.Duration) time.Duration { return a + min(b, math.MaxInt64-a) }

// endsSoon waits for a link's goroutine, which has been told to stop, to close
// ended. That takes no time, unless it is stuck in a user's logger or codec.
func endsSoon(ended <-chan struct{}) bool { return !wait.Sleep(100*time.Millisecond, ended) }

// closeTransport closes c, which may be nil. That can hang with its device, so the
// wait is bounded, though not below the time that its last bytes may take to leave.
func closeTransport(c io.Closer) error {
	if c == nil {
		return nil
	}
	closeLimit := add(3*time.Second, lingerOf(c))
	result := make(chan error, 1)
	go func() { result <- c.Close() }()
	select {
	case err := <-result:
		return err
	case <-time.After(closeLimit):
		return fmt.Errorf("stream: the transport's Close has not returned after %v", closeLimit)
	}
}

// orClosed gives a zero link channels that have ended.
func orClosed[T any](ch chan T) chan T {
	if ch == nil {
		ch = make(chan T)
		close(ch)
	}
	return ch
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}
