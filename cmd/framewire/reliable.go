package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// farewell bounds the end of a connection. Nothing is lost if it goes unanswered.
const farewell = 2 * time.Second

// stageFlag names the flag that has put send on package arq.
func (o *sendOptions) stageFlag() string {
	if o.reliable {
		return "--reliable"
	}
	return "--connect"
}

// planReliable checks all that it can before the port is opened.
func (o *sendOptions) planReliable(env *cli.Env, p *catalog.Protocol, name string, payload []string) (*node.Plan, []byte, error) {
	draft, err := o.fields.Draft(p)
	switch other := o.fields.Other("from", "to", "flag", "data"); {
	case err != nil:
		return nil, nil, err
	case other != "":
		return nil, nil, fmt.Errorf("%s cannot go with %s, which writes every field but --from, --to, --flag and --data itself", other, o.stageFlag())
	case o.report.Explain:
		return nil, nil, fmt.Errorf("--explain is for frames, and %s prints messages; add --record and decode the recording", o.stageFlag())
	case name == "-" && len(payload) == 0 && !o.fields.Has("message"):
		return nil, nil, errors.New("on the endpoint -, standard input brings the acknowledgements; give PAYLOAD")
	}
	message, err := o.fields.Payload(p, payload, o.hex)
	if err != nil {
		return nil, nil, err
	}
	header, err := draft.Frame(nil)
	if err != nil {
		return nil, nil, err
	}
	if o.fields.Has("message") {
		message = header.Payload()
		warnIfMisread(env, header)
		if err := node.CheckMatch(p, o.fields.Text("message")); err != nil {
			return nil, nil, err
		}
	}
	fields, _ := catalog.As[ken.Frame](header) // the other protocols have none
	plan, err := o.node.Plan(p, node.Sender, fields.From, fields.To)
	if err != nil {
		return nil, nil, err
	}
	// On the endpoint -, standard output is the line. There is nowhere to put the peer's messages.
	plan.SendOnly, plan.ManualAck = name == "-", name != "-"
	plan.Carry(fields)
	if plan.Data != 0 {
		if _, err := draft.Frame(message); err != nil {
			return nil, nil, err
		}
	}
	return plan, message, nil
}

func (o *sendOptions) runReliable(ctx context.Context, env *cli.Env, p *catalog.Protocol, name string, args []string) error {
	plan, payload, err := o.planReliable(env, p, name, args)
	if err != nil {
		return cli.Usage(err)
	}
	replies := report.Messages{Env: env, JSON: o.report.JSON, CSV: o.report.CSV, Only: o.report.Only}
	if err := replies.Use(p); err != nil {
		return cli.Usage(err)
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	numbers := plan.CarryOn(name, env.Getenv, env.Note)
	n := plan.Open(ctx, port, port.Config)
	noteOldInput(env, n.Skipped)
	shown := showEvents(env, n.Watch(), false)
	inbox := n.Deliver(replies.Deliver)

	d := delivery{node: n, plan: plan, numbers: numbers, gone: inbox.Done, success: "acknowledged"}
	if !o.reliable {
		d.success = "written"
	}
	switch size := n.Info().Payload; {
	case o.fields.Has("message") && len(payload) > size:
		err = fmt.Errorf("message %s has %d bytes; the limit here is %d", o.fields.Text("message"), len(payload), size)
	case o.fields.Has("message") || len(args) > 0:
		err = d.run(ctx, whole(env, payload, size), size)
	default:
		err = o.deliverInput(ctx, env, &d)
	}
	if err == nil {
		select {
		case <-time.After(o.wait):
		case <-inbox.Done:
		case <-ctx.Done():
		}
	}
	inbox.Shut()
	if err == nil {
		parting, cancel := context.WithTimeout(ctx, farewell)
		_ = n.Shutdown(parting) // all is acknowledged, however this ends
		cancel()
	}
	_ = n.Close() // the port's error is taken below
	<-inbox.Done
	shown()
	numbers.Close(n.NextSeq())

	env.Note(fmt.Sprintf("%s %s, %s; sent %s, %d of them again", d.success, cli.Count(d.acked, "message"), cli.Count(d.bytes, "byte"),
		cli.Count(n.Wire().FramesOut, "frame"), n.Stats().Resent))
	if o.wait > 0 || n.Stats().MessagesIn > 0 {
		env.Note(fmt.Sprintf("received %v", &replies) + tallies(tally{n.Stats().Missed, "missed"}, tally{inbox.Primes(), "taken for primes"}))
	}
	if err != nil {
		err = d.explain(ctx, err)
	}
	if env.Out.Flush() != nil && (err != nil || replies.Count > 0) {
		return errors.Join(cli.ErrOutputLost, err)
	}
	return cmp.Or(err, port.Close())
}

// whole returns a PAYLOAD argument as input.
func whole(env *cli.Env, payload []byte, size int) <-chan messages.Message {
	if len(payload) > size {
		env.Note(fmt.Sprintf("a message holds %d bytes here, so this payload goes as several", size))
	}
	input := make(chan messages.Message, 1)
	input <- messages.Message{Payload: payload}
	close(input)
	return input
}

func (o *sendOptions) deliverInput(ctx context.Context, env *cli.Env, d *delivery) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in, bar := o.openInput(ctx, env)
	defer bar.Close()
	if o.hex || o.lines {
		in.Bar = bar // the input's size is not that of its messages
	} else {
		d.bar = bar
	}
	size := d.node.Info().Payload
	if !o.lines {
		d.piece = d.plan.Piece(size)
	}
	if d.plan.Limits.Parts > 1 { // otherwise input that fits one frame goes whole
		size = cmp.Or(d.piece, size)
	}
	return d.run(ctx, messages.Read(ctx, in, messages.Config{Size: size, Lines: o.lines, Hex: o.hex, Live: in.Size < 0, Data: d.plan.Data}), size)
}
