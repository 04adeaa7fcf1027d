package transport

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// conn is one connection. Write is complete unless it fails; Read returns
// io.EOF itself when the peer has left. A Write that fails and leaves the
// connection usable returns a temporaryError.
type conn interface {
	io.ReadWriter
	// interrupt fails pending and later calls of Read and Write.
	interrupt()
	// close follows interrupt. It waits up to linger for written bytes to leave,
	// and returns ErrUndelivered if it waited in vain.
	close(linger time.Duration) error
}

// Some connections can do more.
type (
	// packetConn says whether the last Read finished a datagram.
	packetConn interface{ atEnd() bool }
	// remote names the other end of a socket, or returns nil.
	remote interface{ RemoteAddr() net.Addr }
)

// remoteAddrOf returns nil for what is no socket.
func remoteAddrOf(w io.Writer) net.Addr {
	if socket, ok := w.(remote); ok {
		return socket.RemoteAddr()
	}
	return nil
}

// discard closes a connection that has failed already.
func discard(c conn) {
	c.interrupt()
	_ = c.close(0)
}

// setUp runs the steps that make a new connection ready, which ctx interrupts. If they
// fail, it discards c.
func setUp(ctx context.Context, c conn, steps func() error) error {
	stop := context.AfterFunc(ctx, c.interrupt)
	err := steps()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		discard(c)
	}
	return err
}

// source makes an endpoint's connections, one at a time.
type source struct {
	connect func(context.Context) (conn, error)
	addr    string       // where a passive source waits
	release func() error // if set, frees what outlasts a connection
	// exclusive says that a lost connection must be closed before the next is
	// made, read or not: a replugged adapter would get another name.
	exclusive bool
	// serial, if set, holds the settings for the next connection. It follows the
	// changes made to the open port.
	serial *atomic.Pointer[serialSettings]
}

// passive reports whether connect waits for a peer to come.
func (s source) passive() bool { return s.addr != "" }
