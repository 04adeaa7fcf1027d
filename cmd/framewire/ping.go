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
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// probeOptions are the flags that ping and scan share.
type probeOptions struct {
	portOptions
	node node.Options
	from string
	json bool
	plan *node.Plan
}

func (o *probeOptions) register(flags *pflag.FlagSet) {
	o.node.Window, o.node.FixedTimeout = 1, true
	flags.StringVar(&o.from, "from", "", "this end's `address` (default: none)")
	flags.BoolVar(&o.json, "json", false, `print {"addr", "rtt"} for each answer, with the round trip in seconds`)
	o.node.RegisterPath(flags)
	o.endpoint.Register(flags)
	o.endpoint.RegisterGaps(flags)
}

// ownAddress returns that of --from. It fails unless the protocol has a frame that a node must answer.
func (o *probeOptions) ownAddress(answers proto.Capability) (ken.Num, error) {
	if !answers(o.p) {
		return 0, fmt.Errorf("%s has no frame that a node must answer; use %v", o.p.Name(), proto.Names(answers))
	}
	from, err := proto.Address(o.p, "--from", o.from)
	return from, cmp.Or(err, o.needsOwnEndpoint())
}

// printAnswer prints a round trip, with the address if there is one.
func (o *probeOptions) printAnswer(addr ken.Num, rtt time.Duration) {
	switch {
	case o.json && addr.Present():
		fmt.Fprintf(o.env.Out, `{"addr":%v,"rtt":%.6f}`+"\n", addr, rtt.Seconds())
	case o.json:
		fmt.Fprintf(o.env.Out, `{"rtt":%.6f}`+"\n", rtt.Seconds())
	default:
		fmt.Fprintf(o.env.Out, "%s answered in %s\n", peerName(addr), milliseconds(rtt))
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
	o := pingOptions{probeOptions: probeOptions{portOptions: portOptions{env: env}}}
	cmd := &cobra.Command{
		Use:   "ping -p PROTOCOL [--to N] [flags] ENDPOINT",
		Short: "Measure the round trip to a KEN node",
		Long: `Measure the round trip to a KEN node. KEN-C has no ping, so there it is an empty frame
that asks for an acknowledgement. On slip, cobs and hdlc that frame goes in a packet.
The status is 1 if any ping goes unanswered.

` + endpoint.Help,
		Example: `  framewire ping -p ken-c --check crc16 --to 5 --count 3 /dev/ttyUSB0`,
		Args:    arguments("ENDPOINT"),
		RunE:    o.runE(o.prepare),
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

func (o *pingOptions) prepare([]string) (job, error) {
	from, fromErr := o.ownAddress(proto.Windowed)
	to, toErr := proto.Address(o.p, "--to", o.to)
	err := cmp.Or(fromErr, toErr)
	if err != nil {
		return nil, err
	}
	if o.count < 0 || o.interval < 0 {
		return nil, errors.New("--count and --interval cannot be negative")
	}
	o.plan, err = o.node.Plan(o.p, node.Prober, from, to)
	return o.run, err
}

func (o *pingOptions) run(ctx context.Context, port *endpoint.Port) error {
	n := o.plan.Open(ctx, port, port.Config)
	stop := showNode(o.env, n, false)
	var trips roundTrips
	err := o.ping(ctx, n, &trips)
	stop()
	o.env.Note(trips.String())
	switch {
	case ctx.Err() != nil && o.count == 0 && trips.sent > 0:
	case ctx.Err() != nil || err != nil:
		return cutShort(ctx, err)
	}
	switch trips.answered {
	case trips.sent:
		return nil
	case 0:
		o.env.Note(strings.Join(append([]string{trips.lastFailure.Error()}, n.Advice()...), "\n"))
	}
	return cli.ErrReported
}

func (o *pingOptions) ping(ctx context.Context, n *node.Node, trips *roundTrips) error {
	for {
		switch rtt, err := n.Ping(ctx); {
		case err == nil:
			trips.add(rtt)
			o.printAnswer(o.plan.To, rtt)
		case errors.Is(err, stream.ErrNoReply):
			trips.lastFailure = err
			o.env.Note(fmt.Sprintf("no answer from %s within %v", peerName(o.plan.To), o.node.Timeout))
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
