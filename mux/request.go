package mux

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// exchange is a peer's one request at a time.
type exchange struct {
	turn  chan struct{} // held for a whole request; guards the next group
	timer *time.Timer
	seq   ken.Num   // the latest number given
	began time.Time // when the request's turn came
	gone  time.Time // when it will have left the wire, if that is known
	doubt time.Time // until when the reply to an abandoned request is waited out

	reply     chan ken.Frame // holds one
	settled   chan struct{}  // holds one: the late reply has come
	listening atomic.Bool    // waiting or abandoned; spares other frames the lock

	mu        sync.Mutex
	question  question
	waiting   bool
	abandoned bool
	echoes    bool // the peer repeats sequence numbers
}

func newExchange() *exchange {
	return &exchange{turn: make(chan struct{}, 1), reply: make(chan ken.Frame, 1), settled: make(chan struct{}, 1)}
}

// Request sends f and returns the peer's reply: the pong to a ping, the answer to
// a header that asks for one, or else the next frame. Other frames go to Frames
// as usual. One request to a peer runs at a time, and none is repeated.
//
// The error matches [stream.ErrNoReply] if f went out and no reply came within
// [Config].ReplyTimeout, or before ctx ended.
//
// A late reply goes to Frames too. To tell it from the next one, a frame with no
// sequence number is given one from 2 to 14, which the peer should repeat, as
// [Peer.Reply] does. With a peer that does not, a request after a failed one
// first waits for the late reply, as long again as that one did.
func (p *Peer) Request(ctx context.Context, f ken.Frame) (ken.Frame, error) {
	reply, _, err := p.request(ctx, f)
	return reply, err
}

func (p *Peer) request(ctx context.Context, f ken.Frame) (reply ken.Frame, took time.Duration, err error) {
	x, m := p.exchange, p.mux
	select {
	case x.turn <- struct{}{}:
	case <-ctx.Done():
		return reply, 0, notSent(ctx.Err())
	}
	defer func() { <-x.turn }()
	p.waitOutLateReply(ctx)
	if last := min(m.Info().Seq, 14); f.Seq == 0 && last > 1 && !m.config.Unnumbered {
		if x.seq++; x.seq < 2 || int(x.seq) > last {
			x.seq = 2
		}
		f.Seq = x.seq
	}
	p.address(&f, p.local, num(p.remote))
	if err = p.send(ctx, &f, false, x); err == nil {
		x.startTimer(max(time.Until(x.gone), 0) + replyLimit(m.info, m.config))
		defer x.timer.Stop()
		select {
		case reply = <-x.reply:
			p.replies.Add(1)
			return reply, time.Since(x.began), nil
		case <-x.timer.C:
			err = fmt.Errorf("mux: %w from address %d within %v", stream.ErrNoReply, p.remote, m.config.ReplyTimeout)
		case <-ctx.Done():
			err = fmt.Errorf("mux: %w from address %d: %w", stream.ErrNoReply, p.remote, ctx.Err())
		case <-p.frames.done:
			err = p.Err()
		}
	}
	x.abandon(!errors.Is(err, stream.ErrNotSent))
	select {
	case reply = <-x.reply: // it came at the last moment
		p.replies.Add(1)
		return reply, time.Since(x.began), nil
	default:
		return reply, 0, err
	}
}

// waitOutLateReply leaves at least half of ctx's time to the request itself.
func (p *Peer) waitOutLateReply(ctx context.Context) {
	x := p.exchange
	if x.doubt.IsZero() {
		return
	}
	wait := time.Until(x.doubt)
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)/2)
	}
	x.startTimer(wait)
	defer x.timer.Stop()
	select {
	case <-x.settled:
	case <-x.timer.C:
	case <-ctx.Done():
	case <-p.frames.done:
	}
}

func (x *exchange) startTimer(d time.Duration) {
	if x.timer == nil {
		x.timer = time.NewTimer(d)
	} else {
		x.timer.Reset(d)
	}
}

// open starts to look for f's reply. It is called only when f's turn has come, so
// that nothing that arrived before can be taken for it.
func (x *exchange) open(f *ken.Frame, unnumbered bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.began, x.doubt = time.Now(), time.Time{}
	if x.question = questionOf(f); unnumbered {
		x.question.seq = 0
	}
	x.waiting, x.abandoned = true, false
	x.listening.Store(true)
	drain(x.settled, func(struct{}) {})
}

// abandon stops looking for the reply.
func (x *exchange) abandon(sent bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.waiting && sent && (!x.echoes || x.question.seq < 2) {
		x.abandoned, x.doubt = true, time.Now().Add(time.Since(x.began))
	}
	x.waiting = false
	x.listening.Store(x.abandoned)
}

// offer reports whether f was taken as the reply.
func (x *exchange) offer(f *ken.Frame) bool {
	if !x.listening.Load() {
		return false
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.waiting && !x.abandoned || !x.question.answeredBy(f) {
		return false
	}
	taken := x.waiting
	x.waiting, x.abandoned, x.echoes = false, false, f.Seq > 1 && f.Seq == x.question.seq
	x.listening.Store(false)
	if taken {
		x.reply <- *f
	} else {
		x.settled <- struct{}{}
	}
	return taken
}
