package mux

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// bus decides when this station may send on a half-duplex line, where two that send
// at once destroy both frames. It is guarded by turns.mu.
//
// A transaction is a question and its reply. The rules are:
//
//  1. A question, ours or overheard, reserves the bus until its reply or its timeout.
//  2. An answer waits only for the turnaround, whoever has the bus.
//  3. A station that has just answered may go on at once. That is how a polled device
//     sends its data behind the acknowledgement.
//  4. Any other frame waits until the line has been silent for a backoff of one slot
//     or more. A slot is long enough to hear that another station has begun.
type bus struct {
	line       *line
	turnaround time.Duration
	timeout    time.Duration // for others' questions

	state       busState
	transaction transaction // unless the state is busIdle
	quietSince  time.Time   // the latest frame heard, or the latest timeout
	backoff     backoff
	carrier     carrierSense
	timeouts    int64 // of our own questions
}

// busState says who has reserved the bus. docs/buses.md has the diagram.
type busState uint8

const (
	busIdle      busState = iota // nobody
	busAsking                    // we have, and our question is being written
	busAwaiting                  // we have, and wait for the reply
	busOverheard                 // another station has, and waits for a reply that may be ours to give
)

// transaction is a question that has not been answered yet.
type transaction struct {
	asker, asked int // 0 if the frame did not say
	question     question
	deadline     time.Time // not yet set in busAsking
}

func transactionOf(f *ken.Frame) transaction {
	return transaction{asker: f.From.Int(), asked: f.To.Int(), question: questionOf(f)}
}

func (b *bus) ours() bool { return b.state == busAsking || b.state == busAwaiting }

// fromAskedToAsker reports whether f can be going the way of the awaited reply.
func (b *bus) fromAskedToAsker(f *ken.Frame) bool {
	return b.state != busIdle &&
		sameAddress(f.From.Int(), b.transaction.asked) && sameAddress(f.To.Int(), b.transaction.asker)
}

// slot is the other station's turnaround, a millisecond for its adapter, and the
// time for its first bytes to arrive.
func (b *bus) slot() time.Duration {
	return b.turnaround + time.Millisecond + b.line.info.WireTime(6)
}

// due returns the earliest time for t's turn, or a time to look again.
func (b *bus) due(t *ticket, now time.Time) time.Time {
	if t.urgent {
		return b.quietSince.Add(b.turnaround) // rule 2
	}
	b.expire(now)
	if b.state != busIdle {
		return b.transaction.deadline // rule 1
	}
	backoff := time.Duration(b.backoff.slots) * b.slot() // rules 3 and 4
	due := later(b.quietSince, b.line.free).Add(backoff)
	if due.After(now) {
		return due
	}

	// Bytes that are not a frame yet may be one that is under way. But endless noise
	// must not stop us for good: no frame lasts longer than the largest one.
	info := &b.line.info
	first, latest, sensed := b.carrier.sense(now)
	if !sensed || now.Sub(first) > b.timeout+info.WireTime(info.Frame) {
		return now
	}
	// The backoff keeps the stations that saw the same bytes from starting together.
	return latest.Add(info.IdleGap + backoff + b.slot())
}

// expire ends a transaction whose time is up.
func (b *bus) expire(now time.Time) {
	if b.state == busIdle || b.state == busAsking || now.Before(b.transaction.deadline) {
		return
	}
	if b.state == busAwaiting {
		b.timeouts++
		b.backoff.widen()
	}
	b.state = busIdle
	b.quietSince = later(b.quietSince, b.transaction.deadline)
	b.backoff.draw(now)
}

// beginTurn notes that t's frame is about to be written. A question reserves the bus
// already, since its reply can come before the link's Send returns.
func (b *bus) beginTurn(t *ticket) {
	f := &t.frame
	b.expire(t.began)
	b.carrier.lower()
	switch {
	case t.request != nil || f.WantsAnswer() && f.To != ken.Broadcast:
		b.state, b.transaction = busAsking, transactionOf(f)
	case t.urgent:
		if b.state == busOverheard && b.fromAskedToAsker(f) {
			b.state = busIdle // we were the one asked
		}
		b.backoff.slots = 0 // rule 3
	case b.backoff.slots > 0:
		b.backoff.draw(t.began)
	}
}

// endTurn notes that a write is over. If it was a question, that gets the deadline.
func (b *bus) endTurn(sent bool, deadline time.Time) {
	if b.state != busAsking {
		return
	}
	if !sent {
		b.state = busIdle
		return
	}
	b.state = busAwaiting
	b.transaction.deadline = deadline
}

// hear takes a frame from the bus. The reply to the open question frees the bus, and
// another's question reserves it. Either way we draw a new backoff. If the frame is from
// the device that we asked, hear returns that address, and otherwise 0.
func (b *bus) hear(f *ken.Frame, now time.Time) (asked int) {
	b.expire(now)
	b.quietSince = now
	b.carrier.account()
	b.carrier.lower()

	fromAsked := b.fromAskedToAsker(f)
	if fromAsked && b.ours() {
		asked = b.transaction.asked
	}
	if fromAsked && b.transaction.question.answeredBy(f) {
		if b.ours() {
			b.backoff.narrow()
			b.line.free = now // the question has left, whatever the estimate said
		}
		b.state = busIdle
	}

	if f.WantsAnswer() && !b.line.info.isToAll(f) {
		b.backoff.otherAsked = now
		// Our own transaction stands, since its reply may still come, unless the
		// device that we asked has asked us something in place of replying.
		if !b.ours() || fromAsked {
			b.state, b.transaction = busOverheard, transactionOf(f)
			b.transaction.deadline = b.line.replyDeadline(now, b.timeout)
		}
	}
	b.backoff.draw(now)
	return asked
}

const (
	// smallWindow is the largest contention window while we alone ask questions, and
	// the smallest while others do too.
	smallWindow = 4
	// maxWindow is enough to part 127 stations.
	maxWindow = 256
	// contentionMemory is how long after another's question the bus counts as contended.
	contentionMemory = 10 * time.Second
)

// backoff is binary exponential backoff. A collision shows only as a timeout, so each
// timeout doubles the contention window, and each reply halves it. A lone master's
// timeouts come from dead devices and not from collisions, so its window stays small.
type backoff struct {
	slots      int       // to wait before the next turn
	window     int       // slots is drawn from 1 to this
	otherAsked time.Time // the latest question from another station
	random     *rand.Rand
}

// newBackoff takes Config.Seed.
func newBackoff(seed uint64) backoff {
	seed = cmp.Or(seed, rand.Uint64())
	return backoff{window: 1, random: rand.New(rand.NewPCG(seed, seed))}
}

func (b *backoff) widen()  { b.window *= 2 }
func (b *backoff) narrow() { b.window /= 2 }

func (b *backoff) draw(now time.Time) {
	least, most := 1, smallWindow
	if now.Sub(b.otherAsked) < contentionMemory {
		least, most = smallWindow, maxWindow
	}
	b.window = min(max(b.window, least), most)
	b.slots = 1 + b.random.IntN(b.window)
}
