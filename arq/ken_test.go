package arq_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

var kenFormats = map[string]framers.Framer[ken.Frame]{"ken-a": kenA, "ken-b": kenB, "ken-c": kenC}

func TestKENSendsToSimpleFirmware(t *testing.T) {
	for name, framer := range kenFormats {
		bubble(t, name, func(t *testing.T) {
			c, d := kenDevice(t, framer, arq.Config{From: 1, To: 5, Prime: true})
			got, want := simpleKEN(d), []string{""}
			for i := range 30 {
				want = append(want, fmt.Sprint("\xff", i))
				require.NoError(t, c.Send(bg, []byte(want[i+1])))
			}
			assert.Equal(t, want, drained(got))
			assert.ErrorIs(t, c.Connect(bg, nil), errors.ErrUnsupported)
		})
	}
}

func TestKENListensWithoutConfiguration(t *testing.T) {
	for name, plain := range map[string]framers.Framer[ken.Frame]{"ken-a": kena.Framer{}, "ken-b": kenb.Framer{}, "ken-c": kenc.Framer{}} {
		bubble(t, name, func(t *testing.T) {
			link, d := wire(t, plain, kenFormats[name]) // the device takes only answers with its checksum
			c := closing(t, arq.KEN(link, arq.Config{}))
			from := func(addr ken.Num, f ken.Frame) ken.Frame { f.From, f.To = addr, 7; return f }
			for _, f := range []ken.Frame{
				from(2, request(9, 0, "one")), from(3, request(9, 0, "one")), from(2, request(9, 0, "one")),
				from(2, request(9, 0, "restarted")), from(2, request(4, 0, "")),
			} {
				r := d.ask(f)
				assert.Equal(t, []ken.Num{f.Seq, 7, f.From}, []ken.Num{r.Seq, r.From, r.To})
				assert.Equal(t, ken.Ack, r.ErrCtl)
			}
			d.ask(ken.Frame{From: 4, To: 7, ErrCtl: ken.ErrCtlUnsupported, Payload: []byte("un"), Part: 1, Parts: 2})
			d.say(ken.Frame{From: 4, To: 7, Payload: []byte("asked"), Part: 2, Parts: 2})
			d.silence(time.Second)
			for _, want := range []string{"2 7 one", "3 7 one", "2 7 restarted", "2 7 ", "4 7 unasked"} {
				m, err := c.Receive(bg)
				require.NoError(t, err)
				assert.Equal(t, want, fmt.Sprintf("%v %v %s", m.From, m.To, m.Payload))
			}
			assert.Empty(t, inbox(c))
		})
	}
}

// view is a mux's view of a network that has only "from" addresses.
type view struct{ *stream.Conn[ken.Frame] }

func (view) IsBroadcast(f ken.Frame) bool { return string(f.Payload) == "all" }

func TestKENAddresses(t *testing.T) {
	bubble(t, "bare", func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{From: 1, To: 5})
		for payload, pair := range map[string][2]ken.Num{"other node": {5, 2}, "other peer": {6, 1}, "all": {5, ken.Broadcast}} {
			f := request(3, 0, payload)
			f.From, f.To = pair[0], pair[1]
			d.say(f)
		}
		d.silence(time.Second)
		assert.Equal(t, []string{"all"}, inbox(c))
	})
	bubble(t, "view", func(t *testing.T) {
		link, d := wire[ken.Frame](t, kenC, kenC)
		c := closing(t, arq.KEN(view{link}, arq.Config{}))
		d.say(request(3, 0, "all"))
		assert.Equal(t, ken.N(4), d.ask(request(4, 0, "one")).Seq)
		assert.Equal(t, []string{"all", "one"}, inbox(c))
	})
	bubble(t, "learned", func(t *testing.T) {
		pa, pb := newLine(t, sim.Config{}).Ends()
		a := closing(t, overKEN(kenC)(pa, arq.Config{From: 1, To: 5, Window: 7}))
		b := closing(t, overKEN(kenC)(pb, arq.Config{}))
		require.NoError(t, a.Send(bg, []byte("ping")))
		require.NoError(t, b.Send(bg, []byte("pong")))
		assert.Equal(t, []string{"pong"}, inbox(a))
	})
}

