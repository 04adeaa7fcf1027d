package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

type sendOptions struct {
	proto      proto.Options
	fields     proto.FieldFlags
	endpoint   endpoint.Options
	report     report.Options
	node       node.Options
	ralink     arq.RALinkConfig
	hex, lines bool
	reliable   bool
	wait       time.Duration
}

func sendCommand(env *cli.Env) *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send -p PROTOCOL [field flags] [--reliable] [flags] ENDPOINT [PAYLOAD]",
		Short: "Send a payload, or standard input",
		Long: `Send PAYLOAD, or else standard input. What does not fit in a frame goes as KEN
sub-frames, or as several frames. A frame that is whole without a payload (--ping,
a B42 command, --message) is sent without reading standard input.

With --reliable (ACE, KEN-A, KEN-B, KEN-C, slip, cobs, hdlc), each frame is repeated until
the peer acknowledges it, as framewire listen does. Status 0 then means that all of it arrived.
What the peer sends meanwhile is printed, and then acknowledged.

` + endpoint.Help,
		Example: `  framewire send -p ken-c --check crc16-6sub8 --from 1 --to 2 /dev/ttyUSB0 hello
  framewire send -p ken-c --hex --wait 500ms tcp://localhost:4000 01ff
  framewire send -p mh-z19 --message read /dev/ttyUSB0
  framewire send -p ralink --lines /dev/ttyUSB0 < commands.txt
  framewire send -p ken-c --check crc16 --to 5 --reliable --window 7 /dev/ttyUSB0 < firmware.bin`,
		Args: arguments("ENDPOINT", "[PAYLOAD]"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0], args[1:]) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.BoolVar(&o.hex, "hex", false, "PAYLOAD or standard input is hex")
	flags.BoolVar(&o.lines, "lines", false, "send each line of standard input as a message")
	flags.DurationVar(&o.wait, "wait", 0, "print replies, until this long after the last frame")
	o.report.Register(flags)
	flags.BoolVar(&o.reliable, "reliable", false, "repeat each frame until it is acknowledged, and fail if it never is")
	o.node.Register(flags)
	node.RegisterRALink(flags, &o.ralink)
	o.endpoint.Register(flags)
	o.endpoint.RegisterIdleGap(flags)
	o.endpoint.RegisterFrameGap(flags)
	o.fields.Register(flags)
	return cmd
}

// check refuses flags that contradict each other.
func (o *sendOptions) check(p *catalog.Protocol, name string, payload []string) error {
	switch {
	case o.wait < 0:
		return errors.New("--wait cannot be negative")
	case o.wait == 0 && !o.reliable && !o.node.Connect && (o.report.JSON || o.report.Explain):
		return errors.New("--json and --explain are for replies; add --wait, as in --wait 1s")
	case o.wait == 0 && !o.reliable && !o.node.Connect && (o.report.CSV || o.report.Only != ""):
		return errors.New("--csv and --only are for replies; add --wait, as in --wait 1s")
	case o.fields.Has("message") && (len(payload) > 0 || o.hex || o.lines):
		return o.fields.TakesPayload(p, o.hex)
	case o.wait > 0 && name == "-":
		return errors.New("--wait would mix replies with the frames on standard output; use another endpoint")
	case len(payload) > 0 && o.lines:
		return errors.New("--lines reads standard input; leave out PAYLOAD")
	case o.reliable && p.Limits().TextOnly:
		return fmt.Errorf("--reliable needs a binary header, which %s cannot carry; it is for %v", p.Name(), proto.Names(proto.Acknowledged))
	case o.reliable && !proto.Acknowledged(p):
		return fmt.Errorf("%s has no acknowledgements, so --reliable does not apply; it is for %v", p.Name(), proto.Names(proto.Acknowledged))
	case !o.reliable && o.node.NeedsReliable(p) != "":
		return cmp.Or(o.node.Check(p), fmt.Errorf("%s needs --reliable", o.node.NeedsReliable(p)))
	}
	return node.CheckRALink(p, o.ralink)
}

