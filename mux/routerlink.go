package mux

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/wait"
	"github.com/framewire-go/framewire/stream"
)

// RouterLink is one link of a [Router].
type RouterLink struct {
	name    string
	router  *Router
	segment *segment
	link    stream.Link[ken.Frame]
	info    linkInfo
	out     *queue[hop]
	ctx     context.Context // ends when the link is to be closed
	cancel  context.CancelFunc

	done          chan struct{}
	err, closeErr error // set before done is closed

	// Guarded by router.mu.
	finished     bool      // it is a client whose input is over, and that stays for its replies
	owed         wait.Cond // tells a finished client to look again at what it is owed
	gone         bool      // it has left the router
	outgoing     int       // hops to it that have not ended
	overflowed   bool      // it has been told that a lease dropped its frames
	loopReported time.Time
	stats        RouterStats
}

// run reads the link until it ends, and then clears up.
func (l *RouterLink) run() {
	var (
		writer sync.WaitGroup
		hops   []hop
		slab   framers.Slab
	)
	writer.Go(l.write)
	forward := func(f ken.Frame) {
		hops = l.router.plan(hops[:0], l, f, &slab)
		var held time.Duration
		for i := range hops {
			hops[i].to.enqueue(&hops[i], &held)
		}
		clear(hops)
	}
	err := follow(l.ctx, l.link, forward, l.onEvent, nil)
	if l.segment.group != nil && errors.Is(err, io.EOF) {
		l.awaitReplies()
	}

	l.err = cmp.Or(err, stream.ErrClosed)
	l.router.remove(l)
	if l.ctx.Err() == nil {
		l.publish(stream.Event{Kind: stream.Lost, Time: time.Now(), Err: l.err})
	}
	l.cancel()
	l.out.close()
	l.closeErr = l.link.Close()
	writer.Wait()
	l.link = nil // a lease may remember l for long, and need not keep its buffers
	l.log(slog.LevelInfo, "link ended", l.err)
	close(l.done)
}

func (l *RouterLink) onEvent(e stream.Event) {
	r := l.router
	r.mu.Lock()
	switch {
	case e.Kind == stream.Damaged:
		l.count(func(s *RouterStats) { s.Damaged++ })
	case l.segment.group != nil: // one client's outage is not its group's
	case e.Kind == stream.Lost:
		l.segment.down = true
		for addr := range r.routes { // those devices may turn up elsewhere
			r.forget(addr, l.segment)
		}
	case e.Kind == stream.Restored:
		l.segment.down = false
	}
	r.mu.Unlock()
	l.report(e)
}

// report logs and publishes an event. It never waits or calls the user's code, so it may
// run under router.mu.
func (l *RouterLink) report(e stream.Event) {
	level := slog.LevelInfo
	switch e.Kind {
	case stream.Damaged:
		level = slog.LevelDebug
	case stream.Notice:
		level = slog.LevelWarn
	}
	l.log(level, e.Kind.String(), e.Err)
	l.publish(e)
}

func (l *RouterLink) log(level slog.Level, message string, cause error) {
	l.router.log.Add(level, message, slog.String("link", l.name), slog.String("peer", l.info.Peer), slog.Any("cause", cause))
}

func (l *RouterLink) publish(e stream.Event) {
	e.Err = &LinkError{Link: l.name, Err: e.Err}
	l.router.events.put(e, nil)
}

func (l *RouterLink) notice(err error) { l.report(notice(err)) }

// noticeLoop reports a loop, once in each hold-down. It needs router.mu.
func (l *RouterLink) noticeLoop(through *segment, now time.Time) {
	if now.Sub(l.loopReported) < loopHoldDown {
		return
	}
	l.loopReported = now
	l.notice(fmt.Errorf("%w: the same frames arrive here and on %s; look for a second path, or an adapter that echoes",
		ErrLoop, through.name))
}

// count applies a change to the link's counts, and to the sums that it is in. It
// needs router.mu.
func (l *RouterLink) count(change func(*RouterStats)) {
	change(&l.stats)
	change(&l.router.stats)
	if group := l.segment.group; group != nil {
		change(&group.stats)
	}
}

// Name returns the name given to [Router.Add] or [ClientGroup.Add].
func (l *RouterLink) Name() string { return l.name }

// Done is closed when the link has ended and left the router.
func (l *RouterLink) Done() <-chan struct{} { return l.done }

// Err returns nil until Done is closed, and then why the link ended.
func (l *RouterLink) Err() error {
	select {
	case <-l.done:
		return l.err
	default:
		return nil
	}
}

// Stats returns the counts of frames that came from this link, and of those that
// were meant to leave by it.
func (l *RouterLink) Stats() RouterStats {
	l.router.mu.Lock()
	defer l.router.mu.Unlock()
	return l.stats
}

// Close takes the link out of the router and closes it.
func (l *RouterLink) Close() error {
	l.cancel()
	<-l.done
	return l.closeErr
}
