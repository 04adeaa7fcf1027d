package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

// keepAlive notices in 25 s that an idle peer has lost power. The kernel sends
// the probes, so the process is not woken.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3}

var dialer = net.Dialer{Timeout: 10 * time.Second, KeepAliveConfig: keepAlive}

// dialSource connects by TCP or to a Unix socket.
func dialSource(ep endpoint, report *reporter) source {
	return source{connect: func(ctx context.Context) (conn, error) {
		sock, err := dialer.DialContext(ctx, string(ep.kind), ep.address)
		if err != nil {
			return nil, err
		}
		c := newSocketConn(sock)
		c.dialledAt, c.onRefusal = time.Now(), report.notify
		if ep.kind == kindTCP {
			c.onTelnet = func() {
				report.notifyOnce(fmt.Errorf("the peer opens with telnet negotiation, and will spoil frames that hold 0xFF; "+
					"if it is a serial server, use rfc2217://%s", ep.address))
			}
		}
		return c, nil
	}}
}

// listenSocket binds a TCP or Unix listener.
func listenSocket(ctx context.Context, ep endpoint) (net.Listener, error) {
	if ep.kind == kindUnix {
		removeStaleSocket(ep.address, staleProbe)
	}
	config := net.ListenConfig{KeepAliveConfig: keepAlive}
	return config.Listen(ctx, string(ep.kind), ep.address)
}

// removeStaleSocket deletes a socket file that a killed process left, which is one
// that refuses a connection of the network probe.
func removeStaleSocket(path, probe string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	c, err := net.Dial(probe, path)
	if err == nil {
		_ = c.Close()
	} else if errors.Is(err, errRefused) {
		_ = os.Remove(path) // or Listen says that the address is in use
	}
}

// acceptPause is the wait after a failed accept.
const acceptPause = 100 * time.Millisecond

// acceptAll hands each connection to admit until l is closed. An accept fails when
// descriptors run out, and works again when some are freed.
func acceptAll(l net.Listener, report *reporter, admit func(*socketConn)) {
	for {
		sock, err := l.Accept()
		switch {
		case err == nil:
			admit(newSocketConn(sock))
		case errors.Is(err, net.ErrClosed):
			return
		default:
			report.notifyOnce(err)
			time.Sleep(acceptPause)
		}
	}
}

// streamSocket is what *net.TCPConn and *net.UnixConn share.
type streamSocket interface {
	net.Conn
	syscall.Conn
	CloseWrite() error
}

type socketConn struct {
	sock    streamSocket
	quick   *rawWriter
	written atomic.Int64
	// undelivered is how much of what was written the peer does not have yet.
	undelivered func() (n int, known bool)

	used  atomic.Bool // a Write has begun; the answer to it can come before written has grown
	reset atomic.Bool // the peer has reset the connection
	// These belong to the reader, and then to close.
	opening []byte // the peer's first bytes
	ended   bool   // it has sent its last

	// These are set on a connection that we made.
	dialledAt time.Time
	onRefusal func(error) // hears that the server turned us away, if close cannot say so
	onTelnet  func()      // if set, is called if the opening is telnet negotiation
}

// maxOpening is more than the longest of busyGreetings.
const maxOpening = 32

func newSocketConn(sock net.Conn) *socketConn {
	c := &socketConn{sock: sock.(streamSocket)}
	c.quick = newRawWriter(c.sock, writeNow)
	c.undelivered = func() (int, bool) {
		if _, local := sock.(*net.UnixConn); local { // Write puts bytes straight into the peer's queue
			return 0, true
		}
		return unacknowledged(c.sock, c.written.Load())
	}
	return c
}

func (c *socketConn) RemoteAddr() net.Addr {
	addr := c.sock.RemoteAddr()
	if local, ok := addr.(*net.UnixAddr); ok && (local == nil || local.Name == "" || local.Name == "@") {
		return nil
	}
	return addr
}

func (c *socketConn) Read(p []byte) (int, error) {
	n, err := c.receive(p)
	if err != nil && errors.Is(err, errReset) { // the peer closed with our bytes unread
		err = io.EOF
	}
	return n, err
}

func (c *socketConn) receive(p []byte) (int, error) {
	n, err := c.sock.Read(p)
	if err != nil {
		c.ended = isEOF(err)
		c.noteReset(err)
	}
	before := len(c.opening)
	c.opening = append(c.opening, p[:min(n, maxOpening-before)]...)
	canTell := before < negotiationSize && len(c.opening) >= negotiationSize
	if canTell && c.onTelnet != nil && isNegotiation(c.opening[:negotiationSize]) {
		c.onTelnet()
	}
	return n, err
}

