package test

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
)

// A script is an exchange with node 5, whose frames hold 16 bytes. A frame is written
// "from>to #seq conn errctl part/parts payload". Each line is one of:
//
//	-> FRAME         arrives
//	bytes HEX        arrive
//	wait MS          and poll
//	send TO TEXT     and poll
//	queue TO TEXT    send, with no poll
//	broadcast TEXT   and poll
//	cancel           the send
//	boot             also "boot connect" and "boot quiet"
//	full, room       whether the application takes messages; also "refuse"
//	<- FRAME         must be what the node has written
//	got FROM>TO P/N  must be what it has delivered, with the payload
//	status OUTCOME   must be so
//
// Whatever the node writes or delivers must be in the script.
func play(t *testing.T, script string) {
	n := startNode(t, 16)
	now := 65000 // the 16-bit clock soon wraps
	n.boot(t, now-500, settings{address: 5})
	n.call(t, "poll", now, nil)

	var pending []string
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line, _, _ = strings.Cut(line, "//")
		line = strings.TrimSpace(line)
		word, rest, _ := strings.Cut(line, " ")
		if word == "<-" || word == "got" {
			require.NotEmpty(t, pending, "nothing happened in place of %q", line)
			require.Equal(t, line, pending[0])
			pending = pending[1:]
			continue
		}
		require.Empty(t, pending, "before %q", line)

		switch word {
		case "->":
			n.call(t, "feed", 0, parseFrame(t, rest))
		case "bytes":
			b, err := hex.DecodeString(rest)
			require.NoError(t, err)
			n.call(t, "feed", 0, b)
		case "wait":
			now += atoi(t, rest)
			n.call(t, "poll", now, nil)
		case "send", "queue":
			to, text, _ := strings.Cut(rest, " ")
			require.True(t, n.call(t, "send_long", atoi(t, to), []byte(text)))
			if word == "send" {
				n.call(t, "poll", now, nil)
			}
		case "broadcast":
			require.True(t, n.call(t, "broadcast", 0, []byte(rest)))
			n.call(t, "poll", now, nil)
		case "cancel":
			n.call(t, "cancel", 0, nil)
		case "boot":
			n.boot(t, now, settings{address: 5, connect: rest == "connect", quiet: 10 * bit(rest == "quiet")})
		case "full", "room", "refuse":
			n.behave(t, map[string]application{"full": isFull, "room": takes, "refuse": refuses}[word])
		case "status":
			require.Equal(t, rest, n.status.String())
		default:
			require.Empty(t, line, "not a line of a script")
		}

		for _, m := range take(&n.received) {
			pending = append(pending, strings.TrimSpace(fmt.Sprintf("got %d>%d %d/%d %s", m.from, m.to, m.part, m.parts, m.data)))
		}
		for _, wire := range take(&n.written) {
			frames := decodeAll(framer, wire)
			require.Len(t, frames, 1, "% x", wire)
			f := frames[0]
			pending = append(pending, strings.TrimSpace(fmt.Sprintf("<- %d>%d #%d %v %v %d/%d %s",
				f.From.Int(), f.To.Int(), f.Seq.Int(), f.Conn, f.ErrCtl, f.Part, f.Parts, f.Payload)))
		}
	}
	require.Empty(t, pending, "at the end")
}

func atoi(t *testing.T, s string) int {
	n, err := strconv.Atoi(s)
	require.NoError(t, err)
	return n
}

func parseFrame(t *testing.T, text string) []byte {
	var f ken.Frame
	var from, to, seq int
	var conn, errctl string
	_, err := fmt.Sscanf(text, "%d>%d #%d %s %s %d/%d", &from, &to, &seq, &conn, &errctl, &f.Part, &f.Parts)
	require.NoError(t, err, text)
	require.NoError(t, f.Conn.UnmarshalText([]byte(conn)))
	require.NoError(t, f.ErrCtl.UnmarshalText([]byte(errctl)))
	f.From, f.To, f.Seq = ken.N(from), ken.N(to), ken.N(seq)
	f.Payload = []byte(strings.Join(strings.Fields(text)[5:], " "))
	wire, err := framer.Append(nil, f)
	require.NoError(t, err)
	return wire
}

func playAll(t *testing.T, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) { play(t, script) })
	}
}

