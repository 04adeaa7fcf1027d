package arq_test

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestPeerThatAlwaysNacks(t *testing.T) {
	for _, window := range []int{1, 7} {
		bubble(t, fmt.Sprint("window ", window), func(t *testing.T) {
			c, d := connected(t, arq.Config{Connect: true, Window: window})
			d.serve(func(f ken.Frame, say func(ken.Frame)) { say(answer(f, ken.Connected, ken.Nack)) })
			start := time.Now()
			err := c.Send(within(t, time.Hour), []byte("x"))
			assert.ErrorIs(t, err, arq.ErrRefused)
			assert.NotErrorIs(t, err, arq.ErrUnknown)
			assert.InDelta(t, 30, time.Since(start).Seconds(), 0.5)
		})
	}
}

func TestBusyTimeoutCountsFromTheLastProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := arq.Config{Window: 7, Queue: 2, BusyTimeout: 2 * time.Second}
		a, b, _ := variant{open: overKEN(kenC), cfg: cfg}.pair(t, sim.Config{})
		go func() {
			for range 30 {
				time.Sleep(200 * time.Millisecond)
				<-b.Frames()
			}
		}()
		assert.NoError(t, errors.Join(pump(a, 30, 7, func(i int) []byte { return numbered(i, 8) })...))
		time.Sleep(time.Minute)
	})
}

// A plain nack would use up the sender's retries in a few milliseconds.
func TestSlowReaderWhoseTypeCannotSayBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		framer := kenc.Framer{Type: ken.TypeOf(ken.C, ken.Frame{Seq: 2, ErrCtl: ken.Request, Payload: []byte("x")})}
		a, b, _ := variant{open: overKEN(framer), cfg: arq.Config{Queue: 1}}.pair(t, sim.Config{})
		require.NoError(t, a.Send(bg, []byte("one")))
		result := a.SendAsync(bg, []byte("two"))
		time.Sleep(3 * time.Second)
		<-b.Frames()
		assert.NoError(t, <-result)
	})
}

// The firmware is slow to answer, and takes a frame every 20 ms, only in turn.
func TestBusyNarrowsTheWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := connected(t, arq.Config{Window: 7, FirstSeq: new(1)})
		expected, freeAt := ken.Num(3), time.Now()
		d.serve(func(f ken.Frame, say func(ken.Frame)) {
			time.Sleep(5 * time.Millisecond)
			if f.Seq != expected || time.Now().Before(freeAt) {
				say(answer(f, ken.Connected, ken.Nack))
				return
			}
			expected, freeAt = expected%14+1, time.Now().Add(20*time.Millisecond)
			say(answer(f, 0, ken.Ack))
		})
		require.NoError(t, errors.Join(pump(c, 100, 7, func(i int) []byte { return numbered(i, 8) })...))
		assert.Less(t, c.Stats().Resent, int64(300))
	})
}
