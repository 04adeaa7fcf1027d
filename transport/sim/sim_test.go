package sim_test

import (
	"bytes"
	"io"
	"math"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/sim"
)

const ms = time.Millisecond

func newLine(t *testing.T, cfg sim.Config) (line *sim.Line, a, b *sim.Port) {
	line, err := sim.NewLine(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, line.Close()) })
	a, b = line.Ends()
	return line, a, b
}

func newBus(t *testing.T, cfg sim.Config, n int) (*sim.Bus, []*sim.Port) {
	bus, err := sim.NewBus(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, bus.Close()) })
	ports := make([]*sim.Port, n)
	for i := range ports {
		ports[i], err = bus.Attach()
		require.NoError(t, err)
	}
	return bus, ports
}

func write(t *testing.T, p *sim.Port, b []byte) {
	n, err := p.Write(b)
	assert.NoError(t, err)
	assert.Equal(t, len(b), n)
}

// heard returns all that has reached p once the wire is quiet.
func heard(t *testing.T, p *sim.Port) []byte {
	time.Sleep(time.Minute)
	b := make([]byte, 4096)
	n, err := p.Read(b)
	require.NoError(t, err)
	return b[:n]
}

func ramp(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(i)
	}
	return b
}

// carry sends data over a new line in writes of the given size.
func carry(t *testing.T, cfg sim.Config, data []byte, size int) (got []byte, stats sim.Stats) {
	synctest.Test(t, func(t *testing.T) {
		line, a, b := newLine(t, cfg)
		go func() {
			defer a.Close()
			for rest := data; len(rest) > 0; rest = rest[min(size, len(rest)):] {
				write(t, a, rest[:min(size, len(rest))])
			}
		}()
		var err error
		got, err = io.ReadAll(b)
		require.NoError(t, err)
		stats = line.Stats()
	})
	return got, stats
}

func TestRateLatencyAndBackpressureBothWays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, a, b := newLine(t, sim.Config{Baud: 11000, BitsPerByte: 11, Latency: 8 * ms})
		assert.Equal(t, 1000.0, a.ByteRate())
		start := time.Now()
		for _, p := range []*sim.Port{a, b} {
			go func() {
				write(t, p, ramp(1001))
				assert.Equal(t, (1001-64)*ms, time.Since(start))
			}()
		}
		for _, p := range []*sim.Port{a, b} {
			got := make([]byte, 1001)
			_, err := io.ReadFull(p, got)
			require.NoError(t, err)
			assert.Equal(t, ramp(1001), got)
			assert.Equal(t, 1009*ms, time.Since(start))
		}
	})
}

func TestSilenceInsideATransmission(t *testing.T) {
	for _, cfg := range []sim.Config{
		{Baud: 1200}, {Baud: 1200, Batch: 16 * ms}, {Baud: 115200, Latency: 8 * ms},
		{Baud: 115200, Batch: 16 * ms}, {Baud: 3000000},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, a, b := newLine(t, cfg)
			start := time.Now()
			go func() {
				for range 20 {
					write(t, a, ramp(127))
				}
			}()
			limit := max(40*time.Second/time.Duration(cfg.Baud), ms) + cfg.Batch + time.Microsecond
			last, buf := start.Add(cfg.Latency), make([]byte, 4096)
			for total := 0; total < 20*127; last = time.Now() {
				n, err := b.Read(buf)
				require.NoError(t, err)
				total += n
				assert.LessOrEqual(t, time.Since(last), limit, "%+v", cfg)
				if cfg.Batch > 0 {
					assert.Zero(t, time.Since(start)%cfg.Batch)
				}
			}
		})
	}
}

func TestNoiseDependsOnlyOnSeedAndPosition(t *testing.T) {
	cfg := sim.Config{Seed: 7, BitErrorRate: 1e-3, BurstRate: 1e-3, DropRate: 1e-3, InsertRate: 1e-3}
	want, wantStats := carry(t, cfg, ramp(20000), 20000)
	got, stats := carry(t, cfg, ramp(20000), 7)
	assert.Equal(t, want, got)
	assert.Equal(t, wantStats, stats)
	assert.Equal(t, stats.BytesOut+stats.Inserted-stats.Dropped, stats.BytesIn)
	assert.Len(t, got, int(stats.BytesIn))
	cfg.Seed++
	got, _ = carry(t, cfg, ramp(20000), 7)
	assert.NotEqual(t, want, got)
}

func TestNoiseRates(t *testing.T) {
	const n = 1_000_000
	run := func(cfg sim.Config) (size, wrong int, stats sim.Stats) {
		cfg.Resolution = time.Second
		got, stats := carry(t, cfg, make([]byte, n), n)
		return len(got), len(got) - bytes.Count(got, []byte{0}), stats
	}
	_, wrong, stats := run(sim.Config{BitErrorRate: 1e-3})
	assert.InEpsilon(t, 8000, stats.BitErrors, 0.05)
	assert.InEpsilon(t, stats.BitErrors, wrong, 0.01)
	_, wrong, stats = run(sim.Config{BurstRate: 2e-3, BurstLength: 5})
	assert.InEpsilon(t, 2000, stats.Bursts, 0.1)
	assert.InEpsilon(t, 5*stats.Bursts, wrong, 0.01)
	size, _, _ := run(sim.Config{DropRate: 0.01})
	assert.InEpsilon(t, 10000, n-size, 0.05)
	size, _, _ = run(sim.Config{InsertRate: 0.01})
	assert.InEpsilon(t, 10000, size-n, 0.05)

	got, _ := carry(t, sim.Config{BitErrorRate: 1}, []byte{0x0f, 0}, 1)
	assert.Equal(t, []byte{0xf0, 0xff}, got)
	got, _ = carry(t, sim.Config{BitErrorRate: math.SmallestNonzeroFloat64}, ramp(9), 1)
	assert.Equal(t, ramp(9), got)
}

