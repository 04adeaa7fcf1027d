package arq

import (
	"cmp"
	"fmt"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// Config tunes a [Conn]. The zero value is stop-and-wait with an adaptive timer,
// which the simplest firmware can answer. An option for one protocol alone is an
// error with the others. [Packets] takes KEN's.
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
	// default, and never if negative. In a window it is also the most timeouts in a row.
	Retries int
	// Prime sends an empty frame before the first message. The peer drops a frame
	// that repeats the last sequence number it saw, and after a restart we do not
	// know that number; the empty frame sets it. KEN primes unless NoPrime is set.
	// ACE does so only if asked, since the peer's application sees the frame.
	Prime bool
	// NoPrime turns priming off, for firmware that cannot take an empty frame. Set
	// FirstSeq too, or one start in 14 may lose its first message unnoticed.
	NoPrime bool
	// FirstSeq, if set, is the sequence number to start at, in place of a random
	// one. Give it what [Conn.NextSeq] returned before a restart, and the first
	// message cannot be taken for a repeat.
	FirstSeq *int
	// Seed, if not 0, fixes the random choices: the first sequence number, unless
	// FirstSeq is set, and the jitter of retransmissions. It lets a test replay a
	// recording. Leave it 0 otherwise. Two ends with the same seed would wait
	// equally long after a collision, and could collide again and again.
	Seed uint64
	// KeepAlive, if set, pings the peer after this much silence. A peer that
	// stops answering gives a Lost event, and a Restored event when it is back.
	KeepAlive time.Duration
	// EndWhenLost ends the Conn when KeepAlive finds the peer lost, so that a loop
	// over Frames returns. Err then matches [stream.ErrNoReply].
	EndWhenLost bool
	// Linger is the silence that [Conn.Shutdown] waits for, in case the last
	// acknowledgement was lost. By default it is 1.5 times MaxTimeout plus a
	// frame's time on the wire; negative means none.
	Linger time.Duration
	// Queue is how many messages may wait to be read, and how many sends may be
	// outstanding beyond the window: 64 by default, 65,536 at most.
	Queue int
	// SendOnly is for a program that reads no messages. The peer's get no answer, so
	// that it does not count them as delivered.
	SendOnly bool
	// ManualAck holds back each message's acknowledgement until the program, having
	// read it with [Conn.ReceiveDelivery] and stored it, calls [Conn.Acknowledge].
	// Without it, a message is acknowledged once it is queued, and a crash loses the queue.
	ManualAck bool
	// Logger, if set, hears of events, retransmissions, failures and the end of the
	// link. It is called from a goroutine of its own, and cannot hold up the Conn.
	Logger *slog.Logger

	// Strict applies the ACE document's rule: a send fails with [ErrInterrupted]
	// if anything but its acknowledgement arrives, other than a repeat or a late
	// answer to an earlier frame. ACE only.
	Strict bool
	// ReplyWait is how long after an acknowledgement the next message waits for the
	// peer's reply, since a board gives up a reply that our message crosses. By default
	// it is 100 ms, until two messages in a row have had no reply, and again when the
	// peer next sends. If it is set, every message waits; if negative, none. ACE only.
	ReplyWait time.Duration

	// Window is how many frames may await acknowledgement: 1 by default, and at
	// most half the sequence numbers, so 7, or 63 on KEN-A. Give both ends the
	// same. On KEN, above 1 it implies Connect. ACE has no window.
	Window int
	// Connect opens a connection before sending, and again after a restart or an
	// abandoned send. The peer's requests are accepted either way. KEN only.
	Connect bool
	// Accept, if set, decides on each request to connect, whose data is the
	// message's payload, and data outside a connection is refused. It must return
	// promptly, since no frame is handled meanwhile, and so must not call a method of
	// the Conn that waits, such as Send or Close. KEN only.
	Accept func(request Message) bool
	// From and To are this end's address and the peer's, on a link that is not a
	// mux's view of one peer. Frames between other addresses are ignored. Without
	// To, every sender is answered, and sends go to the first one heard. KEN only.
	//
	// Without From, this end has no address, and ignores frames that are addressed to
	// any node. The exception is a listener, which answers for every address: it has
	// none of To, SendOnly and NoAddress, and hears such a frame before it sends.
	From, To ken.Num
	// NoAddress keeps an end without From from being such a listener. KEN only.
	NoAddress bool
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
	// ReportDamage answers "checksum error" to a frame whose checksum alone is wrong,
	// if it asks us for an acknowledgement, so that the peer need not wait for its
	// timer. On a shared bus the damage may be in the address, and the answer may then
	// collide with another frame. A mux's view hears of no damage. KEN only.
	ReportDamage bool
	// NoErrorControl is for a peer that has connections or sub-frames, and no
	// acknowledgements. Messages ask for none and are written once, so nil from Send
	// means only that they left. Requests to connect are still retried. KEN only.
	NoErrorControl bool
}

const (
	defaultQueue = 64
	maxQueue     = 1 << 16
	maxWait      = 24 * time.Hour // keeps sums of timeouts far from overflow
)

// withDefaults returns c with its defaults filled in, and what is wrong with it.
func (c Config) withDefaults() (Config, error) {
	var err error
	switch {
	case c.Timeout < 0 || c.Timeout > maxWait:
		err = badConfig("Timeout is %v; it must be from 0 to %v", c.Timeout, maxWait)
	case c.MaxTimeout < 0 || c.MaxTimeout > maxWait:
		err = badConfig("MaxTimeout is %v; it must be from 0 to %v", c.MaxTimeout, maxWait)
	case c.KeepAlive < 0:
		err = badConfig("KeepAlive is %v; it must not be negative", c.KeepAlive)
	case c.EndWhenLost && c.KeepAlive == 0:
		err = badConfig("EndWhenLost needs KeepAlive")
	case c.Prime && c.NoPrime:
		err = badConfig("Prime and NoPrime are both set")
	case c.ReplyWait > maxWait:
		err = badConfig("ReplyWait is %v; it must be %v at most", c.ReplyWait, maxWait)
	case c.NoAddress && c.From.Int() != 0:
		err = badConfig("From and NoAddress are both set")
	case c.Window < 0:
		err = badConfig("Window is %d; it must not be negative", c.Window)
	default:
		err = checkQueue(c.Queue)
	}
	c.Timeout = cmp.Or(c.Timeout, 500*time.Millisecond)
	c.MaxTimeout = max(cmp.Or(c.MaxTimeout, 2*time.Second), c.Timeout)
	c.Retries = max(cmp.Or(c.Retries, 12), 0)
	c.Queue = cmp.Or(c.Queue, defaultQueue)
	c.Window = max(c.Window, 1)
	return c, err
}

// refuseKENOptions is the check of a protocol that has none of KEN's features.
func (c Config) refuseKENOptions(protocol string) error {
	switch {
	case c.Connect || c.Accept != nil || c.From != 0 || c.To != 0 || c.NoAddress || c.MaxSeq != 0:
		return badConfig("%s has no connections, addresses or MaxSeq", protocol)
	case c.BusyTimeout != 0 || c.ReportDamage || c.NoErrorControl || c.Data != 0:
		return badConfig("BusyTimeout, ReportDamage, NoErrorControl and Data are for KEN")
	}
	return nil
}

func checkQueue(n int) error {
	if n < 0 || n > maxQueue {
		return badConfig("Queue is %d; it must be from 0 to %d", n, maxQueue)
	}
	return nil
}

func badConfig(format string, args ...any) error {
	return fmt.Errorf("arq: invalid configuration: "+format, args...)
}
