package mux

import (
	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/stream"
)

// follower says what to do with all that a link brings.
type follower[F any] struct {
	onFrame func(F)
	onEvent func(stream.Event)
	stop    <-chan struct{}
	// catchUps, if set, brings channels to close once the frames that the link holds
	// have been passed on.
	catchUps <-chan chan struct{}
}

// follow passes on a link's frames and events until it ends or stop is closed, and
// returns why.
func (w follower[F]) follow(link stream.Link[F]) error {
	frames, events := link.Frames(), stream.EventsOf(link)
	for {
		select {
		case f, ok := <-frames:
			if !ok {
				barrier.Drain(events, w.onEvent)
				return link.Err()
			}
			w.onFrame(f)
			barrier.Drain(frames, w.onFrame) // much cheaper than a select for each
		case e, ok := <-events:
			if !ok {
				events = nil
				continue
			}
			w.onEvent(e)
		case done := <-w.catchUps:
			barrier.Drain(frames, w.onFrame)
			close(done)
		case <-w.stop:
			return stream.ErrClosed
		}
	}
}
