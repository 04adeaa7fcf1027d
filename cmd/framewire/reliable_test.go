package main

import (
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

const anyPort = "tcp-listen://:0"

func randomText(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{2}).Read(data)
	return string(data)
}

// dial opens a link to a command, for a peer written by hand.
func dial[F any](t *testing.T, endpoint string, framer framers.Framer[F]) *stream.Conn[F] {
	port, err := transport.Open(t.Context(), endpoint)
	require.NoError(t, err)
	link := stream.Open(port, framer)
	t.Cleanup(func() { _ = link.Close() })
	return link
}

func nextFrame[F any](t *testing.T, link *stream.Conn[F]) (f F) {
	t.Helper()
	select {
	case f = <-link.Frames():
	case <-time.After(patience):
		require.FailNow(t, "no frame came")
	}
	return f
}

// firmware serves KEN-C with answer, which gives the frames to send back for each.
func firmware(t *testing.T, answer func(ken.Frame) []ken.Frame) string {
	return serve(t, func(conn net.Conn) {
		link := stream.Open(conn, kenc.Framer{})
		defer link.Close()
		for f := range link.Frames() {
			for _, reply := range answer(f) {
				_ = link.Send(t.Context(), reply)
			}
		}
	})
}

func ack(f ken.Frame) ken.Frame {
	return ken.Frame{Seq: f.Seq, From: f.To, To: f.From, ErrCtl: ken.Ack}
}

func TestListenPrintsWhatIsSentReliably(t *testing.T) {
	modes := map[string][]string{"ace": {"", "--prime", "--strict"}, "ace-ref": {"--prime"}}
	for _, name := range []string{"ken-a", "ken-b", "ken-c"} {
		modes[name] = []string{"", "--prime --check crc16", "--connect --from 1 --to 2", "--window 7"}
	}
	modes["ken-a"] = append(modes["ken-a"], "--window 63", "--path ken-a --data binary")
	lines := "\none\n\n\nsame\nsame\n\xff\n\n\n"
	for name, list := range modes {
		for _, mode := range list {
			t.Run(name+" "+mode, func(t *testing.T) {
				t.Parallel()
				send, data := "send --reliable -p "+name+" "+mode, randomText(5000)+strings.Repeat("\x00", 13_000)
				listen, peer := startListener(t, "listen --raw -p "+name, anyPort)
				succeed(t, data, send, peer)
				r := listen.wait(t)
				assert.Zero(t, r.status, r.err)
				assert.True(t, r.out == data, "%d bytes arrived", len(r.out))

				listen, peer = startListener(t, "listen --lines -p "+name, "pty")
				succeed(t, lines, send+" --lines", peer)
				assert.Equal(t, lines, listen.wait(t).out)
			})
		}
	}
}

func TestListenServesAHandWrittenPeer(t *testing.T) {
	for name, framer := range map[string]framers.Framer[ken.Frame]{"ken-a": kena.Framer{}, "ken-b": kenb.Framer{}, "ken-c": kenc.Framer{}} {
		listen, peer := startListener(t, "listen --json --addr 5 -p "+name, anyPort)
		link := dial(t, peer, framer)
		ask := func(seq, to ken.Num, text string, part, parts uint8) {
			require.NoError(t, link.Send(t.Context(), ken.Frame{Seq: seq, From: 1, To: to, ErrCtl: ken.Request, Payload: []byte(text), Part: part, Parts: parts}))
		}
		ask(1, 6, "other", 0, 0)
		ask(2, ken.Broadcast, "B", 0, 0)
		ask(2, ken.Broadcast, "B", 0, 0)
		ask(3, 5, "A", 0, 0)
		ask(3, 5, "A", 0, 0)
		ask(4, 5, "C", 1, 2)
		ask(5, 5, "D", 2, 2)
		for _, seq := range []ken.Num{3, 3, 4, 5} {
			f := nextFrame(t, link)
			assert.Equal(t, []ken.Num{seq, 5, 1}, []ken.Num{f.Seq, f.From, f.To}, name)
			assert.Equal(t, ken.Ack, f.ErrCtl, name)
		}
		if name == "ken-a" {
			require.NoError(t, link.Send(t.Context(), ken.Frame{To: 5, FeatureRequest: true}))
			assert.True(t, nextFrame(t, link).Features.Present())
		}
		require.NoError(t, link.Close())
		assert.Equal(t, `{"payload":"42","from":1,"to":0}
{"payload":"41","from":1,"to":5}
{"payload":"4344","from":1,"to":5}
`, listen.wait(t).out, name)
	}
}

