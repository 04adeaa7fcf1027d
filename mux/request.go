package mux

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/exchange"
	"github.com/framewire-go/framewire/stream"
)

// Requests are numbered within what every format has. 0 and 1 are left out, since
// devices that do not repeat numbers write those.
const firstRequestSeq, lastRequestSeq = 2, 14

// requests is a peer's exchange, with KEN's ways to know a reply.
type requests struct {
	*exchange.Exchange[ken.Frame]

	// These belong to the request that has the exchange.
	seq      ken.Num   // the latest number given
	began    time.Time // when its turn on the line came
	left     time.Time // when it will have left the wire, if that is known
	deadline time.Time // for its reply

	mu             sync.Mutex
	question       question
	repeatsNumbers bool // the peer's latest reply had its request's number
}

// Request sends f and returns the peer's reply: the pong to a ping, the answer to
// a header that asks for one, or else the next frame. Other frames go to Frames
// as usual. A null frame is never the reply, nor is one that was waiting in the
// port. One request to a peer runs at a time, and none is repeated.
//
// The error matches [stream.ErrNoReply] if f went out and no reply came within the
// peer's reply timeout, or before ctx ended.
//
// A late reply goes to Frames too. To tell it from the next one, a frame with no
// sequence number is given one from 2 to 14, which the peer should repeat, as
// [Peer.Reply] does. With a peer that does not, or a link without sequence numbers,
// a request after a failed one first waits for the late reply, as long again as
// that one did.
func (p *Peer) Request(ctx context.Context, f ken.Frame) (ken.Frame, error) {
	reply, _, err := p.request(ctx, f, func(time.Time) {})
	return reply, err
}

// request is Request, and also gives the time from f's turn on the line to its reply.
// Before it waits for that, it tells onSent when f will have left the wire, if that is known.
func (p *Peer) request(ctx context.Context, f ken.Frame, onSent func(left time.Time)) (ken.Frame, time.Duration, error) {
	r := p.requests
	if err := p.mux.skipOldInput(ctx); err != nil {
		return ken.Frame{}, 0, notSent(err)
	}
	if err := r.Acquire(ctx); err != nil {
		return ken.Frame{}, 0, notSent(err)
	}
	defer r.Release()
	if wait := r.LateWait(); wait > 0 {
		if deadline, ok := ctx.Deadline(); ok {
			wait = min(wait, time.Until(deadline)/2) // the rest is for this request
		}
		_ = r.Await(ctx, wait, 0) // if ctx or the peer has ended, send says so
	}
	if f.Seq == 0 && !p.mux.config.Unnumbered {
		f.Seq = r.nextNumber(p.mux.lastSeq)
	}
	p.address(&f, p.local, ken.Num(p.remote))
	err := p.send(ctx, &f, false, r)
	sent := !errors.Is(err, stream.ErrNotSent)
	if err == nil {
		onSent(r.left)
		err = p.awaitReply(ctx)
	}
	reply, replied := r.finish(sent)
	if !replied {
		return ken.Frame{}, 0, err
	}
	p.replies.Add(1)
	return reply, time.Since(r.began), nil // f arrived, whatever the link says
}

// awaitReply waits for the reply to the request that is out.
func (p *Peer) awaitReply(ctx context.Context) error {
	err := p.requests.Await(ctx, time.Until(p.requests.deadline), 0)
	switch {
	case errors.Is(err, stream.ErrNoReply):
		return fmt.Errorf("mux: %w from address %d within %v%s", err, p.remote, p.replyTimeout(), p.mux.speedGuess())
	case err != nil && errors.Is(err, ctx.Err()):
		return fmt.Errorf("mux: %w from address %d: %w", stream.ErrNoReply, p.remote, err)
	}
	return err
}

// nextNumber returns a request's number on a link whose numbers end at last, or 0.
func (r *requests) nextNumber(last int) ken.Num {
	if last < firstRequestSeq {
		return 0
	}
	r.seq++
	if r.seq < firstRequestSeq || int(r.seq) > min(last, lastRequestSeq) {
		r.seq = firstRequestSeq
	}
	return r.seq
}

// listen starts to look for f's reply. It is called only when f's turn on the line has
// come, so that nothing that arrived before can be taken for it.
func (r *requests) listen(f *ken.Frame, unnumbered bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.began, r.question = time.Now(), questionOf(f)
	if unnumbered {
		r.question.seq = 0
	}
	r.Forget() // request has waited for the late reply, and a bus has no time for a second wait
	r.Listen()
}

// finish ends a request. If its reply is missing, the next request waits for that as
// long again as this one has, unless their numbers will tell the replies apart.
func (r *requests) finish(sent bool) (reply ken.Frame, replied bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	reply, verdict := r.Finish(time.Since(r.began), sent)
	if r.repeatsNumbers && r.question.seq >= firstRequestSeq {
		r.Forget()
	}
	return reply, verdict != exchange.NoReply
}

// offer reports whether f was taken as the reply. A late one is noted, and not taken.
func (r *requests) offer(f *ken.Frame) bool {
	if !r.Expecting() { // spares other frames the locks
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.question.answeredBy(f) {
		return false
	}
	_, verdict := r.Offer(*f)
	if verdict != exchange.NoReply {
		r.repeatsNumbers = r.question.numberRepeatedBy(f)
	}
	return verdict == exchange.Reply
}

// skipOldInput lets the frames that were waiting in the port reach their views before
// the first request on a connection, so that none of them is taken for its reply.
func (m *Mux) skipOldInput(ctx context.Context) error {
	if m.caughtUp.Load() {
		return nil
	}
	if err := m.input.CatchUp(ctx); err != nil {
		return err
	}
	m.caughtUp.Store(true)
	return nil
}

// speedGuess returns what to add to a timeout that an unknown speed may have caused.
// A socket has no speed, and is not suspected unless it leads to a bus.
func (m *Mux) speedGuess() string {
	const guess = " (the link's Info gives no speed, so no time was allowed for frames on the wire; "
	switch {
	case m.info.ByteRate > 0:
		return ""
	case !m.info.profile.Known():
		return guess + "middleware should embed stream.Wrapper, or else raise ReplyTimeout)"
	case m.config.HalfDuplex:
		return guess + "set stream.Config.ByteRate, or raise ReplyTimeout)"
	}
	return ""
}
