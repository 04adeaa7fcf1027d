// Package gateway joins serial links to an MQTT broker. docs/gateway.md has its topics
// and its promises.
//
// Each link has its own port, queue and connection to the broker, since a connection has
// only one last will:
//
//	         ┌─────────┐ ──▶ inbox ──▶ spool.Queue ──▶ publisher ──▶ ┌────────┐ ──▶ rx, status, result
//	port ◀─▶ │ station │                  ┌──▶ outbox ─────▲         │ uplink │
//	         └─────────┘ ◀──────── dispatcher ◀───────────────────── └────────┘ ◀── tx
//
// The station speaks the link's protocol. It acknowledges a message only once the queue
// has it on disk or, with no disk, once the broker has it.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
)

// Gateway is a running gateway.
type Gateway struct {
	log     *slog.Logger
	spool   *spool.Spool
	links   []*link
	metrics *metricsServer  // nil unless asked for
	failed  context.Context // its cause is the first failure that ends the gateway
	fail    context.CancelCauseFunc
}

// Open opens the spool and the ports, and starts the links. Neither a device nor a
// broker need be there yet. ctx bounds the opening only.
func Open(ctx context.Context, site *Site, log *slog.Logger) (*Gateway, error) {
	g := &Gateway{log: log}
	g.failed, g.fail = context.WithCancelCause(context.Background())
	var err error
	if g.spool, err = spool.Open(site.spoolDir, log); err != nil {
		return nil, fmt.Errorf("--spool: %w", err)
	}
	// All that can fail comes first, so that no device is answered by a gateway that
	// then does not start.
	if err := g.prepare(ctx, site); err != nil {
		for _, l := range g.links {
			if l.port != nil {
				_ = l.port.Close() // nothing was written
			}
		}
		g.metrics.close()
		return nil, errors.Join(err, g.spool.Close())
	}
	for _, warning := range site.warnings {
		log.Warn(warning)
	}
	for _, l := range g.links {
		l.start(site.brokers, func(cause error) { g.fail(fmt.Errorf("link %s: %w", l.name, cause)) })
	}
	g.metrics.serve(g.links, log)
	return g, nil
}

func (g *Gateway) prepare(ctx context.Context, site *Site) (err error) {
	if g.metrics, err = listenForMetrics(ctx, site.metricsAddr); err != nil {
		return fmt.Errorf("--metrics: %w", err)
	}
	for _, settings := range site.links {
		l, err := newLink(settings, g.spool, g.log)
		if err != nil {
			return fmt.Errorf("--spool: link %s: %w", settings.name, err)
		}
		g.links = append(g.links, l)
	}
	unclaimed, err := g.spool.Unclaimed()
	if err != nil {
		return fmt.Errorf("--spool: %w", err)
	}
	for name, count := range unclaimed {
		g.log.Warn("the spool has messages of a link that is not configured; they stay until it is", "link", name, "messages", count)
	}
	return g.eachLink(func(l *link) (err error) {
		l.port, err = openPort(ctx, l.line.endpoint)
		return err
	})
}

// eachLink does something to all the links at once, so that a slow one delays no other.
func (g *Gateway) eachLink(do func(*link) error) error {
	errs := make([]error, len(g.links))
	var group sync.WaitGroup
	for i, l := range g.links {
		group.Go(func() {
			if err := do(l); err != nil {
				errs[i] = fmt.Errorf("link %s: %w", l.name, err)
			}
		})
	}
	group.Wait()
	return errors.Join(errs...)
}

// Run returns when ctx ends, or a link fails beyond repair, and the gateway has drained.
// The error tells of that failure, and of any messages that are lost.
func (g *Gateway) Run(ctx context.Context) (err error) {
	select {
	case <-ctx.Done():
	case <-g.failed.Done():
		err = context.Cause(g.failed)
	}
	g.log.Info("stopping")
	err = errors.Join(err, g.eachLink((*link).stop))
	g.metrics.close()
	return errors.Join(err, g.spool.Close())
}