func TestListenWithNoAddressAnswersNoBroadcast(t *testing.T) {
	listen, peer := startListener(t, "listen --raw -p ken-a", anyPort)
	link := dial(t, peer, kena.Framer{})
	require.NoError(t, link.Send(t.Context(), ken.Frame{Seq: 1, To: ken.Broadcast, ErrCtl: ken.Request, Payload: []byte("a")}))
	require.NoError(t, link.Send(t.Context(), ken.Frame{Seq: 2, To: 9, ErrCtl: ken.Request, Payload: []byte("b")}))
	assert.Equal(t, ken.Num(2), nextFrame(t, link).Seq)
	listen.interrupt()
	assert.Equal(t, "ab", listen.wait(t).out)
}

func TestListenHidesPrimersAlone(t *testing.T) {
	listen, peer := startListener(t, "listen --json -p ace", anyPort)
	s := arq.ACE(dial(t, peer, ace.Framer{}), arq.Config{Prime: true}).Stream(t.Context())
	_, err := io.WriteString(s, "hi")
	require.NoError(t, err)
	require.NoError(t, s.Close())
	assert.Equal(t, []string{"6869", "", ""}, column(t, listen.wait(t).out, "payload"))

	// A restarted sender primes in the middle of the line's life.
	listen, peer = startListener(t, "listen --json -p ace", anyPort)
	link := dial(t, peer, ace.Framer{})
	for _, frame := range []string{"\x07\x05A", "\x40\x05", "\x40\x05", "\x41\x05B", "\x42\x05"} {
		require.NoError(t, link.Send(t.Context(), ace.Frame{Payload: []byte(frame)}))
		assert.Equal(t, []byte{frame[0], 6}, nextFrame(t, link).Payload)
	}
	listen.out.await(t, "\n", 3)
	listen.interrupt()
	assert.Equal(t, []string{"41", "42", ""}, column(t, listen.wait(t).out, "payload"))
}

func TestListenWithoutAcknowledgements(t *testing.T) {
	for _, c := range []struct{ listen, send, want string }{
		{"-p ken-d --addr 2", "-p ken-d --from 1 --to 2", `{"payload":"0102","from":1,"to":2}`},
		{"-p ken-d --addr 2", "-p ken-d --from 1 --to 3", ``},
		{"-p KEN-B:2C", "-p ken-b --from 1 --to 3", `{"payload":"0102","from":1,"to":3}`},
		{"-p ken-c --addr 2", "-p ken-c --from 1 --to 2", `{"payload":"0102","from":1,"to":2}`},
		{"-p b42", "-p b42 --command 3", `{"payload":"0102","command":3}`},
		{"-p ralink", "-p ralink", `{"payload":"0102"}`},
	} {
		listen, peer := startListener(t, "listen --json "+c.listen, anyPort)
		succeed(t, "", "send --hex "+c.send, peer, "0102")
		r := listen.wait(t)
		assert.Zero(t, r.status, r.err)
		assert.Equal(t, c.want, strings.TrimSpace(r.out), c.listen)
	}
}

func TestRALinkErrors(t *testing.T) {
	listen, peer := startListener(t, "listen -p ralink", anyPort)
	send := start(t, nil, "send -p ralink --variant swapped --json --wait 1m", peer, "hello")
	send.err.await(t, "the peer reports error 1", 1)
	r := send.wait(t) // the error ends the wait
	assert.Equal(t, cli.StatusFailed, r.status)
	assert.Contains(t, column(t, r.out, "code"), "1")
	r = listen.wait(t)
	assert.Equal(t, cli.StatusFailed, r.status)
	assert.Empty(t, r.out)
	assert.Contains(t, r.err, "! checksum")
}

