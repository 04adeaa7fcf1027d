package node

import (
	"context"
	"sync"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

// rules adjust the frames between ARQ and the wire. They are called one at a time.
type rules[F any] interface {
	// incoming reports whether f is passed on.
	incoming(f *F) bool
	outgoing(f *F)
}

// filter is a link with rules and limits of its own.
type filter[F any] struct {
	*stream.Conn[F]
	limits framers.Limits
	frames chan F
	stop   func()
	reader sync.WaitGroup

	mu    sync.Mutex
	rules rules[F]
}

func newFilter[F any](link *stream.Conn[F], limits framers.Limits, r rules[F]) *filter[F] {
	ctx, stop := context.WithCancel(context.Background())
	l := &filter[F]{Conn: link, limits: limits, frames: make(chan F), stop: stop, rules: r}
	l.reader.Go(func() {
		defer close(l.frames)
		for f := range link.Frames() {
			l.mu.Lock()
			pass := r.incoming(&f)
			l.mu.Unlock()
			if !pass {
				continue
			}
			select {
			case l.frames <- f:
			case <-ctx.Done():
				return
			}
		}
	})
	return l
}

func (l *filter[F]) Frames() <-chan F { return l.frames }

func (l *filter[F]) Send(ctx context.Context, f F) error {
	l.mu.Lock()
	l.rules.outgoing(&f)
	l.mu.Unlock()
	return l.Conn.Send(ctx, f)
}

func (l *filter[F]) Info() stream.Info {
	info := l.Conn.Info()
	info.Limits = l.limits
	return info
}

func (l *filter[F]) Close() error {
	l.stop()
	defer l.reader.Wait()
	return l.Conn.Close()
}
