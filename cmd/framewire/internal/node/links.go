package node

import (
	"context"
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// narrowed is a link that reports the limits of the whole path.
type narrowed struct {
	stream.Wrapper[ken.Frame]
	limits framers.Limits
}

func (l narrowed) Info() stream.Info {
	info := l.Wrapper.Info()
	info.Limits = l.limits
	return info
}

// held is a link whose frames wait for Plan.BeforeSend.
type held[F any] struct {
	stream.Wrapper[F]
	wait func(context.Context) error
}

func hold[F any](link stream.Link[F], wait func(context.Context) error) stream.Link[F] {
	if wait == nil {
		return link
	}
	return held[F]{stream.Wrapper[F]{Link: link}, wait}
}

func (l held[F]) Send(ctx context.Context, f F) error {
	if err := l.wait(ctx); err != nil {
		return fmt.Errorf("%w: %w", stream.ErrNotSent, err)
	}
	return l.Link.Send(ctx, f)
}

// skipOldInput discards the frames that were waiting in the port, and returns how many
// there were. They are no replies to what we have yet to send. None is acknowledged,
// so a peer that still wants one delivered sends it again.
func skipOldInput[F any](ctx context.Context, link stream.Link[F]) (skipped int64) {
	caughtUp := make(chan struct{})
	go func() {
		defer close(caughtUp)
		_ = stream.InfoOf(link).Input.CatchUp(ctx) // it fails only with ctx, which the caller sees
	}()
	for frames := link.Frames(); ; {
		select {
		case _, ok := <-frames:
			if !ok {
				<-caughtUp
				return skipped
			}
			skipped++
		case <-caughtUp:
			for range len(frames) {
				<-frames
				skipped++
			}
			return skipped
		}
	}
}
