package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/stream"
)

// sender writes frames without asking whether they arrive, and reads the replies.
type sender struct {
	*sendOptions
	draft   *catalog.Draft
	frames  []catalog.Frame // none if they are to come from standard input
	printer *report.Printer

	port   *endpoint.Port
	writer *stream.Writer[catalog.Frame]
	stage  *raLinkStage  // set for RA-Link's data frames
	stay   time.Duration // for replies, after the last frame has left

	// These are set by readReplies.
	gone    chan struct{} // closed when the peer stops sending
	readErr error         // why; valid once gone is closed
	input   *stream.Input
	// What came before our first frame is old, and is not printed as the reply to it.
	old     atomic.Bool
	skipped atomic.Int64 // old frames
}

func (s *sender) run(ctx context.Context, port *endpoint.Port) (err error) {
	s.port, s.stay = port, s.wait
	s.writer = stream.NewWriter(&borrowed{Port: port}, s.p, port.Config)
	defer s.writer.Close()
	if node.AnswersDamage(s.p) && !s.draft.Bare() {
		s.stage = newRALinkStage(s.env, s.p, port, s.ralink)
	}
	if s.name != "-" { // on "-", standard input is the payload and not replies
		s.readReplies(ctx)
	}
	if s.frames != nil {
		err = s.send(ctx, s.frames)
	} else {
		err = s.sendInput(ctx)
	}
	err = s.finish(ctx, err)

	stats := s.written()
	s.env.Note(fmt.Sprintf("sent %s, %s", cli.Count(stats.FramesOut, "frame"), cli.Count(stats.BytesOut, "byte")))
	if s.wait > 0 {
		s.env.Note(fmt.Sprintf("received %v", s.printer.Totals))
		err = cmp.Or(err, s.readErr, s.printer.Err())
	}
	return err
}

// readReplies prints what the peer sends, until the port is closed. It is needed
// even if nobody wants the replies: a peer that cannot write may stop reading.
func (s *sender) readReplies(ctx context.Context) {
	if s.stage != nil {
		s.stay = cmp.Or(s.stay, errorGrace)
	}
	scanner := scanPort(ctx, s.port, s.p)
	s.gone, s.input = make(chan struct{}), scanner.Info().Input
	s.old.Store(s.stay > 0)
	go func() {
		defer close(s.gone)
		defer scanner.Close()
		for scanner.Scan() {
			if !s.old.Load() {
				s.printer.Print(scanner, report.Origin{})
				if s.stage != nil {
					s.stage.see(scanner.Raw())
				}
			} else if scanner.Damage() == nil {
				s.skipped.Add(1)
			}
		}
		s.printer.Bytes, s.readErr = scanner.Stats().BytesIn, scanner.Err()
	}()
}

// endOldInput waits until the reader has been through all that was waiting in the port.
func (s *sender) endOldInput(ctx context.Context) {
	_ = s.input.CatchUp(ctx) // it fails only with ctx, and then so does the write
	s.old.Store(false)
	if s.wait > 0 {
		noteOldInput(s.env, s.skipped.Load())
	}
}

func noteOldInput(env *cli.Env, frames int64) {
	if frames > 0 {
		env.Note("passed over " + cli.Count(frames, "frame") + " that came before anything was sent")
	}
}

func (s *sender) sendInput(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in, bar := s.openInput(ctx)
	in.Bar = bar
	defer in.Close()
	input := messages.Read(ctx, in, messages.Config{Size: s.draft.MessageSize(), Lines: s.lines, Hex: s.hex, Live: in.Size < 0, Data: s.dataType()})
	outcome := errNoInput
	for {
		m, ok, err := nextMessage(input, s.gone)
		if !ok {
			return cmp.Or(err, ctx.Err(), outcome)
		}
		frames, err := s.draft.Split(m.Payload)
		emptyLine := len(m.Payload) == 0 && m.Line > 0
		if _, refused := errors.AsType[*framers.FieldError](err); refused && emptyLine {
			s.env.Note(fmt.Sprintf("line %d is empty, which %s cannot carry; skipped", m.Line, s.p.Name()))
			continue
		}
		switch {
		case err == nil:
		case m.Line > 0:
			return fmt.Errorf("line %d: %w", m.Line, err)
		case len(m.Payload) == 0:
			return fmt.Errorf("%w (%w)", errNoInput, err)
		default:
			return err
		}
		if err := s.send(ctx, frames); err != nil {
			return err
		}
		outcome = nil
	}
}

func (s *sender) send(ctx context.Context, frames []catalog.Frame) error {
	if s.old.Load() {
		s.endOldInput(ctx)
	}
	write := s.writer.Enqueue
	if s.stage != nil {
		write = s.stage.send
	} else if s.endpoint.Reconnect {
		write = s.writer.Send // one at a time, to know which frame a loss has cut
	}
	for _, f := range frames {
		s.warned.check(s.env, f)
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

// finish follows the last send, whose error it takes. It waits for the frames to
// leave and for the replies to come, and closes the port.
func (s *sender) finish(ctx context.Context, err error) error {
	err = cmp.Or(err, s.writer.Flush(ctx))
	if err != nil && ctx.Err() != nil {
		err = cli.ErrInterrupted
	}
	if err == nil && s.stay > 0 {
		const driverBuffer = 4096 // bytes that may still be waiting for a slow line
		queued := int(min(s.written().BytesOut, driverBuffer))
		leaving := stream.Info{ByteRate: s.port.ByteRate()}.WireTime(queued)
		select {
		case <-time.After(leaving + s.stay):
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
