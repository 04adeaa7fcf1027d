package gatewaytest

import (
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachOutcomeOfACommand(t *testing.T) {
	s := newSite(t)
	device, other := s.line.board(5), s.line.board(6)
	g := s.startOnline(kenC + " --expire 2s")
	assert.Equal(t, record{ID: []byte(`"on"`), Status: "delivered"}, s.ask("shed/5", command("on")))
	assert.Equal(t, record{ID: []byte(`7`), Status: "delivered"}, s.ask("shed/5", `{"payload":"37","id":7}`))
	assert.Equal(t, "sent", s.ask("shed/0", command("all")).Status)
	eventually(t, "the broadcast", func() bool { return len(other.ran()) == 1 && len(device.ran()) == 3 })

	for verdict, want := range map[byte]string{discontinue: "refused", busy: "refused", 0: "unknown"} {
		device.answerWith(verdict)
		result := s.ask("shed/5", command(fmt.Sprint("verdict ", verdict)))
		assert.Equal(t, want, result.Status, result.Error)
		assert.NotEmpty(t, result.Error)
	}
	assert.Equal(t, "not-sent", s.ask("shed/9", command("nobody")).Status, "its prime was never answered")

	// Nothing of the failed commands is still being repeated.
	device.answerWith(ack)
	assert.Equal(t, "delivered", s.ask("shed/5", command("off")).Status)
	assert.Equal(t, []string{"on", "7", "all", "off"}, device.ran())
	assert.Equal(t, 3, g.metric("round_trip_seconds_count", ""))
	assert.Equal(t, 2, g.metric("commands_total", "refused"))
	assert.Positive(t, g.metric("repeats_total", "out"))
}

func TestRetainedAndMissedCommandsNeverRun(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	succeed(t, s.paho.Publish("framewire/shed/5/tx", 1, true, command("retained")))
	g := s.startOnline(kenC)
	g.await("ignored a retained command")

	s.network.cut()
	s.awaitStatus("shed", "offline")
	s.publish("shed/5/tx", command("missed"))
	s.network.mend()
	s.awaitStatus("shed", "online")
	assert.Equal(t, "delivered", s.ask("shed/5", command("fresh")).Status)
	assert.Equal(t, []string{"fresh"}, device.ran())
}

func TestACommandHeldUpOnItsWayIsNotRun(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	s.startOnline(kenC + " --expire 1s")
	s.network.flowing.Lock()
	s.publish("shed/5/tx", command("stale"))
	time.AfterFunc(2500*time.Millisecond, s.network.flowing.Unlock) // --expire, and one ping interval

	result := parse(t, s.awaitCount("shed/5/result", 1)[0])
	assert.Equal(t, "not-sent", result.Status)
	assert.Contains(t, result.Error, "stalled")
	assert.Empty(t, device.ran())
}

func TestARepeatedIDGetsItsEarlierResult(t *testing.T) {
	s := newSite(t)
	device, other := s.line.board(5), s.line.board(6)
	flags := kenC + " --expire 1m --spool " + t.TempDir()
	g := s.startOnline(flags)
	first := s.ask("shed/5", command("once"))
	assert.Equal(t, first, s.ask("shed/5", command("once")))
	assert.Equal(t, first, s.ask("shed/5", `{"id":"\u006fnce","payload":"00"}`))
	assert.Equal(t, first, s.ask("shed/6", command("once")), "the same id may go to another device")

	// The gateway is killed with a command on the wire.
	device.answerWith(0)
	written := g.metric("frames_total", "out")
	s.publish("shed/5/tx", command("cut short"))
	s.publish("shed/5/tx", command("cut short"))
	eventually(t, "the command to leave", func() bool { return g.metric("frames_total", "out") > written })
	g.kill()
	device.answerWith(ack)
	s.awaitStatus("shed", "offline")
	s.startOnline(flags)

	interrupted := parse(t, s.awaitCount("shed/5/result", 4)[3])
	assert.Equal(t, `"cut short" unknown`, string(interrupted.ID)+" "+interrupted.Status)
	assert.Equal(t, interrupted, s.ask("shed/5", command("cut short")))
	assert.Equal(t, first, s.ask("shed/5", command("once")))
	assert.Equal(t, []string{"once"}, device.ran())
	assert.Equal(t, []string{"once"}, other.ran())
}

func TestACommandThatWasNotSentNeverRuns(t *testing.T) {
	s := newSite(t)
	flags := kenC + " --expire 1m --spool " + t.TempDir()
	g := s.startOnline(flags)
	// Nobody has address 9 yet, so its queue overflows.
	for _, id := range numbers(1, 300) {
		s.publish("shed/9/tx", command(id))
	}
	overflowed := len(s.awaitCount("shed/9/result", 43))
	g.kill()
	s.awaitStatus("shed", "offline")
	device := s.line.board(9)
	s.startOnline(flags)
	s.awaitCount("shed/9/result", overflowed+1) // of the one that was being sent
	for _, text := range s.on("shed/9/result")[:overflowed] {
		before := parse(t, text)
		require.Equal(t, "not-sent", before.Status)
		assert.Equal(t, before, s.ask("shed/9", command(strings.Trim(string(before.ID), `"`))))
	}
	assert.Empty(t, device.ran())
}

func TestADeadDeviceHoldsUpNoOther(t *testing.T) {
	for _, flags := range []string{"", "--half-duplex"} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			device := s.line.board(5)
			g := s.startOnline(kenC + " --expire 1m " + flags)
			for _, id := range numbers(1, 20) {
				s.publish("shed/9/tx", command(id))
			}
			for _, id := range numbers(1, 20) {
				s.publish("shed/5/tx", command(id))
			}
			s.awaitCount("shed/5/result", 20)
			assert.Equal(t, numbers(1, 20), device.ran())
			assert.Less(t, len(s.on("shed/9/result")), 20, "the dead device's commands are still waiting")

			// Stopping gives each of those a result.
			assert.Zero(t, g.terminate())
			for _, text := range s.awaitCount("shed/9/result", 20) {
				assert.Equal(t, "not-sent", parse(t, text).Status)
			}
		})
	}
}

