package sim

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"
)

var errClosed = fmt.Errorf("sim: %w", os.ErrClosed)

// maxRun bounds how much of one Write is put on the wire ahead of its time.
const maxRun = 256

// Port is an end of a Line or a drop on a Bus. It is safe for concurrent use.
// After Close, its methods return an error that matches [os.ErrClosed]. The zero
// value is closed.
type Port struct {
	net    *network
	tx, rx *wire
	done   chan struct{}

	// writing is a lock. It is a channel because synctest's clock stands still
	// while a goroutine waits for a mutex.
	writing chan struct{}
	pause   *time.Timer // guarded by writing

	readable  sync.Cond
	unread    bytes.Buffer
	busyUntil time.Duration // when the last byte written leaves
	closed    bool
}

func newPort(tx, rx *wire) *Port {
	p := &Port{net: tx.net, tx: tx, rx: rx, done: make(chan struct{}), writing: make(chan struct{}, 1)}
	p.readable.L = &p.net.mu
	rx.receivers = append(rx.receivers, p)
	return p
}

// ByteRate returns the bytes a second that the line carries.
func (p *Port) ByteRate() float64 {
	if p.net == nil {
		return 0
	}
	return float64(p.net.cfg.Baud) / float64(p.net.cfg.BitsPerByte)
}

// Read waits for at least one byte.
func (p *Port) Read(b []byte) (int, error) {
	if p.net == nil {
		return 0, errClosed
	}
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	for {
		switch {
		case p.closed:
			return 0, errClosed
		case p.unread.Len() > 0 || len(b) == 0:
			return p.unread.Read(b)
		case p.rx.ended():
			return 0, io.EOF
		}
		p.readable.Wait()
	}
}

// Write sends b at the line's rate, and returns once no more than
// Config.WriteBuffer bytes are unsent. Like a UART, it cannot tell whether
// anybody is listening.
func (p *Port) Write(b []byte) (int, error) {
	if p.net == nil {
		return 0, errClosed
	}
	select {
	case p.writing <- struct{}{}:
		defer func() { <-p.writing }()
	case <-p.done:
		return 0, errClosed
	}
	for n := 0; ; {
		run := b[n:min(len(b), n+maxRun)]
		wait, err := p.transmit(run)
		if err != nil {
			return n, err
		}
		n += len(run)
		if err := p.sleep(wait); err != nil || n == len(b) {
			return n, err
		}
	}
}

// transmit puts run on the wire and returns how long the write buffer stays overfull.
func (p *Port) transmit(run []byte) (time.Duration, error) {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if p.closed {
		return 0, errClosed
	}
	now := p.net.now()
	start := max(now, p.busyUntil)
	p.busyUntil = start + p.net.span(len(run))
	p.tx.send(p, start, run)
	return p.busyUntil - p.net.span(p.net.cfg.WriteBuffer) - now, nil
}

func (p *Port) sleep(d time.Duration) error {
	if d <= 0 {
		return nil
	}
	if p.pause == nil {
		p.pause = time.NewTimer(d)
	} else {
		p.pause.Reset(d)
	}
	select {
	case <-p.pause.C:
		return nil
	case <-p.done:
		p.pause.Stop()
		return errClosed
	}
}

// Close unblocks Read and Write. Bytes that Write accepted are still sent.
func (p *Port) Close() error {
	if p.net == nil {
		return nil
	}
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	p.detach()
	p.tx.announceEnd()
	return nil
}

// Restart is a reboot of the device at p: it closes p, with its unread bytes,
// and returns a new port in its place. The other end of a line sees no io.EOF.
// If p is already closed, it returns p.
func (p *Port) Restart() *Port {
	if p.net == nil {
		return p
	}
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if p.closed {
		return p
	}
	p.detach()
	fresh := newPort(p.tx, p.rx)
	fresh.busyUntil = p.busyUntil
	if p.tx.end == p {
		p.tx.end = fresh
	}
	return fresh
}

func (p *Port) detach() {
	if p.closed {
		return
	}
	p.closed = true
	close(p.done)
	p.unread = bytes.Buffer{}
	p.rx.receivers = slices.DeleteFunc(p.rx.receivers, func(q *Port) bool { return q == p })
	p.readable.Broadcast()
}

func (p *Port) receive(b []byte) {
	fits := min(len(b), p.net.cfg.ReadBuffer-p.unread.Len())
	p.net.stats.Overruns += int64(len(b) - fits)
	p.unread.Write(b[:fits])
	p.readable.Broadcast()
}
