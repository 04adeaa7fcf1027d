package transport

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// HalfDuplexConfig describes a bus on which one device talks at a time, such as RS-485.
type HalfDuplexConfig struct {
	// Turnaround is the silence that Write waits for after the last byte
	// received, so that the other device can release the bus.
	Turnaround time.Duration
	// Echo says that the adapter receives what it sends. Write then waits for
	// the echo and keeps it from Read. A wrong or missing echo is ErrCollision.
	Echo bool
	// EchoTimeout is how long the echo may pause, beyond its time on the wire,
	// before it counts as missing. Default 100 ms.
	EchoTimeout time.Duration
	// Direction, if set, switches the transceiver: it is called with true before
	// each Write, and with false when the last bit has left. To know when that
	// is, the wrapped value needs a method Drain() error, or else ByteRate.
	// For RTS on a serial endpoint, use the rs485 parameter instead.
	Direction func(transmit bool) error
}

// HalfDuplex wraps rw for a half-duplex bus, and takes it over: closing the
// port closes rw. The port forwards rw's ByteRate, Datagram, Linger,
// ReadSegment and Watch methods, where it has them.
//
// A goroutine reads rw all the time, up to 64 KiB ahead of the port's reader.
// It ends when rw's Read fails, which closing rw should cause.
func HalfDuplex(rw io.ReadWriteCloser, cfg HalfDuplexConfig) (*Port, error) {
	if rw == nil {
		return nil, invalid("nothing to wrap")
	}
	if cfg.Turnaround < 0 || cfg.EchoTimeout < 0 {
		return nil, fmt.Errorf("%w: Turnaround is %v and EchoTimeout %v, want neither negative", ErrConfig, cfg.Turnaround, cfg.EchoTimeout)
	}
	cfg.EchoTimeout = cmp.Or(cfg.EchoTimeout, 100*time.Millisecond)
	h := &halfDuplex{rw: rw, cfg: cfg, writing: newLock(), echoed: make(chan struct{}, 1)}
	p := &Port{name: "half-duplex", medium: h}
	if inner, ok := rw.(*Port); ok {
		p.name, p.addr, p.abandoned = inner.name, inner.addr, inner.abandoned
	}
	if r, ok := rw.(interface{ ByteRate() float64 }); ok && r.ByteRate() > 0 {
		p.byteRate, h.rate = r.ByteRate(), r.ByteRate()
	}
	p.linger = wireTime(driverQueue, h.rate)
	if l, ok := rw.(interface{ Linger() time.Duration }); ok {
		p.linger = l.Linger()
	}
	if d, ok := rw.(interface{ Datagram() bool }); ok {
		p.datagram = d.Datagram()
	}
	if _, ok := rw.(drainer); cfg.Direction != nil && !ok && h.rate <= 0 {
		return nil, invalid("Direction needs a Drain or ByteRate method, to know when the last bit has left")
	}
	h.changed.L = &h.mu
	h.ctx, h.cancel = context.WithCancel(context.Background())
	go h.pump()
	return p, nil
}

type drainer interface{ Drain() error }

const (
	maxReadAhead = 64 << 10
	// echoChunk is the most of our own bytes that an adapter may return at once.
	echoChunk = 64
)

type halfDuplex struct {
	rw      io.ReadWriteCloser
	cfg     HalfDuplexConfig
	rate    float64
	ctx     context.Context // ended by Close
	cancel  context.CancelFunc
	writing lock
	echoed  chan struct{} // signals progress of the echo

	mu        sync.Mutex
	changed   sync.Cond
	unread    bytes.Buffer
	consumed  int64   // the offset of unread's first byte
	ends      []int64 // offsets at which segments end, each once
	readErr   error
	closed    bool
	lastHeard time.Time
	expected  []byte // the part of the echo still to come
	garbled   bool
}

func (h *halfDuplex) pump() {
	read := func(p []byte) (int, bool, error) {
		n, err := h.rw.Read(p)
		return n, false, err
	}
	if r, ok := h.rw.(segmentReader); ok {
		read = r.ReadSegment
	}
	for buf := make([]byte, 1024); ; {
		n, end, err := read(buf)
		n = possible(n, buf)
		if !h.receive(buf[:n], end, err) {
			return
		}
		if n == 0 && !end { // a port that polls must not make us spin
			_ = sleep(h.ctx, time.Millisecond)
		}
	}
}