// connected opens a connection from host 1.
const connected = `
	-> 1>5 #9 ask request 1/1
	<- 5>1 #9 connected ack 1/1`

func TestReceiving(t *testing.T) {
	playAll(t, map[string]string{
		"a repeat is left out, for each sender": `
			-> 1>5 #3 idle request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #3 idle ack 1/1
			-> 0>5 #3 idle request 1/1 a
			got 0>5 1/1 a
			<- 5>0 #3 idle ack 1/1
			-> 1>5 #3 idle request 1/1 a
			<- 5>1 #3 idle ack 1/1
			-> 1>5 #3 idle request 1/1 b // from a host that has restarted, and does not prime
			got 1>5 1/1 b
			<- 5>1 #3 idle ack 1/1`,
		"a prime is noted, and is no message": `
			-> 1>5 #3 idle request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #3 idle ack 1/1
			-> 1>5 #3 unsupported request 1/1 // a ping
			<- 5>1 #3 idle ack 1/1
			-> 1>5 #3 idle request 1/1 a
			<- 5>1 #3 idle ack 1/1
			-> 1>5 #2 unsupported request 1/1
			<- 5>1 #2 idle ack 1/1
			-> 1>5 #3 idle request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #3 idle ack 1/1
			-> 1>5 #4 idle request 1/1 // but this is an empty message
			got 1>5 1/1
			<- 5>1 #4 idle ack 1/1`,
		"addresses, broadcasts and echoes": `
			-> 1>6 #3 idle request 1/1 other
			-> 5>0 #3 idle request 1/1 echo
			-> 5>5 #3 idle request 1/1 echo
			-> 6>0 #3 idle ack 1/1 // to a host without an address
			-> 1>0 #3 unsupported request 1/1
			-> 1>0 #3 ask request 1/1
			-> 1>0 #3 idle request 1/1 all
			got 1>0 1/1 all
			-> 1>0 #3 idle request 1/1 all
			-> 1>0 #3 idle idle 1/1 all
			got 1>0 1/1 all
			-> 1>5 #3 idle idle 1/1 you
			got 1>5 1/1 you`,
		"busy": `
			full
			-> 1>5 #3 idle request 1/1 a
			<- 5>1 #3 connected nack 1/1
			room
			-> 1>5 #3 idle request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #3 idle ack 1/1`,
		"a refused message is not acknowledged, and nor is its repeat": `
			refuse
			-> 1>5 #3 idle request 1/1 a
			<- 5>1 #3 idle discontinue 1/1
			-> 1>5 #3 idle request 1/1 a
			<- 5>1 #3 idle discontinue 1/1
			-> 1>0 #4 idle request 1/1 all
			-> 1>5 #5 idle idle 1/1 you
			-> 1>5 #6 ask request 1/1 hi
			<- 5>1 #6 rejected nack 1/1
			room
			-> 1>5 #7 idle request 1/2 a
			got 1>5 1/2 a
			<- 5>1 #7 idle ack 1/1
			refuse
			-> 1>5 #8 idle request 2/2 b
			<- 5>1 #8 idle discontinue 1/1`,
		"not supported is answered in kind, and answers are not": `
			-> 1>5 #3 idle unsupported 1/1 a
			got 1>5 1/1 a
			<- 5>1 #3 idle unsupported 1/1
			-> 1>5 #3 idle unsupported 1/1
			-> 1>0 #4 idle unsupported 1/1 all
			got 1>0 1/1 all
			boot quiet
			-> 1>5 #5 idle unsupported 1/1 bus
			got 1>5 1/1 bus`,
		"sub-frames": `
			-> 1>5 #1 idle request 1/3 a
			got 1>5 1/3 a
			<- 5>1 #1 idle ack 1/1
			-> 2>5 #2 idle request 2/3 x
			<- 5>2 #2 idle discontinue 1/1
			-> 1>5 #2 idle request 2/3 b
			got 1>5 2/3 b
			<- 5>1 #2 idle ack 1/1
			-> 1>5 #2 idle request 2/3 b
			<- 5>1 #2 idle ack 1/1
			boot
			-> 1>5 #3 idle request 3/3 c
			<- 5>1 #3 idle discontinue 1/1`,
		"a frame that does not fit": `
			-> 1>6 #1 idle request 1/1 0123456789
			-> 1>5 #1 idle request 1/1 0123456789
			<- 5>1 #1 idle discontinue 1/1
			bytes 91a11515113031323334353637383900ff // the same, damaged
			-> 1>5 #2 idle request 1/1 012345678
			got 1>5 1/1 012345678
			<- 5>1 #2 idle ack 1/1`,
		"silence frees a frame behind a false start": `
			bytes 90a1
			-> 1>5 #1 idle request 1/1 a
			wait 1000 // the program was busy: no silence yet
			wait 49
			wait 1
			got 1>5 1/1 a
			<- 5>1 #1 idle ack 1/1`,
	})
}

