package main

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, err := sim.NewBus(sim.Config{Baud: 19200, Seed: 1, BitErrorRate: 1e-3})
		require.NoError(t, err)
		defer bus.Close()
		attach := func() *sim.Port {
			port, err := bus.Attach()
			require.NoError(t, err)
			return port
		}
		for _, addr := range []int{2, 4} {
			m := mux.NewWith(stream.Open(attach(), kenc.Framer{Check: ken.CRC16}), mux.Config{HalfDuplex: true})
			defer m.Close()
			sensor := arq.KEN(m.Peer(addr, host), arq.Config{Connect: true})
			defer sensor.Close()
			go func() {
				for range sensor.Frames() {
					sensor.SendAsync(t.Context(), fmt.Appendf(nil, "2%d.5 C", addr))
				}
			}()
		}

		var out strings.Builder
		err = run(t.Context(), attach(), []int{2, 3, 4}, &out)
		assert.Equal(t, "sensor 2: \"22.5 C\"\nsensor 4: \"24.5 C\"\n", out.String())
		assert.ErrorIs(t, err, stream.ErrNoReply)
		assert.ErrorContains(t, err, "sensor 3")

		assert.ErrorIs(t, run(t.Context(), attach(), []int{16}, &out), mux.ErrAddress)
	})
}
