package stream

import (
	"io"
	"net"
	"strings"
)

// packetSocket reports whether c, which may be nil, is a socket of package net
// whose reads and writes are whole packets.
func packetSocket(c net.Conn) bool {
	if _, ok := c.(net.PacketConn); !ok || c.LocalAddr() == nil {
		return false
	}
	network := c.LocalAddr().Network()
	return strings.HasPrefix(network, "udp") || network == "unixgram" || network == "unixpacket"
}

// datagrams reports whether a transport, seen as d or as c, carries packets.
func datagrams(d datagrammer, c net.Conn) bool {
	if d != nil {
		return d.Datagram()
	}
	return packetSocket(c)
}

// segmentsOf returns r's own ReadSegment or one made for it, and whether r
// carries packets.
func segmentsOf(r io.Reader) (segmenter, bool) {
	d, _ := r.(datagrammer)
	c, _ := r.(net.Conn)
	packets := datagrams(d, c)
	if s, ok := r.(segmenter); ok {
		return s, packets
	}
	if packets {
		return &packetReader{r: r, buf: make([]byte, 64<<10)}, true
	}
	return plainReader{r}, false
}

type plainReader struct{ r io.Reader }

func (r plainReader) ReadSegment(p []byte) (int, bool, error) {
	n, err := r.r.Read(p)
	return n, false, err
}

// packetReader reads each packet whole, since the free part of the ring may be
// smaller than the packet and a socket drops what does not fit.
type packetReader struct {
	r         io.Reader
	buf, rest []byte
	err       error
}

func (r *packetReader) ReadSegment(p []byte) (int, bool, error) {
	if len(r.rest) == 0 {
		var n int
		n, r.err = r.r.Read(r.buf)
		r.rest = r.buf[:min(max(n, 0), len(r.buf))]
	}
	n := copy(p, r.rest)
	if r.rest = r.rest[n:]; len(r.rest) > 0 {
		return n, false, nil
	}
	return n, n > 0, r.err
}
