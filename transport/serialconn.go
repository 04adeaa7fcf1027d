package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxBuffered is more than a system, a driver and an adapter hold between them.
	// A port that takes more than this ahead of its baud rate ignores that rate,
	// as many USB devices do.
	maxBuffered = 16 << 10
	// adapterChunk is the most that a driver hands to hardware at once. The count
	// of unsent bytes may stand still for as long as that takes.
	adapterChunk = 512
	// adapterDelay is how long after a Write an adapter may begin to send.
	adapterDelay = 20 * time.Millisecond
	// flowStallLimit is how long flow control may hold the last bytes back.
	flowStallLimit = 5 * time.Second
)

// serialConn is a connection through a serial port. Its job is to know when the
// last bit has left. No system can be trusted with that: the count of unsent bytes
// leaves out the driver's queue on macOS, and tcdrain returns early on common USB
// adapters. So it asks the system, and also waits out the bytes' time on the wire.
type serialConn struct {
	device
	report *reporter
	rs485  rs485Mode
	ctx    context.Context // ended by interrupt
	cancel context.CancelFunc
	broken atomic.Bool // the device has failed, so nothing more will leave
	closed sync.Once

	// These belong to the holder of the session's writing lock.
	mode   lineMode
	sentAt time.Time // the soonest that all written so far can have left
}

