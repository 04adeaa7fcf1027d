package main

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/gateway"
)

type gatewayOptions struct {
	config string
	site   gateway.Options
	link   gateway.LinkOptions
}

func gatewayCommand(env *cli.Env) *cobra.Command {
	var o gatewayOptions
	cmd := &cobra.Command{
		Use:   "gateway {-p PROTOCOL --name NAME --broker URL ENDPOINT | --config FILE} [flags]",
		Short: "Publish a link's messages to an MQTT broker, and send it commands from there",
		Long: `Act as a node, as listen does, and join the link to an MQTT broker. Under framewire/NAME/:

  rx, ADDRESS/rx           each message: {"id", "time", "payload", "message", "fields"},
                           and on KEN "from", "to", "flag" and "data"
  tx, ADDRESS/tx           a command: {"id", "payload"}, or {"id", "message", "fields"}
  result, ADDRESS/result   {"id", "status", "error"}; the status is delivered, sent,
                           not-sent, refused, unknown or invalid
  status                   online or offline, retained

The gateway waits for a port or a broker that is not there. Messages wait for the broker in
memory, or with --spool on disk. Ctrl-C or SIGTERM publishes what is left, and ends it.

--config reads many links from a YAML file, whose keys are these flags:

  brokers: [mqtt://first:1883, mqtt://second:1883]
  links:
    - {name: shed, endpoint: /dev/ttyUSB0, protocol: ken-c, check: crc16, addr: 1}

` + endpoint.Help,
		Example: `  framewire gateway -p ken-c --name shed --addr 1 --broker mqtt://127.0.0.1:1883 --spool ./spool /dev/ttyUSB0`,
		Args:    arguments("[ENDPOINT]"),
		RunE:    func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), env, cmd.Flags(), args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.config, "config", "", "read the brokers and the links from this YAML `file`; other flags stand above it")
	o.site.Register(flags)
	o.link.Register(flags)
	return cmd
}

func (o *gatewayOptions) check(env *cli.Env, flags *pflag.FlagSet, args []string) (*gateway.Site, error) {
	if err := checkValues(flags); err != nil {
		return nil, err
	}
	switch {
	case o.config != "" && (len(args) > 0 || flags.Changed("name")):
		return nil, errors.New("with --config, each link's name and endpoint stand in the file")
	case o.config != "":
		return gateway.ReadConfig(o.config, &o.site, flags, env.Getenv)
	case len(args) == 0:
		return nil, errors.New("ENDPOINT is missing; give one, or --config FILE")
	}
	site, err := o.site.Site(env.Getenv)
	if err != nil {
		return nil, err
	}
	o.link.Endpoint = args[0]
	return site, site.Add(&o.link)
}

// checkValues refuses a flag that has taken the next one for its value. With an empty
// variable, "--spool $DIR --read-only" would otherwise start a gateway that takes commands.
func checkValues(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		next, _, _ := strings.Cut(f.Value.String(), "=")
		if name, isFlag := strings.CutPrefix(next, "--"); isFlag && flags.Lookup(name) != nil {
			err = fmt.Errorf("--%s needs a value, and is followed by %s", f.Name, next)
		}
	})
	return err
}

func (o *gatewayOptions) run(ctx context.Context, env *cli.Env, flags *pflag.FlagSet, args []string) error {
	site, err := o.check(env, flags, args)
	if err != nil {
		return cli.Usage(err)
	}
	// A terminal that closes must not cost the messages in memory. Under nohup, it changes nothing.
	if !signal.Ignored(syscall.SIGHUP) {
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	g, err := gateway.Open(ctx, site, site.Logger(env.Diagnostics()))
	switch {
	case err != nil && ctx.Err() != nil:
		return nil // it was stopped before it had taken anything
	case err != nil:
		return cli.Usage(err)
	}
	return g.Run(ctx)
}