func TestReliableSendSaysWhatFailed(t *testing.T) {
	t.Parallel()
	heard := make(chan string, 16)
	peer := firmware(t, func(f ken.Frame) []ken.Frame {
		if heard <- string(f.Payload); string(f.Payload) == "c" {
			return nil
		}
		return []ken.Frame{ack(f)}
	})
	in, feed := silentInput(t) // the failure must not wait for the end of the input
	send := start(t, in, "send -p ken-c --reliable --lines --retries 0 --timeout 1s", peer)
	_, _ = io.WriteString(feed, "a\nb\nc\nd\n")
	r := send.wait(t)
	assert.Equal(t, cli.StatusFailed, r.status)
	assert.Contains(t, r.err, "acknowledged 2 messages, 2 bytes; sent 4 frames")
	assert.Contains(t, r.err, "message 3 (line 3) was not acknowledged")
	assert.Contains(t, r.err, "may or may not have arrived")
	assert.Len(t, heard, 4, "a prime and three messages")
}

func TestReliableSendRetries(t *testing.T) {
	t.Parallel()
	silent := firmware(t, func(ken.Frame) []ken.Frame { return nil })
	for _, retries := range []int{0, 2} {
		r := framewire(t, "", fmt.Sprint("send -p ken-c --reliable --timeout 10ms --retries ", retries), silent, "hi")
		assert.Equal(t, cli.StatusFailed, r.status)
		assert.Contains(t, r.err, fmt.Sprintf("sent %s, %d of them again", cli.Count(retries+1, "frame"), retries))
		assert.Contains(t, r.err, "add --to")
	}
	r := framewire(t, "", "send -p ace --reliable", serve(t, func(conn net.Conn) { _, _ = conn.Read(make([]byte, 64)) }), "hi")
	assert.Equal(t, cli.StatusFailed, r.status)
	assert.Contains(t, r.err, "--reconnect")
}

func TestReliableSendKeepsTheWindowFull(t *testing.T) {
	var held []ken.Frame
	seen := map[string]bool{}
	peer := firmware(t, func(f ken.Frame) (answers []ken.Frame) {
		switch a := ack(f); {
		case f.Conn == ken.Ask:
			a.Conn = ken.Connected
			return []ken.Frame{a}
		case f.Conn == ken.Break:
			a.Conn = ken.Disconnected
			return []ken.Frame{a}
		case len(seen) == 0: // a connection's first frame travels alone
			answers = append(answers, a)
		case !seen[string(f.Payload)]:
			held = append(held, a)
		}
		if seen[string(f.Payload)] = true; len(held) == 7 {
			answers, held = held, nil
		}
		return answers
	})
	succeed(t, strings.Join(strings.Split("abcdefghijklmnopqrstuv", ""), "\n"), "send -p ken-c --reliable --lines --window 7", peer)
}

func TestReliableSendPrintsReplies(t *testing.T) {
	peer := firmware(t, func(f ken.Frame) []ken.Frame {
		if f.ErrCtl != ken.Request {
			return nil
		}
		reply := ken.Frame{Seq: 9, From: 5, To: 1, ErrCtl: ken.Request, Payload: []byte("ok")}
		return []ken.Frame{reply, reply, ack(f)}
	})
	out := succeed(t, "", "send -p ken-c --reliable --from 1 --to 5 --wait 10ms --json", peer, "hi")
	assert.Equal(t, `{"payload":"`+hex.EncodeToString([]byte("ok"))+`","from":5,"to":1}`+"\n", out)
}

func TestPingAndScan(t *testing.T) {
	t.Parallel()
	for name, addr := range map[string]string{"ken-a": "100", "ken-b": "15", "ken-c": "7"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var listens []*process
			node := func() string {
				listen, peer := startListener(t, "listen --check crc8 -p "+name+" --addr "+addr, anyPort)
				listens = append(listens, listen)
				return peer
			}
			flags := " --check crc8 --json -p " + name
			assert.Equal(t, []string{addr, addr}, column(t, succeed(t, "", "ping --timeout 20s --count 2 --interval 0s --to "+addr+flags, node()), "addr"))
			assert.Equal(t, []string{addr}, column(t, succeed(t, "", "scan"+flags, node()), "addr"))
			for _, line := range []string{"ping --to 3 --timeout 20ms", "scan --half-duplex --from 1 --to 1-3 --timeout 10ms"} {
				r := framewire(t, "", line+flags, node())
				assert.Equal(t, cli.StatusFailed, r.status, line)
				assert.Empty(t, r.out)
			}
			for _, listen := range listens {
				assert.Empty(t, listen.wait(t).out, "a ping is not a message")
			}
		})
	}
}
