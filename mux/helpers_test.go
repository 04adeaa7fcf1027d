package mux_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/framers/kend"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type (
	framer = framers.Framer[ken.Frame]
	link   = stream.Link[ken.Frame]
)

var (
	kenA framer = kena.Framer{Check: ken.CRC16}
	kenB framer = kenb.Framer{Check: ken.CRC16}
	kenC framer = kenc.Framer{Check: ken.CRC16}
	kenD framer = kend.Framer{}

	_ = []link{(*mux.Node)(nil), (*mux.Peer)(nil), (*mux.Tap)(nil)}
)

// simulate runs a sub-test on simulated time.
func simulate(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			t.Cleanup(func() { time.Sleep(2 * time.Second) }) // lets the test's own sleepers finish
			test(t)
		})
	})
}

func eachFormat(t *testing.T, test func(*testing.T, framer)) {
	for _, f := range []framer{kenA, kenB, kenC, kenD} {
		simulate(t, f.Limits().Protocol, func(t *testing.T) { test(t, f) })
	}
}

func closing[C io.Closer](t *testing.T, c C) C {
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// cable returns the two ends of a simulated line.
func cable(t *testing.T, f framer, config sim.Config) (a, b *stream.Conn[ken.Frame]) {
	line, err := sim.NewLine(config)
	require.NoError(t, err)
	x, y := closing(t, line).Ends()
	return closing(t, stream.Open(x, f)), closing(t, stream.Open(y, f))
}

func newBus(t *testing.T, config sim.Config) *sim.Bus {
	bus, err := sim.NewBus(config)
	require.NoError(t, err)
	return closing(t, bus)
}

// drop attaches a link to a bus.
func drop(t *testing.T, bus *sim.Bus, f framer) *stream.Conn[ken.Frame] {
	port, err := bus.Attach()
	require.NoError(t, err)
	return closing(t, stream.Open(port, f))
}

// fake is a link whose far end is the test. Its Send blocks while out is full.
type fake struct {
	in, out chan ken.Frame
	events  chan stream.Event
	info    stream.Info
	done    chan struct{}
	once    sync.Once
}

func newFake(room int) *fake {
	return &fake{
		in: make(chan ken.Frame), out: make(chan ken.Frame, room), events: make(chan stream.Event),
		info: stream.Info{Limits: kenA.Limits()}, done: make(chan struct{}),
	}
}

func (l *fake) Frames() <-chan ken.Frame    { return l.in }
func (l *fake) Events() <-chan stream.Event { return l.events }
func (l *fake) Info() stream.Info           { return l.info }
func (l *fake) Err() error                  { return io.EOF }

func (l *fake) Close() error {
	l.once.Do(func() { close(l.done) })
	return nil
}

func (l *fake) Send(ctx context.Context, f ken.Frame) error {
	select {
	case l.out <- f:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", stream.ErrNotSent, ctx.Err())
	}
}

// pending returns what c holds once everything has settled.
func pending[T any](c <-chan T) (items []T) {
	for {
		synctest.Wait()
		select {
		case item, ok := <-c:
			if !ok {
				return items
			}
			items = append(items, item)
		default:
			return items
		}
	}
}

// texts returns the payloads of the frames that c holds.
func texts(c <-chan ken.Frame) (all []string) {
	for _, f := range pending(c) {
		all = append(all, string(f.Payload))
	}
	return all
}

func text(s string) ken.Frame { return ken.Frame{Payload: []byte(s)} }

func addressed(from, to ken.Num, s string) ken.Frame {
	return ken.Frame{From: from, To: to, Payload: []byte(s)}
}

func send(t *testing.T, l link, f ken.Frame) {
	t.Helper()
	require.NoError(t, l.Send(t.Context(), f))
}

type replier interface {
	link
	Reply(ctx context.Context, request, f ken.Frame) error
}

// echo makes a view answer each frame with its payload in upper case.
func echo(ctx context.Context, n replier) {
	for f := range n.Frames() {
		_ = n.Reply(ctx, f, ken.Frame{Payload: bytes.ToUpper(f.Payload), Pong: f.Ping})
	}
}
