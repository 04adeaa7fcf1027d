package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// probeOptions are the flags that ping and scan share.
type probeOptions struct {
	proto    proto.Options
	endpoint endpoint.Options
	node     node.Options
	from     string
	json     bool
}

func (o *probeOptions) register(flags *pflag.FlagSet) {
	o.node.Window, o.node.FixedTimeout = 1, true
	flags.StringVar(&o.from, "from", "", "this end's `address` (default: none)")
	flags.BoolVar(&o.json, "json", false, `print {"addr", "rtt"} for each answer, with the round trip in seconds`)
	o.node.RegisterPath(flags)
	o.endpoint.Register(flags)
	o.endpoint.RegisterIdleGap(flags)
	o.endpoint.RegisterFrameGap(flags)
}

// prepare checks all that it can before the port is opened.
func (o *probeOptions) prepare(name string, answers proto.Capability) (*catalog.Protocol, ken.Num, error) {
	p, err := o.proto.Protocol()
	if err != nil {
		return nil, 0, err
	}
	if !answers(p) {
		return nil, 0, fmt.Errorf("%s has no frame that a node must answer; use %v", p.Name(), proto.Names(answers))
	}
	from, err := proto.Address(p, "--from", o.from)
	return p, from, cmp.Or(err, needsOwnEndpoint(name))
}

// printAnswer prints a round trip, with the address if there is one.
func (o *probeOptions) printAnswer(env *cli.Env, addr ken.Num, rtt time.Duration) {
	switch {
	case o.json && addr.Present():
		fmt.Fprintf(env.Out, `{"addr":%v,"rtt":%.6f}`+"\n", addr, rtt.Seconds())
	case o.json:
		fmt.Fprintf(env.Out, `{"rtt":%.6f}`+"\n", rtt.Seconds())
	default:
		fmt.Fprintf(env.Out, "%s answered in %s\n", peerName(addr), milliseconds(rtt))
	}
}

func peerName(addr ken.Num) string {
	if addr.Present() {
		return "address " + addr.String()
	}
	return "the peer"
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f ms", 1000*d.Seconds()) }

type pingOptions struct {
	probeOptions
	to       string
	count    int
	interval time.Duration
}

func pingCommand(env *cli.Env) *cobra.Command {
	var o pingOptions
	cmd := &cobra.Command{
		Use:   "ping -p PROTOCOL [--to N] [flags] ENDPOINT",
		Short: "Measure the round trip to a KEN node",
		Long: `Measure the round trip to a KEN node. KEN-C has no ping, so there it is an empty frame
that asks for an acknowledgement. On slip, cobs and hdlc that frame goes in a packet.
The status is 1 if any ping goes unanswered.

` + endpoint.Help,
		Example: `  framewire ping -p ken-c --check crc16 --to 5 --count 3 /dev/ttyUSB0`,
		Args:    arguments("ENDPOINT"),
		RunE:    func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0]) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.StringVar(&o.to, "to", "", "the node's `address` (default: none)")
	flags.IntVarP(&o.count, "count", "c", 1, "how many `pings` to send; 0 for until Ctrl-C")
	flags.DurationVar(&o.interval, "interval", 200*time.Millisecond, "pause between pings")
	flags.DurationVar(&o.node.Timeout, "timeout", time.Second, "wait for each answer")
	flags.IntVar(&o.node.Retries, "retries", 0, "how many `times` a ping is repeated before it counts as unanswered")
	o.register(flags)
	return cmd
}

func (o *pingOptions) plan(name string) (*node.Plan, ken.Num, error) {
	p, from, err := o.prepare(name, proto.Windowed)
	if err != nil {
		return nil, 0, err
	}
	to, err := proto.Address(p, "--to", o.to)
	if err != nil {
		return nil, 0, err
	}
	if o.count < 0 || o.interval < 0 {
		return nil, 0, errors.New("--count and --interval cannot be negative")
	}
	plan, err := o.node.Plan(p, node.Prober, from, to)
	return plan, to, err
}

func (o *pingOptions) run(ctx context.Context, env *cli.Env, name string) error {
	plan, to, err := o.plan(name)
	if err != nil {
		return cli.Usage(err)
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	n := plan.Open(ctx, port, port.Config)
	shown := showEvents(env, n.Watch(), false)
	var trips roundTrips
	err = o.ping(ctx, env, n, to, &trips)
	_ = n.Close() // the port's error is taken below
	shown()
	env.Note(fmt.Sprintf("%v", trips))
	switch {
	case ctx.Err() != nil && o.count == 0 && trips.sent > 0:
	case ctx.Err() != nil || err != nil:
		return cutShort(ctx, err)
	}
	switch trips.answered {
	case trips.sent:
		return port.Close()
	case 0:
		env.Note(strings.Join(append([]string{trips.lastFailure.Error()}, n.Advice()...), "\n"))
	}
	return cli.ErrReported
}

func (o *pingOptions) ping(ctx context.Context, env *cli.Env, n *node.Node, to ken.Num, trips *roundTrips) error {
	for {
		switch rtt, err := n.Ping(ctx); {
		case err == nil:
			trips.add(rtt)
			o.printAnswer(env, to, rtt)
		case errors.Is(err, stream.ErrNoReply):
			trips.lastFailure = err
			env.Note(fmt.Sprintf("no answer from %s within %v", peerName(to), o.node.Timeout))
		default:
			return err
		}
		trips.sent++
		if trips.sent == o.count {
			return nil
		}
		select {
		case <-time.After(o.interval):
		case <-ctx.Done():
			return cli.ErrInterrupted
		}
	}
}

type roundTrips struct {
	sent, answered   int
	least, most, sum time.Duration
	lastFailure      error
}

func (t *roundTrips) add(rtt time.Duration) {
	t.answered++
	if t.answered == 1 {
		t.least = rtt
	}
	t.least, t.most, t.sum = min(t.least, rtt), max(t.most, rtt), t.sum+rtt
}

func (t roundTrips) String() string {
	text := fmt.Sprintf("%d of %s answered", t.answered, cli.Count(t.sent, "ping"))
	if t.answered > 1 {
		text += fmt.Sprintf("; least %s, mean %s, most %s", milliseconds(t.least), milliseconds(t.sum/time.Duration(t.answered)), milliseconds(t.most))
	}
	return text
}