func TestScheduledOutages(t *testing.T) {
	got, stats := carry(t, sim.Config{Baud: 10000, Latency: time.Second, Outages: []sim.Outage{
		{Start: 2 * ms, Length: 2 * ms, Every: 5 * ms}, {Start: 10 * ms, Length: ms},
	}}, ramp(15), 15)
	assert.Equal(t, []byte{0, 1, 4, 5, 6, 9, 11, 14}, got)
	assert.EqualValues(t, 7, stats.Lost)
}

func TestCutLosesOnlyWhatIsSentMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, a, b := newLine(t, sim.Config{Baud: 10000, Latency: time.Second})
		write(t, a, ramp(8))
		for _, step := range []func(){line.Cut, line.Cut, line.Restore, line.Restore, line.Cut, line.Restore} {
			time.Sleep(ms)
			step()
		}
		assert.Equal(t, []byte{0, 3, 4, 6, 7}, heard(t, b))
	})
}

func TestOverrunIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, a, b := newLine(t, sim.Config{ReadBuffer: 10})
		write(t, a, ramp(25))
		assert.Equal(t, ramp(10), heard(t, b))
		assert.EqualValues(t, 15, line.Stats().Overruns)
	})
}

func TestCloseUnblocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, a, _ := newLine(t, sim.Config{Baud: 300})
		errs := make(chan error)
		for _, op := range []func([]byte) (int, error){a.Read, a.Write, a.Write} {
			go func() { _, err := op(ramp(5000)); errs <- err }()
		}
		synctest.Wait()
		start := time.Now()
		require.NoError(t, a.Close())
		for range 3 {
			assert.ErrorIs(t, <-errs, os.ErrClosed)
		}
		assert.Zero(t, time.Since(start))
	})
}

func TestRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, a, b := newLine(t, sim.Config{})
		write(t, b, []byte("forgotten"))
		time.Sleep(time.Second)
		write(t, a, []byte("old "))
		fresh := a.Restart()
		require.NoError(t, a.Close())
		write(t, fresh, []byte("new"))
		write(t, b, []byte("hello"))
		assert.Equal(t, "old new", string(heard(t, b)))
		assert.Equal(t, "hello", string(heard(t, fresh)))
		end, _ := line.Ends()
		assert.Same(t, fresh, end)
		assert.Same(t, a, a.Restart())
	})
}

func TestBusReachesEveryOtherPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, ports := newBus(t, sim.Config{Baud: 10000}, 127)
		_, err := bus.Attach()
		assert.ErrorIs(t, err, sim.ErrBusFull)
		write(t, ports[0], []byte("ask"))
		time.Sleep(3 * ms) // back to back is no collision
		write(t, ports[1], []byte("tell"))
		assert.Equal(t, "tell", string(heard(t, ports[0])))
		assert.Equal(t, "ask", string(heard(t, ports[1])))
		for _, p := range ports[2:] {
			assert.Equal(t, "asktell", string(heard(t, p)))
		}
		assert.Zero(t, bus.Stats().Collisions)

		require.NoError(t, ports[5].Close())
		_, err = bus.Attach()
		assert.NoError(t, err)
		require.NoError(t, bus.Close())
		_, err = bus.Attach()
		assert.ErrorIs(t, err, os.ErrClosed)
	})
}

func TestCollisionGarblesTheOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, ports := newBus(t, sim.Config{Baud: 10000, Echo: true}, 3)
		write(t, ports[0], []byte("aaaaaa"))
		time.Sleep(3*ms + ms/2)
		write(t, ports[1], []byte("bbbbbb"))
		got := heard(t, ports[2])
		require.Len(t, got, 9)
		assert.Equal(t, "aaa", string(got[:3]))
		assert.NotContains(t, got[3:6], byte('a'))
		assert.Equal(t, "bbb", string(got[6:]))
		assert.Equal(t, got, heard(t, ports[0]), "the echo shows the collision")
		assert.EqualValues(t, 1, bus.Stats().Collisions)
	})
}

func TestBadConfigNamesTheField(t *testing.T) {
	for field, cfg := range map[string]sim.Config{
		"Baud": {Baud: -1}, "DropRate": {DropRate: math.NaN()}, "BitErrorRate": {BitErrorRate: 2},
		"Latency": {Latency: time.Hour}, "Echo": {Echo: true}, "Outage.Every": {Outages: []sim.Outage{{Every: -1}}},
	} {
		_, err := sim.NewLine(cfg)
		assert.ErrorContains(t, err, "invalid configuration")
		assert.ErrorContains(t, err, field)
	}
}

func TestZeroValuesAreClosed(t *testing.T) {
	var line sim.Line
	var bus sim.Bus
	line.Cut()
	bus.Restore()
	assert.Zero(t, line.Stats())
	_, err := bus.Attach()
	assert.ErrorIs(t, err, os.ErrClosed)
	a, b := line.Ends()
	_, err = a.Read(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrClosed)
	_, err = b.Restart().Write(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrClosed)
	assert.Zero(t, a.ByteRate())
	for _, c := range []io.Closer{a, &line, &bus} {
		assert.NoError(t, c.Close())
	}
}
