package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Config describes a line or a bus. The zero value is a clean line at 115200 8N1.
type Config struct {
	// Seed picks the damage. The same seed and bytes give the same noise,
	// however the bytes are split into writes.
	Seed uint64
	// Baud is the bit rate, up to 100,000,000. Default 115200.
	Baud int
	// BitsPerByte counts start, data, parity and stop bits, up to 16. Default 10.
	BitsPerByte int
	// Latency is the one-way delay after a byte's last bit, up to a minute.
	Latency time.Duration
	// Batch holds received bytes until the next multiple of this period, as the
	// latency timer of a USB adapter does (16 ms is usual). Up to a minute.
	Batch time.Duration
	// Resolution is how often a receiver is woken inside a long Write: every
	// Resolution or every 4 byte times, whichever is longer. The last byte of
	// each Write arrives on time regardless. Default 1 ms, up to a minute.
	//
	// Wake-ups are what a simulation costs. For large ones, set it just below
	// the receiver's idle gap: at 20 ms, most frames arrive in one piece.
	Resolution time.Duration

	// BitErrorRate is the chance that each of a byte's 8 data bits is flipped.
	BitErrorRate float64
	// BurstRate is the chance that a burst of wrong bytes starts at each byte.
	BurstRate float64
	// BurstLength is the number of bytes in a burst. Default 8.
	BurstLength int
	// DropRate is the chance that each byte vanishes.
	DropRate float64
	// InsertRate is the chance that a random byte appears before each byte.
	InsertRate float64
	// Outages are the times when nothing gets through.
	Outages []Outage

	// Echo makes each port of a Bus receive what it sends, as a two-wire RS-485
	// adapter does. It is an error on a Line.
	Echo bool

	// WriteBuffer is how many bytes may still be unsent when Write returns.
	// Default 64, up to 16 MiB.
	WriteBuffer int
	// ReadBuffer is how many unread bytes a port holds. Like a UART it has no
	// flow control: more are lost, and counted. Default 64 KiB, up to 16 MiB.
	ReadBuffer int
}

// Outage is a period when the cable is cut. As on a real cable, neither end is told.
type Outage struct {
	Start  time.Duration // since the line or bus was made
	Length time.Duration
	Every  time.Duration // the period with which it repeats; 0 for once
}

// Stats counts what happened on a bus, or on both directions of a line.
type Stats struct {
	BytesOut   int64 // bytes accepted by Write
	BytesIn    int64 // bytes that came off the wire, once however many ports hear them
	BitErrors  int64 // bits flipped, bursts apart
	Bursts     int64 // bursts begun
	Dropped    int64 // bytes that vanished by DropRate
	Inserted   int64 // bytes that appeared by InsertRate
	Lost       int64 // bytes sent into an outage
	Collisions int64 // writes that overlapped another port's
	Overruns   int64 // bytes that met a full read buffer
}

const (
	maxBuffer = 16 << 20
	// forever is later than any simulation, yet safe to add to itself.
	forever = 100 * 365 * 24 * time.Hour
)

func within[T int | float64 | time.Duration](name string, v, limit T) error {
	if v >= 0 && v <= limit { // false for NaN
		return nil
	}
	return fmt.Errorf("sim: invalid configuration: %s is %v, want 0 to %v", name, v, limit)
}

// resolve checks c and fills in its defaults.
func (c Config) resolve() (Config, error) {
	err := errors.Join(
		within("Baud", c.Baud, 100_000_000),
		within("BitsPerByte", c.BitsPerByte, 16),
		within("Latency", c.Latency, time.Minute),
		within("Batch", c.Batch, time.Minute),
		within("Resolution", c.Resolution, time.Minute),
		within("BitErrorRate", c.BitErrorRate, 1),
		within("BurstRate", c.BurstRate, 1),
		within("BurstLength", c.BurstLength, maxBuffer),
		within("DropRate", c.DropRate, 1),
		within("InsertRate", c.InsertRate, 1),
		within("WriteBuffer", c.WriteBuffer, maxBuffer),
		within("ReadBuffer", c.ReadBuffer, maxBuffer),
	)
	for _, o := range c.Outages {
		err = errors.Join(err,
			within("Outage.Start", o.Start, forever),
			within("Outage.Length", o.Length, forever),
			within("Outage.Every", o.Every, forever))
	}
	c.Baud = cmp.Or(c.Baud, 115200)
	c.BitsPerByte = cmp.Or(c.BitsPerByte, 10)
	c.Resolution = cmp.Or(c.Resolution, time.Millisecond)
	c.BurstLength = cmp.Or(c.BurstLength, 8)
	c.WriteBuffer = cmp.Or(c.WriteBuffer, 64)
	c.ReadBuffer = cmp.Or(c.ReadBuffer, 64<<10)
	c.Outages = slices.Clone(c.Outages)
	return c, err
}

// at reports whether o covers the time t, and a time before which that will not change.
func (o Outage) at(t time.Duration) (down bool, until time.Duration) {
	if t < o.Start {
		return false, o.Start
	}
	start, next := o.Start, forever
	if o.Every > 0 {
		start = t - (t-o.Start)%o.Every
		next = start + o.Every
	}
	if t-start < o.Length {
		return true, start + o.Length
	}
	return false, next
}
