package transport

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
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
	// is, the wrapped value needs a method Drain() error or ByteRate; with both,
	// the later counts. Direction is part of the Write, so it must not call
	// Write, SetBaud or Break.
	// For RTS on a serial endpoint, use the rs485 parameter instead.
	Direction func(transmit bool) error
}

// HalfDuplex wraps rw for a half-duplex bus, and takes it over: closing the
// port closes rw. Where rw has a Port's optional methods, such as ByteRate, Watch
// and SetBaud, the port forwards them.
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
	h := &halfDuplex{rw: rw, cfg: cfg, writing: newLock()}
	p := &Port{name: "half-duplex", medium: h}
	if inner, ok := rw.(*Port); ok {
		p.name, p.addr, p.abandoned = inner.name, inner.addr, inner.abandoned
	}
	p.linger = wireTime(driverQueue, byteRateOf(h.rw))
	if l, ok := rw.(interface{ Linger() time.Duration }); ok {
		p.linger = l.Linger()
	}
	if d, ok := rw.(interface{ Datagram() bool }); ok {
		p.datagram = d.Datagram()
	}
	if _, ok := rw.(drainer); cfg.Direction != nil && !ok && byteRateOf(h.rw) == 0 {
		return nil, invalid("Direction needs a Drain or ByteRate method, to know when the last bit has left")
	}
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
	ctx     context.Context // ended by Close
	cancel  context.CancelFunc
	writing lock

	mu        monitor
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
		marker, ok := h.rw.(interface{ EndOfSegment() bool })
		return n, ok && marker.EndOfSegment(), err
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
	h.mu.wake()
	h.mu.await(func() bool { return h.unread.Len() < maxReadAhead || h.closed || err != nil })
	return err == nil && !h.closed
}

func (h *halfDuplex) ReadSegment(p []byte) (n int, end bool, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	hasInput := func() bool { return h.unread.Len() > 0 || len(h.ends) > 0 }
	h.mu.await(func() bool { return hasInput() || h.closed || h.readErr != nil })
	switch {
	case h.closed:
		return 0, false, ErrClosed
	case !hasInput():
		return 0, false, h.readErr
	}
	end = len(h.ends) > 0 && h.ends[0]-h.consumed <= int64(len(p))
	if end {
		p, h.ends = p[:h.ends[0]-h.consumed], h.ends[1:]
	}
	n = copy(p, h.unread.Next(len(p)))
	h.consumed += int64(n)
	h.mu.wake()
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
	if h.cfg.Direction == nil {
		n, err = writeAll(h.rw, p)
	} else {
		err = whileDriving(h.cfg.Direction, func() (err error) {
			n, err = h.writeAndDrain(p)
			return err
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

// writeAndDrain returns when the last bit has left. Drain alone is not enough: it
// returns early on common USB adapters.
func (h *halfDuplex) writeAndDrain(p []byte) (int, error) {
	sentAt := time.Now().Add(wireTime(len(p), byteRateOf(h.rw)))
	n, err := writeAll(h.rw, p)
	if d, ok := h.rw.(drainer); ok && err == nil {
		err = d.Drain()
	}
	if err != nil {
		return n, err
	}
	return n, sleep(h.ctx, time.Until(sentAt))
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
	limit := max(h.cfg.EchoTimeout, h.cfg.EchoTimeout+wireTime(min(size, echoChunk), byteRateOf(h.rw))) // the sum may overflow
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(h.expected) > 0 {
		missing := len(h.expected)
		switch {
		case h.closed:
			return ErrClosed
		case h.readErr != nil:
			return fmt.Errorf("%w: %w", ErrDisconnected, h.readErr)
		case !h.mu.awaitFor(limit, func() bool { return len(h.expected) < missing || h.closed || h.readErr != nil }):
			return nil
		}
	}
	return nil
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

// whileDriving runs transmit with the bus driven, and releases it whatever fails.
func whileDriving(direction func(transmit bool) error, transmit func() error) error {
	err := direction(true)
	if err == nil {
		err = transmit()
	}
	return errors.Join(err, direction(false))
}

// SetBaud waits for a Write under way, whose echo is still due at the old rate.
func (h *halfDuplex) SetBaud(baud int) error {
	c, ok := h.rw.(interface{ SetBaud(int) error })
	if !ok {
		return errNotSerial
	}
	h.writing.acquire()
	defer h.writing.release()
	return c.SetBaud(baud)
}

// Break takes the bus as a Write does.
func (h *halfDuplex) Break(d time.Duration) error {
	c, ok := h.rw.(interface{ Break(time.Duration) error })
	if !ok {
		return errNotSerial
	}
	h.writing.acquire()
	defer h.writing.release()
	if h.claimBus(nil) != nil {
		return ErrClosed
	}
	if h.cfg.Direction == nil {
		return c.Break(d)
	}
	return whileDriving(h.cfg.Direction, func() error { return c.Break(d) })
}

func (h *halfDuplex) Close() error {
	h.cancel()
	var again bool
	h.mu.update(func() { again, h.closed = h.closed, true })
	if again {
		return nil
	}
	return h.rw.Close()
}
