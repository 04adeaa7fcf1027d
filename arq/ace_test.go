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
	"github.com/framewire-go/framewire/framers/ace"
)

func aceData(seq byte, message string) ace.Frame {
	return ace.Frame{Payload: append([]byte{seq, 0x05}, message...)}
}

func aceAck(seq byte) ace.Frame { return ace.Frame{Payload: []byte{seq, 0x06}} }

// cReceiver behaves as the author's C code does, whose "last seen" starts at 0.
func cReceiver(d device[ace.Frame]) <-chan string {
	got, last := make(chan string, 600), byte(0)
	d.serve(func(f ace.Frame, say func(ace.Frame)) {
		if f.Payload[0] != last {
			got <- string(f.Payload[2:])
		}
		last = f.Payload[0]
		say(aceAck(last))
	})
	return got
}

func TestACESendsToTheCReceiver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{Prime: true})
		got, want := cReceiver(d), []string{""}
		for i := range 300 {
			want = append(want, fmt.Sprint(i))
			require.NoError(t, c.Send(bg, []byte(want[i+1])))
		}
		_, err := c.Ping(bg)
		require.NoError(t, err)
		assert.Equal(t, want, drained(got))
		assert.ErrorIs(t, c.Connect(bg, nil), errors.ErrUnsupported)
	})
}

func TestACEReceives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{})
		d.say(ace.Frame{})
		d.say(ace.Frame{Payload: []byte{1, 0x07, 'x'}})
		for _, f := range []ace.Frame{aceData(0, "zero"), aceData(0, "zero"), aceData(0, ""), aceData(9, "")} {
			assert.Equal(t, aceAck(f.Payload[0]), d.ask(f))
		}
		assert.Equal(t, []string{"zero", ""}, inbox(c))
		assert.EqualValues(t, 2, c.Stats().Dropped)
	})
}

func TestACEAcknowledgesBeforeItReplies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{})
		go func() {
			for m := range c.Frames() {
				c.SendAsync(bg, m)
			}
		}()
		for seq := range byte(100) {
			require.Equal(t, aceAck(seq), d.ask(aceData(seq, "echo")))
			d.say(aceAck(d.hear().Payload[0]))
		}
	})
}

func TestACEFrameDuringASend(t *testing.T) {
	for _, strict := range []bool{false, true} {
		for _, isData := range []bool{false, true} {
			bubble(t, fmt.Sprint("strict ", strict, " data ", isData), func(t *testing.T) {
				c, d := aceDevice(t, arq.Config{Strict: strict})
				result := c.SendAsync(bg, []byte("x"))
				seq := d.hear().Payload[0]
				if isData {
					assert.Equal(t, aceAck(7), d.ask(aceData(7, "crossing")))
					assert.Equal(t, []string{"crossing"}, inbox(c))
				} else {
					d.say(aceAck(seq - 1))
				}
				d.say(aceAck(seq))
				if err := <-result; strict {
					assert.ErrorIs(t, err, arq.ErrInterrupted)
					assert.ErrorIs(t, err, arq.ErrUnknown)
				} else {
					assert.NoError(t, err)
				}
			})
		}
	}
}

// On a clean line, a peer that is slow for once gets a repeat and answers twice.
func TestACEStrictExpectsTheAnswersItAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{Strict: true})
		d.serve(func(f ace.Frame, say func(ace.Frame)) {
			if string(f.Payload[2:]) == "slow" {
				time.Sleep(100 * time.Millisecond)
			}
			say(aceAck(f.Payload[0]))
		})
		for _, m := range []string{"a", "b", "slow", "c", "d"} {
			require.NoError(t, c.Send(bg, []byte(m)), m)
		}
		assert.Positive(t, c.Stats().Resent)
		require.ErrorIs(t, c.Send(within(t, 5*time.Millisecond), []byte("slow")), arq.ErrUnknown)
		assert.NoError(t, c.Send(bg, []byte("after a cancellation")))
	})
}

func TestACEStrictTakesThePeersEarlyRepeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{Strict: true})
		d.ask(aceData(7, "request"))
		result := c.SendAsync(bg, []byte("reply"))
		seq := d.hear().Payload[0]
		assert.Equal(t, aceAck(7), d.ask(aceData(7, "request")))
		d.say(aceAck(seq))
		assert.NoError(t, <-result)
	})
}
