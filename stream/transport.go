package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"runtime"
	"strings"
	"time"
)

var errNilTransport = errors.New("stream: the transport is nil")

// The optional methods of a transport; see the package comment.
type (
	rater     interface{ ByteRate() float64 }
	segmenter interface {
		ReadSegment(p []byte) (n int, end bool, err error)
	}
	segmentMarker interface{ EndOfSegment() bool }
	datagrammer   interface{ Datagram() bool }
	lingerer      interface{ Linger() time.Duration }
	watcher       interface {
		Watch(func(connected bool, cause error))
	}
	noticer           interface{ WatchNotices(func(notice error)) }
	connector         interface{ AwaitConnection(context.Context) error }
	remote            interface{ RemoteAddr() net.Addr }
	nonblockingWriter interface {
		NonblockingWriter(self io.Writer) func([]byte) (int, error)
	}
)

// wrapping is a transport that embeds a [TransportWrapper].
type wrapping interface{ wrapped() io.ReadWriter }

// innermost returns the transport inside any wrappers around r.
func innermost(r io.Reader) io.Reader {
	for {
		w, ok := r.(wrapping)
		if !ok {
			return r
		}
		r = w.wrapped()
	}
}

func wrapsNothing(w io.Writer) bool {
	wrapper, ok := w.(wrapping)
	return ok && innermost(wrapper.wrapped()) == nil
}

// rateOf returns the speed of r, which may be nil, or 0 if it is unknown.
func rateOf(r rater) float64 {
	if r == nil {
		return 0
	}
	if rate := r.ByteRate(); rate > 0 {
		return rate
	}
	return 0
}

// lingerOf returns the longest that closing c may wait for written bytes to leave.
// For a transport that does not say, it is the line time of a driver's buffer.
func lingerOf(c io.Closer) time.Duration {
	if l, ok := c.(lingerer); ok {
		return max(l.Linger(), 0)
	}
	rated, _ := c.(rater)
	return Info{ByteRate: rateOf(rated)}.WireTime(4096)
}

// peerOf names the other end of r. A socket is asked each time, since its peer can
// change; name is for any other transport.
func peerOf(r io.Reader, name string) string {
	if addr := remoteAddrOf(r); addr != nil {
		return addr.String()
	}
	return name
}

// remoteAddrOf returns the address of r's peer, or nil. A transport that embeds a nil
// net.Conn, as a stub or one that has yet to dial does, has a RemoteAddr that panics.
// Any other panic is the transport's own, and is passed on.
func remoteAddrOf(r io.Reader) net.Addr {
	socket, ok := r.(remote)
	if !ok {
		return nil
	}
	defer func() {
		if p := recover(); p != nil && !isNilDereference(p) {
			panic(p)
		}
	}()
	return socket.RemoteAddr()
}

// isNilDereference goes by the panic's text, since its type is not exported.
func isNilDereference(panicked any) bool {
	err, ok := panicked.(runtime.Error)
	return ok && strings.Contains(err.Error(), "nil pointer dereference")
}

// nameOf returns what r calls itself, or "".
func nameOf(r io.Reader) string {
	switch r := r.(type) {
	case interface{ Len() int }:
		return "" // a buffer, whose String is its contents
	case fmt.Stringer:
		return r.String()
	case interface{ Name() string }:
		return r.Name()
	}
	return ""
}

// stored reports whether r is a file or memory, whose reads never wait for a peer.
func stored(r io.Reader) bool {
	r = innermost(r)
	if file, ok := r.(interface{ Stat() (fs.FileInfo, error) }); ok {
		stat, err := file.Stat()
		return err == nil && stat.Mode().IsRegular()
	}
	seeker, ok := r.(io.Seeker)
	if !ok {
		return false
	}
	_, err := seeker.Seek(0, io.SeekCurrent) // a wrapped device has the method, and refuses
	return err == nil
}

// readsDatagrams reports whether each Read of r is a whole packet.
func readsDatagrams(r io.Reader) bool {
	if d, ok := r.(datagrammer); ok {
		return d.Datagram()
	}
	socket, ok := r.(packetSocket)
	if !ok || socket.LocalAddr() == nil {
		return false
	}
	network := socket.LocalAddr().Network()
	return strings.HasPrefix(network, "udp") || network == "unixgram" || network == "unixpacket"
}

// writesDatagrams reports whether each Write to w is a whole packet.
func writesDatagrams(w io.Writer) bool {
	if d, ok := w.(datagrammer); ok {
		return d.Datagram()
	}
	socket, ok := w.(packetSocket)
	return ok && readsDatagrams(socket)
}

// A packetSocket may carry datagrams. A Unix socket is one also when it carries a stream.
type packetSocket interface {
	net.Conn
	net.PacketConn
}