// prepare checks all that it can before the port is opened. It returns the
// frames to send, or none if they are to come from standard input.
func (o *sendOptions) prepare(p *catalog.Protocol, args []string) (*catalog.Draft, []catalog.Frame, error) {
	draft, err := o.fields.Draft(p)
	if err != nil {
		return nil, nil, err
	}
	if len(args) == 0 && !o.fields.Has("message") && (o.lines || o.hex || !draft.Bare()) {
		// A trial payload shows the fields that no input could make right. With --length, only the real one can.
		trial := []byte{0}
		if o.dataType() == ken.TwelveBit {
			trial = []byte{0x40, 0}
		}
		// Nor can it in a format for text, which may refuse the trial's own bytes, or
		// in a layout, which may refuse its size.
		trialCounts := !o.fields.Has("length") && !p.Limits().TextOnly && !p.Capabilities().Shaped
		if _, err := draft.Split(trial); err != nil && trialCounts {
			return nil, nil, err
		}
		return draft, nil, o.fields.TakesPayload(p, o.hex)
	}
	payload, err := o.fields.Payload(p, args, o.hex)
	if err != nil {
		return nil, nil, err
	}
	// Split would pick a data type that suits the bytes. For PAYLOAD, the user is asked to.
	whole, err := draft.Frame(payload)
	if err != nil {
		return nil, nil, err
	}
	frames, err := draft.Split(whole.Payload())
	return draft, frames, err
}

// dataType returns the KEN-A data type that the flags give, if any.
func (o *sendOptions) dataType() (data ken.DataType) {
	_ = data.UnmarshalText([]byte(o.fields.Text("data"))) // B42's --data names none
	return data
}

func (o *sendOptions) run(ctx context.Context, env *cli.Env, name string, payload []string) error {
	p, err := o.proto.Protocol()
	if err == nil {
		err = o.check(p, name, payload)
	}
	if err != nil {
		return cli.Usage(err)
	}
	if p.Limits().TextOnly && len(payload) == 0 && !o.hex {
		o.lines = true // the input's line ends could not be sent as payload
	}
	if o.reliable || o.node.Connect {
		o.node.NoErrorControl = !o.reliable
		return o.runReliable(ctx, env, p, name, payload)
	}
	draft, frames, err := o.prepare(p, payload)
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
	s := &sender{env: env, p: p, port: port, wait: o.wait, reconnect: o.endpoint.Reconnect}
	s.writer = stream.NewWriter(&borrowed{Line: port}, p, port.Config)
	defer s.writer.Close()
	hasPeer := name != "-" // on "-", standard input is the payload and not replies
	if node.AnswersDamage(p) && !draft.Bare() {
		s.stage = newRALinkStage(env, p, port, o.ralink)
		if hasPeer {
			s.wait = cmp.Or(s.wait, errorGrace)
		}
	}
	if hasPeer {
		s.readReplies(ctx, printer, o.wait > 0)
	}

	if frames != nil {
		err = s.send(ctx, frames)
	} else {
		err = o.sendInput(ctx, s, draft)
	}
	err = s.finish(ctx, err)

	stats := s.written()
	env.Note(fmt.Sprintf("sent %s, %s", cli.Count(stats.FramesOut, "frame"), cli.Count(stats.BytesOut, "byte")))
	if o.wait > 0 {
		env.Note(fmt.Sprintf("received %v", printer.Totals))
		err = cmp.Or(err, s.readErr, printer.Err())
	}
	return err
}

// openInput returns standard input, and a bar for it unless replies need the terminal.
func (o *sendOptions) openInput(ctx context.Context, env *cli.Env) (*cli.Input, *cli.Progress) {
	in := env.Stdin(ctx)
	if env.InTerminal {
		env.Note("sending what you type; Ctrl-D ends it")
	}
	if o.wait > 0 && env.OutTerminal {
		return in, nil
	}
	if o.reliable && !env.InTerminal {
		return in, env.Counter(in.Size)
	}
	return in, env.Progress(in.Size)
}

// errNoInput keeps a script whose producer has failed from seeing status 0.
var errNoInput = errors.New("standard input had nothing to send")

func (o *sendOptions) sendInput(ctx context.Context, s *sender, draft *catalog.Draft) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in, bar := o.openInput(ctx, s.env)
	in.Bar = bar
	defer in.Close()
	input := messages.Read(ctx, in, messages.Config{Size: draft.MessageSize(), Lines: o.lines, Hex: o.hex, Live: in.Size < 0, Data: o.dataType()})
	outcome := errNoInput
	for {
		m, ok, err := nextMessage(input, s.gone)
		if !ok {
			return cmp.Or(err, ctx.Err(), outcome)
		}
		frames, err := draft.Split(m.Payload)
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

// nextMessage waits for a message, but not for long once the peer is gone.
func nextMessage(input <-chan messages.Message, gone <-chan struct{}) (m messages.Message, ok bool, err error) {
	select {
	case m, ok = <-input:
	case <-gone:
		select {
		case m, ok = <-input:
		case <-time.After(peerGrace):
			return m, false, errPeerLeft
		}
	}
	return m, ok && m.Err == nil, m.Err
}
