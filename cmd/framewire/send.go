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
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

type sendOptions struct {
	portOptions
	fields     proto.FieldFlags
	report     report.Options
	node       node.Options
	ralink     arq.RALinkConfig
	hex, lines bool
	reliable   bool
	wait       time.Duration
	warned     misreadings
}

func sendCommand(env *cli.Env) *cobra.Command {
	o := sendOptions{portOptions: portOptions{env: env}}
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
		RunE: o.runE(o.prepare),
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
	o.endpoint.RegisterGaps(flags)
	o.fields.Register(flags)
	return cmd
}

// check refuses flags that contradict each other.
func (o *sendOptions) check(payload []string) error {
	p := o.p
	switch {
	case o.wait < 0:
		return errors.New("--wait cannot be negative")
	case o.wait == 0 && !o.reliable && !o.node.Connect && (o.report.JSON || o.report.Explain):
		return errors.New("--json and --explain are for replies; add --wait, as in --wait 1s")
	case o.wait == 0 && !o.reliable && !o.node.Connect && (o.report.CSV || o.report.Only != ""):
		return errors.New("--csv and --only are for replies; add --wait, as in --wait 1s")
	case o.fields.Has("message") && (len(payload) > 0 || o.hex || o.lines):
		return o.fields.TakesPayload(p, o.hex)
	case o.wait > 0 && o.name == "-":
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

func (o *sendOptions) prepare(payload []string) (job, error) {
	if err := o.check(payload); err != nil {
		return nil, err
	}
	if o.p.Limits().TextOnly && len(payload) == 0 && !o.hex {
		o.lines = true // the input's line ends could not be sent as payload
	}
	draft, err := o.fields.Draft(o.p)
	if err != nil {
		return nil, err
	}
	if o.reliable || o.node.Connect {
		return o.prepareDelivery(draft, payload)
	}
	s := &sender{sendOptions: o, draft: draft}
	if s.frames, err = o.frames(draft, payload); err != nil {
		return nil, err
	}
	o.report.Quiet = o.wait == 0
	s.printer, err = report.New(o.env, o.p, o.report)
	return s.run, err
}

// frames returns the frames to send, or none if they are to come from standard input.
func (o *sendOptions) frames(draft *catalog.Draft, args []string) ([]catalog.Frame, error) {
	p := o.p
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
			return nil, err
		}
		return nil, o.fields.TakesPayload(p, o.hex)
	}
	payload, err := o.fields.Payload(p, args, o.hex)
	if err != nil {
		return nil, err
	}
	// Split would pick a data type that suits the bytes. For PAYLOAD, the user is asked to.
	whole, err := draft.Frame(payload)
	if err != nil {
		return nil, err
	}
	return draft.Split(whole.Payload())
}

// dataType returns the KEN-A data type that the flags give, if any.
func (o *sendOptions) dataType() (data ken.DataType) {
	_ = data.UnmarshalText([]byte(o.fields.Text("data"))) // B42's --data names none
	return data
}

// openInput returns standard input, and a bar for it unless replies need the terminal.
func (o *sendOptions) openInput(ctx context.Context) (*cli.Input, *cli.Progress) {
	in := o.env.Stdin(ctx)
	if o.env.InTerminal {
		o.env.Note("sending what you type; Ctrl-D ends it")
	}
	if o.wait > 0 && o.env.OutTerminal {
		return in, nil
	}
	if o.reliable && !o.env.InTerminal {
		return in, o.env.Counter(in.Size)
	}
	return in, o.env.Progress(in.Size)
}

// errNoInput keeps a script whose producer has failed from seeing status 0.
var errNoInput = errors.New("standard input had nothing to send")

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
