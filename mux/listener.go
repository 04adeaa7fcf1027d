package mux

import (
	"context"
	"fmt"

	"github.com/framewire-go/framewire/internal/barrier"
)

// Listener makes a [Peer] for each new sender that writes to a local address or
// broadcasts. Senders without an address share the peer whose Remote is 0. Once a
// peer is closed, its sender's next frame makes a new one.
type Listener struct {
	life    *view // gives it a view's lifetime; carries no frames
	backlog chan *Peer
}

// Listen returns the Listener of a local address. If the address has a [Node]
// too, that is left with broadcasts and stray answers.
func (m *Mux) Listen(addr int) *Listener {
	l := &Listener{life: m.newView(), backlog: make(chan *Peer, maxAddr+1)}
	m.attach(l.life, func() error {
		s, err := m.station(addr)
		if err != nil {
			return err
		}
		if s.listener != nil {
			return fmt.Errorf("mux: the listener of address %d is %w", addr, ErrInUse)
		}
		s.listener, l.life.detach = l, func() { s.listener = nil }
		return nil
	})
	return l
}

// Accept waits for the next new peer, whose first frame is in its channel or on
// its way there. Peers that appeared before the link ended come before its error.
func (l *Listener) Accept(ctx context.Context) (*Peer, error) {
	select {
	case p := <-l.backlog:
		return p, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-l.life.frames.done:
	}
	select {
	case p := <-l.backlog:
		return p, nil
	default:
		return nil, l.Err()
	}
}

// Err returns nil until the listener ends, and then why it did. Call it on a new
// listener to learn whether its address was accepted.
func (l *Listener) Err() error { return l.life.Err() }

// Close ends the listener and the peers not yet accepted. It returns nil.
func (l *Listener) Close() error {
	err := l.life.Close()
	barrier.Drain(l.backlog, func(p *Peer) { _ = p.Close() })
	return err
}
