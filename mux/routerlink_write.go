package mux

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// maxBatch is the most frames that a router hands over before it waits for them.
const maxBatch = 64

// batcher is a link whose frames can share a system call, as a stream.Conn is.
type batcher interface {
	Enqueue(ctx context.Context, f ken.Frame) error
	Flush(ctx context.Context) error
}

// write sends the queue in order, which ARQ between the ends relies on.
func (p *RouterLink) write() {
	wire, send := line{info: p.info}, p.link.Send
	link, batching := p.link.(batcher)
	// On a serial line a system call costs nothing beside the frame.
	if batching = batching && p.info.ByteRate == 0; batching {
		send = link.Enqueue
	}
	var batch []hop
	for h := range p.out.items {
		translate(&h.frame, &h.from.info, &p.info)
		// A copy can be back before Send returns, or long after it began.
		began := time.Now()
		p.expectCopy(&h, began)
		err := p.ctx.Err()
		if err == nil {
			err = send(p.ctx, h.frame)
		}
		if refused(err) {
			p.conclude(&h, err)
			err = nil
		} else {
			batch = append(batch, h)
		}
		if batching && err == nil {
			if len(p.out.items) > 0 && len(batch) < maxBatch {
				continue
			}
			err = link.Flush(p.ctx)
		} else if batching {
			_ = link.Flush(p.ctx) // or the next batch would hear of this one's failure
		}
		for i := range batch {
			if !errors.Is(err, stream.ErrNotSent) {
				wire.wrote(&batch[i].frame, began, time.Now())
				p.expectCopy(&batch[i], wire.free)
			}
			p.conclude(&batch[i], err)
		}
		clear(batch)
		batch = batch[:0]
	}
}

func refused(err error) bool {
	_, ok := errors.AsType[*framers.FieldError](err)
	return ok
}

// conclude counts and reports how a frame fared.
func (p *RouterLink) conclude(h *hop, err error) {
	switch {
	case err == nil:
		p.settle(func(s *RouterStats) { s.FramesOut++ })
	case p.ctx.Err() != nil:
		p.settle(func(s *RouterStats) { s.Dropped++ })
	case refused(err):
		p.report(notice(fmt.Errorf("cannot carry a frame from %s (from=%v to=%v): %w", h.from.name, h.frame.From, h.frame.To, err)))
		p.settle(func(s *RouterStats) { s.Refused++ })
	default:
		p.report(notice(fmt.Errorf("failed to send a frame from %s: %w", h.from.name, err)))
		p.settle(func(s *RouterStats) { s.Failed++ })
	}
}

func (p *RouterLink) expectCopy(h *hop, at time.Time) {
	p.router.mu.Lock()
	defer p.router.mu.Unlock()
	p.router.loops.sent(h.id, h.from.place, at)
}
