package arq

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// The model runs two state machines with no goroutines, so that a seed decides
// everything: losses, delays, slow writes, cancellations and restarts.

var modelSeeds = flag.Int("seeds", 40, "runs of each case in TestRestartInEveryState")

const (
	modelTick   = 5 * time.Millisecond
	modelDelay  = 8 // the longest trip, in ticks
	modelQuiet  = int(abandonedEchoLimit/modelTick) + modelDelay
	modelReboot = 4*modelDelay + 40 // outlasts a round trip, as a real one does
)

type flight[F any] struct {
	frame F
	at    int
}

type record struct {
	op         *exchange
	err        error
	done       bool
	deliveries int
	life       int // of the receiver, at the last delivery
}

type node[F any] struct {
	*world[F]
	core   *machine[F]
	peer   *node[F]
	life   int
	bootAt int
	full   bool

	data, answer *F // with the link
	incoming     []flight[F]
	sent         []*record
	lastTaken    int
}

type world[F any] struct {
	modelCase
	t      *testing.T
	random *rand.Rand
	create func(seed uint64) *machine[F]
	tick   int
	loss   float64
	states map[string]bool
}

type modelCase struct {
	name     string
	cfg      Config
	restarts bool
}

func (w *world[F]) now() time.Time        { return time.Unix(1, 0).Add(time.Duration(w.tick) * modelTick) }
func (w *world[F]) chance(p float64) bool { return w.random.Float64() < p }

func (n *node[F]) hasRoom() bool       { return !n.full }
func (n *node[F]) notify(stream.Event) {}

func (n *node[F]) deliver(m Delivery, _ uint32) bool {
	if len(m.Payload) == 0 && !n.isKEN() && (n.restarts || m.Prime) {
		return true // on ACE, a restart or a lost message can make a ping or prime look like a message
	}
	if len(m.Payload) == 0 {
		n.t.Fatal("a prime or ping was delivered")
	}
	id := int(binary.BigEndian.Uint16(m.Payload))
	r := n.peer.sent[id]
	if string(r.op.payload) != string(m.Payload) {
		n.t.Fatalf("message %d was joined wrongly", id)
	}
	// Only a restarted receiver may see a message again, and with a connection
	// only one that was still being introduced.
	if r.deliveries > 0 && r.life == n.life || r.deliveries > 0 && n.cfg.Connect && r.op.kind != kindConnect && !n.sameAsk() {
		n.t.Fatalf("message %d was delivered twice", id)
	}
	if id < n.lastTaken {
		n.t.Fatalf("message %d came after %d", id, n.lastTaken)
	}
	r.deliveries, r.life, n.lastTaken = r.deliveries+1, n.life, id
	return true
}

// sameAsk reports whether the peer may have taken our ask for one from before
// our restart, which it can only while its first frame is unacknowledged.
func (n *node[F]) sameAsk() bool {
	return n.peer.connection() < established
}

func (n *node[F]) isKEN() bool {
	_, ok := n.core.rules.(*kenRules)
	return ok
}

func (n *node[F]) connection() connectionState {
	if r, ok := n.core.rules.(*kenRules); ok {
		return r.connection
	}
	return disconnected
}

func (n *node[F]) boot() {
	n.core = n.create(n.random.Uint64())
	n.core.now = n.now()
	n.core.app, n.data, n.answer = n, nil, nil
	n.life++
}

func (n *node[F]) restart() {
	c, state := n.core, "idle"
	if len(c.window) > 0 {
		state = fmt.Sprint("kind ", c.window[0].exchange.kind, " state ", c.window[0].state)
	}
	n.states[fmt.Sprint(state, " connected ", n.connection() != disconnected)] = true
	for _, r := range n.sent {
		if !r.done {
			r.done, r.err = true, ErrUnknown
		}
	}
	n.boot()
	n.bootAt = n.tick + modelReboot
}

func (n *node[F]) submit(k exchangeKind, size int) *record {
	r := &record{op: &exchange{kind: k}}
	r.op.done = func(err error) {
		require.False(n.t, r.done, "reported twice")
		r.done, r.err = true, err
	}
	if size > 0 {
		r.op.payload = binary.BigEndian.AppendUint16(nil, uint16(len(n.sent)))
		for len(r.op.payload) < size {
			r.op.payload = append(r.op.payload, byte(len(n.sent)))
		}
	}
	n.sent = append(n.sent, r)
	require.NoError(n.t, n.core.protocol.prepare(r.op))
	n.core.submit(r.op)
	return r
}

// meddle is the application, and the hand on the reset button.
func (n *node[F]) meddle() {
	isKEN := n.isKEN()
	largest := n.core.maxSegment
	if isKEN {
		largest *= 3
	}
	switch {
	case n.tick < n.bootAt:
	case n.restarts && n.chance(0.004):
		n.restart()
	case n.chance(0.01):
		n.full = !n.full && n.chance(0.4)
	case n.chance(0.02) && len(n.sent) > 0:
		if r := n.sent[max(0, len(n.sent)-1-n.random.IntN(8))]; !r.done {
			n.core.fail(r.op, context.Canceled)
		}
	case len(n.core.queue) > 3:
	case n.chance(0.005):
		n.submit(kindPing, 0)
	case isKEN && n.cfg.Connect && n.chance(0.005):
		n.submit(kindConnect, 2*n.random.IntN(2))
	case n.chance(0.2):
		n.submit(kindMessage, 2+n.random.IntN(largest-1))
	}
}