func TestConnections(t *testing.T) {
	playAll(t, map[string]string{
		"a wider window": connected + `
			-> 1>5 #13 connected request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #13 idle ack 1/1
			-> 1>5 #1 connected request 1/1 c // 14 was lost
			<- 5>1 #1 connected nack 1/1
			-> 1>5 #6 connected request 1/1 h // the furthest ahead
			<- 5>1 #6 connected nack 1/1
			-> 1>5 #7 connected request 1/1 z // the furthest behind
			<- 5>1 #7 idle ack 1/1
			-> 1>5 #4 unsupported request 1/1 // a ping leaves the numbering alone
			<- 5>1 #4 idle ack 1/1
			-> 1>5 #14 connected request 1/1 b
			got 1>5 1/1 b
			<- 5>1 #14 idle ack 1/1
			-> 1>5 #1 connected request 1/1 c
			got 1>5 1/1 c
			<- 5>1 #1 idle ack 1/1`,
		"the same ask again": `
			-> 1>5 #9 ask request 1/1 hi
			got 1>5 1/1 hi
			<- 5>1 #9 connected ack 1/1
			-> 1>5 #9 ask request 1/1 hi
			<- 5>1 #9 connected ack 1/1
			-> 1>5 #10 connected request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #10 idle ack 1/1
			-> 1>5 #9 ask request 1/1 hi
			<- 5>1 #9 connected nack 1/1
			-> 1>5 #10 connected request 1/1 a
			<- 5>1 #10 idle ack 1/1`,
		"an acknowledgement is use of the connection too": connected + `
			send 1 a
			<- 5>1 #2 connected request 1/1 a
			-> 1>5 #2 idle ack 1/1
			-> 1>5 #9 ask request 1/1
			<- 5>1 #9 connected nack 1/1`,
		"break": connected + `
			-> 1>5 #10 break request 1/1
			<- 5>1 #10 disconnected ack 1/1
			-> 1>5 #11 connected request 1/1 a
			<- 5>1 #11 disconnected nack 1/1
			-> 1>5 #1 ask idle 1/1
			<- 5>1 #1 connected idle 1/1
			-> 1>5 #2 break request 1/1 bye
			<- 5>1 #2 disconnected nack 1/1`,
		"an ask from before a reboot is not taken, but the next is": connected + `
			boot
			-> 1>5 #9 ask request 1/1
			<- 5>1 #9 connected nack 1/1
			-> 1>5 #9 ask request 1/1
			<- 5>1 #9 connected nack 1/1
			-> 1>5 #10 connected request 1/1 a
			<- 5>1 #10 disconnected nack 1/1
			-> 2>5 #3 ask request 1/1
			<- 5>2 #3 connected nack 1/1
			-> 1>5 #11 ask request 1/1
			<- 5>1 #11 connected ack 1/1
			-> 1>5 #11 ask request 1/1
			<- 5>1 #11 connected ack 1/1`,
		"a host that keeps its number gets in after one timeout": `
			boot
			-> 1>5 #1 ask idle 1/1 // with no nack, the answer would be a grant
			-> 1>5 #1 ask idle 1/1
			wait 500
			-> 1>5 #1 ask idle 1/1
			<- 5>1 #1 connected idle 1/1`,
		"without error control, a disagreement is rejected": `
			-> 1>5 #1 connected idle 1/1 a
			got 1>5 1/1 a
			<- 5>1 #1 rejected idle 1/1
			-> 1>5 #1 rejected idle 1/1
			-> 1>5 #1 connected idle 1/1
			-> 1>5 #2 ask idle 1/1
			<- 5>1 #2 connected idle 1/1
			-> 1>5 #3 connected idle 1/1 b
			got 1>5 1/1 b
			-> 1>5 #4 disconnected unsupported 1/1 c
			got 1>5 1/1 c
			<- 5>1 #4 rejected unsupported 1/1`,
		"nothing overtakes a refused message": connected + `
			-> 1>5 #10 connected request 1/1 a
			got 1>5 1/1 a
			<- 5>1 #10 idle ack 1/1
			refuse
			-> 1>5 #11 connected request 1/1 b
			<- 5>1 #11 idle discontinue 1/1
			room
			-> 1>5 #12 connected request 1/1 c
			<- 5>1 #12 connected nack 1/1`,
		"a new connection ends a send that has left": connected + `
			send 1 a
			<- 5>1 #2 connected request 1/1 a
			-> 1>5 #4 ask request 1/1
			<- 5>1 #4 connected ack 1/1
			status unknown`,
		"a send that the restarted host refused starts over": connected + `
			send 1 a
			<- 5>1 #2 connected request 1/1 a
			-> 1>5 #2 disconnected nack 1/1
			wait 1
			<- 5>1 #3 unsupported request 1/1
			status sending`,
		"but not if the old host may have had it": connected + `
			send 1 a
			<- 5>1 #2 connected request 1/1 a
			wait 500
			<- 5>1 #2 connected request 1/1 a
			-> 1>5 #2 disconnected nack 1/1
			status unknown`,
		"the node asks": `
			boot connect
			send 1 a
			<- 5>1 #1 unsupported request 1/1
			-> 1>5 #1 idle ack 1/1
			wait 1
			<- 5>1 #2 ask request 1/1
			-> 1>5 #7 connected request 1/1 old
			-> 1>5 #2 connected nack 1/1 // as it did before it rebooted
			wait 1
			<- 5>1 #3 ask request 1/1
			-> 1>5 #3 connected ack 1/1
			wait 1
			<- 5>1 #4 connected request 1/1 a`,
	})
}

