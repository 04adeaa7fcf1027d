package stream

import (
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"time"

	"github.com/framewire-go/framewire/framers"
)

// Config tunes a [Conn], [Scanner] or [Writer]. The zero value suits most lines.
type Config struct {
	// IdleGap is the silence that ends a partial frame; negative means never.
	// By default it is 50 ms plus four bytes' time where the line's speed is
	// known, which outlasts a USB adapter's batching. Elsewhere it is 250 ms,
	// which outlasts one TCP retransmission on a local network.
	// It is off for regular files and readers in memory that can seek.
	IdleGap time.Duration
	// FrameGap is a silence to keep after each frame written, for devices that
	// need one. It starts after the frame's time on the wire, if that is known.
	FrameGap time.Duration
	// ByteRate is the line's speed in bytes a second (baud / 10 for 8N1), for a
	// transport that cannot tell, such as a serial server behind TCP.
	ByteRate float64
	// RingSize is the size of the read buffer, from 16 bytes to 1 GiB. It is
	// 32 KiB by default, and 8 KiB for datagrams. A frame may be larger.
	RingSize int
	// Queue is the capacity of the frame channel: 64 by default, 1<<20 at most.
	Queue int
	// Logger, if set, hears of a Conn's events.
	Logger *slog.Logger
}

func (c Config) check() error {
	switch {
	case c.RingSize != 0 && (c.RingSize < 16 || c.RingSize > 1<<30):
		return fmt.Errorf("stream: RingSize is %d; the range is 16 to %d", c.RingSize, 1<<30)
	case c.Queue < 0 || c.Queue > 1<<20:
		return fmt.Errorf("stream: Queue is %d; the range is 0 to %d", c.Queue, 1<<20)
	case c.FrameGap < 0:
		return fmt.Errorf("stream: FrameGap is %v; it cannot be negative", c.FrameGap)
	case !(c.ByteRate >= 0):
		return fmt.Errorf("stream: ByteRate is %v; it must be 0 or more", c.ByteRate)
	}
	return nil
}

// The optional methods of a transport; see the package comment.
type (
	rater     interface{ ByteRate() float64 }
	segmenter interface {
		ReadSegment(p []byte) (n int, end bool, err error)
	}
	datagrammer interface{ Datagram() bool }
	lingerer    interface{ Linger() time.Duration }
	watcher     interface {
		Watch(func(connected bool, cause error))
	}
)

// byteRate returns the configured speed, or else that of r, which may be nil.
func (c Config) byteRate(r rater) float64 {
	if c.ByteRate == 0 && r != nil && r.ByteRate() > 0 {
		return r.ByteRate()
	}
	return c.ByteRate
}

func (c Config) info(r io.Reader, limits framers.Limits) Info {
	rated, _ := r.(rater)
	info := Info{Limits: limits, ByteRate: c.byteRate(rated), IdleGap: max(c.IdleGap, 0)}
	switch {
	case c.IdleGap != 0 || stored(r):
	case info.ByteRate > 0:
		info.IdleGap = 50*time.Millisecond + info.WireTime(4)
	default:
		info.IdleGap = 250 * time.Millisecond
	}
	return info
}

// stored reports whether r is a file or memory, whose reads never wait for a peer.
func stored(r io.Reader) bool {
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

// Stats counts what a [Conn], [Scanner] or [Writer] has done.
type Stats struct {
	BytesIn       int64 // read from the transport
	FramesIn      int64 // decoded
	Damaged       int64 // damage reports
	DamagedBytes  int64 // bytes in those reports
	BytesOut      int64 // written to the transport
	FramesOut     int64 // written whole
	Writes        int64 // calls of the transport's Write
	EventsDropped int64 // events that found their channel full
}

// call runs a close function, of which a zero value has none.
func call(f func() error) error {
	if f == nil {
		return nil
	}
	return f()
}

// add is a + b for durations that are not negative, without overflow.
func add(a, b time.Duration) time.Duration { return a + min(b, math.MaxInt64-a) }

// closeTransport closes c, which may be nil. That can hang with its device, so the
// wait is bounded, though not below the time that its last bytes may take to leave.
func closeTransport(c io.Closer) error {
	if c == nil {
		return nil
	}
	closeLimit := 3 * time.Second
	if l, ok := c.(lingerer); ok {
		closeLimit = add(closeLimit, max(l.Linger(), 0))
	} else if r, ok := c.(rater); ok {
		closeLimit += Info{ByteRate: r.ByteRate()}.WireTime(4096)
	}
	result := make(chan error, 1)
	go func() { result <- c.Close() }()
	limit := time.NewTimer(closeLimit)
	defer limit.Stop()
	select {
	case err := <-result:
		return err
	case <-limit.C:
		return fmt.Errorf("stream: the transport's Close has not returned after %v", closeLimit)
	}
}
