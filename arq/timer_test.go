package arq_test

import (
	"bytes"
	"errors"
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
				if strings.HasSuffix(v.name, "packets") {
					t.Skip("the escapes of a packet framer are not known, and can cost a repeat")
				}
				v.cfg.Queue = 100
				a, b, _ := v.pair(t, line)
				// Short messages train the timer; then long ones, full of escapes.
				var both sync.WaitGroup
				for i, c := range []*arq.Conn{a, b} {
					// The two ends' bytes differ: frames that are alike may be an echo, and cost a repeat.
					message := func(n int) []byte { return bytes.Repeat([]byte{2 + byte(i) + 128*byte(n%2)}, 1+n/20%2*(40+n/2)) }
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
		time.Sleep(time.Second) // in which an ACE board could reply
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
			assert.ErrorIs(t, <-result, stream.ErrNoReply)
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

// By Karn's rule alone, such a link would never be measured.
func TestRoundTripBeyondMaxTimeout(t *testing.T) {
	for name, line := range map[string]sim.Config{
		"far away":             {Latency: 2500 * time.Millisecond},
		"1200 baud behind TCP": {Baud: 1200, WriteBuffer: 1 << 20},
		"450 baud behind TCP":  {Baud: 450, WriteBuffer: 1 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			eachVariant(t, func(t *testing.T, v variant) {
				v.cfg.Queue, line.Resolution = 100, 20*time.Millisecond
				pa, pb := newLine(t, line).Ends()
				a := closing(t, v.open(rateless{pa}, v.cfg))
				closing(t, v.open(pb, v.cfg))
				err := errors.Join(pump(a, 70, v.cfg.Window, func(i int) []byte { return numbered(i, 100) })...)
				assert.True(t, err == nil, "%.100v", err)
				assert.LessOrEqual(t, a.Stats().Resent, int64(10))
			})
		})
	}
}

type rateless struct{ *sim.Port }

func (rateless) ByteRate() float64 { return 0 }

func TestPeerThatIgnoresFramesOutOfOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := connected(t, arq.Config{Window: 7})
		one, two := c.SendAsync(bg, []byte("one")), c.SendAsync(bg, []byte("two"))
		next := d.hear().Seq
		d.serve(func(f ken.Frame, say func(ken.Frame)) {
			if f.Seq == next {
				next = next%14 + 1
				say(answer(f, 0, ken.Ack))
			}
		})
		assert.NoError(t, errors.Join(<-one, <-two))
	})
}

func TestAWholeWindowIsRecoveredInOneTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := variant{open: overKEN(kenA), cfg: arq.Config{Window: 63, Queue: 100}}
		a, _, line := v.pair(t, sim.Config{Baud: 3_000_000, Latency: 20 * time.Millisecond})
		for range 15 { // wherever the numbers start, one passes 14 and opens the whole window
			require.NoError(t, a.Send(bg, nil))
		}
		line.Cut()
		time.AfterFunc(30*time.Millisecond, line.Restore)
		require.NoError(t, errors.Join(pump(a, 63, 63, func(i int) []byte { return numbered(i, 8) })...))
		assert.EqualValues(t, 1, a.Stats().Timeouts)
		assert.EqualValues(t, 63, a.Stats().Resent)
	})
}

func TestSeedFixesTheJitter(t *testing.T) {
	// giveUpAfter adds up the waits of a send to a dead device.
	giveUpAfter := func(seed uint64) (took time.Duration) {
		synctest.Test(t, func(t *testing.T) {
			port, _ := newLine(t, sim.Config{}).Ends()
			c := closing(t, overKEN(kenC)(port, arq.Config{Seed: seed, FirstSeq: new(1)}))
			start := time.Now()
			require.ErrorIs(t, c.Send(bg, []byte("anyone?")), stream.ErrNoReply)
			took = time.Since(start)
		})
		return took
	}
	first := giveUpAfter(7)
	assert.Equal(t, first, giveUpAfter(7))
	assert.NotEqual(t, first, giveUpAfter(8))
	unseeded := giveUpAfter(0)
	assert.NotEqual(t, unseeded, giveUpAfter(0), "two ends with the same settings must not keep in step")
}