// receive files the result of one read, and reports whether to read again.
func (h *halfDuplex) receive(b []byte, end bool, err error) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	// A garbled echo is removed too: parts of it could pass for the peer's frames.
	echo := min(len(b), len(h.expected))
	garbled := !bytes.Equal(b[:echo], h.expected[:echo])
	h.expected, h.garbled, b = h.expected[echo:], h.garbled || garbled, b[echo:]
	if len(b) > 0 || garbled {
		h.lastHeard = time.Now()
	}
	h.unread.Write(b)
	if at := h.consumed + int64(h.unread.Len()); end && (len(h.ends) == 0 || h.ends[len(h.ends)-1] != at) {
		h.ends = append(h.ends, at)
	}
	h.readErr = err
	if echo > 0 || err != nil {
		select {
		case h.echoed <- struct{}{}:
		default:
		}
	}
	if len(b) > 0 || end || err != nil {
		h.changed.Broadcast()
	}
	for h.unread.Len() >= maxReadAhead && !h.closed && err == nil {
		h.changed.Wait()
	}
	return err == nil && !h.closed
}

func (h *halfDuplex) ReadSegment(p []byte) (n int, end bool, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for h.closed || h.unread.Len() == 0 && len(h.ends) == 0 {
		if h.closed {
			return 0, false, ErrClosed
		}
		if h.readErr != nil {
			return 0, false, h.readErr
		}
		h.changed.Wait()
	}
	if end = len(h.ends) > 0 && h.ends[0]-h.consumed <= int64(len(p)); end {
		p, h.ends = p[:h.ends[0]-h.consumed], h.ends[1:]
	}
	n = copy(p, h.unread.Next(len(p)))
	h.consumed += int64(n)
	h.changed.Broadcast()
	return n, end, nil
}

func (h *halfDuplex) Write(p []byte) (n int, err error) {
	h.writing.acquire()
	defer h.writing.release()
	defer func() {
		if err != nil && h.ctx.Err() != nil {
			err = ErrClosed
		}
	}()
	if err := h.claimBus(p); err != nil {
		return 0, h.judgeEcho(len(p), err)
	}
	start := time.Now()
	if h.cfg.Direction == nil {
		n, err = writeAll(h.rw, p)
	} else {
		n, err = writeDirected(h.rw, p, h.cfg.Direction, func() error {
			if d, ok := h.rw.(drainer); ok {
				return d.Drain()
			}
			return sleep(h.ctx, wireTime(len(p), h.rate)-time.Since(start))
		})
	}
	if !h.cfg.Echo {
		return n, err
	}
	if err == nil {
		err = h.awaitEcho(len(p))
	}
	return n, h.judgeEcho(len(p), err)
}

// claimBus waits for the turnaround, and from that instant expects p's echo.
func (h *halfDuplex) claimBus(p []byte) error {
	for {
		h.mu.Lock()
		wait := h.cfg.Turnaround - time.Since(h.lastHeard) // never positive before the first byte
		if wait <= 0 && h.cfg.Echo {
			h.expected, h.garbled = p, false
		}
		h.mu.Unlock()
		if err := sleep(h.ctx, wait); err != nil || wait <= 0 {
			return err
		}
	}
}

// awaitEcho returns when the echo is complete, or has paused for too long.
func (h *halfDuplex) awaitEcho(size int) error {
	limit := max(h.cfg.EchoTimeout, h.cfg.EchoTimeout+wireTime(min(size, echoChunk), h.rate)) // the sum may overflow
	timeout := time.NewTimer(limit)
	defer timeout.Stop()
	for {
		h.mu.Lock()
		missing, readErr := len(h.expected), h.readErr
		h.mu.Unlock()
		if missing == 0 {
			return nil
		}
		if readErr != nil {
			return fmt.Errorf("%w: %w", ErrDisconnected, readErr)
		}
		select {
		case <-h.echoed:
			timeout.Reset(limit)
		case <-timeout.C:
			return nil
		case <-h.ctx.Done():
			return ErrClosed
		}
	}
}

// judgeEcho stops expecting an echo, and gives the outcome of the Write.
func (h *halfDuplex) judgeEcho(size int, err error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	missing := len(h.expected)
	h.expected = nil
	switch {
	case err != nil:
		return err
	case missing == size:
		return temporaryError{fmt.Errorf("%w: no echo; if the adapter gives none, turn echo off", ErrCollision)}
	case missing > 0:
		return temporaryError{fmt.Errorf("%w: %d of %d bytes were not echoed", ErrCollision, missing, size)}
	case h.garbled:
		return temporaryError{fmt.Errorf("%w: the echo differs from what was sent", ErrCollision)}
	}
	return nil
}

// writeDirected releases the bus whatever else fails.
func writeDirected(w io.Writer, p []byte, direction func(transmit bool) error, drain func() error) (n int, err error) {
	if err = direction(true); err == nil {
		if n, err = writeAll(w, p); err == nil {
			err = drain()
		}
	}
	return n, errors.Join(err, direction(false))
}

func (h *halfDuplex) Watch(f func(bool, error)) {
	if w, ok := h.rw.(watcher); ok {
		w.Watch(f)
	}
}

func (h *halfDuplex) Close() error {
	h.cancel()
	h.mu.Lock()
	again := h.closed
	h.closed = true
	h.changed.Broadcast()
	h.mu.Unlock()
	if again {
		return nil
	}
	return h.rw.Close()
}
