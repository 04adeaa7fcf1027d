package test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/transport/sim"
)

// transfer is a host sending to a node that has an Uno's serial buffer.
type transfer struct {
	name        string
	messages    int
	uptime      time.Duration // the node's, when the host starts
	application application
	work        time.Duration
	line        sim.Config
}

// took returns the transfer's simulated time.
func (c transfer) took(t *testing.T, window int) (took time.Duration) {
	n := startNode(t, 64)
	n.behave(t, c.application)
	synctest.Test(t, func(t *testing.T) {
		board, port := wire(t, n, settings{address: 5}, c.line)
		board.period, board.work, board.uartSize = time.Millisecond, c.work, 63
		time.Sleep(c.uptime)
		board.loop(t)

		start, done := time.Now(), make(chan struct{})
		conn := startHost(&port, arq.Config{Window: window})
		defer conn.Close()
		go func() {
			for range conn.Frames() { // the replies only have to be taken
			}
		}()
		texts := numbered(strings.Repeat("x", 40), c.messages)
		go func() {
			defer close(done)
			sendAll(t.Context(), conn, window, texts, &ledger{})
			took = time.Since(start)
		}()
		for !isClosed(done) {
			board.loop(t)
		}
		require.Equal(t, texts, board.whole)
	})
	return took
}

// The node keeps no frame that comes out of turn, and its serial buffer holds only one.
func TestAWindowIsNoSlower(t *testing.T) {
	clean := sim.Config{Latency: time.Millisecond}
	noisy := sim.Config{Latency: time.Millisecond, Seed: 1, DropRate: 0.002, BitErrorRate: 0.002 / 8}
	for _, c := range []transfer{
		{name: "a clean line", messages: 100, uptime: time.Second, line: clean},
		{name: "opening the port has reset the board", messages: 20, line: clean},
		{name: "a noisy line", messages: 200, uptime: time.Second, line: noisy},
		{name: "a reply to each message", messages: 100, uptime: time.Second, line: clean, application: echoes},
		{name: "work for each message", messages: 100, uptime: time.Second, line: clean, work: 10 * time.Millisecond},
	} {
		t.Run(c.name, func(t *testing.T) {
			one, seven := c.took(t, 1), c.took(t, 7)
			t.Logf("window 1: %v, window 7: %v", one.Round(time.Millisecond), seven.Round(time.Millisecond))
			assert.LessOrEqual(t, seven, one+one/20)
		})
	}
}
