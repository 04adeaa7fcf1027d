package stream_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// counting is middleware as a user would write it.
type counting struct {
	*stream.TransportWrapper
	read, written atomic.Int64
}

func count(rw io.ReadWriter) *counting { return &counting{TransportWrapper: stream.WrapTransport(rw)} }

func (c *counting) Read(p []byte) (int, error) {
	n, err := c.TransportWrapper.Read(p)
	c.read.Add(int64(n))
	return n, err
}

func (c *counting) Write(p []byte) (int, error) {
	c.written.Add(int64(len(p)))
	return c.TransportWrapper.Write(p)
}

// outcome is all that a user can see of a link.
type outcome struct {
	Info     stream.Info
	Payloads []string
	Events   map[stream.EventKind]int
	Stats    stream.Stats
}

// observe reads n frames and sends one.
func observe(t *testing.T, rw io.ReadWriter, n int) outcome {
	conn := stream.OpenWith(rw, framer, stream.Config{RingSize: 100})
	link := struct{ stream.Wrapper[ken.Frame] }{stream.Wrapper[ken.Frame]{Link: conn}}
	o := outcome{Info: stream.InfoOf(link), Events: map[stream.EventKind]int{}}
	require.Same(t, conn.Info().Input, o.Info.Input)
	o.Info.Input = nil
	for range n {
		o.Payloads = append(o.Payloads, string((<-link.Frames()).Payload))
	}
	require.NoError(t, link.Send(t.Context(), frame("sent")))
	require.NoError(t, link.Close())
	for e := range stream.EventsOf(link) {
		o.Events[e.Kind]++
	}
	o.Stats = conn.Stats()
	return o
}

func TestWrappersThatDoNothingChangeNothing(t *testing.T) {
	split, texts := wire("split"), numbered(5)
	segments := func() [][]byte { return [][]byte{split[:6], split[6:], wire(texts...)} }
	server, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer server.Close()
	sendTo := func(rw io.ReadWriter) io.ReadWriter {
		write(t, rw, []byte("hello"))
		for buf := make([]byte, 100); ; {
			n, client, err := server.ReadFrom(buf)
			require.NoError(t, err)
			if string(buf[:n]) != "hello" {
				continue
			}
			for _, p := range segments() {
				_, err = server.WriteTo(p, client)
				require.NoError(t, err)
			}
			return rw
		}
	}
	name := filepath.Join(t.TempDir(), "capture")

	for kind, open := range map[string]func() io.ReadWriter{
		"a socket of package net": func() io.ReadWriter {
			socket, err := net.Dial("udp", server.LocalAddr().String())
			require.NoError(t, err)
			return sendTo(socket)
		},
		"a UDP port": func() io.ReadWriter {
			return sendTo(openPort(t, "udp://"+server.LocalAddr().String(), transport.Config{}))
		},
		"a line that reconnects": func() io.ReadWriter {
			reads := [][]byte{split[:6], nil, split[6:]}
			return &segmented{reads: append(reads, nil, wire(texts...))}
		},
		"a file": func() io.ReadWriter {
			require.NoError(t, os.WriteFile(name, wire(texts...), 0o600))
			file, err := os.Open(name)
			require.NoError(t, err)
			return readOnly{file}
		},
	} {
		want := observe(t, open(), len(texts))
		require.Equal(t, texts, want.Payloads, kind)
		inner := count(open())
		outer := count(inner)
		require.Equal(t, want, observe(t, outer, len(texts)), kind)
		for _, c := range []*counting{inner, outer} {
			require.Equal(t, want.Stats.BytesIn, c.read.Load(), kind)
			require.Equal(t, want.Stats.BytesOut, c.written.Load(), kind)
		}
	}
}

type readOnly struct{ *os.File }

func (readOnly) Write(p []byte) (int, error) { return len(p), nil }

// segmented loses its connection at each empty read.
type segmented struct {
	io.Reader
	reads [][]byte
	watch func(bool, error)
}

func (*segmented) Write(p []byte) (int, error)       { return len(p), nil }
func (*segmented) ByteRate() float64                 { return 1 }
func (*segmented) String() string                    { return "COM7" }
func (*segmented) WatchNotices(f func(notice error)) { f(errors.New("parity is ignored")) }
func (s *segmented) Watch(f func(bool, error))       { s.watch = f }

func (s *segmented) ReadSegment(p []byte) (int, bool, error) {
	if len(s.reads) == 0 {
		return 0, false, io.EOF
	}
	n := copy(p, s.reads[0])
	s.reads[0] = s.reads[0][n:]
	if len(s.reads[0]) == 0 {
		s.reads = s.reads[1:]
	}
	if n == 0 {
		s.watch(false, errUnplugged)
	}
	return n, n == 0, nil
}

func TestAWrappedTransportKeepsItsLingerAndItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		require.NoError(t, stream.Open(count(slowCloser{duplex{bytes.NewReader(nil), io.Discard}}), framer).Close())
		require.Equal(t, 10*time.Second, time.Since(start))

		w := stream.NewWriter(count(away{back: make(chan struct{})}), framer, stream.Config{})
		defer w.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, w.Send(ctx, frame("a")), stream.ErrNotSent)
	})
}

// ownWrite embeds a transport directly, as programs do that change only Write.
type ownWrite struct {
	*transport.Port
	written *atomic.Int64
}

func (o ownWrite) Write(p []byte) (int, error) {
	o.written.Add(int64(len(p)))
	return o.Port.Write(p)
}

func TestAnOverriddenWriteIsNeverBypassed(t *testing.T) {
	eachPair(t, func(t *testing.T, near, far *transport.Port) {
		var written atomic.Int64
		link, peer := linkOn(t, ownWrite{near, &written}), linkOn(t, far)
		for range 10 {
			require.NoError(t, link.Send(t.Context(), frame("a")))
			require.Equal(t, "a", receive(peer))
		}
		require.EqualValues(t, 10*len(wire("a")), written.Load())
	})
}

// undialled has yet to get its connection.
type undialled struct{ net.Conn }

// faulty has a mistake in its RemoteAddr.
type faulty struct {
	undialled
	addrs []net.Addr
}

func (f faulty) RemoteAddr() net.Addr { return f.addrs[0] }

func TestOnlyAMissingConnectionIsForgivenItsPanic(t *testing.T) {
	require.Nil(t, stream.WrapTransport(undialled{}).RemoteAddr())
	require.Nil(t, stream.WrapTransport(undialled{(*net.TCPConn)(nil)}).RemoteAddr())
	require.Panics(t, func() { stream.WrapTransport(faulty{}).RemoteAddr() })
}
