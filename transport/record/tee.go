package record

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/transport/internal/pcapng"
)

// Config holds the options of a [Tee].
type Config struct {
	// IdleGap is the idle gap of the link that reads the Tee, if it has one of its
	// own. It is saved, so that the file gives the frames that the link saw.
	IdleGap time.Duration
}

// A Tee is a port that records all that is read from it and written to it. It
// has a transport's optional methods, and answers for a port that lacks one as
// a plain byte stream would. Once recording fails, reads and writes return
// that error, with the count of the bytes that they did move.
type Tee struct {
	port  io.ReadWriteCloser
	file  io.Closer
	w     *pcapng.Writer
	start time.Time
	last  atomic.Int64 // the latest stamp, in nanoseconds from start
	sides [2]side

	closeOnce sync.Once
	closeErr  error
}

// side times one direction. Its lock is held across the port's call, so that
// packets are recorded in the order of their bytes.
type side struct {
	sync.Mutex
	stamp  time.Time     // of the last packet
	done   time.Time     // when the last write returned
	silent time.Duration // how long the line has been seen idle since then
}

// NewTee records port in file. Closing the Tee closes both; if NewTee fails it
// closes neither.
func NewTee(port io.ReadWriteCloser, file io.WriteCloser, cfg Config) (*Tee, error) {
	t := &Tee{port: port, file: file, start: time.Now()}
	w, err := pcapng.NewWriter(file, pcapng.Info{IdleGap: cfg.IdleGap, ByteRate: t.ByteRate(), Datagram: t.Datagram()})
	if err != nil {
		return nil, err
	}
	t.w = w
	return t, nil
}

// now follows the monotonic clock: setting the system's must not fake a gap.
func (t *Tee) now() time.Time { return t.start.Add(time.Since(t.start)) }

// stamp returns the time for a packet. No two are the same, however coarse the
// clock, since only their times tell a Player whether a request or a reply came first.
func (t *Tee) stamp() time.Time {
	for {
		last := t.last.Load()
		next := max(int64(time.Since(t.start)), last+1)
		if t.last.CompareAndSwap(last, next) {
			return t.start.Add(time.Duration(next))
		}
	}
}

// Read reads from the port and records what came.
func (t *Tee) Read(p []byte) (int, error) {
	for {
		n, end, err := t.ReadSegment(p)
		if n > 0 || !end || err != nil {
			return n, err
		}
	}
}

// ReadSegment is Read, and also reports the end of a datagram or a connection.
func (t *Tee) ReadSegment(p []byte) (n int, end bool, err error) {
	s := &t.sides[pcapng.RX]
	s.Lock()
	defer s.Unlock()
	if err := t.w.Err(); err != nil {
		return 0, false, err
	}
	asked := t.now()
	if port, ok := t.port.(interface {
		ReadSegment(p []byte) (int, bool, error)
	}); ok {
		n, end, err = port.ReadSegment(p)
	} else {
		n, err = t.port.Read(p)
		wrapper, ok := t.port.(interface{ EndOfSegment() bool })
		end = ok && wrapper.EndOfSegment()
	}
	s.silent += t.now().Sub(asked)
	if n > 0 || end {
		err = t.record(pcapng.Packet{Direction: pcapng.RX, Time: t.stamp(), Data: p[:max(n, 0)], End: end}, err)
	}
	return n, end, err
}

// Write writes to the port and records the bytes that it took.
func (t *Tee) Write(p []byte) (int, error) {
	s := &t.sides[pcapng.TX]
	s.Lock()
	defer s.Unlock()
	if err := t.w.Err(); err != nil {
		return 0, err
	}
	began := t.stamp()
	n, err := t.port.Write(p)
	if n > 0 {
		s.silent, s.done = began.Sub(s.done), t.now()
		cut := err != nil && n < len(p)
		err = t.record(pcapng.Packet{Direction: pcapng.TX, Time: began, Data: p[:n], End: cut || t.w.Info().Datagram}, err)
	}
	return n, err
}

// record writes p and returns the error for the caller of the port, whose own
// was portErr. A failure to record comes first: an io.EOF would hide it.
func (t *Tee) record(p pcapng.Packet, portErr error) error {
	s, gap := &t.sides[p.Direction], t.w.Info().IdleGap
	p.Held = gap > 0 && !s.stamp.IsZero() && p.Time.Sub(s.stamp) >= gap && s.silent < gap
	s.stamp, s.silent = p.Time, 0
	if err := t.w.Write(p); err != nil {
		return err
	}
	return portErr
}

// ByteRate returns the port's speed in bytes a second, or 0 if it has none.
func (t *Tee) ByteRate() float64 {
	if port, ok := t.port.(interface{ ByteRate() float64 }); ok {
		return port.ByteRate()
	}
	return 0
}

// Datagram reports whether the port carries datagrams.
func (t *Tee) Datagram() bool {
	port, ok := t.port.(interface{ Datagram() bool })
	return ok && port.Datagram()
}

// Linger returns the longest that the port's Close waits for written bytes to leave.
func (t *Tee) Linger() time.Duration {
	if port, ok := t.port.(interface{ Linger() time.Duration }); ok {
		return port.Linger()
	}
	return 0
}

// Watch has f told of lost and regained connections, if the port reports them.
func (t *Tee) Watch(f func(connected bool, cause error)) {
	if port, ok := t.port.(interface{ Watch(func(bool, error)) }); ok {
		port.Watch(f)
	}
}

// WatchNotices has f told of the port's notices, if it has any.
func (t *Tee) WatchNotices(f func(notice error)) {
	if port, ok := t.port.(interface{ WatchNotices(func(error)) }); ok {
		port.WatchNotices(f)
	}
}

// AwaitConnection blocks while the port has no connection, if it can be without one.
func (t *Tee) AwaitConnection(ctx context.Context) error {
	if port, ok := t.port.(interface{ AwaitConnection(context.Context) error }); ok {
		return port.AwaitConnection(ctx)
	}
	return nil
}

// RemoteAddr returns the peer of a socket, and nil for any other port.
func (t *Tee) RemoteAddr() net.Addr {
	if port, ok := t.port.(interface{ RemoteAddr() net.Addr }); ok {
		return port.RemoteAddr()
	}
	return nil
}

// String returns the port's name, or "" if it has none.
func (t *Tee) String() string {
	switch port := t.port.(type) {
	case interface{ Len() int }:
		return "" // a buffer, whose String is its contents
	case fmt.Stringer:
		return port.String()
	case interface{ Name() string }:
		return port.Name()
	}
	return ""
}

// closeGrace is how long Close waits for calls that are still in the port.
const closeGrace = 100 * time.Millisecond

// Close closes the port and the file. Its error includes any failure to record.
func (t *Tee) Close() error {
	t.closeOnce.Do(func() {
		portErr := t.port.Close()
		// A call that has just moved bytes must get to record them, but one on
		// a port that Close cannot interrupt must not hold Close up.
		deadline := time.Now().Add(closeGrace)
		for i := range t.sides {
			for time.Now().Before(deadline) {
				if t.sides[i].TryLock() {
					t.sides[i].Unlock()
					break
				}
				time.Sleep(time.Millisecond)
			}
		}
		t.w.Stop()
		t.closeErr = errors.Join(t.w.Err(), t.file.Close(), portErr)
	})
	return t.closeErr
}