func newSerialConn(d device, s serialSettings, report *reporter) *serialConn {
	c := &serialConn{device: d, report: report, rs485: s.rs485, mode: s.mode}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

func (c *serialConn) RemoteAddr() net.Addr { return remoteAddrOf(c.device) }

func (c *serialConn) interrupt() {
	c.cancel()
	c.device.interrupt()
}

func (c *serialConn) Read(p []byte) (int, error) {
	n, err := c.device.Read(p)
	c.noteFailure(err)
	return n, err
}

func (c *serialConn) noteFailure(err error) {
	if err != nil && c.ctx.Err() == nil {
		c.broken.Store(true)
	}
}

func (c *serialConn) Write(p []byte) (int, error) {
	if c.mode.flow == flowXONXOFF {
		if i := slices.IndexFunc(p, func(b byte) bool { return b == xon || b == xoff }); i >= 0 {
			return 0, temporaryError{fmt.Errorf("flow=xonxoff cannot carry the byte 0x%02X, which the device would take for flow control; "+
				"use flow=rtscts, or a format that escapes it", p[i])}
		}
	}
	if !c.switchesBus() {
		return c.transmit(p)
	}
	var n int
	err := whileDriving(c.driveBus, func() (err error) {
		n, err = c.transmit(p)
		if err != nil {
			return err
		}
		return c.awaitSent()
	})
	return n, err
}

// switchesBus reports whether we turn an RS-485 transceiver round ourselves.
func (c *serialConn) switchesBus() bool { return c.rs485 == rs485RTS || c.rs485 == rs485RTSLow }

func (c *serialConn) driveBus(transmit bool) error {
	if c.rs485 == rs485RTSLow {
		return c.setLine(lineRTS, !transmit)
	}
	return c.setLine(lineRTS, transmit)
}

func (c *serialConn) transmit(p []byte) (int, error) {
	start := time.Now()
	n, err := writeAll(c.device, p)
	c.noteFailure(err)
	c.noteWritten(start, n)
	return n, err
}

// noteWritten works out when n bytes, whose write began at start, can have left.
func (c *serialConn) noteWritten(start time.Time, n int) {
	if c.kind() == devicePty {
		return
	}
	if c.sentAt.Before(start) {
		c.sentAt = start
	}
	c.sentAt = c.sentAt.Add(c.wireTime(n))
	latest := time.Now().Add(c.wireTime(maxBuffered))
	if c.kind() == deviceUART && c.sentAt.After(latest) {
		c.sentAt = latest
	}
}

func (c *serialConn) wireTime(n int) time.Duration { return wireTime(n, c.mode.byteRate()) }

// awaitSent returns when the last bit has left, or the connection is interrupted.
func (c *serialConn) awaitSent() error {
	for n := c.queued(); n > 0; n = c.queued() {
		if err := sleep(c.ctx, min(c.wireTime(n)/2, 20*time.Millisecond)); err != nil {
			return err
		}
	}
	if err := sleep(c.ctx, time.Until(c.sentAt)); err != nil {
		return err
	}
	return abandonable(c.ctx, c.drain) // flow control may hold the last bytes back for ever
}

// awaitQuiet is awaitSent with a margin, for when a late end costs nothing.
func (c *serialConn) awaitQuiet() error {
	if err := c.awaitSent(); err != nil {
		return err
	}
	return sleep(c.ctx, time.Until(c.sentAt.Add(adapterDelay)))
}

func (c *serialConn) changeMode(next lineMode) error {
	if err := c.awaitQuiet(); err != nil {
		return err
	}
	if err := applyMode(c.device, next, c.report); err != nil {
		_, _ = c.setMode(c.mode) // a driver that refuses a rate may fall back on any other
		return err
	}
	c.mode = next
	return nil
}

func (c *serialConn) breakWhenQuiet(d time.Duration) error {
	if err := c.awaitQuiet(); err != nil {
		return err
	}
	hold := func() error {
		if err := c.sendBreak(c.ctx, d); err != nil {
			return fmt.Errorf("break: %w", err)
		}
		return nil
	}
	if c.switchesBus() {
		return whileDriving(c.driveBus, hold)
	}
	return hold()
}

// close may be called twice: by the writer and the reader of a lost connection.
func (c *serialConn) close(linger time.Duration) (err error) {
	c.closed.Do(func() {
		if linger <= 0 || c.broken.Load() {
			if c.kind() == deviceUART {
				c.discardOutput() // or the system's close waits for it
			}
			err = c.device.close(0)
			return
		}
		deadline := time.Now().Add(linger)
		if err = c.lingerUntil(deadline); err != nil {
			c.discardOutput()
			err = errors.Join(err, c.device.close(0))
			return
		}
		err = c.device.close(max(time.Until(deadline), drainPoll))
	})
	return err
}

// lingerUntil is awaitQuiet for Close, which gives up on bytes that do not move.
func (c *serialConn) lingerUntil(deadline time.Time) error {
	if c.sentAt.IsZero() { // nothing was written, or there is no wire
		return nil
	}
	stall := stallLimit + c.wireTime(adapterChunk)
	if c.mode.flow != flowNone {
		stall += flowStallLimit
	}
	if !awaitDrain(time.Until(deadline), stall, c.queued) {
		return fmt.Errorf("%w: %d bytes have not left the serial port", ErrUndelivered, c.queued())
	}
	if c.sentAt.After(deadline) {
		time.Sleep(time.Until(deadline))
		return fmt.Errorf("%w: the last bytes need another %v at %d baud",
			ErrUndelivered, c.sentAt.Sub(deadline).Round(time.Millisecond), c.mode.baud)
	}
	time.Sleep(time.Until(c.sentAt.Add(adapterDelay)))
	// Any other error of drain says that the device has gone since, as one does
	// that was told to reboot.
	if errors.Is(within(min(stall, max(time.Until(deadline), stallLimit)), c.drain), context.DeadlineExceeded) {
		return fmt.Errorf("%w: the last bytes have not left the adapter", ErrUndelivered)
	}
	return nil
}

// closeHandle runs the system's close of a serial port. That may wait for the
// hardware, and nothing can interrupt it.
func closeHandle(linger time.Duration, closeIt func() error) error {
	err := within(stallLimit+min(max(linger, 0), flowStallLimit), closeIt)
	switch {
	case !errors.Is(err, context.DeadlineExceeded):
		return err
	case linger <= 0:
		return nil
	}
	return fmt.Errorf("%w: the driver has not finished closing the port", ErrUndelivered)
}