func TestKENAnswers(t *testing.T) {
	for _, code := range []ken.ErrCtl{ken.Nack, ken.ChecksumError} {
		bubble(t, code.String(), func(t *testing.T) {
			c, d := kenDevice(t, kenC, arq.Config{Timeout: time.Hour, Retries: 2, NoPrime: true})
			result := c.SendAsync(bg, []byte("x"))
			f := d.hear()
			start := time.Now()
			assert.Equal(t, f, d.ask(answer(f, 0, code)))
			d.say(answer(f, 0, ken.Ack))
			require.NoError(t, <-result)
			assert.Less(t, time.Since(start), 20*time.Millisecond)

			d.serve(func(f ken.Frame, say func(ken.Frame)) { say(answer(f, 0, code)) })
			assert.ErrorIs(t, c.Send(bg, []byte("y")), arq.ErrRefused)
			assert.EqualValues(t, 3, c.Stats().Resent)
		})
	}
	for code, want := range map[ken.ErrCtl]error{ken.Discontinue: arq.ErrDiscontinued, ken.ErrCtlUnsupported: errors.ErrUnsupported} {
		bubble(t, code.String(), func(t *testing.T) {
			c, d := kenDevice(t, kenC, arq.Config{NoPrime: true})
			result := c.SendAsync(bg, []byte("x"))
			d.say(answer(d.hear(), 0, code))
			err := <-result
			assert.ErrorIs(t, err, want)
			assert.ErrorIs(t, err, arq.ErrRefused)
			assert.Equal(t, code == ken.ErrCtlUnsupported, errors.Is(err, arq.ErrUnknown), "firmware without error control may keep it")
			simpleKEN(d)
			assert.NoError(t, c.Send(bg, []byte("y")))
		})
	}
}

func TestKENAbandonedNumbersNeverWrapUnprimed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{Retries: -1})
		result := c.SendAsync(bg, []byte("first"))
		last := d.ask(answer(d.hear(), 0, ken.Ack)) // behind the prime
		d.say(answer(last, 0, ken.Ack))
		require.NoError(t, <-result)
		for range 13 {
			require.ErrorIs(t, c.Send(bg, []byte("lost")), arq.ErrUnknown)
			d.hear()
		}
		result = c.SendAsync(bg, []byte("next"))
		prime := d.hear()
		assert.Empty(t, prime.Payload)
		f := d.ask(answer(prime, 0, ken.Ack))
		assert.Equal(t, last.Seq, f.Seq)
		assert.NotEqual(t, prime.Seq, f.Seq)
		d.say(answer(f, 0, ken.Ack))
		assert.NoError(t, <-result)
	})
}

func TestKENPing(t *testing.T) {
	for name, framer := range kenFormats {
		bubble(t, name, func(t *testing.T) {
			a, b, line := variant{open: overKEN(framer)}.pair(t, sim.Config{Latency: 10 * time.Millisecond})
			rtt, err := a.Ping(bg)
			require.NoError(t, err)
			assert.InDelta(t, 21.5, rtt.Seconds()*1000, 1)
			assert.Empty(t, inbox(b))

			features, err := a.Features(bg)
			if name == "ken-a" {
				assert.EqualValues(t, 0x7F, features)
			} else {
				assert.ErrorIs(t, err, errors.ErrUnsupported)
			}
			line.Cut()
			_, err = a.Ping(bg)
			assert.ErrorIs(t, err, stream.ErrNoReply)
		})
	}
	bubble(t, "simple firmware", func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{})
		got := simpleKEN(d)
		for _, m := range []string{"one", "two"} {
			require.NoError(t, c.Send(bg, []byte(m)))
			_, err := c.Ping(bg)
			require.NoError(t, err)
		}
		assert.Equal(t, []string{"", "one", "two"}, drained(got))
	})
}

