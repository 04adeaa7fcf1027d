package mux_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

var halfDuplex = mux.Config{HalfDuplex: true}

func TestOneTransactionAtATime(t *testing.T) {
	for name, addressing := range map[string]mux.Addressing{"both addresses": mux.FromAndTo, "to only": mux.ToOnly} {
		t.Run(name, func(t *testing.T) {
			eachFormat(t, func(t *testing.T, f framer) {
				// At 1200 baud a frame takes ten times the reply timeout.
				bus := newBus(t, sim.Config{Baud: 1200, WriteBuffer: 4096})
				config := mux.Config{HalfDuplex: true, Addressing: addressing}
				host := mux.NewWith(drop(t, bus, f), config)
				var polls sync.WaitGroup
				for addr := 2; addr <= 6; addr++ {
					device := mux.NewWith(drop(t, bus, f), config).Peer(addr, 1)
					go echo(t.Context(), device)
					peer := host.Peer(1, addr)
					polls.Go(func() {
						for i := range 3 {
							question := fmt.Sprint(strings.Repeat("q", 100), addr, i)
							reply, err := peer.Request(t.Context(), text(question))
							assert.NoError(t, err)
							assert.Equal(t, strings.ToUpper(question), string(reply.Payload))
						}
					})
				}
				polls.Wait()
				assert.Zero(t, bus.Stats().Collisions)
				assert.Zero(t, host.Stats().Timeouts)
			})
		})
	}
}

// sentAt sends f in the background, and tells when the link took it.
func sentAt(t *testing.T, l link, f ken.Frame) <-chan time.Time {
	at := make(chan time.Time, 1)
	go func() {
		assert.NoError(t, l.Send(t.Context(), f))
		at <- time.Now()
	}()
	synctest.Wait()
	return at
}

func TestWhatFreesTheBus(t *testing.T) {
	const timeout, turnaround = time.Second, 10 * time.Millisecond
	for name, c := range map[string]struct {
		first ken.Frame
		heard ken.Frame
		freed bool
	}{
		"its ack":             {ken.Frame{Seq: 3, ErrCtl: ken.Request}, ken.Frame{From: 5, To: 1, Seq: 3, ErrCtl: ken.Ack}, true},
		"a pong":              {ken.Frame{Ping: true}, ken.Frame{From: 5, To: 1, Pong: true}, true},
		"a rejection":         {ken.Frame{Conn: ken.Ask}, ken.Frame{From: 5, To: 1, Conn: ken.Rejected}, true},
		"nothing was asked":   {text("note"), addressed(7, 8, ""), true},
		"an old ack":          {ken.Frame{Seq: 3, ErrCtl: ken.Request}, ken.Frame{From: 5, To: 1, Seq: 2, ErrCtl: ken.Ack}, false},
		"another's ack":       {ken.Frame{Seq: 3, ErrCtl: ken.Request}, ken.Frame{From: 7, To: 1, Seq: 3, ErrCtl: ken.Ack}, false},
		"others' transaction": {text("note"), ken.Frame{From: 7, To: 8, ErrCtl: ken.Request}, false},
	} {
		simulate(t, name, func(t *testing.T) {
			l := newFake(4)
			m := closing(t, mux.NewWith(l, mux.Config{HalfDuplex: true, ReplyTimeout: timeout, Turnaround: turnaround}))
			start := time.Now()
			send(t, m.Peer(1, 5), c.first)
			l.in <- c.heard
			synctest.Wait()
			other := m.Peer(1, 6)
			next := sentAt(t, other, text("next"))
			assert.Equal(t, turnaround, (<-sentAt(t, other, ken.Frame{ErrCtl: ken.Ack})).Sub(start), "answers wait for the turnaround alone")
			if waited := (<-next).Sub(start); c.freed {
				assert.Less(t, waited, timeout/10)
			} else {
				assert.InDelta(t, 1.03, waited.Seconds(), 0.03)
				assert.Equal(t, c.first.ErrCtl == ken.Request, m.Stats().Timeouts == 1)
			}
		})
	}
}

func TestRefusedFrameDoesNotHoldTheBus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		peer := mux.NewWith(drop(t, newBus(t, sim.Config{}), kenC), halfDuplex).Peer(1, 5)
		start := time.Now()
		require.Error(t, peer.Send(t.Context(), ken.Frame{Ping: true}))
		send(t, peer, text("next"))
		assert.Zero(t, time.Since(start))
	})
}

func TestSenderWaitsForAFrameUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := newBus(t, sim.Config{Baud: 9600})
		talker, host := drop(t, bus, kenC), mux.NewWith(drop(t, bus, kenC), halfDuplex).Peer(1, 5)
		sentAt(t, talker, addressed(5, 1, strings.Repeat("x", 100)))
		time.Sleep(20 * time.Millisecond)
		send(t, host, text("after you"))
		assert.Equal(t, "after you", string((<-talker.Frames()).Payload))
		assert.Zero(t, bus.Stats().Collisions)
	})
}

func TestEndlessNoiseDoesNotBlockSending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := newBus(t, sim.Config{})
		host := mux.NewWith(drop(t, bus, kenC), halfDuplex).Peer(1, 5)
		babbler, err := bus.Attach()
		require.NoError(t, err)
		go func() { _, _ = babbler.Write(make([]byte, 100_000)) }()
		time.Sleep(10 * time.Millisecond)
		start := time.Now()
		send(t, host, text("anyway"))
		assert.Less(t, time.Since(start), 250*time.Millisecond)
	})
}

func TestSlowDeviceHasItsOwnTimeout(t *testing.T) {
	const thinking = 800 * time.Millisecond
	// Device 5 is slow, and device 6 is polled all the time.
	start := func(t *testing.T) (*sim.Bus, *mux.Mux, *mux.Peer) {
		bus := newBus(t, sim.Config{Baud: 9600})
		firmware := drop(t, bus, kenC)
		go func() {
			for f := range firmware.Frames() {
				if f.To == 5 {
					time.Sleep(thinking)
					_ = firmware.Send(t.Context(), ken.Frame{From: 5, To: 1, Seq: f.Seq, ErrCtl: ken.Ack})
				}
			}
		}()
		go echo(t.Context(), mux.NewWith(drop(t, bus, kenC), halfDuplex).Peer(6, 1))
		host := closing(t, mux.NewWith(drop(t, bus, kenC), halfDuplex))
		slow, fast := host.Peer(1, 5), host.Peer(1, 6)
		require.NoError(t, slow.SetReplyTimeout(time.Second))
		go func() {
			for t.Context().Err() == nil {
				_, _ = fast.Request(t.Context(), text("poll"))
			}
		}()
		return bus, host, slow
	}
	simulate(t, "Request", func(t *testing.T) {
		bus, host, slow := start(t)
		for range 10 {
			_, err := slow.Request(t.Context(), text("measure"))
			require.NoError(t, err)
		}
		assert.Zero(t, bus.Stats().Collisions+host.Stats().Timeouts)

		began := time.Now()
		_, err := host.Peer(1, 7).Request(t.Context(), text("nobody"))
		assert.ErrorIs(t, err, stream.ErrNoReply)
		assert.Less(t, time.Since(began), thinking/2, "the others keep the short timeout")
		assert.ErrorContains(t, slow.SetReplyTimeout(-1), "ReplyTimeout")
	})
	simulate(t, "ARQ", func(t *testing.T) {
		bus, host, slow := start(t)
		conn := closing(t, arq.KEN(slow, arq.Config{}))
		for range 10 {
			require.NoError(t, conn.Send(t.Context(), []byte("measure")))
		}
		assert.Zero(t, bus.Stats().Collisions+host.Stats().Timeouts)
	})
}

func TestASeedFixesTheSlots(t *testing.T) {
	// Polls of a dead device widen the contention window, and each draws from it.
	pollTimes := func(seed uint64) (times []time.Duration) {
		synctest.Test(t, func(t *testing.T) {
			const polls = 40
			peer := closing(t, mux.NewWith(newFake(polls), mux.Config{HalfDuplex: true, Seed: seed})).Peer(1, 5)
			start := time.Now()
			for range polls {
				send(t, peer, ken.Frame{Ping: true})
				times = append(times, time.Since(start))
			}
		})
		return times
	}
	assert.Equal(t, pollTimes(7), pollTimes(7))
	assert.NotEqual(t, pollTimes(7), pollTimes(8))
	assert.NotEqual(t, pollTimes(0), pollTimes(0))
}
