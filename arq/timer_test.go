package arq_test

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestNoSpuriousResends(t *testing.T) {
	for name, line := range map[string]sim.Config{
		"1200 baud":           {Baud: 1200},
		"1200 baud, buffered": {Baud: 1200, WriteBuffer: 4096, Batch: 16 * time.Millisecond},
		"115200 baud, USB":    {WriteBuffer: 4096, Batch: 16 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			eachVariant(t, func(t *testing.T, v variant) {
				v.cfg.Queue = 100
				a, b, _ := v.pair(t, line)
				// Short messages train the timer; then long ones, full of escapes.
				message := func(i int) []byte { return bytes.Repeat([]byte{2 + 128*byte(i%2)}, 1+i/20%2*(40+i/2)) }
				var both sync.WaitGroup
				for i, c := range []*arq.Conn{a, b} {
					both.Go(func() {
						time.Sleep(time.Duration(i) * 10 * 120 * time.Second / time.Duration(c.Info().ByteRate))
						assert.NoError(t, errors.Join(pump(c, 80, v.cfg.Window, message)...))
					})
				}
				both.Wait()
				assert.Zero(t, a.Stats().Resent+b.Stats().Resent)
			})
		})
	}
}

func TestNoLongWaitsOnAFastLine(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		a, _, line := v.pair(t, sim.Config{Baud: 3_000_000})
		require.NoError(t, a.Send(bg, []byte("measured")))
		line.Cut()
		start, result := time.Now(), a.SendAsync(bg, []byte("lost once"))
		time.Sleep(time.Millisecond)
		line.Restore()
		require.NoError(t, <-result)
		assert.Less(t, time.Since(start), 12*time.Millisecond)
	})
}

func TestBackoff(t *testing.T) {
	for fixed, want := range map[bool][]float64{false: {100, 200, 400, 500, 500}, true: {100, 100, 100, 100, 100}} {
		bubble(t, fmt.Sprint("fixed ", fixed), func(t *testing.T) {
			c, d := kenDevice(t, kenC, arq.Config{
				Timeout: 100 * time.Millisecond, MaxTimeout: 500 * time.Millisecond, FixedTimeout: fixed, Retries: 5,
			})
			result := c.SendAsync(bg, nil)
			d.hear()
			for _, ms := range want {
				start := time.Now()
				d.hear()
				gap, most := time.Since(start).Seconds()*1000, ms*1.25+20
				if fixed {
					most = ms + 2
				}
				assert.True(t, ms <= gap && gap <= most, "%v ms for %v", gap, ms)
			}
			assert.ErrorIs(t, <-result, arq.ErrNoAnswer)
			d.silence(time.Minute)
		})
	}
}

func TestTimerFollowsASlowLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := variant{open: overKEN(kenC)}.pair(t, sim.Config{Latency: 700 * time.Millisecond})
		require.NoError(t, errors.Join(pump(a, 50, 1, func(int) []byte { return nil })...))
		assert.LessOrEqual(t, a.Stats().Resent, int64(2))
		assert.InDelta(t, 1.4, a.Stats().RoundTrip.Seconds(), 0.01)
	})
}

func TestPortThatIgnoresItsBaudRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pa, pb := newLine(t, sim.Config{Baud: 12_000_000, Latency: time.Millisecond}).Ends()
		cfg := arq.Config{Window: 7, Queue: 1000}
		a := closing(t, arq.KEN(stream.OpenWith(pa, kenC, stream.Config{ByteRate: 11520}), cfg))
		closing(t, overKEN(kenC)(pb, cfg))
		start := time.Now()
		require.NoError(t, errors.Join(pump(a, 1000, 7, func(i int) []byte { return numbered(i, 120) })...))
		assert.Less(t, time.Since(start), 400*time.Millisecond, "the stated rate would take 11 s")
	})
}
