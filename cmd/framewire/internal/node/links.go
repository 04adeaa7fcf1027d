package node

import (
	"context"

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
