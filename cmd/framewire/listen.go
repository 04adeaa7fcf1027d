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
	proto    proto.Options
	endpoint endpoint.Options
	node     node.Options
	ralink   arq.RALinkConfig
	out      report.Messages
	addr     string
	// Which packets to take, on a framing of packets. By default, both kinds.
	onlyPlain, onlyReliable bool
}

func listenCommand(env *cli.Env) *cobra.Command {
	o := listenOptions{out: report.Messages{Env: env}}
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
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0]) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.StringVar(&o.addr, "addr", "", "KEN: this node's `address`; frames for others are ignored (default: answer for all)")
	flags.BoolVar(&o.out.JSON, "json", false, `print {"payload"} for each message, with any "from", "to", "flag", "data", "message" and "fields"`)
	report.RegisterTable(flags, &o.out.CSV, &o.out.Only)
	flags.BoolVar(&o.out.Raw, "raw", false, "write the payloads alone, as for a file")
	flags.BoolVar(&o.out.Lines, "lines", false, "write each payload as a line")
	flags.BoolVar(&o.onlyPlain, "plain", false, "slip, cobs, hdlc: print every packet as it is, and transmit nothing")
	flags.BoolVar(&o.onlyReliable, "reliable", false, "slip, cobs, hdlc: take only the packets of send --reliable")
	o.node.Register(flags)
	node.RegisterRALink(flags, &o.ralink)
	o.endpoint.Register(flags)
	o.endpoint.RegisterIdleGap(flags)
	o.endpoint.RegisterFrameGap(flags)
	return cmd
}

// listener serves a port until it or ctx ends, and returns what to add to the totals.
type listener func(ctx context.Context, port *endpoint.Port) (totals string, err error)

func (o *listenOptions) prepare(env *cli.Env, name string) (listener, error) {
	p, err := o.proto.Protocol()
	if err != nil {
		return nil, err
	}
	addr, err := proto.Address(p, "--addr", o.addr)
	if err = cmp.Or(err, o.node.Check(p), node.CheckRALink(p, o.ralink), o.checkPackets(p), o.out.Use(p)); err != nil {
		return nil, err
	}
	// Standard input is a capture, which has nobody to answer.
	onlyReads := name == "-" && proto.Addressed(p) && p.Limits().Seq < 2 && o.node.Given() == ""
	if proto.AcknowledgedPackets(p) {
		onlyReads = o.onlyPlain || name == "-" && o.reliableFlag() == ""
	}
	switch {
	case o.out.JSON && (o.out.Raw || o.out.Lines):
		return nil, errors.New("--json cannot go with --raw or --lines")
	case node.AnswersDamage(p):
		return func(ctx context.Context, port *endpoint.Port) (string, error) { return o.raLink(ctx, env, port, p) }, needsOwnEndpoint(name)
	case !proto.Acknowledged(p) || onlyReads:
		return func(ctx context.Context, port *endpoint.Port) (string, error) { return o.passive(ctx, port, p, addr) }, nil
	}
	plan, err := o.node.Plan(p, node.Listener, addr, 0)
	serve := func(ctx context.Context, port *endpoint.Port) (string, error) {
		plan.TakesPlain, plan.ManualAck = o.reliableFlag() == "", true
		return o.reliable(ctx, env, plan.Open(ctx, port, port.Config), node.Acknowledges(p))
	}
	return serve, cmp.Or(err, needsOwnEndpoint(name))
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

func (o *listenOptions) run(ctx context.Context, env *cli.Env, name string) error {
	serve, err := o.prepare(env, name)
	if err != nil {
		return cli.Usage(err)
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	totals, err := serve(ctx, port)
	env.Note(fmt.Sprintf("received %v; %s", &o.out, totals))
	return cmp.Or(err, port.Close())
}

// reliable serves n. If the protocol has acknowledgements, damage is no failure: the
// sender repairs or reports it.
func (o *listenOptions) reliable(ctx context.Context, env *cli.Env, n *node.Node, acknowledges bool) (string, error) {
	defer showEvents(env, n.Watch(), true)()
	defer n.Close()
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
		env.Note(advice)
	}
	if env.Out.Flush() != nil && stats.MessagesIn > 0 {
		return totals, cli.ErrOutputLost
	}
	lost := stats.Incomplete
	if !acknowledges || n.PlainPeer() {
		lost += n.Wire().Damaged
	}
	if doubtful := n.Doubtful(); doubtful > 0 {
		env.Note(fmt.Sprintf("The output starts with %s that came before the reliable sender's, and may be noise. "+
			"Add --reliable to leave those out, or --check at both ends.", cli.Count(doubtful, "plain packet")))
		if o.out.Raw {
			lost += doubtful // in a file, they cannot be told from the rest
		}
	}
	return totals, cmp.Or(err, report.Totals{Errors: lost}.Err())
}

func (o *listenOptions) raLink(ctx context.Context, env *cli.Env, port *endpoint.Port, p *catalog.Protocol) (string, error) {
	conn := node.OpenRALink(p, port, port.Config, o.ralink)
	defer showEvents(env, conn.Events(), true)()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for payload := range conn.Frames() {
		o.out.Print(arq.Message{Payload: payload})
	}
	damaged := conn.Wire.Stats().Damaged
	return fmt.Sprintf("%d damaged, %s from the peer", damaged, cli.Count(conn.Stats().ErrorsIn, "error")),
		cmp.Or(linkFailure(conn.Err()), report.Totals{Errors: damaged}.Err())
}

// passive prints the payloads of a protocol that has nothing to answer with.
func (o *listenOptions) passive(ctx context.Context, port *endpoint.Port, p *catalog.Protocol, addr ken.Num) (string, error) {
	link := stream.OpenWith(port, p, port.Config)
	defer showEvents(o.out.Env, link.Events(), true)()
	defer link.Close()
	defer context.AfterFunc(ctx, func() { _ = link.Close() })()
	parts := ken.Reassembler{InOrder: true}
	var lost int64
	show := func(messages []ken.Message) {
		for _, m := range messages {
			if len(m.Missing) > 0 {
				lost++
				o.out.Env.Note(fmt.Sprintf("dropped a message that lacks sub-frames %v", m.Missing))
			} else if len(m.Payload) > 0 {
				o.out.Print(arq.Message{Payload: m.Payload, From: m.From, To: m.To, Flag: m.Flag, Data: m.Data})
			}
		}
	}
	for frame := range link.Frames() {
		f, isKEN := catalog.As[ken.Frame](frame)
		switch to := f.To.Int(); {
		case !isKEN:
			o.out.PrintFrame(p, frame)
		case to != 0 && addr.Int() != 0 && to != addr.Int():
		default:
			show(parts.Add(f, time.Now()))
		}
	}
	show(parts.Flush())
	damaged := link.Stats().Damaged
	return fmt.Sprintf("%d damaged", damaged), cmp.Or(linkFailure(link.Err()), report.Totals{Errors: damaged + lost}.Err())
}
