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
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestRepeatedAskMakesNoDuplicate(t *testing.T) {
	for _, window := range []int{1, 7} {
		bubble(t, fmt.Sprint("window ", window), func(t *testing.T) {
			c, d := kenDevice(t, kenC, arq.Config{Window: window})
			ask, one := request(3, ken.Ask, "hello"), request(4, ken.Connected, "one")
			for _, f := range []ken.Frame{ask, ask, one, ask, ask, one, request(5, ken.Connected, "two")} {
				if r := d.ask(f); f.Conn == ken.Ask {
					assert.Equal(t, ken.Connected, r.Conn)
				} else {
					assert.Equal(t, ken.Ack, r.ErrCtl)
				}
			}
			assert.Equal(t, []string{"hello", "one", "two"}, inbox(c))
		})
	}
}

func TestFirmwareThatAlwaysStartsAtOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{})
		assert.Equal(t, ken.Rejected, d.ask(request(1, ken.Connected, "too early")).Conn)
		for _, life := range []string{"a", "b"} {
			r := d.ask(ken.Frame{Conn: ken.Ask})
			assert.Equal(t, ken.Connected, r.Conn)
			assert.Equal(t, ken.ErrCtlIdle, r.ErrCtl)
			for seq := 1; seq <= 2; seq++ {
				assert.Equal(t, ken.Ack, d.ask(request(seq, ken.Connected, fmt.Sprint(life, seq))).ErrCtl)
			}
		}
		assert.Equal(t, ken.Disconnected, d.ask(ken.Frame{Conn: ken.Break}).Conn)
		assert.Equal(t, []string{"a1", "a2", "b1", "b2"}, inbox(c))
	})
}

// connected returns a Conn whose connection has carried one message.
func connected(t *testing.T, cfg arq.Config) (*arq.Conn, device[ken.Frame]) {
	c, d := kenDevice(t, kenC, cfg)
	result := c.SendAsync(bg, []byte("first"))
	require.Equal(t, ken.Ask, d.hear().Conn)
	d.say(answer(d.ask(ken.Frame{Conn: ken.Connected}), ken.Connected, ken.Ack)) // as the specification's example answers
	require.NoError(t, <-result)
	return c, d
}

func TestAcknowledgedOutOfOrderIsNotYetSuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := connected(t, arq.Config{Window: 7, Timeout: time.Hour, FixedTimeout: true})
		one, two := c.SendAsync(bg, []byte("one")), c.SendAsync(bg, []byte("two"))
		lost, held := d.hear(), d.hear()
		assert.Equal(t, lost, d.ask(answer(held, 0, ken.Ack)), "the gap is resent at once")
		assert.Empty(t, two)

		d.say(answer(lost, ken.Disconnected, ken.Nack))
		for _, err := range []error{<-one, <-two} {
			assert.ErrorIs(t, err, arq.ErrUnknown)
			assert.ErrorIs(t, err, arq.ErrReset)
		}
		assert.ErrorIs(t, (<-c.Events()).Err, arq.ErrReset)
	})
}

func TestStaleAcknowledgementDoesNotConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{Connect: true})
		c.SendAsync(bg, []byte("x"))
		ask := d.hear()
		other := ask
		other.Seq = ask.Seq%14 + 1
		d.say(answer(other, ken.Connected, ken.Ack))
		assert.Equal(t, ask, d.ask(answer(ask, 0, ken.Ack)))
	})
}

func TestPeerRestartWhileIdleCostsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		open, cfg := overKEN(kenC), arq.Config{Window: 7}
		pa, pb := newLine(t, sim.Config{Latency: 5 * time.Millisecond}).Ends()
		a := closing(t, open(pa, cfg))
		closing(t, open(pb, cfg))
		require.NoError(t, a.Send(bg, []byte("before")))
		b := closing(t, open(pb.Restart(), cfg))
		require.NoError(t, errors.Join(pump(a, 3, 7, func(i int) []byte { return fmt.Append(nil, i) })...))
		assert.Equal(t, []string{"0", "1", "2"}, inbox(b))
	})
}

func TestBothAskAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := variant{open: overKEN(kenC), cfg: arq.Config{Window: 7}}.pair(t, sim.Config{Latency: 5 * time.Millisecond})
		fromA, fromB := a.SendAsync(bg, []byte("a")), b.SendAsync(bg, []byte("b"))
		require.NoError(t, errors.Join(<-fromA, <-fromB))
		assert.Equal(t, []string{"b", "a"}, append(inbox(a), inbox(b)...))
		assert.Zero(t, a.Stats().Resent+b.Stats().Resent)
	})
}

func TestAccept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pa, pb := newLine(t, sim.Config{}).Ends()
		a := closing(t, overKEN(kenB)(pa, arq.Config{}))
		b := closing(t, overKEN(kenB)(pb, arq.Config{Accept: func(m arq.Message) bool { return string(m.Payload) == "v2" }}))
		for _, err := range []error{a.Send(bg, []byte("plain")), a.Connect(bg, nil), a.Connect(bg, []byte("v1"))} {
			assert.ErrorIs(t, err, arq.ErrRejected)
			assert.NotErrorIs(t, err, arq.ErrUnknown)
		}
		require.NoError(t, a.Connect(bg, []byte("v2")))
		require.NoError(t, a.Send(bg, []byte("in")))
		assert.Equal(t, []string{"v2", "in"}, inbox(b))
	})
}

func TestUnansweredAskIsNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := kenDevice(t, kenC, arq.Config{Connect: true})
		err := c.Send(bg, []byte("x"))
		assert.ErrorIs(t, err, stream.ErrNotSent)
		assert.ErrorIs(t, err, stream.ErrNoReply)
		assert.NotErrorIs(t, err, arq.ErrUnknown)
	})
}

func TestWideSenderToDefaultListener(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pa, pb := newLine(t, sim.Config{Latency: 8 * time.Millisecond, BitErrorRate: 2e-4}).Ends()
		a := closing(t, overKEN(kenC)(pa, arq.Config{Window: 7}))
		b := closing(t, overKEN(kenC)(pb, arq.Config{Queue: 500}))
		message := func(i int) []byte { return numbered(i, 100) }
		require.NoError(t, errors.Join(pump(a, 500, 7, message)...))
		for i := range 500 {
			require.Equal(t, message(i), <-b.Frames())
		}
	})
}

func TestDataInABreakIsDeliveredOnce(t *testing.T) {
	for _, open := range []bool{false, true} {
		bubble(t, fmt.Sprint("connected ", open), func(t *testing.T) {
			c, d := kenDevice(t, kenC, arq.Config{})
			if open {
				d.ask(request(2, ken.Ask, ""))
			}
			for range 2 {
				assert.Equal(t, ken.Ack, d.ask(request(3, ken.Break, "bye")).ErrCtl)
			}
			assert.Equal(t, []string{"bye"}, inbox(c))
		})
	}
}