func TestKENSubFrames(t *testing.T) {
	bubble(t, "an orphan is not acknowledged", func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{})
		f := request(3, 0, "tail")
		f.Part, f.Parts = 2, 2
		assert.Equal(t, ken.Discontinue, d.ask(f).ErrCtl)
		assert.Empty(t, inbox(c))
	})
	bubble(t, "unknown total", func(t *testing.T) {
		c, d := kenDevice(t, kenA, arq.Config{})
		for i, part := range []string{"a", "b"} {
			f := request(i+1, 0, part)
			f.Part = uint8(i + 1)
			assert.Equal(t, ken.Ack, d.ask(f).ErrCtl)
		}
		d.say(ken.Frame{Part: 1, Payload: []byte("c")})
		d.say(ken.Frame{Part: 2, Payload: []byte("d")})
		time.Sleep(6 * time.Second)
		assert.Equal(t, []string{"a", "b", "cd"}, inbox(c))
	})
	for _, window := range []int{1, 7} {
		bubble(t, fmt.Sprint("cancelled half way, window ", window), func(t *testing.T) {
			a, b, _ := variant{open: overKEN(kenC), cfg: arq.Config{Window: window}}.pair(t, sim.Config{})
			err := a.Send(within(t, 50*time.Millisecond), make([]byte, 1800))
			assert.ErrorIs(t, err, context.DeadlineExceeded)
			next := bytes.Repeat([]byte("n"), 1800)
			require.NoError(t, a.Send(bg, next))
			assert.Equal(t, []string{string(next)}, inbox(b))
		})
	}
}

func TestKENProtocolTypes(t *testing.T) {
	data := ken.Frame{Seq: 2, ErrCtl: ken.Request, Payload: []byte("x")}
	binary := data
	binary.Data = ken.Binary
	for name, framer := range map[string]framers.Framer[ken.Frame]{
		"ken-a ascii":  kena.Framer{Type: ken.TypeOf(ken.A, data)},
		"ken-a binary": kena.Framer{Type: ken.TypeOf(ken.A, binary)},
		"ken-b":        kenb.Framer{Type: ken.TypeOf(ken.B, data)},
		"ken-c":        kenc.Framer{Type: ken.TypeOf(ken.C, data)},
	} {
		bubble(t, name, func(t *testing.T) {
			c, d := kenDevice(t, framer, arq.Config{Prime: true})
			got := simpleKEN(d)
			require.NoError(t, c.Send(bg, []byte("one")))
			_, err := c.Ping(bg)
			require.NoError(t, err)
			var refusal *framers.FieldError
			assert.ErrorAs(t, c.Connect(bg, nil), &refusal)
			if name == "ken-a ascii" {
				err = c.Send(bg, []byte{0xFF})
				assert.ErrorAs(t, err, &refusal)
				assert.ErrorIs(t, err, stream.ErrNotSent)
			}
			require.NoError(t, c.Send(bg, []byte("two")))
			assert.Equal(t, []string{"", "one", "two"}, drained(got))
		})
	}
}

func TestKENMaxSeq(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenA, arq.Config{MaxSeq: 3})
		d.serve(func(f ken.Frame, say func(ken.Frame)) {
			assert.LessOrEqual(t, f.Seq.Int(), 3)
			say(answer(f, 0, ken.Ack))
		})
		assert.NoError(t, errors.Join(pump(c, 10, 1, func(i int) []byte { return numbered(i, 8) })...))
	})
}

func TestKENDeliversARepeatedBroadcastOnce(t *testing.T) {
	for _, own := range []ken.Num{0, 5} {
		bubble(t, own.String(), func(t *testing.T) {
			c, d := kenDevice(t, kenA, arq.Config{From: own})
			for _, seq := range []ken.Num{3, 3, 4} {
				d.say(ken.Frame{Seq: seq, From: 1, To: ken.Broadcast, ErrCtl: ken.Request, Payload: []byte("all")})
			}
			d.silence(time.Second)
			assert.Equal(t, []string{"all", "all"}, inbox(c))
		})
	}
}

func TestKENADataType(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenA, arq.Config{Data: ken.Nibble, NoPrime: true})
		c.SendAsync(bg, []byte{0x12, 0x03})
		assert.Equal(t, ken.Nibble, d.hear().Data)
	})
}

func TestKENASubFramesHoldWholeValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenA, arq.Config{Data: ken.TwelveBit, NoPrime: true})
		c.SendAsync(bg, bytes.Repeat([]byte{0x52, 0x25}, 100))
		first := d.hear()
		assert.Len(t, first.Payload, 126)
		assert.Len(t, d.ask(answer(first, 0, ken.Ack)).Payload, 74)
	})
}