// primed starts to send "a" to host 1, up to the data frame.
const primed = `
	send 1 a
	<- 5>1 #1 unsupported request 1/1
	-> 1>5 #1 idle ack 1/1
	wait 1
	<- 5>1 #2 unsupported request 1/1
	-> 1>5 #2 idle ack 1/1
	wait 1
	<- 5>1 #3 idle request 1/1 a`

func TestSending(t *testing.T) {
	playAll(t, map[string]string{
		"only the right answer counts": primed + `
			-> 5>1 #3 idle request 1/1 a // its echo
			-> 1>5 #2 idle ack 1/1
			-> 2>5 #3 idle ack 1/1
			-> 1>0 #3 idle ack 1/1
			wait 499
			wait 1
			<- 5>1 #3 idle request 1/1 a
			status sending
			-> 1>5 #3 idle ack 1/1 reply
			got 1>5 1/1 reply
			status delivered
			-> 1>5 #3 idle ack 1/1 reply`,
		"answers from before a reboot deliver nothing": `
			send 1 a
			<- 5>1 #1 unsupported request 1/1
			-> 1>5 #1 idle ack 1/1 // to a repeat, in the last life
			wait 1
			<- 5>1 #2 unsupported request 1/1
			-> 1>5 #2 idle ack 1/1 // to the frame that was then in flight
			-> 1>5 #3 idle ack 1/1 // before the frame is written, even this is no answer
			wait 1
			<- 5>1 #3 idle request 1/1 a
			status sending`,
		"a nack or a checksum error brings the repeat forward": primed + `
			-> 1>5 #3 idle nack 1/1
			wait 1
			<- 5>1 #3 idle request 1/1 a
			-> 1>5 #3 idle checksum-error 1/1
			wait 1
			<- 5>1 #3 idle request 1/1 a`,
		"discontinue": primed + `
			-> 1>5 #3 idle discontinue 1/1
			status not delivered`,
		"not supported": primed + `
			-> 1>5 #3 idle unsupported 1/1
			status not delivered`,
		"rejected": primed + `
			-> 1>5 #3 rejected nack 1/1
			status not delivered`,
		"busy costs no retry, but has its limit": primed + strings.Repeat(`
			-> 1>5 #3 connected nack 1/1
			wait 500
			<- 5>1 #3 idle request 1/1 a`, 60) + `
			-> 1>5 #3 connected nack 1/1
			status not delivered`,
		"no answer to the data": primed + strings.Repeat(`
			wait 500
			<- 5>1 #3 idle request 1/1 a`, 12) + `
			wait 500
			status unknown
			send 1 b
			<- 5>1 #4 unsupported request 1/1`,
		"no host": `
			send 1 a` + strings.Repeat(`
			<- 5>1 #1 unsupported request 1/1
			wait 500`, 13) + `
			status not delivered
			send 1 b
			<- 5>1 #1 unsupported request 1/1`,
		"sub-frames": connected + `
			send 1 123456789abcdefghi
			<- 5>1 #2 connected request 1/2 123456789
			-> 1>5 #2 idle ack 1/1
			wait 1
			<- 5>1 #3 connected request 2/2 abcdefghi
			status sending
			-> 1>5 #3 idle ack 1/1
			status delivered`,
		"on a bus, a send waits for silence": `
			boot quiet
			wait 5000
			-> 1>6 #1 idle request 1/1 other
			send 1 a
			wait 9
			wait 1
			<- 5>1 #1 unsupported request 1/1
			bytes 00
			wait 999
			bytes 00
			wait 1 // but not for ever
			<- 5>1 #1 unsupported request 1/1`,
	})
}

