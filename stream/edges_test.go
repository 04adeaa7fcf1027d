package stream_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// A goroutine that waits for a mutex stops synctest's clock, and with it the
// simulations of anybody who tests a slow reader.
func TestAGapBehindAFullQueueKeepsItsPlaceAndTheClockRunning(t *testing.T) {
	for lead := range 2 {
		synctest.Test(t, func(t *testing.T) {
			r, w := io.Pipe()
			s := stream.NewScanner(r, framer, stream.Config{})
			go func() {
				for range lead { // decides whether bytes or a gap find the queue full
					_, _ = w.Write([]byte{0})
				}
				for range 100 {
					_, _ = w.Write([]byte{0})
					time.Sleep(time.Second)
				}
				_ = w.Close()
			}()
			time.Sleep(50 * time.Second)
			require.Equal(t, slices.Repeat([]string{"noise:1"}, 31), scanAll(s)[1:32])
			require.EqualValues(t, 100+lead, s.Stats().DamagedBytes)
		})
	}
}

func TestAClosedStageBelowIsAnErrorLikeAnyOther(t *testing.T) {
	input := bytes.NewReader(append([]byte{0xFF, 0xA1, 0, 0x11, 0x11}, wire("held up")...))
	s := stream.NewScanner(io.MultiReader(input, iotest.ErrReader(stream.ErrClosed)), framer, stream.Config{IdleGap: -1})
	require.Equal(t, []string{"truncated:5", "held up"}, scanAll(s))
	require.ErrorIs(t, s.Err(), stream.ErrClosed)
}

// unseekable is a device behind a wrapper that has every method of a file but Stat.
type unseekable struct{ duplex }

func (unseekable) Seek(int64, int) (int64, error) { return 0, errors.New("illegal seek") }

func TestAReaderThatRefusesToSeekIsALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer w.Close()
		link := stream.Open(unseekable{duplex{r, io.Discard}}, framer)
		require.Equal(t, 250*time.Millisecond, link.Info().IdleGap)
		synctest.Wait()
		require.NoError(t, link.Close())
	})
}

// slowCloser takes ten seconds to let its last bytes leave.
type slowCloser struct{ duplex }

func (slowCloser) Linger() time.Duration { return math.MaxInt64 }

func (slowCloser) Close() error {
	time.Sleep(10 * time.Second)
	return nil
}

func TestCloseAllowsTheTransportItsLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		require.NoError(t, stream.Open(slowCloser{duplex{bytes.NewReader(nil), io.Discard}}, framer).Close())
		require.Equal(t, 10*time.Second, time.Since(start))
	})
}

type rated struct {
	duplex
	rate float64
}

func (r rated) ByteRate() float64 { return r.rate }

func TestAnImpossibleRateIsUnknown(t *testing.T) {
	for _, rate := range []float64{-1, math.NaN()} {
		link := stream.Open(rated{duplex{bytes.NewReader(nil), io.Discard}, rate}, framer)
		require.Zero(t, link.Info().ByteRate)
		require.NoError(t, link.Close())
	}
}

func TestTheLongestFrameGapIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := stream.NewWriter(io.Discard, framer, stream.Config{FrameGap: math.MaxInt64, ByteRate: 1})
		require.NoError(t, w.Send(t.Context(), frame("a")))
		require.NoError(t, w.Enqueue(t.Context(), frame("b")))
		time.Sleep(time.Hour)
		require.ErrorContains(t, w.Close(), "1 queued")
	})
}

func TestCloseTellsOfFailedFramesAsWellAsUnwrittenOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cut, turn := errors.New("cut"), make(chan struct{})
		defer close(turn)
		w := stream.NewWriter(writeFunc(func([]byte) (int, error) { <-turn; return 0, cut }), framer, stream.Config{})
		for _, text := range []string{"fails", "stuck"} {
			require.NoError(t, w.Enqueue(t.Context(), frame(text)))
			synctest.Wait()
		}
		turn <- struct{}{}
		synctest.Wait()
		err := w.Close()
		require.ErrorIs(t, err, cut)
		require.ErrorContains(t, err, "unwritten")
	})
}

func TestZeroValuesAreClosed(t *testing.T) {
	var s stream.Scanner[ken.Frame]
	require.False(t, s.Scan())
	require.ErrorIs(t, s.Err(), stream.ErrClosed)
	require.Zero(t, s.Stats())
	require.NoError(t, s.Close())

	var w stream.Writer[ken.Frame]
	var c stream.Conn[ken.Frame]
	for _, err := range []error{
		w.Send(t.Context(), frame("a")), w.Enqueue(t.Context(), frame("a")), w.Flush(t.Context()),
		c.Send(t.Context(), frame("a")), c.Enqueue(t.Context(), frame("a")), c.Flush(t.Context()), c.Err(),
	} {
		require.ErrorIs(t, err, stream.ErrClosed)
	}
	require.Zero(t, <-c.Frames())
	require.Zero(t, <-c.Events())
	require.Zero(t, c.Info())
	require.Zero(t, c.Stats())
	require.NoError(t, errors.Join(w.Close(), c.Close()))
}

// On the real clock, so that gaps, reads, releases and Close meet in every order.
func TestGapsAndCloseRaceWithReads(t *testing.T) {
	input := wire(numbered(40)...)
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 0))
		r, w := io.Pipe()
		s := stream.NewScanner(r, framer, stream.Config{RingSize: 16 << (seed % 7), IdleGap: time.Duration(1 + rng.IntN(20_000))})
		closeAt := rng.IntN(2 * len(input))
		var others sync.WaitGroup
		others.Go(func() {
			for at := 0; at < len(input); {
				n := min(1+rng.IntN(40), len(input)-at)
				_, _ = w.Write(input[at : at+n])
				if at += n; at > closeAt {
					others.Go(func() { _ = s.Close() })
				}
			}
			_ = w.Close()
		})
		seen := []byte{}
		for s.Scan() {
			require.EqualValues(t, len(seen), s.Offset())
			seen = append(seen, s.Raw()...)
		}
		others.Wait()
		require.Equal(t, input[:len(seen)], seen)
		if s.Err() == nil {
			require.Len(t, seen, len(input))
		} else {
			require.ErrorIs(t, s.Err(), stream.ErrClosed)
		}
	}
}
