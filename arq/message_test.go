package arq_test

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/stream"
)

func TestReceivedMessageHasItsFields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenA, arq.Config{})
		nibbles := ken.Frame{From: 5, To: 2, Flag: 9, Data: ken.Nibble, Payload: []byte{0x11, 0x02}}
		asking := func(seq ken.Num, part, parts uint8) ken.Frame {
			f := nibbles
			f.Seq, f.ErrCtl, f.Part, f.Parts = seq, ken.Request, part, parts
			return f
		}
		last := asking(3, 2, 2)
		last.Flag = 0
		for _, f := range []ken.Frame{nibbles, asking(1, 0, 0), asking(2, 1, 2), last, {Flag: ken.Zero}} {
			d.say(f)
		}
		short := arq.Message{From: 5, To: 2, Flag: 9, Data: ken.Nibble, Payload: nibbles.Payload}
		long := short
		long.Payload = bytes.Repeat(short.Payload, 2)
		for _, want := range []arq.Message{short, short, long, {Flag: ken.Zero, Payload: []byte{}}} {
			got, err := c.Receive(within(t, time.Second))
			require.NoError(t, err)
			assert.Equal(t, want, got)
		}
	})
}

// recordKEN is firmware that acknowledges everything, and returns the frames that it hears.
func recordKEN(d device[ken.Frame]) <-chan ken.Frame {
	got := make(chan ken.Frame, 100)
	d.serve(func(f ken.Frame, say func(ken.Frame)) {
		got <- f
		say(answer(f, 0, ken.Ack))
	})
	return got
}

func TestSentMessageHasItsFields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kena.Framer{Check: ken.CRC16, MaxFrame: 40}, arq.Config{From: 100, To: 101, NoPrime: true, FirstSeq: new(100)})
		got, payload := recordKEN(d), bytes.Repeat([]byte{0x52, 0x25}, 50)
		require.NoError(t, c.SendMessage(bg, arq.Message{Payload: payload, To: 101, Flag: 7, Data: ken.TwelveBit}))
		var joined []byte
		for len(got) > 0 {
			f := <-got
			assert.Equal(t, []any{ken.Num(7), ken.TwelveBit, 0}, []any{f.Flag, f.Data, len(f.Payload) % 2})
			joined = append(joined, f.Payload...)
		}
		assert.Equal(t, payload, joined)
		require.NoError(t, c.Send(bg, []byte("plain")))
		assert.Zero(t, (<-got).Flag)
	})
}

func TestMessagesToSeveralPeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenB, arq.Config{From: 1})
		got := recordKEN(d)
		var results []<-chan error
		for _, to := range []ken.Num{5, 5, 6} {
			results = append(results, c.SendMessageAsync(bg, arq.Message{Payload: []byte("x"), To: to}))
		}
		require.NoError(t, errors.Join(<-results[0], <-results[1], <-results[2]))
		for _, want := range [][]any{{5, true}, {5, false}, {5, false}, {6, true}, {6, false}} {
			f := <-got
			assert.Equal(t, want, []any{f.To.Int(), f.Null}, "each peer is primed")
		}
	})
}

func TestFieldsThatCannotBeSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := kenDevice(t, kenA, arq.Config{To: 5})
		c, _ := kenDevice(t, kenC, arq.Config{})
		board, _ := aceDevice(t, arq.Config{})
		for want, err := range map[string]error{
			"no custom flag":       c.SendMessage(bg, arq.Message{Flag: 1}),
			"no nibble data":       c.SendMessage(bg, arq.Message{Data: ken.Nibble}),
			"address 0":            c.SendMessage(bg, arq.Message{To: ken.Broadcast}),
			"tied to one peer":     a.SendMessage(bg, arq.Message{To: 6}),
			"byte 1 (0xff)":        a.SendMessage(bg, arq.Message{Data: ken.ASCII, Payload: []byte{1, 0xff}}),
			"ACE has no addresses": board.SendMessage(bg, arq.Message{To: 1}),
		} {
			assert.ErrorIs(t, err, stream.ErrNotSent)
			assert.ErrorContains(t, err, want)
		}
	})
}