func TestBadCommandsAreInvalidAndHarmNothing(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	g := s.startOnline(kenC)
	for body, want := range map[string]struct{ id, cause string }{
		`on`:                                   {"null", "not one JSON object"},
		`{"id":"a","payload":`:                 {`"a"`, "not one JSON object"},
		`{"payload":"00"}`:                     {"null", `no "id"`},
		`{"id":"b","payload":"xyz"}`:           {`"b"`, "hex"},
		`{"id":"c/#+","paylod":"00"}`:          {`"c/#+"`, `unknown key "paylod"`},
		`{"id":"d","payload":"00","seq":3}`:    {`"d"`, `"seq" cannot be given`},
		command("e")[:21] + long(2000) + `"}`:  {`"e"`, "holds 1800"},
		command("f")[:21] + long(8<<20) + `"}`: {`"f"`, "longer than"},
	} {
		result := s.ask("shed/5", body)
		assert.Equal(t, want.id+" invalid", string(result.ID)+" "+result.Status)
		assert.Contains(t, result.Error, want.cause)
	}
	for i, level := range []string{"16", "05", "-1", "kitchen", ""} {
		s.publish("shed/"+level+"/tx", command("g"))
		assert.Contains(t, parse(t, s.awaitCount("shed/result", i+1)[i]).Error, "from 0 to 15")
	}
	assert.Contains(t, s.ask("shed/1", command("h")).Error, "own address")

	device.send("../#")
	s.awaitText("shed/5/rx", "../#")
	assert.Equal(t, "delivered", s.ask("shed/5", command("good")).Status)
	assert.Equal(t, []string{"good"}, device.ran())
	assert.Equal(t, 1, g.metric("broker_connections_total", ""))
	s.mu.Lock()
	defer s.mu.Unlock()
	ours := slices.DeleteFunc(slices.Sorted(maps.Keys(s.heard)), func(topic string) bool { return strings.HasSuffix(topic, "/tx") })
	assert.Equal(t, []string{"shed/1/result", "shed/5/result", "shed/5/rx", "shed/result", "shed/status"}, ours)
}

// long returns the hex of a payload of this size.
func long(size int) string { return strings.Repeat("41", size) }

func TestAFloodOfCommandsHarmsNothing(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	g := s.startOnline(kenC + " --expire 3s")
	require.Equal(t, "delivered", s.ask("shed/5", command("before")).Status)
	const flood = 6000
	for _, id := range numbers(1, flood) {
		s.paho.Publish("framewire/shed/9/tx", 0, false, command(id))
		s.paho.Publish("framewire/shed/5/tx", 0, false, `{"id":`+id+`,"payload":"z"}`)
	}
	device.send(numbers(1, 50)...)
	for topic, want := range map[string]string{"shed/9/result": "not-sent", "shed/5/result": "invalid"} {
		count := func() (n int) {
			for _, text := range s.on(topic) {
				n += strings.Count(text, `"status":"`+want+`"`)
			}
			return n
		}
		eventually(t, "a result for each", func() bool { return count() == flood })
	}
	assert.Equal(t, numbers(1, 50), s.awaitText("shed/5/rx", "50"))
	assert.Equal(t, "delivered", s.ask("shed/5", command("before")).Status, "the flood has not pushed it out")
	assert.Equal(t, "delivered", s.ask("shed/5", command("after")).Status)
	assert.Equal(t, []string{"before", "after"}, device.ran())
	assert.Less(t, strings.Count(g.log(), "\n"), 30)
}

