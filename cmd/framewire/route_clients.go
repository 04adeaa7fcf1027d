package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// routedClients gives each client of a listener its own link in the router. To the
// rest of route they are one link, which ends when the last of them has left.
type routedClients struct {
	*mux.ClientGroup
	options          *routeOptions
	link             *routeLink
	listener         *transport.Listener
	done             chan struct{}
	comings, notices notes

	mu       sync.Mutex // guards these until done is closed
	present  int
	err      error // why the last client left
	closeErr error // of the first client whose last bytes were lost
}

// serveClients accepts clients once ready is closed.
func (o *routeOptions) serveClients(env *cli.Env, l *routeLink, listener *transport.Listener, group *mux.ClientGroup,
	ready <-chan struct{},
) *routedClients {
	c := &routedClients{
		ClientGroup: group, options: o, link: l, listener: listener, done: make(chan struct{}),
		comings: notes{env: env}, notices: notes{env: env},
	}
	listener.WatchNotices(func(notice error) { c.notices.note(fmt.Sprintf("%s: %v", l.name, notice)) })
	go func() {
		defer close(c.done)
		<-ready
		c.acceptAll()
	}()
	return c
}

// acceptAll returns when the listener is closed and every client has ended.
func (c *routedClients) acceptAll() {
	var following sync.WaitGroup
	defer following.Wait()
	for {
		port, err := c.listener.Accept(context.Background())
		if err != nil {
			return
		}
		name := c.link.clientName(port.String())
		link := c.options.newLink(c.link, port, c.options.endpoint.StreamConfig())
		client, err := c.Add(name, link)
		if err != nil {
			c.notices.note(fmt.Sprintf("%s: turned away: %v", name, err))
			_ = link.Close() // nothing was written
			continue
		}
		c.mu.Lock()
		c.present++
		c.mu.Unlock()
		c.comings.note(name + ": connected")
		following.Go(func() { c.follow(client) })
	}
}

// follow waits for a client to end.
func (c *routedClients) follow(client *mux.RouterLink) {
	<-client.Done()
	closeErr := client.Close()

	c.mu.Lock()
	c.present--
	if c.closeErr == nil && errors.Is(closeErr, transport.ErrUndelivered) {
		c.closeErr = closeErr
	}
	last := c.present == 0 && !c.outlivesClients()
	if last {
		c.err = client.Err()
	}
	c.mu.Unlock()

	switch {
	case last:
		_ = c.listener.Close() // awaitLinks tells of the end
	case errors.Is(client.Err(), stream.ErrClosed): // route is ending
	case !errors.Is(client.Err(), io.EOF):
		c.comings.note(fmt.Sprintf("%s: %v", client.Name(), client.Err()))
	case c.isUDP():
		c.comings.note(client.Name() + ": silent, and forgotten")
	default:
		c.comings.note(client.Name() + ": the peer left")
	}
}

// outlivesClients holds for UDP too, whose clients never say that they have left.
func (c *routedClients) outlivesClients() bool { return c.options.endpoint.Reconnect || c.isUDP() }

func (c *routedClients) isUDP() bool {
	return strings.HasPrefix(strings.ToLower(c.link.endpoint), "udp")
}

func (c *routedClients) Done() <-chan struct{} { return c.done }

func (c *routedClients) Err() error { return c.err }

// Close follows the router's, which ends the clients.
func (c *routedClients) Close() error {
	err := c.listener.Close()
	<-c.done
	return errors.Join(err, c.closeErr)
}

// totals is what the listener adds to its link's totals, if there is more to say
// than that one client came.
func (c *routedClients) totals() (text string) {
	s := c.listener.Stats()
	if s.Admitted > 1 || s.TurnedAway > 0 {
		text += "; " + cli.Count(s.Admitted, "client")
	}
	if s.TurnedAway > 0 {
		text += fmt.Sprintf(", %d turned away", s.TurnedAway)
	}
	if s.Dropped > 0 {
		text += fmt.Sprintf("; %s dropped", cli.Count(s.Dropped, "packet"))
	}
	return text
}
