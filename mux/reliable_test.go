package mux_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
	"github.com/framewire-go/framewire/transport/sim"
)

var raceDetector bool

// scaled returns the size of a big simulation.
func scaled(full, small int) int {
	if testing.Short() || raceDetector {
		return small
	}
	return full
}

func message(addr, i int) []byte { return fmt.Appendf(nil, "\xfb\xfenode %d, message %d", addr, i) }

// The host sends each device its messages, and the device returns each one.
func TestReliableConnectionsOnOneNoisyBus(t *testing.T) {
	const host, dead, stuck = 1, 4, 9
	for _, c := range []struct {
		framer          framer
		nodes, messages int
	}{{kenC, 14, scaled(40, 8)}, {kenA, scaled(126, 24), 2}} {
		last := host + c.nodes
		simulate(t, fmt.Sprintf("%d %s nodes", c.nodes, c.framer.Limits().Protocol), func(t *testing.T) {
			bus := newBus(t, sim.Config{Seed: 5, BitErrorRate: 1e-4, BurstRate: 1e-4, DropRate: 1e-4, InsertRate: 1e-4})
			hostMux := mux.NewWith(drop(t, bus, c.framer), halfDuplex)
			reliable, start := arq.Config{Connect: true, BusyTimeout: -1}, time.Now()
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()

			var healthy, devices sync.WaitGroup
			conns := map[int]*arq.Conn{}
			var stuckDevice *arq.Conn
			for addr := 2; addr <= last; addr++ {
				conn := closing(t, arq.KEN(hostMux.Peer(host, addr), reliable))
				if conns[addr] = conn; addr == dead {
					continue
				}
				peer := mux.NewWith(drop(t, bus, c.framer), halfDuplex).Peer(addr, host)
				if addr == stuck {
					stuckDevice = closing(t, arq.KEN(peer, arq.Config{Connect: true, Queue: 2}))
					continue
				}
				device := closing(t, arq.KEN(peer, reliable))
				devices.Go(func() {
					for range c.messages {
						if got, err := device.Receive(ctx); assert.NoError(t, err) {
							assert.NoError(t, device.Send(ctx, got.Payload))
						}
					}
				})
				healthy.Go(func() {
					for i := range c.messages {
						assert.NoError(t, conn.Send(ctx, message(addr, i)))
						got, err := conn.Receive(ctx)
						assert.NoError(t, err)
						assert.Equal(t, message(addr, i), got.Payload)
					}
				})
			}
			toDead := conns[dead].SendAsync(ctx, message(dead, 0))
			var toStuck []<-chan error
			for i := range 6 {
				toStuck = append(toStuck, conns[stuck].SendAsync(ctx, message(stuck, i)))
			}
			healthy.Wait()
			devices.Wait()
			t.Logf("finished after %v: %+v, %+v", time.Since(start), hostMux.Stats(), bus.Stats())

			assert.ErrorIs(t, <-toDead, stream.ErrNoReply)
			assert.Empty(t, toStuck[5], "what the stuck reader cannot take is not acknowledged")
			for i, result := range toStuck { // it wakes up
				assert.Equal(t, message(stuck, i), <-stuckDevice.Frames())
				assert.NoError(t, <-result)
			}
			var resent int64
			for _, conn := range conns {
				assert.Empty(t, conn.Frames(), "no duplicates")
				resent += conn.Stats().Resent
			}
			assert.Greater(t, resent, conns[dead].Stats().Resent, "the noise must have cost something")
		})
	}
}

// On a bus, a device may have something to say before it is asked.
func TestDevicesThatAllSpeakAtOnce(t *testing.T) {
	for name, echo := range map[string]bool{"plain adapters": false, "echoing adapters": true} {
		simulate(t, name, func(t *testing.T) {
			bus := newBus(t, sim.Config{Echo: echo})
			attach := func() *mux.Mux {
				raw, err := bus.Attach()
				require.NoError(t, err)
				port, err := transport.HalfDuplex(raw, transport.HalfDuplexConfig{Echo: echo})
				require.NoError(t, err)
				return closing(t, mux.NewWith(stream.Open(port, kenC), halfDuplex))
			}
			listener := attach().Listen(1)
			var all sync.WaitGroup
			for addr := 2; addr <= 15; addr++ {
				device := closing(t, arq.KEN(attach().Peer(addr, 1), arq.Config{Connect: true}))
				all.Go(func() {
					for i := range 5 {
						assert.NoError(t, device.Send(t.Context(), message(addr, i)))
					}
				})
			}
			for range 14 {
				peer, err := listener.Accept(t.Context())
				require.NoError(t, err)
				conn := closing(t, arq.KEN(peer, arq.Config{Connect: true}))
				all.Go(func() {
					for i := range 5 {
						assert.Equal(t, message(peer.Remote(), i), <-conn.Frames())
					}
				})
			}
			all.Wait()
			assert.Positive(t, bus.Stats().Collisions)
		})
	}
}

