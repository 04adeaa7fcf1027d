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
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

type listenOptions struct {
	portOptions
	node   node.Options
	ralink arq.RALinkConfig
	report report.Options
	addr   string
	// Which packets to take, on a framing of packets. By default, both kinds.
	onlyPlain, onlyReliable bool

	// These are set by prepare.
	own  ken.Num // the address
	out  *report.Messages
	plan *node.Plan
}

func listenCommand(env *cli.Env) *cobra.Command {
	o := listenOptions{portOptions: portOptions{env: env}}
	cmd := &cobra.Command{
		Use:   "listen -p PROTOCOL [--addr N] [flags] ENDPOINT",
		Short: "Act as a node: acknowledge, answer pings and print each message once",
		Long: `Act as a node until the peer leaves or you press Ctrl-C: acknowledge messages, answer
pings and feature requests, join sub-frames, and print each message once. Broadcasts are
printed and never answered; on KEN-C that takes --addr, since a sender with no --to
writes address 0 too. On RA-Link, damage is answered with error frames.
On KEN-D, B42 and lines nothing is transmitted. On slip, cobs and hdlc, the packets of
send --reliable are acknowledged, and a simple device's plain packets are printed too.

` + endpoint.Help,
		Example: `  framewire listen -p ken-c /dev/ttyUSB0
  framewire listen -p ken-c --check crc16 --window 7 --json tcp://localhost:4000`,
		Args: arguments("ENDPOINT"),
		RunE: o.runE(o.prepare),
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.StringVar(&o.addr, "addr", "", "KEN: this node's `address`; frames for others are ignored (default: answer for all)")
	flags.BoolVar(&o.report.JSON, "json", false, `print {"payload"} for each message, with any "from", "to", "flag", "data", "message" and "fields"`)
	o.report.RegisterTable(flags)
	flags.BoolVar(&o.report.Raw, "raw", false, "write the payloads alone, as for a file")
	flags.BoolVar(&o.report.Lines, "lines", false, "write each payload as a line")
	flags.BoolVar(&o.onlyPlain, "plain", false, "slip, cobs, hdlc: print every packet as it is, and transmit nothing")
	flags.BoolVar(&o.onlyReliable, "reliable", false, "slip, cobs, hdlc: take only the packets of send --reliable")
	o.node.Register(flags)
	node.RegisterRALink(flags, &o.ralink)
	o.endpoint.Register(flags)
	o.endpoint.RegisterGaps(flags)
	return cmd
}

func (o *listenOptions) prepare([]string) (job, error) {
	p := o.p
	var addrErr, outErr error
	o.own, addrErr = proto.Address(p, "--addr", o.addr)
	o.out, outErr = report.NewMessages(o.env, p, o.report)
	err := cmp.Or(addrErr, o.node.Check(p), node.CheckRALink(p, o.ralink), o.checkPackets(p), outErr)
	// Standard input is a capture, which has nobody to answer.
	onlyReads := o.name == "-" && proto.Addressed(p) && p.Limits().Seq < 2 && o.node.Given() == ""
	if proto.AcknowledgedPackets(p) {
		onlyReads = o.onlyPlain || o.name == "-" && o.reliableFlag() == ""
	}
	switch {
	case err != nil:
		return nil, err
	case o.report.JSON && (o.report.Raw || o.report.Lines):
		return nil, errors.New("--json cannot go with --raw or --lines")
	case node.AnswersDamage(p):
		return o.withTotals(o.raLink), o.needsOwnEndpoint()
	case !proto.Acknowledged(p) || onlyReads:
		return o.withTotals(o.passive), nil
	}
	o.plan, err = o.node.Plan(p, node.Listener, o.own, 0)
	return o.withTotals(o.reliable), cmp.Or(err, o.needsOwnEndpoint())
}

// reliableFlag returns a flag that says that the peer is a reliable sender, or "".
func (o *listenOptions) reliableFlag() string {
	if o.onlyReliable {
		return "--reliable"
	}
	return o.node.Given()
}

func (o *listenOptions) checkPackets(p *catalog.Protocol) error {
	switch {
	case o.onlyPlain && o.reliableFlag() != "":
		return fmt.Errorf("--plain cannot go with %s", o.reliableFlag())
	case o.onlyPlain:
		return proto.Require(p, proto.Packets, "--plain")
	case o.onlyReliable:
		return proto.Require(p, proto.Acknowledged, "--reliable")
	}
	return nil
}

// withTotals makes a job of a way to serve a port, which returns what to add to the totals.
func (o *listenOptions) withTotals(serve func(context.Context, *endpoint.Port) (string, error)) job {
	return func(ctx context.Context, port *endpoint.Port) error {
		totals, err := serve(ctx, port)
		o.env.Note(fmt.Sprintf("received %v; %s", o.out, totals))
		return err
	}
}

// reliable runs the plan. If the protocol has acknowledgements, damage is no failure: the
// sender repairs or reports it.
func (o *listenOptions) reliable(ctx context.Context, port *endpoint.Port) (string, error) {
	o.plan.TakesPlain, o.plan.ManualAck = o.reliableFlag() == "", true
	n := o.plan.Open(ctx, port, port.Config)
	defer showNode(o.env, n, true)()
	inbox := n.Deliver(o.out.Deliver)
	select {
	case <-inbox.Done:
	case <-ctx.Done():
		inbox.Shut()
		_ = n.Close() // the port's error is taken later
		<-inbox.Done
	}
	stats, err := n.Stats(), linkFailure(n.Err())
	totals := fmt.Sprintf("%s, %d damaged", cli.Count(stats.Duplicates, "repeat"), n.Wire().Damaged)
	totals += tallies(tally{stats.Dropped, "unusable"}, tally{stats.Incomplete, "incomplete"},
		tally{stats.Missed, "missed"}, tally{inbox.Primes(), "taken for primes"})
	if advice := n.Unusable(); advice != "" {
		o.env.Note(advice)
	}
	if o.env.Out.Flush() != nil && stats.MessagesIn > 0 {
		return totals, cli.ErrOutputLost
	}
	lost := stats.Incomplete
	if !node.Acknowledges(o.p) || n.PlainPeer() {
		lost += n.Wire().Damaged
	}
	if doubtful := n.Doubtful(); doubtful > 0 {
		o.env.Note(fmt.Sprintf("The output starts with %s that came before the reliable sender's, and may be noise. "+
			"Add --reliable to leave those out, or --check at both ends.", cli.Count(doubtful, "plain packet")))
		if o.report.Raw {
			lost += doubtful // in a file, they cannot be told from the rest
		}
	}
	return totals, cmp.Or(err, report.Totals{Errors: lost}.Err())
}

func (o *listenOptions) raLink(ctx context.Context, port *endpoint.Port) (string, error) {
	conn := node.OpenRALink(o.p, port, port.Config, o.ralink)
	defer showEvents(o.env, conn, true, nil)()
	closeOnCancel(ctx, conn)
	for payload := range conn.Frames() {
		o.out.Print(arq.Message{Payload: payload})
	}
	damaged := conn.Wire.Stats().Damaged
	return fmt.Sprintf("%d damaged, %s from the peer", damaged, cli.Count(conn.Stats().ErrorsIn, "error")),
		cmp.Or(linkFailure(conn.Err()), report.Totals{Errors: damaged}.Err())
}

// passive prints the payloads of a protocol that has nothing to answer with.
func (o *listenOptions) passive(ctx context.Context, port *endpoint.Port) (string, error) {
	link := stream.OpenWith(port, o.p, port.Config)
	defer showEvents(o.env, link, true, nil)()
	closeOnCancel(ctx, link)
	parts := ken.Reassembler{InOrder: true}
	var lost int64
	show := func(messages []ken.Message) {
		for _, m := range messages {
			if len(m.Missing) > 0 {
				lost++
				o.env.Note(fmt.Sprintf("dropped a message that lacks sub-frames %v", m.Missing))
			} else if len(m.Payload) > 0 || m.Flag.Present() {
				o.out.Print(arq.Message{Payload: m.Payload, From: m.From, To: m.To, Flag: m.Flag, Data: m.Data})
			}
		}
	}
	for frame := range link.Frames() {
		f, isKEN := catalog.As[ken.Frame](frame)
		switch to := f.To.Int(); {
		case !isKEN:
			o.out.PrintFrame(frame)
		case to != 0 && o.own.Int() != 0 && to != o.own.Int():
		case !f.Null || len(f.Payload) > 0:
			show(parts.Add(f, time.Now()))
		}
	}
	show(parts.Flush())
	damaged := link.Stats().Damaged
	return fmt.Sprintf("%d damaged", damaged), cmp.Or(linkFailure(link.Err()), report.Totals{Errors: damaged + lost}.Err())
}