func TestReadOnlyTakesNoCommands(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	g := s.startOnline(kenC + " --read-only")
	s.publish("shed/5/tx", command("on"))
	device.send("reading")
	s.awaitText("shed/5/rx", "reading")
	assert.Zero(t, g.terminate())
	s.awaitStatus("shed", "offline")
	assert.Empty(t, device.ran())
	assert.Empty(t, s.on("shed/5/result"))
}

func TestALineThatEchoesDeliversNothing(t *testing.T) {
	for _, flags := range []string{kenC, "-p ken-c --check crc16", "-p ken-a"} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			g := gateway(t, s.broker.url(), flags+" --expire 1s", "tcp-listen://:0")
			plug, err := net.Dial("tcp", g.await(`address=(\S+)\n`))
			require.NoError(t, err)
			defer plug.Close()
			go io.Copy(plug, struct{ io.Reader }{plug}) //nolint:errcheck // it ends with the plug
			s.awaitStatus("shed", "online")
			assert.Equal(t, "not-sent", s.ask("shed/5", command("on")).Status)
			assert.Equal(t, "not-sent", s.ask("shed", command("on")).Status)
			assert.Zero(t, g.metric("messages_total", "received"))
			assert.Contains(t, g.log(), "echo=on")
		})
	}
}

func TestAFlagThatLacksItsValueDoesNotSwallowReadOnly(t *testing.T) {
	s := newSite(t)
	g := s.start(kenC + " --prefix --read-only")
	assert.Equal(t, 2, g.wait())
	assert.Contains(t, g.log(), "--prefix needs a value")
}

func TestLargeCommandsThatWaitAreBoundedBySize(t *testing.T) {
	s := newSite(t)
	s.startOnline("-p ken-a --addr 1 --expire 1h --timeout 1h")
	for id := range 30 {
		s.publish("shed/9/tx", fmt.Sprintf(`{"id":%d,"payload":%q}`, id, long(14_000)))
	}
	assert.Contains(t, parse(t, s.awaitCount("shed/9/result", 1)[0]).Error, "19 commands, of 266000 bytes")
}

// A pty takes kilobytes at once, as a serial driver does.
func TestABurstOfCommandsDoesNotWaitInTheDriverOfASlowLine(t *testing.T) {
	s := newSite(t)
	usb := adapter{s.line, filepath.Join(t.TempDir(), "ttyUSB0")}
	usb.plugIn()
	gateway(t, s.broker.url(), kenC+" --plain --expire 2s", "serial://"+usb.path+"?baud=300")
	s.awaitStatus("shed", "online")
	for id := range 10 { // each takes over 3 s
		s.publish("shed/5/tx", fmt.Sprintf(`{"id":%d,"payload":%q}`, id, long(100)))
	}
	results := strings.Join(s.awaitCount("shed/5/result", 10), "")
	assert.GreaterOrEqual(t, strings.Count(results, `"not-sent"`), 8)
}

func TestAFloodOfRepeatsCrowdsOutNoResult(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("needs the go command")
	}
	// The broker floods the gateway, and takes no result meanwhile.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	l := newLine(t)
	l.board(5)
	g := gateway(t, "mqtt://"+listener.Addr().String(), kenC+" --expire 1m", l.endpoint())
	conn, err := listener.Accept()
	require.NoError(t, err)
	defer conn.Close()
	for _, answer := range [][]byte{{0x20, 2, 0, 0}, {0x90, 5, 0, 1, 0, 0, 0}} {
		request, err := packets.ReadPacket(conn)
		require.NoError(t, err)
		binary.BigEndian.PutUint16(answer[2:], request.Details().MessageID)
		_, err = conn.Write(answer)
		require.NoError(t, err)
	}
	publish := func(id string, times int) {
		p := packets.NewControlPacket(packets.Publish).(*packets.PublishPacket)
		p.TopicName, p.Payload = "framewire/shed/5/tx", []byte(command(id))
		for range times {
			require.NoError(t, p.Write(conn))
		}
	}
	publish("first", 1)
	g.awaitMetric("commands_total", "delivered", 1)
	const flood, room = 33_000, 16_384
	publish("first", flood)
	publish("second", 1)
	g.awaitMetric("commands_total", "delivered", 2)
	assert.Equal(t, 1+flood-room, g.metric("dropped_total", "result"))
}
