package mux

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// RouterLink is one link of a [Router].
type RouterLink struct {
	*place
	router *Router
	link   stream.Link[ken.Frame]
	info   stream.Info
	out    *queue[hop]
	ctx    context.Context
	cancel context.CancelFunc

	done          chan struct{}
	err, closeErr error // set before done is closed

	stats RouterStats // guarded by router.mu
}

func newRouterLink(r *Router, name string, link stream.Link[ken.Frame], info stream.Info) *RouterLink {
	p := &RouterLink{
		place: &place{name: name}, router: r, link: link, info: info,
		out: newQueue[hop](r.config.Queue), done: make(chan struct{}),
	}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// run reads the link until it ends, and then clears up.
func (p *RouterLink) run() {
	var (
		writer   sync.WaitGroup
		hops     []hop
		slab     framers.Slab
		reported time.Time
	)
	writer.Go(p.write)
	err := follow(p.link, p.ctx.Done(), func(f ken.Frame) {
		var loop *place
		hops, loop = p.router.plan(hops[:0], p, f, &slab)
		if loop != nil && time.Since(reported) >= wariness {
			reported = time.Now()
			p.report(notice(fmt.Errorf("%w: the same frames arrive here and on %s; look for a second path, or an adapter that echoes",
				ErrLoop, loop.name)))
		}
		var held time.Duration
		for i := range hops {
			hops[i].to.enqueue(&hops[i], &held)
		}
		clear(hops)
	}, p.onEvent)

	p.err = cmp.Or(err, stream.ErrClosed)
	p.router.remove(p)
	if p.ctx.Err() == nil {
		p.report(stream.Event{Kind: stream.Lost, Time: time.Now(), Err: p.err})
	}
	p.cancel()
	p.out.close()
	p.closeErr = p.link.Close()
	writer.Wait()
	close(p.done)
}

func (p *RouterLink) onEvent(e stream.Event) {
	p.router.mu.Lock()
	switch e.Kind {
	case stream.Damaged:
		p.count(func(s *RouterStats) { s.Damaged++ })
	case stream.Lost, stream.Restored:
		p.router.setDown(p, e.Kind == stream.Lost)
	}
	p.router.mu.Unlock()
	p.report(e)
}

func (p *RouterLink) report(e stream.Event) {
	if logger := p.router.config.Logger; logger != nil {
		level := slog.LevelInfo
		switch e.Kind {
		case stream.Damaged:
			level = slog.LevelDebug
		case stream.Notice:
			level = slog.LevelWarn
		}
		logger.Log(context.Background(), level, e.Kind.String(), "link", p.name, "cause", e.Err)
	}
	e.Err = &LinkError{Link: p.name, Err: e.Err}
	p.router.events.put(e, nil)
}

// count applies a change to the port's counts and the router's. It needs router.mu.
func (p *RouterLink) count(change func(*RouterStats)) {
	change(&p.stats)
	change(&p.router.stats)
}

func (p *RouterLink) enqueue(h *hop, held *time.Duration) {
	result := p.out.put(*h, held)
	if result == firstDrop {
		p.report(notice(fmt.Errorf("%w: frames are dropped until the link catches up", ErrOverflow)))
	}
	if result != queued {
		p.settle(func(s *RouterStats) { s.Dropped++ })
	}
}

// settle counts the end of a hop.
func (p *RouterLink) settle(change func(*RouterStats)) {
	r := p.router
	r.mu.Lock()
	defer r.mu.Unlock()
	p.count(change)
	if r.pending--; r.pending == 0 && r.idle != nil {
		close(r.idle)
		r.idle = nil
	}
}

// Name returns the name given to [Router.Add].
func (p *RouterLink) Name() string { return p.name }

// Done is closed when the link has ended and left the router.
func (p *RouterLink) Done() <-chan struct{} { return p.done }

// Err returns nil until Done is closed, and then why the link ended.
func (p *RouterLink) Err() error {
	select {
	case <-p.done:
		return p.err
	default:
		return nil
	}
}

// Stats returns the counts of frames that came from this link, and of those that
// were meant to leave by it.
func (p *RouterLink) Stats() RouterStats {
	p.router.mu.Lock()
	defer p.router.mu.Unlock()
	return p.stats
}

// Close takes the link out of the router and closes it.
func (p *RouterLink) Close() error {
	p.cancel()
	<-p.done
	return p.closeErr
}
