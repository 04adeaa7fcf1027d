package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
)

// scanGapAtUnknownSpeed is a probe's time at 9600 baud, and 10 ms for the firmware.
const scanGapAtUnknownSpeed = 18 * time.Millisecond

type scanOptions struct {
	probeOptions
	mux mux.Config
	to  string

	// These are set by prepare.
	addrs []int
	probe ken.Frame
}

func scanCommand(env *cli.Env) *cobra.Command {
	o := scanOptions{probeOptions: probeOptions{portOptions: portOptions{env: env}}}
	cmd := &cobra.Command{
		Use:   "scan -p PROTOCOL [flags] ENDPOINT",
		Short: "List the KEN addresses that answer",
		Long: `Ping every KEN address, and list those that answer. The status is 1 if none does.
The pings are spaced, so that small firmware keeps up, but do not wait for their
answers. On RS-485, add --half-duplex to wait for each.

` + endpoint.Help,
		Example: `  framewire scan -p ken-c --check crc16 /dev/ttyUSB0
  framewire scan -p ken-c --check crc16 --half-duplex --to 4-6 --retries 3 --json /dev/ttyUSB0`,
		Args: arguments("ENDPOINT"),
		RunE: o.runE(o.prepare),
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	flags.StringVar(&o.to, "to", "", "`list` of addresses to try, as in 2,5-9 (default: all)")
	flags.BoolVar(&o.mux.HalfDuplex, "half-duplex", false, "wait for each answer before the next ping")
	flags.DurationVar(&o.mux.ReplyTimeout, "timeout", 0, "wait for each answer (default 1s, or 100ms with --half-duplex)")
	flags.DurationVar(&o.mux.ScanGap, "interval", 0, "silence before each ping (default: 10ms and a frame's time; negative: none)")
	flags.IntVar(&o.node.Retries, "retries", 0, "how many `times` to try the silent addresses again")
	o.register(flags)
	return cmd
}

func (o *scanOptions) prepare([]string) (job, error) {
	from, err := o.ownAddress(proto.AcknowledgedKEN)
	if err != nil {
		return nil, err
	}
	o.node.Timeout = cmp.Or(o.mux.ReplyTimeout, time.Second)
	if o.plan, err = o.node.Plan(o.p, node.Prober, from, 0); err != nil {
		return nil, err
	}
	if o.plan.Limits.Addr == 0 {
		return nil, errors.New("this protocol type has no addresses to scan")
	}
	if o.addrs, err = proto.ParseAddrs(cmp.Or(o.to, fmt.Sprint("1-", o.plan.Limits.Addr)), o.plan.Limits.Addr); err != nil {
		return nil, fmt.Errorf("--to: %w", err)
	}
	slices.Sort(o.addrs)
	o.addrs = slices.DeleteFunc(slices.Compact(o.addrs), func(addr int) bool { return addr == from.Int() })

	// The first that the protocol has. The null flag, or "no connection control", tells a
	// node that an empty frame is no message.
	probes := []ken.Frame{{ErrCtl: ken.Request, Conn: ken.ConnUnsupported}, {ErrCtl: ken.Request}}
	if ken.FormatOf(o.plan.Limits) != ken.C {
		probes = append([]ken.Frame{{Ping: true}, {ErrCtl: ken.Request, Null: true}}, probes...)
	}
	for _, o.probe = range probes {
		if _, err = o.p.Append(nil, catalog.Wrap(o.p, o.probe)); err == nil {
			break
		}
	}
	return o.run, err
}

func (o *scanOptions) run(ctx context.Context, port *endpoint.Port) (err error) {
	if port.ByteRate() == 0 { // a socket or a pty may lead to a serial line all the same
		o.mux.ScanGap = cmp.Or(o.mux.ScanGap, scanGapAtUnknownSpeed)
	}
	m := mux.NewWith(node.OpenTyped[ken.Frame](o.p, port, port.Config), o.mux)
	host, silent := m.Node(o.plan.From.Int()), slices.Clone(o.addrs)
	var found []mux.ScanReply
	for try := 0; try <= o.node.Retries && len(silent) > 0 && err == nil; try++ {
		var answers []mux.ScanReply
		answers, err = host.Scan(ctx, o.probe, silent...)
		found = append(found, answers...)
		for _, a := range answers {
			silent = slices.DeleteFunc(silent, func(addr int) bool { return addr == a.Addr })
		}
	}
	_ = m.Close() // the port's own Close gives the error
	slices.SortFunc(found, func(a, b mux.ScanReply) int { return a.Addr - b.Addr })
	for _, a := range found {
		o.printAnswer(ken.N(a.Addr), a.RoundTrip)
	}
	o.env.Note(fmt.Sprintf("%d of %d addresses answered", len(found), len(o.addrs)))
	if damaged := m.Stats().Damaged; damaged > 0 {
		o.env.Note(fmt.Sprintf("%s of damage came; on a shared bus add --half-duplex, and on a noisy line --retries", cli.Count(damaged, "run")))
	}
	switch {
	case ctx.Err() != nil || err != nil:
		return cutShort(ctx, err)
	case len(found) == 0:
		return errors.New("nobody answered; check -p, --check and the line settings, and behind a router add --path")
	}
	return nil
}
