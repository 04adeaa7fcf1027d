package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// medium is what lies under a Port: a session, or the half-duplex layer.
type medium interface {
	io.WriteCloser
	segmentReader
	// These come between writes, so the half-duplex layer has a part in them.
	SetBaud(baud int) error
	Break(d time.Duration) error
}

// The optional methods of a transport.
type (
	segmentReader interface {
		ReadSegment(p []byte) (n int, end bool, err error)
	}
	watcher interface {
		Watch(func(connected bool, cause error))
	}
	noticeWatcher interface{ WatchNotices(func(notice error)) }
	awaiter       interface{ AwaitConnection(context.Context) error }
	rater         interface{ ByteRate() float64 }
)

// Port is an open endpoint. It is safe for concurrent use. The zero value is closed.
type Port struct {
	name, addr string
	datagram   bool
	linger     time.Duration
	medium     medium

	read, written, collisions atomic.Int64
	abandoned                 *atomic.Int64 // the session's; nil without one
}

// base returns what may have the optional methods: the session, or whatever the
// half-duplex layer wraps. For one that it lacks, a Port answers as a plain byte
// stream would. The zero Port has no base.
func (p *Port) base() io.Writer {
	if h, ok := p.medium.(*halfDuplex); ok {
		return h.rw
	}
	return p.medium
}

// Stats counts what has passed through a port.
type Stats struct {
	BytesIn    int64
	BytesOut   int64
	Collisions int64 // writes that ended in ErrCollision
	Abandoned  int64 // lost connections that were dropped unread, because nothing was reading
}

// Read waits for at least one byte. It returns io.EOF when the peer of a
// socket, pipe or pty has left, ErrDisconnected when an adapter is unplugged,
// and ErrClosed after Close. With Config.Reconnect, a loss is no error.
func (p *Port) Read(b []byte) (int, error) {
	for {
		if n, _, err := p.ReadSegment(b); n > 0 || err != nil || len(b) == 0 {
			return n, err
		}
	}
}

// ReadSegment is like Read, and also reports whether no frame can continue past
// the bytes returned so far: at the end of a datagram, or when a connection is
// lost and will be replaced. A loss is reported at once, with n == 0.
func (p *Port) ReadSegment(b []byte) (n int, end bool, err error) {
	if len(b) == 0 {
		return 0, false, nil
	}
	if p.medium == nil {
		return 0, false, ErrClosed
	}
	n, end, err = p.medium.ReadSegment(b)
	p.read.Add(int64(n))
	return n, end, err
}

// Write writes all of b or returns an error. Concurrent writes never interleave.
//
// A Write cut by the loss of the connection returns ErrDisconnected, and the
// rest of b is never sent. If the port is still usable, as with Config.Reconnect
// or after ErrCollision, the error has a Temporary method that returns true.
func (p *Port) Write(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	if p.medium == nil {
		return 0, ErrClosed
	}
	n, err := p.medium.Write(b)
	p.written.Add(int64(n))
	if err != nil && errors.Is(err, ErrCollision) {
		p.collisions.Add(1)
	}
	return n, err
}

// Close unblocks Read and Write, lets the bytes already written leave (see
// Config.Linger), and releases the endpoint. If it gave up on those bytes, its
// error matches [ErrUndelivered]. Further calls do nothing.
func (p *Port) Close() error {
	if p.medium == nil {
		return nil
	}
	return p.medium.Close()
}

// Linger returns the longest that Close waits for written bytes to leave.
func (p *Port) Linger() time.Duration { return p.linger }

// Watch registers f to be told of each connection made after Open returned, a
// listener's first peer included, and of each loss that Config.Reconnect will
// repair. If the port is waiting to reconnect, f is told so before Watch returns.
//
// Calls come in order, one at a time, with no lock held. f may call the port's
// methods. Read waits up to half a second for f, so that the news of a connection
// comes before its bytes. If f blocks, it holds up the other watchers but not the port.
func (p *Port) Watch(f func(connected bool, cause error)) {
	if w, ok := p.base().(watcher); ok && f != nil {
		w.Watch(f)
	}
}

// WatchNotices registers f to be told of what the user should know, though no call
// fails: a setting that a pty lacks, a TCP peer that speaks telnet, a second peer
// turned away. It is first given the latest earlier notices, and is called as the
// functions of Watch are. Config.Logger gets the notices too.
func (p *Port) WatchNotices(f func(notice error)) {
	if w, ok := p.base().(noticeWatcher); ok && f != nil {
		w.WatchNotices(f)
	}
}

// AwaitConnection waits until the port has its device or peer. The next Write then
// does not wait for another: if this one is lost by then, it fails.
//
// A Write that waits for a connection cannot be taken back. Call this first to keep
// hold of a command that must not go out late.
func (p *Port) AwaitConnection(ctx context.Context) error {
	if p.medium == nil {
		return ErrClosed
	}
	if a, ok := p.base().(awaiter); ok {
		return a.AwaitConnection(ctx)
	}
	return nil
}

// RemoteAddr returns the address of a socket's peer. It is nil for other endpoints,
// for a Unix peer with no name, and while there is no connection.
func (p *Port) RemoteAddr() net.Addr { return remoteAddrOf(p.base()) }

// ByteRate returns the bytes a second on a serial line, with start, parity and
// stop bits counted, or 0 where that is unknown.
func (p *Port) ByteRate() float64 { return byteRateOf(p.base()) }

func byteRateOf(w io.Writer) float64 {
	if r, ok := w.(rater); ok && r.ByteRate() > 0 {
		return r.ByteRate()
	}
	return 0
}

// Datagram reports whether each Write is one packet.
func (p *Port) Datagram() bool { return p.datagram }

// Addr returns where a peer can reach this port: a listener's bound address or
// a pty's path. For other endpoints it is empty.
func (p *Port) Addr() string { return p.addr }

// String returns the endpoint that was opened, or the peer of a port from a [Listener].
func (p *Port) String() string { return p.name }

// Stats returns the counts so far.
func (p *Port) Stats() Stats {
	stats := Stats{BytesIn: p.read.Load(), BytesOut: p.written.Load(), Collisions: p.collisions.Load()}
	if p.abandoned != nil {
		stats.Abandoned = p.abandoned.Load()
	}
	return stats
}