// noteReset takes the error of a read or a write. Only the first of them is told of a reset.
func (c *socketConn) noteReset(err error) {
	if errors.Is(err, errReset) || errors.Is(err, syscall.EPIPE) {
		c.reset.Store(true)
	}
}

func (c *socketConn) Write(p []byte) (int, error) {
	c.used.Store(true)
	n, err := c.sock.Write(p)
	c.written.Add(int64(n))
	if err != nil {
		c.noteReset(err)
	}
	return n, err
}

func (c *socketConn) interrupt() { _ = c.sock.SetDeadline(past) }

// turnAway closes with a reset, so that the peer's next call fails.
func (c *socketConn) turnAway() {
	if tcp, ok := c.sock.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = c.sock.Close()
}

const (
	// peerGrace is the least time that a peer that has all our bytes gets to read them and close.
	peerGrace = 50 * time.Millisecond
	// socketStallLimit is longer than stallLimit, since TCP moves in steps: a slow
	// peer opens its window a segment or more at a time.
	socketStallLimit = 2 * time.Second
)

// close guards against the reset that input, unread or yet to come, would
// cause: that destroys whatever of ours has not been delivered. So it ends our
// side first, and discards input until the peer ends too or has everything.
func (c *socketConn) close(linger time.Duration) error {
	if linger <= 0 || c.written.Load() == 0 {
		if err := c.refusal(); err != nil {
			c.onRefusal(err)
		}
		return c.sock.Close()
	}
	mayBeRefused := c.mayBeRefused()
	_ = c.sock.CloseWrite() // if the connection has gone, the read below says how
	_ = c.sock.SetReadDeadline(time.Time{})
	var readErr error
	peerEnded := make(chan struct{})
	go func() {
		defer close(peerEnded)
		buf := make([]byte, 4096)
		for readErr == nil {
			_, readErr = c.receive(buf)
		}
	}()
	start := time.Now()
	err := c.awaitDelivery(linger, peerEnded)
	if err == nil {
		// A peer that was slow to take the bytes is as slow to read the last of them.
		// If it answers one after we have closed, the reset may cost it the rest.
		took := time.Since(start)
		grace := min(max(took, peerGrace), socketStallLimit, linger-took)
		if mayBeRefused {
			awaitVerdict(linger-took, peerEnded)
		}
		select {
		case <-peerEnded:
			if n := c.unsentData(); n > 0 && errors.Is(readErr, errReset) {
				err = fmt.Errorf("%w: the peer left without the last %d bytes", ErrUndelivered, n)
			}
		case <-time.After(grace):
		}
	}
	c.interrupt()
	<-peerEnded
	if c.leftWithNothing() { // unless our bytes are on their way to a peer that still reads
		awaitDrain(linger-time.Since(start), socketStallLimit, c.unsentData)
	}
	err = cmp.Or(c.refusal(), err)
	return errors.Join(err, c.sock.Close())
}

// awaitDelivery waits until the peer has all our bytes, or has ended its side.
// After that no input can come, so the kernel can finish alone.
func (c *socketConn) awaitDelivery(linger time.Duration, peerEnded <-chan struct{}) error {
	if _, known := c.undelivered(); !known {
		// A slow transfer looks just like a stalled one, so it gets the whole time.
		select {
		case <-peerEnded:
			return nil
		case <-time.After(linger):
			return fmt.Errorf("%w: the peer has not closed in %v, and this system does not say what it has received", ErrUndelivered, linger)
		}
	}
	delivered := awaitDrain(linger, socketStallLimit, func() int {
		if hasEnded(peerEnded) {
			return 0
		}
		n, _ := c.undelivered()
		return n
	})
	if n := c.unsentData(); !delivered && n > 0 {
		return fmt.Errorf("%w: the peer has not taken the last %d bytes", ErrUndelivered, n)
	}
	return nil
}

func hasEnded(ended <-chan struct{}) bool {
	select {
	case <-ended:
		return true
	default:
		return false
	}
}

// unsentData is undelivered after CloseWrite, when Linux counts the FIN as a byte.
func (c *socketConn) unsentData() int {
	n, _ := c.undelivered()
	if runtime.GOOS == "linux" {
		return max(n-1, 0)
	}
	return n
}
