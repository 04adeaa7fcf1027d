package transport

import (
	"io"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/sim"
)

func wrap(t *testing.T, rw io.ReadWriteCloser, cfg HalfDuplexConfig) *Port {
	p, err := HalfDuplex(rw, cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

// onBus returns two half-duplex ports on a bus that carries a byte a millisecond.
func onBus(t *testing.T, line sim.Config, cfg HalfDuplexConfig) (bus *sim.Bus, a, b *Port) {
	line.Baud = 10000
	bus, err := sim.NewBus(line)
	require.NoError(t, err)
	attach := func() *Port {
		p, err := bus.Attach()
		require.NoError(t, err)
		return wrap(t, p, cfg)
	}
	return bus, attach(), attach()
}

func TestTurnaroundCountsFromTheLastByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, a, b := onBus(t, sim.Config{}, HalfDuplexConfig{Turnaround: 7 * ms})
		assert.Equal(t, 1000.0, a.ByteRate())
		start := time.Now()
		send(t, a, random(40))
		expect(t, b, random(1))
		send(t, b, "!")
		assert.Equal(t, 47*ms, time.Since(start))
		expect(t, a, "!")
		assert.Zero(t, bus.Stats().Collisions)
	})
}

func TestEchoIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, a, b := onBus(t, sim.Config{Echo: true, Batch: 16 * ms, WriteBuffer: 4096}, HalfDuplexConfig{Echo: true})
		for _, size := range []int{1, 127, 3000} {
			send(t, a, random(size))
			expect(t, b, random(size))
			send(t, b, "reply")
			expect(t, a, "reply")
		}
	})
}

func TestPortSurvivesCollisions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, a, b := onBus(t, sim.Config{Echo: true}, HalfDuplexConfig{Echo: true})
		first, second := async(a.Write, 20), async(b.Write, 20)
		for _, err := range []error{<-first, <-second} {
			assert.ErrorIs(t, err, ErrCollision)
			assert.True(t, temporary(err))
		}
		bus.Cut()
		start := time.Now()
		err := <-async(a.Write, 20)
		assert.ErrorIs(t, err, ErrCollision)
		assert.ErrorContains(t, err, "no echo")
		assert.Equal(t, 120*ms, time.Since(start))
		bus.Restore()

		send(t, a, "ask")
		expect(t, b, "ask")
		send(t, b, "reply")
		expect(t, a, "reply")
		assert.EqualValues(t, 2, a.Stats().Collisions)
	})
}

func TestDirectionIsHeldUntilTheLastBit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, at := time.Now(), map[bool]time.Duration{}
		cfg := HalfDuplexConfig{Direction: func(transmit bool) error { at[transmit] = time.Since(start); return nil }}
		_, a, _ := onBus(t, sim.Config{}, cfg)
		send(t, a, random(100))
		assert.Equal(t, map[bool]time.Duration{true: 0, false: 100 * ms}, at)

		unknownRate, _ := Pipe()
		_, err := HalfDuplex(unknownRate, cfg)
		assert.ErrorIs(t, err, ErrConfig)
	})
}

func TestHalfDuplexForwardsLosses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner, plug := dialled(t, func() {})
		p := wrap(t, inner, HalfDuplexConfig{Turnaround: ms})
		events := watch(t, p)
		peer := plug()
		send(t, peer, "old")
		peer.interrupt()
		send(t, plug(), "new")
		synctest.Wait()
		buf := make([]byte, 10)
		n, end, err := p.ReadSegment(buf)
		require.NoError(t, err)
		assert.Equal(t, "old", string(buf[:n]))
		assert.True(t, end)
		expect(t, p, "new")
		assert.Len(t, events, 4)
	})
}

func TestHalfDuplexBackpressureAndEOF(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner, peer := Pipe()
		p, data := wrap(t, inner, HalfDuplexConfig{}), random(5*maxReadAhead)
		go func() {
			send(t, peer, data)
			assert.NoError(t, peer.Close())
		}()
		synctest.Wait()
		assert.EqualValues(t, maxReadAhead, inner.Stats().BytesIn)
		got, err := io.ReadAll(p)
		require.NoError(t, err)
		assert.Equal(t, data, string(got))
	})
}

func TestCloseUnblocksHalfDuplex(t *testing.T) {
	for _, cfg := range []HalfDuplexConfig{{Turnaround: time.Hour}, {Echo: true, EchoTimeout: time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			inner, peer := Pipe()
			p := wrap(t, inner, cfg)
			send(t, peer, "x")
			expect(t, p, "x")
			reading, writing := async(p.Read, 1), async(p.Write, 1)
			synctest.Wait()
			start := time.Now()
			require.NoError(t, p.Close())
			assert.ErrorIs(t, <-reading, ErrClosed)
			assert.ErrorIs(t, <-writing, ErrClosed)
			assert.Zero(t, time.Since(start))
		})
	}
}

func TestEchoParameter(t *testing.T) {
	p := mustOpen(t, "tcp-listen://:0?echo=on&echo-timeout=1m", Config{})
	adapter := mustOpen(t, "tcp://"+p.Addr(), Config{})
	writing := async(p.Write, 2)
	expect(t, adapter, "\x00\x00")
	send(t, adapter, "\x00\x00reply")
	require.NoError(t, <-writing)
	expect(t, p, "reply")
}

// rawCalls reports failure as a system call does, with a count of -1.
type rawCalls struct{ rate float64 }

func (rawCalls) Read([]byte) (int, error)  { return -1, io.ErrUnexpectedEOF }
func (rawCalls) Write([]byte) (int, error) { return -1, io.ErrClosedPipe }
func (rawCalls) Close() error              { return nil }
func (r rawCalls) ByteRate() float64       { return r.rate }

func TestHalfDuplexTakesImpossibleCountsAndRates(t *testing.T) {
	_, err := HalfDuplex(rawCalls{math.NaN()}, HalfDuplexConfig{Direction: func(bool) error { return nil }})
	require.ErrorIs(t, err, ErrConfig)

	p, err := HalfDuplex(rawCalls{}, HalfDuplexConfig{})
	require.NoError(t, err)
	defer p.Close()
	assert.ErrorIs(t, <-async(p.Read, 1), io.ErrUnexpectedEOF)
	assert.ErrorIs(t, <-async(p.Write, 1), io.ErrClosedPipe)
	assert.Zero(t, p.Stats())
}