func TestCancelling(t *testing.T) {
	playAll(t, map[string]string{
		"a message that has left, whose late answer is not the next one's": primed + `
			cancel
			status unknown
			wait 500
			send 1 b
			<- 5>1 #4 unsupported request 1/1
			-> 1>5 #3 idle ack 1/1
			wait 1
			status sending`,
		"while priming": `
			send 1 a
			<- 5>1 #1 unsupported request 1/1
			cancel
			status not delivered
			wait 500`,
		"after busy": primed + `
			-> 1>5 #3 connected nack 1/1
			cancel
			status not delivered
			send 1 b
			<- 5>1 #4 unsupported request 1/1`,
		"before anything is written, which keeps the connection": connected + `
			queue 1 a
			cancel
			status not delivered
			send 1 b
			<- 5>1 #2 connected request 1/1 b`,
		"a long message before its last part": connected + `
			send 1 123456789abcdefghi
			<- 5>1 #2 connected request 1/2 123456789
			cancel
			status not delivered`,
		"nothing": primed + `
			-> 1>5 #3 idle ack 1/1
			cancel
			status delivered`,
	})
}

func TestBroadcasting(t *testing.T) {
	counting := ""
	for i := range 15 {
		counting += fmt.Sprintf("broadcast a\n<- 5>0 #%d idle idle 1/1 a\n", i%14+1)
	}
	playAll(t, map[string]string{
		"goes once": `
			broadcast all
			<- 5>0 #1 idle idle 1/1 all
			status unknown
			-> 5>0 #1 idle idle 1/1 all // its echo
			wait 500`,
		"counts": counting,
		"leaves alone the numbers of a host with no address": `
			-> 0>5 #9 ask request 1/1
			<- 5>0 #9 connected ack 1/1
			broadcast all
			<- 5>0 #1 idle idle 1/1 all
			send 0 a
			<- 5>0 #2 connected request 1/1 a`,
		"waits for a quiet bus, and can be cancelled": `
			boot quiet
			bytes 00
			broadcast a
			cancel
			status not delivered
			broadcast b
			status sending
			wait 10
			<- 5>0 #2 idle idle 1/1 b`,
	})
}

func TestWrongArguments(t *testing.T) {
	n := startNode(t, 16)
	assert.False(t, n.boot(t, 0, settings{address: 0}))
	assert.False(t, n.boot(t, 0, settings{address: 16}))
	assert.True(t, n.boot(t, 0, settings{address: 15}))

	assert.False(t, n.call(t, "send", 15, nil), "to itself")
	assert.False(t, n.call(t, "send", 16, nil))
	assert.False(t, n.call(t, "send", 1, make([]byte, 10)))
	assert.False(t, n.call(t, "send_long", 1, make([]byte, 15*9+1)))
	assert.False(t, n.call(t, "broadcast", 0, make([]byte, 10)))
	assert.Equal(t, idle, n.status)
	assert.True(t, n.call(t, "send_long", 1, make([]byte, 15*9)))
	assert.False(t, n.call(t, "send", 1, nil), "one is under way")
	assert.False(t, n.call(t, "broadcast", 0, nil), "one is under way")
}
