package transport

import (
	"bytes"
	"fmt"
	"time"
)

// A server that is busy with another client cannot refuse the connection itself: its
// system has made that, and may have acknowledged our bytes, before the server looks.
// This file tells from how the connection ends that nobody has read them.

// verdictWait is how long a client that has finished waits to be turned away. It
// outlasts a onePeerListener's finishedGrace.
const verdictWait = 300 * time.Millisecond

// busyGreetings are what ser2net says before it hangs up.
var busyGreetings = []string{"Port already in use", "Port's device already in use"}

func (c *socketConn) dialled() bool { return !c.dialledAt.IsZero() }

// mayBeRefused reports whether the server has given no sign yet that it serves us.
func (c *socketConn) mayBeRefused() bool {
	return c.dialled() && len(c.opening) == 0 && time.Since(c.dialledAt) < 2*handoverGrace
}

// awaitVerdict waits until the server ends the connection, or has had time to.
func awaitVerdict(limit time.Duration, peerEnded <-chan struct{}) {
	awaitDrain(limit, verdictWait, func() int {
		if hasEnded(peerEnded) {
			return 0
		}
		return 1
	})
}

// leftWithNothing reports whether the server closed in silence before any of our bytes reached it.
func (c *socketConn) leftWithNothing() bool {
	if !c.dialled() || !c.ended || len(c.opening) > 0 {
		return false
	}
	n, known := c.undelivered()
	return known && int64(n) >= c.written.Load() && c.unsentData() > 0
}

// refusal returns an error if the server has turned us away with bytes written.
func (c *socketConn) refusal() error {
	if !c.dialled() || !c.used.Load() && c.written.Load() == 0 {
		return nil
	}
	for _, greeting := range busyGreetings {
		if bytes.HasPrefix(c.opening, []byte(greeting)) {
			return fmt.Errorf("%w: the peer says %q; it is serving another client", ErrUndelivered, greeting)
		}
	}
	if c.reset.Load() && len(c.opening) == 0 || c.leftWithNothing() {
		return fmt.Errorf("%w: the peer reset the connection; it may be serving another client", ErrUndelivered)
	}
	return nil
}
