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
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
)

type monitorOptions struct {
	proto    proto.Options
	endpoint endpoint.Options
	report   report.Options
	count    int64
	duration time.Duration
}

func monitorCommand(env *cli.Env) *cobra.Command {
	o := monitorOptions{endpoint: endpoint.Options{ReadOnly: true}}
	cmd := &cobra.Command{
		Use:   "monitor -p PROTOCOL [flags] ENDPOINT",
		Short: "Print frames as they arrive",
		Long: `Print frames and damage as they arrive, until the peer leaves or you press Ctrl-C.
It never transmits.

` + endpoint.Help,
		Example: `  framewire monitor -p ken-c /dev/ttyUSB0
  framewire monitor -p ken-c --json --record today.pcapng tcp://localhost:4000`,
		Args: arguments("ENDPOINT"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, args[0]) },
	}
	flags := cmd.Flags()
	o.proto.Register(flags)
	o.report.Register(flags)
	o.endpoint.Register(flags)
	o.endpoint.RegisterIdleGap(flags)
	flags.Int64Var(&o.count, "count", 0, "stop after this many `frames`")
	flags.DurationVar(&o.duration, "duration", 0, "stop after this long")
	return cmd
}

func (o *monitorOptions) run(ctx context.Context, env *cli.Env, name string) error {
	p, err := o.proto.Protocol()
	if err != nil {
		return cli.Usage(err)
	}
	if o.count < 0 || o.duration < 0 {
		return cli.Usage(errors.New("--count and --duration cannot be negative"))
	}
	printer, err := report.New(env, p, o.report)
	if err != nil {
		return err
	}
	port, err := o.endpoint.Open(ctx, env, name)
	if err != nil {
		return err
	}
	if o.duration > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeout(ctx, o.duration)
		defer cancel()
	}
	sample, err := watch(ctx, port, p, printer, watchOptions{count: o.count})
	env.Note(fmt.Sprintf("%v", printer.Totals))
	if printer.DamagedBytes > 0 {
		suggest(env, p, printer.Totals, sample)
	}
	return cmp.Or(linkFailure(err), port.Close(), printer.Err())
}
