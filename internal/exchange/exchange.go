// Package exchange is the engine for request and reply: it gives requests their turns,
// waits for replies, and keeps a late reply from being taken for the next one. A
// stream.Requester has an [Exchange] for each key, and a mux.Peer has one. They do the
// sending, and say which frames can be replies.
//
// A request goes through these steps, while the link's reader calls Offer:
//
//	Acquire → Await the late replies, for LateWait → Listen → send → Await → Finish → Release
package exchange

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/internal/wait"
)

// ErrNoReply is stream.ErrNoReply.
var ErrNoReply = errors.New("no reply")

// A missing reply is given up so many timeouts after its request failed, or once so
// many later requests in a row have been answered without it.
const (
	forgetAfterTimeouts = 10
	forgetAfterReplies  = 2
)

// Exchange is a series of requests whose replies look alike.
//
// It counts the replies that the device still owes. Say that request 1 times out,
// request 2 is sent, and then reply 1 comes. Taking that would leave reply 2 to be
// taken by request 3, and so on for good. But two replies are owed, so request 2 keeps
// listening, and takes the second. If no second one comes, request 1 was probably
// lost. But reply 2 may be late as well, so request 3 listens for two again.
type Exchange[F any] struct {
	ended   <-chan struct{}
	cause   func() error
	turn    chan struct{} // holds a token from Acquire to Release
	arrived chan struct{} // signalled for each owed reply that comes
	timer   *time.Timer   // belongs to the request that has the turn

	mu         sync.Mutex
	owed       atomic.Int32 // changed only under mu
	state      state
	reply      F // the latest, when state is answered
	replyAt    time.Time
	refusal    error     // what the device said in place of a reply to the request that is out
	passedOver int       // requests in a row that were answered while a reply was missing
	lateUntil  time.Time // the next request waits for a late reply until then
	forgetAt   time.Time
}

type state uint8

const (
	idle      state = iota // no request is out, so any reply is late
	listening              // a request is out
	answered               // and a reply has come since
)

// New returns an Exchange on a link. When that ends, ended is closed and cause says why.
func New[F any](ended <-chan struct{}, cause func() error) *Exchange[F] {
	return &Exchange[F]{
		ended: ended, cause: cause,
		turn: make(chan struct{}, 1), arrived: make(chan struct{}, 1), timer: time.NewTimer(0),
	}
}

// Acquire waits for a request's turn.
func (x *Exchange[F]) Acquire(ctx context.Context) error {
	select {
	case x.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release passes the turn on.
func (x *Exchange[F]) Release() { <-x.turn }

// Expecting reports whether a reply is owed. It takes no lock.
func (x *Exchange[F]) Expecting() bool { return x.owed.Load() > 0 }

// Forget gives up on the replies that earlier requests are owed.
func (x *Exchange[F]) Forget() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.owed.Store(0)
}

// ForgetStale is Forget for replies that are long overdue.
func (x *Exchange[F]) ForgetStale() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.state == idle && x.Expecting() && !time.Now().Before(x.forgetAt) {
		x.owed.Store(0)
	}
}

// LateWait returns how long a request should wait for late replies before it is sent.
func (x *Exchange[F]) LateWait() time.Duration {
	x.ForgetStale()
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.Expecting() {
		return 0
	}
	return time.Until(x.lateUntil)
}

// Listen is called before the request is sent, since a reply can overtake the return
// of the link's Send.
func (x *Exchange[F]) Listen() {
	x.ForgetStale()
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.owed.Add(1) == 1 {
		x.passedOver = 0
	}
	x.state = listening
	select {
	case <-x.arrived: // from a late reply
	default:
	}
}

// Verdict says what a frame has turned out to be.
type Verdict uint8

// The verdicts.
const (
	NoReply  Verdict = iota // from Offer, a frame that nobody asked for; from Finish, no frame
	Reply                   // the reply to the request that has the turn
	Late                    // the reply to an earlier request
	Doubtful                // from Finish: the request was cut short before it could tell
)

