package main

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/stream"
)

// sender writes frames without asking whether they arrive, and reads the replies.
type sender struct {
	env       *cli.Env
	p         *catalog.Protocol
	port      *endpoint.Port
	writer    *stream.Writer[catalog.Frame]
	stage     *raLinkStage  // set for RA-Link's data frames
	wait      time.Duration // for replies, after the last frame has left
	reconnect bool
	warned    bool // of a frame that would be misread

	// These are set by readReplies.
	gone        chan struct{} // closed when the peer stops sending
	readErr     error         // why; valid once gone is closed
	beforeWrite func()        // ends the old input, the first time
}

// readReplies passes what the peer sends to printer, until the port is closed. It is
// needed even if nobody wants the replies: a peer that cannot write may stop reading.
func (s *sender) readReplies(ctx context.Context, printer *report.Printer, printed bool) {
	var old *oldInput
	if s.wait > 0 {
		old = newOldInput()
	}
	s.beforeWrite = sync.OnceFunc(func() {
		skipped := old.end(ctx)
		if printed {
			noteOldInput(s.env, skipped)
		}
	})
	options := watchOptions{old: old}
	if s.stage != nil {
		options.also = s.stage.see
	}
	s.gone = make(chan struct{})
	go func() {
		defer close(s.gone)
		_, s.readErr = watch(ctx, s.port, s.p, printer, options)
	}()
}

func (s *sender) send(ctx context.Context, frames []catalog.Frame) error {
	if s.beforeWrite != nil {
		s.beforeWrite()
	}
	write := s.writer.Enqueue
	if s.stage != nil {
		write = s.stage.send
	} else if s.reconnect {
		write = s.writer.Send // one at a time, to know which frame a loss has cut
	}
	for _, f := range frames {
		s.warned = s.warned || warnIfMisread(s.env, f)
		err := write(ctx, f)
		for cutByLoss(err) {
			err = write(ctx, f)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// warnIfMisread reports whether f would be decoded as another layout or message, and says so.
func warnIfMisread(env *cli.Env, f catalog.Frame) bool {
	misread := f.Misread()
	if misread != nil {
		env.Note("warning: " + misread.Error())
	}
	return misread != nil
}

// finish follows the last send, whose error it takes. It waits for the frames to
// leave and for the replies to come, and closes the port.
func (s *sender) finish(ctx context.Context, err error) error {
	err = cmp.Or(err, s.writer.Flush(ctx))
	if err != nil && ctx.Err() != nil {
		err = cli.ErrInterrupted
	}
	if err == nil && s.wait > 0 {
		const driverBuffer = 4096 // bytes that may still be waiting for a slow line
		queued := int(min(s.written().BytesOut, driverBuffer))
		leaving := stream.Info{ByteRate: s.port.ByteRate()}.WireTime(queued)
		select {
		case <-time.After(leaving + s.wait):
		case <-s.refused():
		case <-s.gone:
		}
	}
	err = cmp.Or(err, s.port.Close())
	if s.gone != nil {
		<-s.gone
	}
	if err == nil && s.port.TurnedAway() {
		err = cli.ErrReported
	}
	if s.stage != nil {
		err = cmp.Or(err, s.stage.close())
	}
	return err
}

// refused is closed if the peer has answered our only message with an error, so that no reply will come.
func (s *sender) refused() <-chan struct{} {
	if s.stage == nil || s.stage.Stats().MessagesOut != 1 {
		return nil
	}
	return s.stage.peerError
}

// written counts the frames and bytes that have gone out.
func (s *sender) written() stream.Stats {
	if s.stage != nil {
		return s.stage.Wire.Stats()
	}
	return s.writer.Stats()
}
