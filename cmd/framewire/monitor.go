package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
)

type monitorOptions struct {
	portOptions
	report   report.Options
	printer  *report.Printer
	count    int64
	duration time.Duration
}

func monitorCommand(env *cli.Env) *cobra.Command {
	o := monitorOptions{portOptions: portOptions{env: env, endpoint: endpoint.Options{ReadOnly: true}}}
	cmd := &cobra.Command{
		Use:   "monitor -p PROTOCOL [flags] ENDPOINT",
		Short: "Print frames as they arrive",
		Long: `Print frames and damage as they arrive, until the peer leaves or you press Ctrl-C.
It never transmits.

` + endpoint.Help,
		Example: `  framewire monitor -p ken-c /dev/ttyUSB0
  framewire monitor -p ken-c --json --record today.pcapng tcp://localhost:4000`,
		Args: arguments("ENDPOINT"),
		RunE: o.runE(o.prepare),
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

func (o *monitorOptions) prepare([]string) (_ job, err error) {
	if o.count < 0 || o.duration < 0 {
		return nil, errors.New("--count and --duration cannot be negative")
	}
	o.printer, err = report.New(o.env, o.p, o.report)
	return o.run, err
}

func (o *monitorOptions) run(ctx context.Context, port *endpoint.Port) error {
	if o.duration > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeout(ctx, o.duration)
		defer cancel()
	}
	scanner := scanPort(ctx, port, o.p)
	defer scanner.Close()
	var sample head
	for (o.count == 0 || o.printer.Frames < o.count) && scanner.Scan() {
		o.printer.Print(scanner, report.Origin{})
		_, _ = sample.Write(scanner.Raw()) // it cannot fail
	}
	o.printer.Bytes = scanner.Stats().BytesIn
	o.env.Note(o.printer.String())
	suggest(o.env, o.p, o.printer.Totals, sample)
	return cmp.Or(linkFailure(scanner.Err()), port.Close(), o.printer.Err())
}