func (n *node[F]) transmit(f F) {
	at := n.tick + 1 + n.random.IntN(modelDelay)
	if in := n.peer.incoming; len(in) > 0 {
		at = max(at, in[len(in)-1].at)
	}
	if !n.chance(n.loss) {
		n.peer.incoming = append(n.peer.incoming, flight[F]{f, at})
	}
}

// step does what the driver does.
func (n *node[F]) step() {
	n.core.tick()
	if n.answer == nil {
		if f, ok := n.core.nextAnswer(); ok {
			n.answer = &f
		}
	}
	if n.answer == nil && n.core.answers.empty() {
		if f, ok := n.core.nextData(); ok {
			n.data = &f
		}
	}
}

func (n *node[F]) run() {
	n.core.now = n.now()
	for len(n.incoming) > 0 && n.incoming[0].at <= n.tick {
		if n.tick >= n.bootAt {
			n.core.receive(n.incoming[0].frame)
			n.step()
		}
		n.incoming = n.incoming[1:]
	}
	// The two writers finish in either order.
	for range 4 {
		switch n.step(); {
		case n.answer != nil && n.chance(0.5):
			n.transmit(*n.answer)
			n.answer = nil
		case n.data != nil && (n.core.writeObsolete() && n.chance(0.3) || n.chance(n.loss/10)):
			n.core.dataWritten(*n.data, stream.ErrNotSent)
			n.data = nil
		case n.data != nil && n.chance(0.3):
			n.transmit(*n.data)
			n.core.dataWritten(*n.data, nil)
			n.data = nil
		}
	}
}

func (w *world[F]) play() {
	a, b := &node[F]{world: w}, &node[F]{world: w}
	a.peer, b.peer = b, a
	a.boot()
	b.boot()
	advance := func() { w.tick++; a.run(); b.run() }
	for range 3000 {
		if w.tick%150 == 0 {
			w.loss = []float64{0, 0.05, 0.3, 0.6, 1}[w.random.IntN(5)]
		}
		a.meddle()
		b.meddle()
		advance()
	}

	w.loss, a.full, b.full = 0, false, false
	settle := func() {
		for quiet, limit := 0, w.tick+5000; quiet < modelQuiet; advance() {
			if quiet++; !a.core.idle() || !b.core.idle() {
				quiet = 0
			}
			if w.tick == limit {
				w.t.Fatal("stuck")
			}
		}
	}
	settle()
	for _, n := range []*node[F]{a, b} {
		r := n.submit(kindMessage, 2)
		if settle(); r.err != nil {
			// The first may be how this end learns that its connection is gone.
			require.ErrorIs(w.t, r.err, ErrReset)
			r = n.submit(kindMessage, 2)
			settle()
		}
		require.NoError(w.t, r.err, "the link did not recover")
	}
	for _, n := range []*node[F]{a, b} {
		for id, r := range n.sent {
			switch {
			case !r.done:
				w.t.Fatalf("message %d was never reported", id)
			case len(r.op.payload) == 0:
			case r.err == nil && r.deliveries == 0:
				w.t.Fatalf("message %d was acknowledged and dropped", id)
			case r.err != nil && r.deliveries > 0 && !errors.Is(r.err, ErrUnknown):
				w.t.Fatalf("message %d was delivered, but reported as %v", id, r.err)
			}
		}
	}
}

func playAll[F any](t *testing.T, c modelCase, create func(seed uint64) *machine[F]) {
	t.Run(c.name, func(t *testing.T) {
		states, seed := map[string]bool{}, 0
		defer func() { t.Logf("stopped at seed %d; restarted in %d states", seed, len(states)) }()
		for ; seed < Scaled(*modelSeeds); seed++ {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			(&world[F]{modelCase: c, t: t, random: random, create: create, states: states}).play()
		}
		if c.restarts {
			require.GreaterOrEqual(t, len(states), min(seed/2, 5))
		}
	})
}

func TestRestartInEveryState(t *testing.T) {
	tuned := func(cfg Config, seed uint64) Config {
		cfg.Seed = seed
		cfg.Timeout, cfg.MaxTimeout, cfg.Retries = 100*time.Millisecond, 200*time.Millisecond, 3
		return cfg
	}
	for _, c := range []modelCase{
		{"ken without restarts", Config{}, false},
		{"ken", Config{}, true},
		{"ken connected", Config{Connect: true}, true},
		{"ken window 3", Config{Connect: true, Window: 3}, true},
		{"ken window 7", Config{Connect: true, Window: 7}, true},
		{"ken window 7 without restarts", Config{Connect: true, Window: 7}, false},
	} {
		playAll(t, c, func(seed uint64) *machine[ken.Frame] {
			info := stream.Info{Limits: framers.Limits{Protocol: "ken-c", Payload: 4, Seq: 14, Parts: 15}}
			m, err := newKEN(tuned(c.cfg, seed), info, nil)
			require.NoError(t, err)
			return m
		})
	}
	for _, c := range []modelCase{
		{"ace without restarts", Config{}, false},
		{"ace primed", Config{Prime: true}, true},
		{"ace strict", Config{Prime: true, Strict: true}, true},
	} {
		playAll(t, c, func(seed uint64) *machine[ace.Frame] {
			m, err := newACE(tuned(c.cfg, seed), stream.Info{Limits: framers.Limits{Payload: 8}})
			require.NoError(t, err)
			return m
		})
	}
}
