package transport

import (
	"bytes"
	"io"
	"time"
)

const pipeSize = 64 << 10

// Pipe returns the two ends of an in-memory connection. Each direction holds
// 64 KiB, after which Write blocks. Bytes written before Close are still read,
// and then io.EOF. It works under testing/synctest.
func Pipe() (a, b *Port) {
	cfg, _ := Config{}.resolve() // the zero Config is valid
	end := func(c conn) *Port {
		s := newSession(source{}, cfg, new(reporter))
		s.start(c, nil)
		return &Port{name: "pipe", medium: s}
	}
	ab, ba := new(pipeBuffer), new(pipeBuffer)
	return end(&pipeConn{in: ba, out: ab}), end(&pipeConn{in: ab, out: ba})
}

// pipeBuffer is one direction of a pipe.
type pipeBuffer struct {
	mu                     monitor
	buf                    bytes.Buffer
	readerGone, writerGone bool
}

func (b *pipeBuffer) broken() bool { return b.readerGone || b.writerGone }

type pipeConn struct{ in, out *pipeBuffer }

func (c *pipeConn) Read(p []byte) (int, error) {
	b := c.in
	b.mu.Lock()
	defer b.mu.Unlock()
	b.mu.await(func() bool { return b.buf.Len() > 0 || b.broken() })
	b.mu.wake()
	return b.buf.Read(p)
}

func (c *pipeConn) Write(p []byte) (int, error) {
	b := c.out
	b.mu.Lock()
	defer b.mu.Unlock()
	n := 0
	for n < len(p) {
		b.mu.await(func() bool { return b.buf.Len() < pipeSize || b.broken() })
		if b.broken() {
			return n, io.ErrClosedPipe
		}
		fits := min(len(p)-n, pipeSize-b.buf.Len())
		b.buf.Write(p[n : n+fits])
		b.mu.wake()
		n += fits
	}
	return n, nil
}

func (c *pipeConn) interrupt() {
	c.in.mu.update(func() { c.in.readerGone = true })
	c.out.mu.update(func() { c.out.writerGone = true })
}

func (c *pipeConn) close(time.Duration) error { return nil }
