package gatewaytest

import (
	"net"
	"sync"
	"testing"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// leaderless is a node of a cluster during an election: it answers pings, and acknowledges
// no device's message. It returns its URL, and a count of what it has read.
func leaderless(t *testing.T) (url string, count func(kind string) int) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	var mu sync.Mutex
	counts := map[string]int{}
	answer := func(p packets.ControlPacket) []byte {
		mu.Lock()
		defer mu.Unlock()
		high, low := byte(p.Details().MessageID>>8), byte(p.Details().MessageID)
		switch p := p.(type) {
		case *packets.ConnectPacket:
			return []byte{0x20, 2, 0, 0}
		case *packets.SubscribePacket:
			return append([]byte{0x90, 2 + byte(len(p.Topics)), high, low}, make([]byte, len(p.Topics))...)
		case *packets.PingreqPacket:
			counts["ping"]++
			return []byte{0xD0, 0}
		case *packets.PublishPacket:
			if p.Retain {
				return []byte{0x40, 2, high, low}
			}
			counts["message"]++
		}
		return nil
	}
	go func() {
		conn, err := listener.Accept()
		for err == nil {
			var p packets.ControlPacket
			if p, err = packets.ReadPacket(conn); err == nil {
				_, err = conn.Write(answer(p))
			}
		}
	}()
	return "mqtt://" + listener.Addr().String(), func(kind string) int {
		mu.Lock()
		defer mu.Unlock()
		return counts[kind]
	}
}

func TestNothingFollowsAMessageThatTheBrokerMayHaveLost(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("needs the go command")
	}
	url, count := leaderless(t)
	l := newLine(t)
	device := l.board(5)
	gateway(t, url, kenC+" --expire 1s --spool "+t.TempDir(), l.endpoint()).await("broker connected")
	device.send(numbers(1, 20)...)
	pings := count("ping")
	eventually(t, "two more pings", func() bool { return count("ping") >= pings+2 })
	assert.Equal(t, 1, count("message"))
}
