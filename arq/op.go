package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// kind sorts the exchanges that the sender runs. Only messages share the window;
// each of the others has it alone.
type kind uint8

const (
	opMessage  kind = iota
	opPrime         // an empty frame that settles which number the peer saw last
	opPing          // a ping flag, or where there is none a prime's frame
	opFeatures      // KEN-A's feature request
	opAsk           // a request to connect
	opBreak         // a request to disconnect
)

// op is one exchange, from being queued until its outcome is reported.
type op struct {
	kind    kind
	payload []byte
	done    func(error) // nil for an op that the sender runs for the first in its queue
	chain   *chain

	cut      int  // frames made so far
	linked   bool // it travels in a connection
	cleared  bool // a break has gone before this ask
	exposed  bool // some of it may have left
	requeued bool // it has already been moved to a new connection once
	over     bool // its outcome is decided

	unreported error // why it failed, while the link still has its only frame

	rtt      time.Duration
	features ken.Elements
}

// chain ties together messages that must arrive without a gap: once one has
// failed, or the connection has changed, the rest are not sent.
type chain struct {
	err    error
	pinned bool
	epoch  uint16
}

type slotState uint8

const (
	due     slotState = iota // to be written
	writing                  // with the link
	waiting                  // for an answer, until its deadline
	parked                   // the peer is busy
	acked
)

// slot is one frame in the window.
type slot struct {
	op          *op
	payload     []byte
	seq         int
	part, parts int
	state       slotState

	tries  int  // writes that count against Config.Retries
	copies int  // writes that may have left
	denied int  // copies that the peer said it did not take
	busy   int  // times the peer was busy
	plain  int  // answers to an ask that ignored connection control
	probe  bool // it is going again because of a timeout

	// Writes are numbered. order is this frame's latest, and since the earliest
	// that may still be answered, or 0 if none may.
	order, since uint64

	size     int       // bytes on the wire
	err      error     // of the latest write
	start    time.Time // when the latest write began
	end      time.Time // when its last byte was due out
	deadline time.Time
}

// numbers is a cyclic range of sequence numbers.
type numbers struct{ first, count int }

func (n numbers) add(seq, d int) int { return n.first + (seq-n.first+d+n.count)%n.count }

// distance returns how far to is ahead of from.
func (n numbers) distance(from, to int) int { return (to - from + n.count) % n.count }
