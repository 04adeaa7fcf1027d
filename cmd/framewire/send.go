package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/stream"
)

type sendOptions struct {
	proto      proto.Options
	fields     proto.FieldFlags
	endpoint   endpoint.Options
	report     report.Options
	hex, lines bool
	wait       time.Duration
}

func sendCommand(env *cli.Env) *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send -p PROTOCOL [field flags] [flags] ENDPOINT [PAYLOAD]",
		Short: "Send a payload, or standard input",
		Long: `Send PAYLOAD, or else standard input. What does not fit in a frame goes as KEN
sub-frames, or as several frames. A frame that is whole without a payload (--ping,
a B42 command) is sent without reading standard input.

` + endpoint.Help,
		Example: `  framewire send -p ken-c --check crc16-6sub8 --from 1 --to 2 /dev/ttyUSB0 hello
  framewire send -p ken-c --hex --wait 500ms tcp://localhost:4000 01ff
  framewire send -p ralink --lines /dev/ttyUSB0 < commands.txt`,
		Args: arguments("ENDPOINT", "[PAYLOAD]"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0], args[1:]) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.BoolVar(&o.hex, "hex", false, "PAYLOAD or standard input is hex")
	flags.BoolVar(&o.lines, "lines", false, "send each line of standard input as a message")
	flags.DurationVar(&o.wait, "wait", 0, "print replies, until this long after the last frame")
	o.report.Register(flags)
	o.endpoint.Register(flags)
	o.endpoint.RegisterIdleGap(flags)
	o.endpoint.RegisterFrameGap(flags)
	o.fields.Register(flags)
	return cmd
}

// prepare checks all that it can before the port is opened. It returns the
// frames to send, or none if they are to come from standard input.
func (o *sendOptions) prepare(p *proto.Protocol, name string, payload []string) (*proto.Draft, []proto.Frame, error) {
	draft, err := o.fields.Draft(p)
	switch {
	case err != nil:
		return nil, nil, err
	case o.wait < 0:
		return nil, nil, errors.New("--wait cannot be negative")
	case o.wait == 0 && (o.report.JSON || o.report.Explain):
		return nil, nil, errors.New("--json and --explain are for replies; add --wait, as in --wait 1s")
	case o.wait > 0 && name == "-":
		return nil, nil, errors.New("--wait would mix replies with the frames on standard output; use another endpoint")
	case len(payload) > 0 && o.lines:
		return nil, nil, errors.New("--lines reads standard input; leave out PAYLOAD")
	case len(payload) > 0:
		if err := draft.SetPayload(payload[0], o.hex); err != nil {
			return nil, nil, err
		}
	case o.lines || o.hex || !draft.Bare():
		if _, err := draft.Split([]byte{0}, true); err != nil && !draft.Has("length") {
			return nil, nil, err
		}
		return draft, nil, draft.TakesPayload(o.hex)
	}
	frames, err := draft.Split(*p.Payload(&draft.Frame), false)
	return draft, frames, err
}

func (o *sendOptions) run(ctx context.Context, env *cli.Env, name string, payload []string) error {
	p, err := o.proto.Protocol()
	if err != nil {
		return cli.Usage(err)
	}
	draft, frames, err := o.prepare(p, name, payload)
	if err != nil {
		return cli.Usage(err)
	}
	o.report.Quiet = o.wait == 0
	printer, err := report.New(env, p, o.report)
	if err != nil {
		return err
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	s := sender{env: env, p: p, writer: stream.NewWriter(&borrowed{Line: port}, p, port.Config), gone: make(chan struct{}), reconnect: o.endpoint.Reconnect}
	defer s.writer.Close()

	// Replies are read even if nobody wants them: a peer that cannot write may stop reading.
	var readErr error
	read := make(chan struct{})
	go func() {
		defer close(read)
		if name != "-" {
			_, readErr = watch(ctx, port, p, printer, 0)
			close(s.gone)
		}
	}()

	if frames != nil {
		err = s.send(ctx, frames)
	} else {
		err = o.sendInput(ctx, &s, draft)
	}
	if err = cmp.Or(err, s.writer.Flush(ctx)); err != nil && ctx.Err() != nil {
		err = cli.ErrInterrupted
	}
	if err == nil && o.wait > 0 {
		const driverBuffer = 4096 // bytes that may still be waiting for a slow line
		leaving := stream.Info{ByteRate: port.ByteRate()}.WireTime(int(min(s.writer.Stats().BytesOut, driverBuffer)))
		select {
		case <-time.After(leaving + o.wait):
		case <-read:
		}
	}
	err = cmp.Or(err, port.Close())
	<-read

	stats := s.writer.Stats()
	env.Notef("sent %s, %s", cli.Count(stats.FramesOut, "frame"), cli.Count(stats.BytesOut, "byte"))
	if o.wait > 0 {
		env.Notef("received %v", printer.Totals)
		err = cmp.Or(err, readErr, printer.Err())
	}
	return err
}

// sender writes frames without asking whether they arrive.
type sender struct {
	env       *cli.Env
	p         *proto.Protocol
	writer    *stream.Writer[proto.Frame]
	gone      chan struct{} // closed when the peer stops sending
	reconnect bool
}

func (s *sender) send(ctx context.Context, frames []proto.Frame) error {
	write := s.writer.Queue
	if s.reconnect {
		write = s.writer.Send // one at a time, to know which frame a loss has cut
	}
	for _, f := range frames {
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

func (o *sendOptions) sendInput(ctx context.Context, s *sender, draft *proto.Draft) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in := s.env.Stdin(ctx)
	defer in.Close()
	if s.env.InTerminal {
		s.env.Notef("sending what you type; Ctrl-D ends it")
	}
	if o.wait == 0 || !s.env.OutTerminal {
		in.Bar = s.env.Progress(in.Size)
	}
	input := messages.Read(ctx, in, messages.Config{Size: draft.MessageSize(), Lines: o.lines, Hex: o.hex, Live: in.Size < 0})
	for {
		m, ok, err := s.next(input)
		if !ok {
			return cmp.Or(err, ctx.Err())
		}
		if len(m.Payload) == 0 && m.Line > 0 && s.p.ID == proto.RALink {
			s.env.Notef("line %d is empty, which ralink cannot carry; skipped", m.Line)
			continue
		}
		frames, err := draft.Split(m.Payload, true)
		if err != nil && m.Line > 0 {
			err = fmt.Errorf("line %d: %w", m.Line, err)
		}
		if err != nil {
			return err
		}
		if err := s.send(ctx, frames); err != nil {
			return err
		}
	}
}

// next waits for a message, but not for long once the peer is gone.
func (s *sender) next(input <-chan messages.Message) (m messages.Message, ok bool, err error) {
	select {
	case m, ok = <-input:
	case <-s.gone:
		select {
		case m, ok = <-input:
		case <-time.After(peerGrace):
			return m, false, errPeerLeft
		}
	}
	return m, ok && m.Err == nil, m.Err
}
