package arq_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/transport/sim"
)

// Messages that are all alike leave only their numbers to tell them from repeats.
func TestKENAFollowsFirmwareThatWrapsAt14(t *testing.T) {
	for _, window := range []int{1, 7, 63} {
		for _, first := range []int{1, 8, 14} {
			bubble(t, fmt.Sprint("window ", window, " first ", first), func(t *testing.T) {
				c, d := kenDevice(t, kenA, arq.Config{Window: window})
				d.ask(request(1, ken.Ask, ""))
				for i := range 45 {
					f := request((first-1+i)%14+1, ken.Connected, "same")
					require.Equal(t, answer(f, 0, ken.Ack).String(), withoutCheck(d.ask(f)))
					require.Equal(t, answer(f, 0, ken.Ack).String(), withoutCheck(d.ask(f)), "a repeat")
				}
				assert.Len(t, inbox(c), 45)
			})
		}
	}
}

func withoutCheck(f ken.Frame) string {
	f.Check = 0
	return f.String()
}

func TestKENAEndsNeedNotAgreeOnNumbers(t *testing.T) {
	const messages = 60
	senders := []arq.Config{{Window: 7, MaxSeq: 14}, {Window: 7}, {Window: 63}}
	receivers := []arq.Config{{}, {MaxSeq: 14}, {Window: 7}, {Window: 63}}
	for i := range len(senders) * len(receivers) {
		sender, receiver := senders[i%len(senders)], receivers[i/len(senders)]
		bubble(t, fmt.Sprint(i), func(t *testing.T) {
			for seed := range uint64(10) {
				pa, pb := newLine(t, sim.Config{Seed: seed, BitErrorRate: 1e-3, Latency: 20 * time.Millisecond}).Ends()
				sender.Retries, receiver.Queue = 100, 2*messages
				a, b := closing(t, overKEN(kenA)(pa, sender)), closing(t, overKEN(kenA)(pb, receiver))
				for _, err := range pump(a, messages, sender.Window, func(int) []byte { return []byte("same") }) {
					require.NoError(t, err)
				}
				require.Len(t, inbox(b), messages)
			}
		})
	}
}

func TestKENAKeepsTo7FramesWhileNumbersAreShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The first number is random, so try until one is low.
		for {
			c, d := kenDevice(t, kenA, arq.Config{Window: 63, Timeout: time.Hour, FixedTimeout: true})
			for range 40 {
				c.SendAsync(bg, []byte("x"))
			}
			first := d.ask(answer(d.hear(), ken.Connected, ken.Ack))
			if first.Seq > 7 {
				continue
			}
			d.say(answer(first, 0, ken.Ack))
			for seq := first.Seq + 1; seq <= 15; seq++ {
				time.Sleep(time.Second)
				require.Len(t, d.link.Frames(), 7)
				d.say(answer(d.hear(), 0, ken.Ack))
			}
			time.Sleep(time.Second)
			assert.Greater(t, len(d.link.Frames()), 7)
			return
		}
	})
}
