package node

import (
	"context"
	"sync"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// narrowed is a link that reports the limits of the whole path.
type narrowed struct {
	*stream.Conn[ken.Frame]
	limits framers.Limits
}

func (l narrowed) Info() stream.Info {
	info := l.Conn.Info()
	info.Limits = l.limits
	return info
}

// answersOnly is a link that leaves out all but answers, so that a command with
// nowhere to put a message does not acknowledge one.
type answersOnly struct {
	narrowed
	frames chan ken.Frame
	stop   func()
	reader sync.WaitGroup
}

func newAnswersOnly(link narrowed) *answersOnly {
	ctx, stop := context.WithCancel(context.Background())
	l := &answersOnly{narrowed: link, frames: make(chan ken.Frame), stop: stop}
	l.reader.Go(func() {
		defer close(l.frames)
		for f := range link.Frames() {
			if !isAnswer(&f) {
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

func isAnswer(f *ken.Frame) bool {
	switch f.ErrCtl {
	case ken.Ack, ken.Nack, ken.ChecksumError, ken.Discontinue:
		return true
	case ken.ErrCtlUnsupported:
		return f.Pong || len(f.Payload) == 0
	}
	return f.Pong && f.ErrCtl != ken.Request
}

func (l *answersOnly) Frames() <-chan ken.Frame { return l.frames }

func (l *answersOnly) Close() error {
	l.stop()
	defer l.reader.Wait()
	return l.Conn.Close()
}
