package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/transport"
)

// flushStall is how long the last frames may stand still before route gives them up.
const flushStall = time.Second

type routeOptions struct {
	endpoint endpoint.Options
	router   mux.RouterConfig
	clients  transport.ListenConfig
	bus      mux.Config
	check    string
}

func routeCommand(env *cli.Env) *cobra.Command {
	var o routeOptions
	cmd := &cobra.Command{
		Use:   "route [flags] P@ENDPOINT P@ENDPOINT...",
		Short: "Route KEN frames between links",
		Long: `Route KEN frames between links and translate them, until fewer than two links are left
or you press Ctrl-C. Routes are learned from the senders' addresses; broadcasts and frames
for unknown addresses go to every other link.

A listener serves many clients at once, and a reply goes only to the client that asked.
It ends when its last client leaves, unless you give --reconnect.

P is ` + proto.Names(proto.Addressed) + ` or a KEN protocol type, and then any of:
  ,check=NAME      this link's checksum, in place of --check
  ,variant=NAME    how that departs from the specification
  ,max-size=N      the most bytes in one of its frames
  ,extended=NAME   a KEN-A element to write in its two-byte form
  ,sync=N          sync bytes to write before each KEN-A frame
  ,addr=N          a static route to this link; also addr=N-M
  ,half-duplex     one transaction at a time, as RS-485 needs

` + endpoint.Help,
		Example: `  framewire route --reconnect --expire 2s ken-c@/dev/ttyUSB0 ken-a@tcp-listen://:4000
  framewire route --expire 2s --check crc16 ken-c,half-duplex,addr=5-9@/dev/ttyUSB0 ken-b,check=crc8@pty`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return errors.New("name two links or more, as in ken-c@/dev/ttyUSB0 ken-a@tcp-listen://:4000")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("reply-timeout") {
				o.router.ReplyTimeout = o.bus.ReplyTimeout
			}
			return o.run(cmd.Context(), env, args)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.check, "check", "", "write and require this `checksum` on every link whose format has one (default: each frame keeps its own)")
	flags.DurationVar(&o.bus.ReplyTimeout, "reply-timeout", 100*time.Millisecond, "how long a request holds a half-duplex link; if given, also a client's turn, which is otherwise 1s")
	flags.DurationVar(&o.bus.Turnaround, "turnaround", time.Millisecond, "silence before transmitting on a half-duplex link")
	flags.DurationVar(&o.router.Expire, "expire", 0, "drop frames that have waited this long, as for an unplugged device (default: never)")
	flags.BoolVar(&o.router.StrictLoops, "strict-loops", false, "take the same frame from a second link for a copy, even if it has no sender")
	flags.IntVar(&o.clients.MaxPeers, "max-clients", 256, "how many `clients` each listener serves at once")
	flags.DurationVar(&o.clients.IdleTimeout, "udp-idle", 5*time.Minute, "silence after which a UDP client is forgotten (negative: never)")
	o.endpoint.RegisterReconnect(flags)
	o.endpoint.RegisterGaps(flags)
	return cmd
}

// maxClients leaves room for the other links among the 1,024 of a router.
const maxClients = 1000

func (o *routeOptions) checkFlags() error {
	switch {
	case min(o.bus.ReplyTimeout, o.bus.Turnaround) <= 0 || max(o.bus.ReplyTimeout, o.bus.Turnaround) > time.Hour:
		return errors.New("--reply-timeout and --turnaround must be above 0, and 1h at most")
	case o.router.Expire < 0 || o.router.Expire > 24*time.Hour:
		return errors.New("--expire must be from 0 to 24h")
	case o.clients.MaxPeers < 1 || o.clients.MaxPeers > maxClients:
		return fmt.Errorf("--max-clients must be from 1 to %d", maxClients)
	}
	return nil
}

func (o *routeOptions) run(ctx context.Context, env *cli.Env, args []string) error {
	links, err := o.parse(args)
	if err != nil {
		return cli.Usage(err)
	}
	router := mux.NewRouterWith(o.router)
	if err := o.open(ctx, env, router, links); err != nil {
		_ = router.Close() // the failure to open is the news
		for _, l := range links {
			if l.routed != nil {
				_ = l.routed.Close()
			}
		}
		return err
	}
	var showing sync.WaitGroup
	showing.Go(func() { showRouterEvents(env, router, links) })

	err = awaitLinks(ctx, env, links)
	flush(ctx, router)
	_ = router.Close() // each link gives its own error below
	showing.Wait()
	for _, l := range links {
		// Frames that never reached the port are in the totals. Bytes that it lost are not.
		if closeErr := l.routed.Close(); errors.Is(closeErr, transport.ErrUndelivered) {
			env.Note(fmt.Sprintf("%s: %v", l.name, closeErr))
			err = cli.ErrReported
		}
		totals := routeTotals(l.routed.Stats())
		if clients, ok := l.routed.(*routedClients); ok {
			totals += clients.totals()
		}
		env.Note(fmt.Sprintf("%s: %s", l.name, totals))
	}
	if router.Stats().Refused > 0 {
		err = cmp.Or(err, cli.ErrReported)
	}
	return err
}

// awaitLinks returns when ctx ends or fewer than two links are left. It fails if
// one of them broke.
func awaitLinks(ctx context.Context, env *cli.Env, links []*routeLink) (err error) {
	ended := make(chan *routeLink, len(links))
	for _, l := range links {
		go func() {
			<-l.routed.Done()
			ended <- l
		}()
	}
	for range len(links) - 1 {
		select {
		case <-ctx.Done():
			return err
		case l := <-ended:
			if failure := linkFailure(l.routed.Err()); failure != nil {
				env.Note(fmt.Sprintf("%s: %v", l.name, failure))
				err = cli.ErrReported
			} else {
				env.Note(fmt.Sprintf("%s: the peer left", l.name))
			}
		}
	}
	return err
}

// flush waits for the frames that are queued, while they keep leaving. After
// Ctrl-C it waits only briefly, since more may keep coming.
func flush(ctx context.Context, router *mux.Router) {
	for {
		before := router.Stats().FramesOut
		brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushStall)
		err := router.Flush(brief)
		cancel()
		if err == nil || ctx.Err() != nil || router.Stats().FramesOut == before {
			return
		}
	}
}
