// Package sim simulates a serial line or a multi-drop bus, with a baud rate,
// latency, noise and outages, so that a host can be tested without hardware.
//
// It runs on the ordinary clock. Make it inside a [testing/synctest] bubble and
// an hour of line time takes moments; outside one, it runs in real time. It
// starts no lasting goroutine, and an idle line has no timer.
// For runs of 100,000 frames and more, raise Config.Resolution.
//
// Noise depends only on Config.Seed and on each byte's position in its
// direction of the line. Where goroutines write at the very same instant, their
// order is the Go scheduler's.
package sim

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// network is what a Line and a Bus have in common. Times are offsets from epoch.
type network struct {
	cfg      Config
	epoch    time.Time
	byteTime time.Duration

	mu     sync.Mutex // guards the rest, and every wire and port
	wires  []*wire
	stats  Stats
	closed bool
}

func newNetwork(cfg Config, wires uint64) (*network, error) {
	cfg, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	baud := time.Duration(cfg.Baud)
	n := &network{
		cfg:      cfg,
		epoch:    time.Now(),
		byteTime: (time.Duration(cfg.BitsPerByte)*time.Second + baud/2) / baud,
	}
	for i := range wires {
		n.wires = append(n.wires, newWire(n, i))
	}
	return n, nil
}

func (n *network) now() time.Duration { return time.Since(n.epoch) }

// span is the time that count bytes take on the wire.
func (n *network) span(count int) time.Duration { return time.Duration(count) * n.byteTime }

// started is how many of limit consecutive bytes begin within d.
func (n *network) started(d time.Duration, limit int) int {
	return int(min(max(d+n.byteTime-1, 0)/n.byteTime, time.Duration(limit)))
}

// Stats returns the counts so far.
func (n *network) Stats() Stats {
	if n == nil {
		return Stats{}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stats
}

// Cut starts an outage that lasts until Restore. Writes still succeed.
func (n *network) Cut() { n.setCut(true) }

// Restore ends the outage that Cut started.
func (n *network) Restore() { n.setCut(false) }

func (n *network) setCut(cut bool) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, w := range n.wires {
		w.setCut(cut)
	}
}

// Close closes every port and discards the bytes in flight.
func (n *network) Close() error {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	for _, w := range n.wires {
		for _, p := range slices.Clone(w.receivers) {
			p.detach()
		}
		w.stop()
	}
	return nil
}

// Line is a full-duplex cable between two ports, each direction with its own noise.
// The zero value is closed.
type Line struct{ *network }

// NewLine returns a line with both its ends open.
func NewLine(cfg Config) (*Line, error) {
	if cfg.Echo {
		return nil, errors.New("sim: invalid configuration: Echo needs a Bus")
	}
	n, err := newNetwork(cfg, 2)
	if err != nil {
		return nil, err
	}
	for i, w := range n.wires {
		w.end = newPort(w, n.wires[1-i])
	}
	return &Line{n}, nil
}

// Ends returns the line's two ports. When one is closed, the other reads what
// was in flight and then io.EOF.
func (l *Line) Ends() (a, b *Port) {
	if l.network == nil {
		return &Port{}, &Port{}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.wires[0].end, l.wires[1].end
}

// Bus is one pair of wires shared by up to 127 ports. All hear the same bytes,
// noise included, and transmissions that overlap garble each other. The zero value
// is closed.
type Bus struct{ *network }

const maxPorts = 127

// ErrBusFull is returned by Attach when a bus already has 127 open ports.
var ErrBusFull = errors.New("sim: a bus takes at most 127 ports")

// NewBus returns a bus with no ports.
func NewBus(cfg Config) (*Bus, error) {
	n, err := newNetwork(cfg, 1)
	if err != nil {
		return nil, err
	}
	return &Bus{n}, nil
}

// Attach adds a port. Closing it takes it off the bus, unnoticed by the others.
func (b *Bus) Attach() (*Port, error) {
	if b.network == nil {
		return nil, errClosed
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	w := b.wires[0]
	switch {
	case b.closed:
		return nil, errClosed
	case len(w.receivers) == maxPorts:
		return nil, ErrBusFull
	}
	return newPort(w, w), nil
}
