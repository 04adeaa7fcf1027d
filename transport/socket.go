package transport

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// keepAlive notices in 25 s that an idle peer has lost power. The kernel sends
// the probes, so the process is not woken.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3}

var dialer = net.Dialer{Timeout: 10 * time.Second, KeepAliveConfig: keepAlive}

// socketSource is TCP or a Unix socket, either way.
func socketSource(ctx context.Context, ep endpoint) (source, error) {
	if !ep.listen {
		return source{connect: func(ctx context.Context) (conn, error) {
			return newSocketConn(dialer.DialContext(ctx, string(ep.kind), ep.address))
		}}, nil
	}
	if ep.kind == kindUnix {
		removeStaleSocket(ep.address)
	}
	config := net.ListenConfig{KeepAliveConfig: keepAlive}
	l, err := config.Listen(ctx, string(ep.kind), ep.address)
	if err != nil {
		return source{}, err
	}
	release := sync.OnceValue(l.Close)
	refuse := func() { _ = release() } // Close reports the error
	return source{
		addr:    l.Addr().String(),
		refuse:  refuse,
		release: release,
		connect: func(ctx context.Context) (conn, error) {
			defer context.AfterFunc(ctx, refuse)()
			return newSocketConn(l.Accept())
		},
	}, nil
}

// removeStaleSocket deletes a socket file that a killed process left. The probe
// is of the wrong type on purpose: a live listener fails it in another way, and
// does not take it for its peer.
func removeStaleSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	c, err := net.Dial("unixgram", path)
	if err == nil {
		_ = c.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path) // or Listen says that the address is in use
	}
}

// streamSocket is what *net.TCPConn and *net.UnixConn share.
type streamSocket interface {
	net.Conn
	syscall.Conn
	CloseWrite() error
}

type socketConn struct {
	sock  streamSocket
	wrote atomic.Bool
}

func newSocketConn(c net.Conn, err error) (conn, error) {
	if err != nil {
		return nil, err
	}
	return &socketConn{sock: c.(streamSocket)}, nil
}

func (c *socketConn) Read(p []byte) (int, error) {
	n, err := c.sock.Read(p)
	if err != nil && errors.Is(err, errReset) { // the peer closed with our bytes unread
		err = io.EOF
	}
	return n, err
}

func (c *socketConn) Write(p []byte) (int, error) {
	c.wrote.Store(true)
	return c.sock.Write(p)
}

func (c *socketConn) interrupt() { _ = c.sock.SetDeadline(past) }

// peerGrace is how long a peer that has all our bytes gets to read them and close.
const peerGrace = 50 * time.Millisecond

// close guards against the reset that input, unread or yet to come, would
// cause: that destroys whatever of ours has not been delivered. So it ends our
// side first, and discards input until the peer ends too or has everything.
func (c *socketConn) close(linger time.Duration) error {
	if linger <= 0 || !c.wrote.Load() || c.sock.CloseWrite() != nil {
		return c.sock.Close()
	}
	_ = c.sock.SetReadDeadline(time.Time{})
	peerEnded := make(chan struct{})
	go func() {
		defer close(peerEnded)
		_, _ = io.Copy(io.Discard, c.sock)
	}()
	delivered := awaitDrain(linger, stallLimit, func() int {
		select {
		case <-peerEnded: // no more input can come, so the kernel can finish alone
			return 0
		default:
			return undelivered(c.sock)
		}
	})
	if delivered {
		select {
		case <-peerEnded:
		case <-time.After(min(peerGrace, linger)):
		}
	}
	err := c.sock.Close()
	<-peerEnded
	return err
}
