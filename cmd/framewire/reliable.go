package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// farewell bounds the end of a connection. Nothing is lost if it goes unanswered.
const farewell = 2 * time.Second

// prepareDelivery is for --reliable and --connect, which put send on package arq.
func (o *sendOptions) prepareDelivery(draft *catalog.Draft, args []string) (job, error) {
	d := &delivery{sendOptions: o, success: "acknowledged", fromInput: len(args) == 0 && !o.fields.Has("message")}
	flag := "--reliable"
	if !o.reliable {
		flag, d.success, o.node.NoErrorControl = "--connect", "written", true
	}
	switch other := o.fields.Other("from", "to", "flag", "data"); {
	case other != "":
		return nil, fmt.Errorf("%s cannot go with %s, which writes every field but --from, --to, --flag and --data itself", other, flag)
	case o.report.Explain:
		return nil, fmt.Errorf("--explain is for frames, and %s prints messages; add --record and decode the recording", flag)
	case o.name == "-" && d.fromInput:
		return nil, errors.New("on the endpoint -, standard input brings the acknowledgements; give PAYLOAD")
	}
	payload, payloadErr := o.fields.Payload(o.p, args, o.hex)
	header, err := draft.Frame(nil)
	if err = cmp.Or(payloadErr, err); err != nil {
		return nil, err
	}
	if o.fields.Has("message") {
		payload = header.Payload()
		o.warned.check(o.env, header)
		if err := node.CheckMatch(o.p, o.fields.Text("message")); err != nil {
			return nil, err
		}
	}
	fields, _ := catalog.As[ken.Frame](header) // the other protocols have none
	if d.plan, err = o.node.Plan(o.p, node.Sender, fields.From, fields.To); err != nil {
		return nil, err
	}
	// On the endpoint -, standard output is the line. There is nowhere to put the peer's messages.
	d.plan.SendOnly, d.plan.ManualAck = o.name == "-", o.name != "-"
	d.plan.Carry(fields)
	if d.plan.Data != 0 {
		if _, err := draft.Frame(payload); err != nil {
			return nil, err
		}
	}
	d.payload = payload
	d.replies, err = report.NewMessages(o.env, o.p, o.report)
	return d.run, err
}

func (d *delivery) run(ctx context.Context, port *endpoint.Port) error {
	env := d.env
	d.numbers = d.plan.CarryOn(d.name, env.Getenv, env.Note)
	n := d.plan.Open(ctx, port, port.Config)
	noteOldInput(env, n.Skipped)
	stop := showNode(env, n, false)
	inbox := n.Deliver(d.replies.Deliver)
	d.conn, d.gone = n, inbox.Done

	err := d.deliver(ctx)
	if err == nil {
		select {
		case <-time.After(d.wait):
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
	stop()
	<-inbox.Done
	d.numbers.Close(n.NextSeq())

	env.Note(fmt.Sprintf("%s %s, %s; sent %s, %d of them again", d.success, cli.Count(d.acked, "message"), cli.Count(d.bytes, "byte"),
		cli.Count(n.Wire().FramesOut, "frame"), n.Stats().Resent))
	if d.wait > 0 || n.Stats().MessagesIn > 0 {
		env.Note(fmt.Sprintf("received %v", d.replies) + tallies(tally{n.Stats().Missed, "missed"}, tally{inbox.Primes(), "taken for primes"}))
	}
	if err != nil {
		err = d.explain(ctx, err)
	}
	if env.Out.Flush() != nil && (err != nil || d.replies.Count > 0) {
		return errors.Join(cli.ErrOutputLost, err)
	}
	return err
}

// deliver sends the payload, or else standard input.
func (d *delivery) deliver(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	size := d.conn.Info().Payload
	if len(d.payload) > size {
		if d.fields.Has("message") {
			return fmt.Errorf("message %s has %d bytes; the limit here is %d", d.fields.Text("message"), len(d.payload), size)
		}
		d.env.Note(fmt.Sprintf("a message holds %d bytes here, so this payload goes as several", size))
	}
	if !d.fromInput {
		return d.send(ctx, messages.Read(ctx, bytes.NewReader(d.payload), messages.Config{Size: size, Data: d.plan.Data}), size)
	}

	in, bar := d.openInput(ctx)
	defer bar.Close()
	if d.hex || d.lines {
		in.Bar = bar // the input's size is not that of its messages
	} else {
		d.bar = bar
	}
	if !d.lines {
		d.piece = d.plan.Piece(size)
	}
	if d.plan.Limits.Parts > 1 { // otherwise input that fits one frame goes whole
		size = cmp.Or(d.piece, size)
	}
	return d.send(ctx, messages.Read(ctx, in, messages.Config{Size: size, Lines: d.lines, Hex: d.hex, Live: in.Size < 0, Data: d.plan.Data}), size)
}
