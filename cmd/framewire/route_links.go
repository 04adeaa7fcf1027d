package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

// routeLink is one argument of route.
type routeLink struct {
	proto.Link
	endpoint string
	name     string // in reports
	routed   routed
}

// setName names l by the address at which it waits, if it has one, and apart from the earlier links.
func (l *routeLink) setName(addr string, earlier []*routeLink) {
	l.name = l.Protocol.Name() + "@" + cmp.Or(addr, l.endpoint)
	if slices.ContainsFunc(earlier, func(other *routeLink) bool { return other.name == l.name }) {
		l.name += fmt.Sprintf(" (link %d)", len(earlier)+1)
	}
}

// clientName names one client of a listener in reports.
func (l *routeLink) clientName(peer string) string { return l.name + ", " + peer }

// isNamed reports whether name is that of l, or of one of its clients.
func (l *routeLink) isNamed(name string) bool {
	return name == l.name || strings.HasPrefix(name, l.clientName(""))
}

// routed is a link, or a listener's clients, in the router.
type routed interface {
	// Done is closed when it has ended. Only then may Err be asked why.
	Done() <-chan struct{}
	Err() error
	Stats() mux.RouterStats
	Close() error
}

func (o *routeOptions) parse(args []string) (links []*routeLink, err error) {
	if err := o.checkFlags(); err != nil {
		return nil, err
	}
	static := map[int]string{}
	for _, arg := range args {
		spec, name, _ := strings.Cut(arg, "@")
		if name == "" {
			return nil, fmt.Errorf("%q is not P@ENDPOINT, as in ken-c@/dev/ttyUSB0", arg)
		}
		link, err := proto.ParseLink(spec, o.check)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", arg, err)
		}
		for _, addr := range link.Static {
			if other, taken := static[addr]; taken {
				return nil, fmt.Errorf("address %d is given twice: in %s and in %s", addr, other, arg)
			}
			static[addr] = arg
		}
		if name == "-" && slices.ContainsFunc(links, func(l *routeLink) bool { return l.endpoint == name }) {
			return nil, errors.New("only one link can be on standard input and output")
		}
		links = append(links, &routeLink{Link: link, endpoint: name})
	}
	return links, nil
}

// open puts the links in the router. None is read until all are there, so that an
// early frame has somewhere to go.
func (o *routeOptions) open(ctx context.Context, env *cli.Env, router *mux.Router, links []*routeLink) error {
	ready := make(chan struct{})
	defer close(ready)
	for i, l := range links {
		add := o.addPort
		if endpoint.Listens(l.endpoint) {
			add = o.addListener
		}
		if err := add(ctx, env, router, l, links[:i], ready); err != nil {
			return err
		}
	}
	return nil
}

func (o *routeOptions) addPort(ctx context.Context, env *cli.Env, router *mux.Router, l *routeLink, earlier []*routeLink, ready <-chan struct{}) error {
	port, err := o.endpoint.Open(ctx, env, l.endpoint)
	if err != nil {
		return err
	}
	l.setName(port.Addr, earlier)
	link := o.newLink(l, gated{port, ready}, port.Config)
	added, err := router.Add(l.name, link, l.Static...)
	if err != nil {
		return cli.Usage(errors.Join(fmt.Errorf("%s: %w", l.name, err), link.Close()))
	}
	l.routed = added
	return nil
}

func (o *routeOptions) addListener(ctx context.Context, env *cli.Env, router *mux.Router, l *routeLink, earlier []*routeLink, ready <-chan struct{}) error {
	listener, err := o.endpoint.Listen(ctx, env, l.endpoint, o.clients)
	if err != nil {
		return err
	}
	l.setName(listener.Addr(), earlier)
	group, err := router.AddGroup(l.name, l.Static...)
	if err != nil {
		return cli.Usage(errors.Join(fmt.Errorf("%s: %w", l.name, err), listener.Close()))
	}
	l.routed = o.serveClients(env, l, listener, group, ready)
	return nil
}

// newLink speaks l's protocol on a port.
func (o *routeOptions) newLink(l *routeLink, port io.ReadWriter, config stream.Config) stream.Link[ken.Frame] {
	link := node.OpenTyped[ken.Frame](l.Protocol, port, config) // ParseLink has refused the others
	if !l.HalfDuplex {
		return link
	}
	rules := o.bus
	rules.HalfDuplex = true
	bus := mux.NewWith(link, rules)
	return busLink{bus.Tap(), bus}
}

// gated is a port that is not read until ready is closed.
type gated struct {
	*endpoint.Port
	ready <-chan struct{}
}

func (g gated) ReadSegment(p []byte) (int, bool, error) {
	<-g.ready
	return g.Port.ReadSegment(p)
}

// busLink is a tap that takes its mux with it.
type busLink struct {
	*mux.Tap
	bus *mux.Mux
}

func (l busLink) Close() error { return l.bus.Close() }