// Offer takes a frame that looks like a reply. Unless the verdict is Reply, the caller
// must deliver other: f itself, or an earlier frame that f has shown to be late.
func (x *Exchange[F]) Offer(f F) (other F, verdict Verdict) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.Expecting() {
		return f, NoReply
	}
	x.settleOne()
	switch x.state {
	case listening:
		x.state, x.reply = answered, f
		return other, Reply
	case answered:
		other, x.reply = x.reply, f
		return other, Late
	}
	return f, Late
}

// Refuse takes the device's word that it will not reply. That ends the request that is
// out, whose Await returns refusal, or else stands for a late reply.
func (x *Exchange[F]) Refuse(refusal error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.Expecting() {
		return
	}
	if x.state != idle {
		x.refusal = refusal
	}
	x.settleOne()
}

// settleOne notes that one reply less is owed. It needs x.mu.
func (x *Exchange[F]) settleOne() {
	x.owed.Add(-1)
	x.replyAt = time.Now()
	wait.Signal(x.arrived)
}

// TakeDoubtful takes away the frame that a request holds while it listens for another.
func (x *Exchange[F]) TakeDoubtful() (f F, ok bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.state != answered || !x.Expecting() {
		return f, false
	}
	f, x.reply, x.state = x.reply, f, listening
	return f, true
}

// Await returns nil once no reply is owed, and ErrNoReply after timeout. If extension is
// not 0, each reply allows that long for the next.
func (x *Exchange[F]) Await(ctx context.Context, timeout, extension time.Duration) error {
	x.timer.Reset(timeout)
	defer x.timer.Stop()
	for ended := false; ; {
		x.mu.Lock()
		refusal, expecting := x.refusal, x.Expecting()
		x.mu.Unlock()
		switch {
		case refusal != nil || !expecting:
			return refusal
		case ended:
			return x.cause()
		}
		select {
		case <-x.arrived:
			if extension > 0 {
				x.timer.Reset(extension)
			}
		case <-x.timer.C:
			return ErrNoReply
		case <-ctx.Done():
			return ctx.Err()
		case <-x.ended:
			ended = true // the device's last words may have been the reply
		}
	}
}

// Finish ends a request, and returns the frame that it has in hand. A reply that comes
// at the last moment counts. If none has, and the request was sent, the next one is to
// wait for it for as long as timeout.
func (x *Exchange[F]) Finish(timeout time.Duration, sent bool) (f F, verdict Verdict) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.state == idle { // the request did not get as far as Listen
		return f, NoReply
	}
	if x.state == answered {
		f, x.reply, verdict = x.reply, f, Doubtful
	}
	x.state = idle
	now := time.Now()
	switch isLast := !x.Expecting() || now.Sub(x.replyAt) >= timeout; {
	case x.refusal != nil:
		x.refusal = nil
	case !sent:
		x.owed.Store(max(x.owed.Load()-1, 0))
	case verdict == Doubtful && isLast:
		x.passedOver++
		if x.passedOver >= forgetAfterReplies {
			x.owed.Store(0)
		}
		return f, Reply
	default:
		x.expectLate(now, timeout, verdict == Doubtful)
	}
	return f, verdict
}

// expectLate notes that a request has failed with a reply still owed.
func (x *Exchange[F]) expectLate(now time.Time, timeout time.Duration, hadReply bool) {
	x.forgetAt = now.Add(min(timeout, 24*time.Hour) * forgetAfterTimeouts)
	if !hadReply {
		x.passedOver, x.lateUntil = 0, now.Add(timeout)
		return
	}
	// The call ended while it listened for a second reply, so the next one listens for
	// the rest of that time. Starting afresh would let one lost reply fail every later
	// call whose context is too short for the whole wait.
	x.passedOver++
	x.lateUntil = x.replyAt.Add(timeout)
	if x.passedOver >= forgetAfterReplies {
		x.forgetAt = x.lateUntil
	}
}
