// Package arq delivers messages reliably over a [stream.Link]: one that was
// acknowledged arrived once and in order, and one that was not is reported.
//
// [KEN] and [ACE] give a [Conn], which is itself a link of messages. [RALink]
// gives the length frames and error replies of RA-Link, which has no
// acknowledgements.
//
// The link below may lose frames, but must not reorder them. docs/reliability.md
// has the rules on the wire, and says what a restart can still do.
package arq

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// Config tunes a [Conn]. The zero value is stop-and-wait with an adaptive timer,
// which the simplest firmware can answer. An option for one protocol alone is an
// error with the other.
type Config struct {
	// Timeout is the wait for an answer, after the frame's time on the wire,
	// until a round trip has been measured. It is 500 ms by default.
	Timeout time.Duration
	// FixedTimeout makes every wait Timeout: no measuring, backoff or jitter.
	FixedTimeout bool
	// MaxTimeout is where backoff stops, unless Timeout or the round trip is
	// longer. It is 2 s by default.
	MaxTimeout time.Duration
	// Retries is how often a frame is sent again before its message fails: 12 by
	// default, and never if negative.
	Retries int
	// Prime sends an empty message before the first, so that the first cannot be
	// taken for a repeat of what was sent before a restart. A KEN connection
	// does not need it.
	Prime bool
	// KeepAlive, if set, pings the peer after this much silence. A peer that
	// stops answering gives a Lost event, and a Restored event when it is back.
	KeepAlive time.Duration
	// Linger is the silence that [Conn.Shutdown] waits for, in case the last
	// acknowledgement was lost. By default it is 1.5 times MaxTimeout plus a
	// frame's time on the wire; negative means none.
	Linger time.Duration
	// Queue is how many messages may wait to be read, and how many sends may be
	// outstanding beyond the window: 64 by default, 65,536 at most.
	Queue int
	// Logger, if set, hears of events, retransmissions and failures.
	Logger *slog.Logger

	// Strict applies the ACE document's rule: a send fails with [ErrInterrupted]
	// if anything but its acknowledgement arrives, other than a repeat or a late
	// answer to an earlier frame. ACE only.
	Strict bool

	// Window is how many frames may await acknowledgement: 1 by default, and at
	// most half the sequence numbers, so 7, or 63 on KEN-A. Give both ends the
	// same. Above 1 it implies Connect. KEN only.
	Window int
	// Connect opens a connection before sending, and again after a restart or an
	// abandoned send. The peer's requests are accepted either way. KEN only.
	Connect bool
	// Accept, if set, decides on each request to connect, whose data is the
	// message's payload, and data outside a connection is refused. It must return
	// promptly, and must not call the Conn. KEN only.
	Accept func(request Message) bool
	// From and To are this end's address and the peer's, on a link that is not a
	// mux's view of one peer. Frames between other addresses are ignored. Without
	// To, every sender is answered, and sends go to the first one heard. KEN only.
	From, To ken.Num
	// MaxSeq is the number after which sequence numbers return to 1, for firmware
	// that rolls over early. By default it is the format's highest. On KEN-A, with
	// the default or 14, the peer's own frames may count to either. KEN only.
	MaxSeq int
	// Data is the data type of every payload sent. By default that is ASCII for
	// 7-bit bytes, and otherwise binary. KEN-A only.
	Data ken.DataType
	// BusyTimeout is how long a peer may answer "busy", and take nothing, before
	// the send fails with [ErrRefused]: 30 s by default, and for ever if negative.
	// KEN only.
	BusyTimeout time.Duration
	// ReportDamage answers a damaged frame with "checksum error", so that the peer
	// need not wait for its timer. It is for a full-duplex link with two ends,
	// since nobody can tell whom a damaged frame was for. KEN only.
	ReportDamage bool
}

const (
	defaultQueue = 64
	maxQueue     = 1 << 16
	maxWait      = 24 * time.Hour // keeps sums of timeouts far from overflow
)

// settled returns c with its defaults filled in, and what is wrong with it.
func (c Config) settled() (Config, error) {
	var err error
	switch {
	case c.Timeout < 0 || c.Timeout > maxWait:
		err = badConfig(fmt.Sprintf("Timeout is %v; it must be from 0 to %v", c.Timeout, maxWait))
	case c.MaxTimeout < 0 || c.MaxTimeout > maxWait:
		err = badConfig(fmt.Sprintf("MaxTimeout is %v; it must be from 0 to %v", c.MaxTimeout, maxWait))
	case c.KeepAlive < 0:
		err = badConfig(fmt.Sprintf("KeepAlive is %v; it must not be negative", c.KeepAlive))
	case c.Window < 0:
		err = badConfig(fmt.Sprintf("Window is %d; it must not be negative", c.Window))
	default:
		err = checkQueue(c.Queue)
	}
	c.Timeout = cmp.Or(c.Timeout, 500*time.Millisecond)
	c.MaxTimeout = max(cmp.Or(c.MaxTimeout, 2*time.Second), c.Timeout)
	c.Retries = max(cmp.Or(c.Retries, 12), 0)
	c.Queue = cmp.Or(c.Queue, defaultQueue)
	c.Window = max(c.Window, 1)
	c.Connect = c.Connect || c.Window > 1
	return c, err
}

func checkQueue(n int) error {
	if n < 0 || n > maxQueue {
		return badConfig(fmt.Sprintf("Queue is %d; it must be from 0 to %d", n, maxQueue))
	}
	return nil
}

func badConfig(problem string) error {
	return errors.New("arq: invalid configuration: " + problem)
}

// Message is a received message with its addresses, which are absent for ACE and
// wherever the frame had none.
type Message struct {
	Payload  []byte
	From, To ken.Num
	// Prime marks an empty ACE message that is the first, or whose number does not
	// follow the last. [Config].Prime and [Conn.Ping] look like that, but so does
	// a restarted sender's own empty message, so it is delivered all the same.
	Prime bool
}

// Stats counts what a [Conn] has done.
type Stats struct {
	MessagesOut   int64 // messages acknowledged by the peer
	BytesOut      int64 // payload in those
	Failed        int64 // messages accepted for sending that ended in an error
	Resent        int64 // frames sent again, for any reason
	Timeouts      int64 // waits for an answer that ran out
	MessagesIn    int64 // messages queued for the application
	BytesIn       int64 // payload in those
	Duplicates    int64 // frames that came again, and were not delivered again
	Deferred      int64 // frames left for the peer to repeat, for want of room
	Dropped       int64 // unacknowledged messages with no room or no connection, and unusable frames
	Incomplete    int64 // messages given up because a sub-frame, or a frame before them, never came
	Connections   int64 // connections opened, by either end
	EventsDropped int64 // events that found their channel full

	RoundTrip time.Duration // smoothed, without the sent frame's time on the wire; 0 until measured
	Timeout   time.Duration // the wait for an answer at present
}