// slow is a view whose reader sleeps while its queue overflows.
type slow struct {
	*mux.Peer
	frames chan ken.Frame
}

func (s slow) Frames() <-chan ken.Frame { return s.frames }

func TestARQRecoversWhatAViewDropped(t *testing.T) {
	simulate(t, "window 7, queue 2", func(t *testing.T) {
		a, b := cable(t, kenC, sim.Config{})
		view := slow{mux.NewWith(b, mux.Config{Queue: 2}).Peer(5, 1), make(chan ken.Frame)}
		go func() {
			for f := range view.Peer.Frames() {
				select {
				case view.frames <- f:
					time.Sleep(50 * time.Millisecond)
				case <-t.Context().Done():
				}
			}
		}()
		config := arq.Config{Window: 7}
		transfer(t, closing(t, arq.KEN(mux.New(a).Peer(1, 5), config)), closing(t, arq.KEN(view, config)), 3000)
		assert.Positive(t, view.Stats().Dropped)
	})
}

// transfer moves random bytes from one connection to the other.
func transfer(t *testing.T, from, to *arq.Conn, size int) {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	var sender sync.WaitGroup
	sender.Go(func() {
		w := from.Stream(ctx)
		_, err := io.Copy(w, bytes.NewReader(data))
		assert.NoError(t, err)
		assert.NoError(t, w.CloseWrite())
	})
	got, err := io.ReadAll(to.Stream(ctx))
	sender.Wait()
	assert.NoError(t, err)
	assert.True(t, bytes.Equal(data, got), "%d bytes arrived of %d", len(got), size)
}

func TestReliableTransferAcrossARouter(t *testing.T) {
	for _, c := range []struct {
		window, addrC, addrA int
		bus                  bool
	}{{1, 5, 1, false}, {7, 5, 1, false}, {7, 0, 0, false}, {1, 5, 0, false}, {1, 5, 1, true}, {7, 5, 1, true}} {
		simulate(t, fmt.Sprintf("%+v", c), func(t *testing.T) {
			noisy := sim.Config{Seed: 1, BitErrorRate: 1e-4, Latency: 2 * time.Millisecond}
			var endC, portC link
			if c.bus {
				bus := newBus(t, noisy)
				endC, portC = drop(t, bus, kenC), mux.NewWith(drop(t, bus, kenC), halfDuplex).Tap()
			} else {
				endC, portC = cable(t, kenC, noisy)
			}
			endA, portA := cable(t, kenA, noisy)
			r := closing(t, mux.NewRouter())
			add(t, r, "c", portC)
			add(t, r, "a", portA)

			config := arq.Config{Window: c.window, Connect: true}
			connC := closing(t, arq.KEN(mux.NewWith(endC, mux.Config{HalfDuplex: c.bus}).Peer(c.addrC, c.addrA), config))
			connA := closing(t, arq.KEN(mux.NewWith(endA, mux.Config{Path: kenC.Limits()}).Peer(c.addrA, c.addrC), config))

			long := bytes.Repeat([]byte{0xFE}, connA.Info().Payload)
			assert.Len(t, long, 15*120)
			require.NoError(t, connA.Send(t.Context(), long))
			assert.Equal(t, long, <-connC.Frames())
			for _, conn := range []*arq.Conn{connA, connC} {
				_, err := conn.Ping(t.Context())
				assert.NoError(t, err)
			}
			transfer(t, connC, connA, scaled(40_000, 10_000))
			transfer(t, connA, connC, scaled(40_000, 10_000))

			assert.Positive(t, connA.Stats().Resent+connC.Stats().Resent)
			assert.Zero(t, r.Stats().Refused+r.Stats().Looped+r.Stats().Dropped)
		})
	}
}
