package mux

import (
	"context"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// Tap is a [Mux]'s view of all traffic: the frames that arrive, whoever they are
// for, and those that the other views have sent. Its events include damage. It is
// a stream.Link, so a [Router] can reach a half-duplex bus through it.
type Tap struct{ *view }

// Tap returns a new Tap.
func (m *Mux) Tap() *Tap {
	t := &Tap{m.newView()}
	t.name = "tap"
	m.attach(t.view, func() error {
		m.setTaps(append(slices.Clone(m.taps), t))
		t.detach = func() { m.setTaps(without(slices.Clone(m.taps), t)) }
		return nil
	})
	return t
}

func (m *Mux) setTaps(taps []*Tap) {
	m.taps = taps
	m.watched.Store(len(taps) > 0)
}

// Send is [Peer.Send], but leaves the addresses as they are.
func (t *Tap) Send(ctx context.Context, f ken.Frame) error {
	return t.send(ctx, &f, f.IsAnswer(), nil)
}

// show gives the taps a frame that another view has sent.
func (m *Mux) show(sender *view, f ken.Frame) {
	m.mu.Lock()
	taps := m.taps
	m.mu.Unlock()
	var held time.Duration
	for _, t := range taps {
		if t.view != sender {
			own := f
			m.mu.Lock()
			own.Payload = m.slab.Copy(f.Payload)
			m.mu.Unlock()
			t.deliver(own, &held)
		}
	}
}
