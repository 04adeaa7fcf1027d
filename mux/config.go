package mux

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

var (
	// ErrAddress matches the error for an address that the link cannot carry.
	ErrAddress = errors.New("address out of range")
	// ErrInUse matches the error for an address or name that is already taken.
	ErrInUse = errors.New("already in use")
	// ErrBroadcast matches the refusal to ask for, or to give, an
	// acknowledgement of a broadcast.
	ErrBroadcast = errors.New("a broadcast is never acknowledged")
	// ErrOverflow matches the notice that frames are being dropped.
	ErrOverflow = errors.New("queue overflow")
)

const (
	maxAddr     = 127
	maxQueue    = 1 << 16
	maxDuration = 24 * time.Hour // keeps sums of durations from overflowing
)

// Addressing says which addresses a network writes in its frames.
//
// A master that writes only "to", with devices that write only "from", needs no
// setting: give the master address 0.
type Addressing uint8

const (
	// FromAndTo writes both addresses.
	FromAndTo Addressing = iota
	// ToOnly writes no "from". A frame without one is credited to the peer whose
	// reply a half-duplex bus is waiting for, or else to the node's only peer.
	ToOnly
	// FromOnly writes no "to". A frame without one is meant for every local
	// node, and is not a broadcast; so KEN-C and KEN-D then have no broadcasts.
	FromOnly
)

// Config tunes a [Mux]. The zero value suits a full-duplex link.
type Config struct {
	// HalfDuplex allows one transaction at a time on the whole link, as RS-485
	// needs. Set it on the host and on the devices.
	HalfDuplex bool
	// ReplyTimeout is how long a peer may take to reply, beyond the time that
	// both frames spend on the wire. It ends a request, and frees a half-duplex
	// bus. It is 100 ms by default with HalfDuplex, and 1 s without.
	// [Peer.SetReplyTimeout] changes it for one device.
	ReplyTimeout time.Duration
	// Turnaround is the silence between a frame heard on a half-duplex bus and
	// the next one sent: 1 ms by default. Where devices also start transactions,
	// one longer than the adapters hold received bytes avoids most collisions.
	Turnaround time.Duration
	// Addressing says which addresses the network uses.
	Addressing Addressing
	// Unnumbered keeps [Peer.Request] from numbering requests and comparing the
	// numbers of replies, for devices that count their own frames.
	Unnumbered bool
	// Path holds the limits of the narrowest format between here and the peers,
	// if a [Router] is in between. Views then report the narrower Protocol,
	// Payload, Seq and Parts, so that ARQ sends only what can cross. If it names
	// no Protocol, fields left at 0 narrow nothing.
	Path framers.Limits
	// Queue is how many received frames each view holds: 64 by default, 65,536
	// at most.
	Queue int
	// Logger, if set, hears of the mux's own notices, and of the link's end.
	Logger *slog.Logger
	// ScanGap is the silence before each probe of [Node.Scan], for firmware that
	// reads nothing while it deals with a frame. By default it is 10 ms plus a
	// probe's wire time on a line of known speed, and none elsewhere. Negative
	// turns it off.
	ScanGap time.Duration
	// Seed, if not 0, fixes the random slots that a frame waits on a half-duplex
	// bus. It lets a test replay a recording. Leave it 0 otherwise. Two stations with
	// the same seed would wait equally long, and could collide again and again.
	Seed uint64
}

func (c Config) check() error {
	var addressing error
	if c.Addressing > FromOnly {
		addressing = fmt.Errorf("mux: Addressing is %d; use FromAndTo, ToOnly or FromOnly", c.Addressing)
	}
	return errors.Join(addressing,
		inRange("Queue", c.Queue, maxQueue),
		inRange("ReplyTimeout", c.ReplyTimeout, maxDuration),
		inRange("ScanGap", max(c.ScanGap, 0), maxDuration),
		inRange("Turnaround", c.Turnaround, maxDuration))
}

func inRange[T int | time.Duration](field string, v, limit T) error {
	if v < 0 || v > limit {
		return fmt.Errorf("mux: %s is %v; the range is 0 to %v", field, v, limit)
	}
	return nil
}

func (c Config) withDefaults() Config {
	if c.HalfDuplex {
		c.ReplyTimeout = cmp.Or(c.ReplyTimeout, 100*time.Millisecond)
	}
	c.ReplyTimeout = cmp.Or(c.ReplyTimeout, time.Second)
	c.Turnaround = cmp.Or(c.Turnaround, time.Millisecond)
	c.Queue = cmp.Or(c.Queue, 64)
	return c
}

func validAddress(addr int) bool { return addr >= 0 && addr <= maxAddr }

// checkAddr refuses an address that a link cannot carry. One that does not state
// its limits is given KEN-A's.
func checkAddr(info stream.Info, addr int) error {
	if limit := addrLimit(info); addr < 0 || addr > limit {
		return fmt.Errorf("mux: %w: %d; %s has 0 to %d", ErrAddress, addr, cmp.Or(info.Protocol, "KEN"), limit)
	}
	return nil
}

func addrLimit(info stream.Info) int {
	if info.Protocol == "" {
		return maxAddr
	}
	return min(info.Addr, maxAddr)
}

func notSent(err error) error { return fmt.Errorf("%w: %w", stream.ErrNotSent, err) }
