package test

import (
	"encoding/binary"
	"encoding/json"
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

var (
	soakMessages = flag.Int("messages", 120, "messages each way over the simulated board's noisy line")
	soakResets   = flag.Int("resets", 3, "resets of the board meanwhile")
)

var bauds = []int{9600, 115200}

func TestCommandAgainstTheBoard(t *testing.T) {
	for _, baud := range bauds {
		t.Run(fmt.Sprint(baud), func(t *testing.T) {
			b := startBench(t, cable{baud: baud}, 0)
			command := buildGo(t, "cmd/framewire")
			framewire := func(input, line string) (string, error) {
				args := append(strings.Fields(line), "-p", "ken-c", "--check", "crc16", b.endpoint)
				cmd := exec.CommandContext(t.Context(), command, args...)
				cmd.Stdin = strings.NewReader(input)
				out, err := cmd.CombinedOutput()
				return string(out), err
			}

			out, err := framewire("", "ping --to 5 --count 3 --interval 10ms --timeout 2s --retries 10 --json")
			require.NoError(t, err, out)
			assert.Equal(t, 3, strings.Count(out, `"addr":5`), out)

			out, err = framewire("", "scan --retries 2 --json")
			require.NoError(t, err, out)
			assert.Equal(t, 1, strings.Count(out, `"addr"`), out)
			assert.Contains(t, out, `"addr":5`)
			assert.Empty(t, b.messages(), "a ping is no message")

			var want []string
			expect := func(messages ...string) {
				t.Helper()
				want = append(want, messages...)
				b.await(t, len(want), "last ")
				require.Equal(t, want, b.messages())
			}
			long := strings.Repeat("0123456789abcdefghi", 45) // 15 full sub-frames
			for _, mode := range []string{"", "--from 1", "--connect", "--window 7"} {
				send := "send --reliable --to 5 " + mode
				for range 2 { // each is a restarted host, with the same message
					out, err = framewire("again", send)
					require.NoError(t, err, out)
					expect("again")
				}
				lines := numbered("line ", 20)
				out, err = framewire(strings.Join(lines, "\n"), send+" --lines")
				require.NoError(t, err, out)
				expect(lines...)

				out, err = framewire(long, send+" --max-size 64")
				require.NoError(t, err, out)
				expect(long)
			}

			out, err = framewire(long, "send --reliable --to 5")
			require.Error(t, err, "without --max-size, the frames do not fit")
			assert.Contains(t, out, "discontinue")

			out, err = framewire("everyone", "send --to 0")
			require.NoError(t, err, out)
			expect("everyone")
			assert.Equal(t, counts{}, b.stop(t))
		})
	}
}

func numbered(prefix string, n int) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = fmt.Sprint(prefix, i+1)
	}
	return texts
}

func TestListenAgainstTheBoard(t *testing.T) {
	for _, baud := range bauds {
		t.Run(fmt.Sprint(baud), func(t *testing.T) {
			const messages = 30
			need(t, "avr-gcc")
			command := buildGo(t, "cmd/framewire")
			b := startBench(t, cable{baud: baud}, messages)
			listen := start(t, command, "listen", "-p", "ken-c", "--check", "crc16", "--addr", "1", "--lines", b.endpoint)
			listen.await(t, 1, fmt.Sprint("board ", messages))
			assert.Equal(t, numbered("board ", messages), listen.lines())
		})
	}
}

func openConn(t *testing.T, b *board, config arq.Config) *arq.Conn {
	port, err := transport.Open(t.Context(), b.endpoint)
	require.NoError(t, err)
	config.From, config.To = 1, 5
	conn := arq.KEN(stream.Open(port, boardFramer), config)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// A board that turns off interrupts loses bytes in its UART, and the ARQ makes up for them.
func TestOverrun(t *testing.T) {
	b := startBench(t, cable{baud: 115200}, 0)
	conn := openConn(t, b, arq.Config{Window: 7})
	texts := slices.Repeat([]string{"deaf", strings.Repeat("x", 50), strings.Repeat("y", 50)}, 10)
	var l ledger
	sendAll(t.Context(), conn, 7, texts, &l)
	assert.Positive(t, b.stop(t).overruns)
	assert.Equal(t, texts, b.messages())
}

// Both ends send at once, while 0.2% of bytes are dropped, 0.2% are flipped, and the board is reset.
func TestSoak(t *testing.T) {
	for _, c := range []struct{ baud, window int }{{9600, 1}, {115200, 1}, {115200, 7}} {
		t.Run(fmt.Sprintf("%d baud, window %d", c.baud, c.window), func(t *testing.T) {
			messages, resets := *soakMessages, *soakResets
			b := startBench(t, cable{baud: c.baud, noise: 0.002}, messages)
			conn := openConn(t, b, arq.Config{Window: c.window})

			var down ledger
			up := ledger{sent: numbered("board ", messages)}
			sent, read := make(chan struct{}), make(chan struct{})
			go func() {
				defer close(sent)
				sendAll(t.Context(), conn, c.window, numbered("host ", messages), &down)
			}()
			go func() {
				defer close(read)
				for m := range conn.Frames() {
					up.receive(string(m))
				}
			}()

			// The resets are spread over the traffic, and all come while there is some.
			// Each may cut short one of the board's sends, whose end it then never logs.
			ended := func() int { return len(b.after("delivered ")) + len(b.after("failed ")) }
			deadline := time.Now().Add(patience + time.Duration(messages)*time.Second/2)
			waitFor := func(what string, done func() bool) {
				for !done() {
					require.True(t, time.Now().Before(deadline), "waiting for %s", what)
					time.Sleep(10 * time.Millisecond)
				}
			}
			for i := 1; i <= resets; i++ {
				waitFor("traffic", func() bool {
					stats := conn.Stats()
					return int(stats.MessagesOut+stats.Failed)+ended() >= i*2*messages/(resets+2)
				})
				b.reset(t)
				b.await(t, i+1, "boot")
			}
			waitFor("the host's last message", func() bool { return isClosed(sent) })
			waitFor("the board's last message", func() bool { return len(b.after("finished")) > 0 })
			require.NoError(t, conn.Close())
			<-read
			line := b.stop(t)

			down.received = b.messages()
			for _, number := range b.after("delivered ") {
				up.end("board "+number, delivered)
			}
			t.Logf("%d resets, %+v", len(b.after("boot"))-1, line)
			down.check(t, "to the board", resets)
			up.check(t, "to the host", 0)
			assert.Positive(t, line.dropped)
			assert.Positive(t, line.flipped)
		})
	}
}

// After each reset the sensor's first reading has the same bytes, and the same number.
func TestSensorSketch(t *testing.T) {
	firmware := buildSketch(t, "../examples/Sensor/Sensor.ino")
	program := buildGo(t, "examples/sensor")
	b := startBoard(t, firmware, cable{baud: 115200})
	host := start(t, program, b.endpoint)
	host.await(t, 1, "sample ")
	for range 5 {
		before := len(host.after("sample 0: "))
		b.reset(t)
		first := host.await(t, before+1, "sample 0: ")
		assert.Equal(t, "24.7 °C, LED on: false", first[before]) // 750 mV, in steps of 4.9
	}
	host.await(t, 1, "sample 1: ")
}

func TestSensorOnAnotherBoard(t *testing.T) {
	b := startBoard(t, buildSketch(t, "c/bare_sensor.cpp"), cable{baud: 115200, millivolts: 3300})
	conn := openConn(t, b, arq.Config{})
	require.ErrorIs(t, conn.Send(t.Context(), []byte{1}), arq.ErrDiscontinued, "it has no LED")
	temperature := binary.LittleEndian.Uint16((<-conn.Frames())[2:])
	assert.InDelta(t, 250, temperature, 4) // 750 mV, in steps of 3.2
}

func TestSensorDescription(t *testing.T) {
	const description = "../../examples/sensor/sensor.yaml"
	firmware := buildSketch(t, "../examples/Sensor/Sensor.ino")
	command := buildGo(t, "cmd/framewire")
	require.FileExists(t, description)
	b := startBoard(t, firmware, cable{baud: 115200})
	run(t, command, "send", "-p", description, "--from", "1", "--to", "5", "--reliable", "--hex", b.endpoint, "01")

	// The first reading may be from before the LED was switched on. The second is not.
	listen := start(t, command, "listen", "-p", description, "--addr", "1", "--json", b.endpoint)
	var record struct {
		Message string
		Fields  struct{ Sample, Temperature, LED float64 }
	}
	require.NoError(t, json.Unmarshal([]byte("{"+listen.await(t, 2, "{")[1]), &record))
	assert.Equal(t, "reading", record.Message)
	assert.Positive(t, record.Fields.Sample)
	assert.Equal(t, 24.7, record.Fields.Temperature)
	assert.Equal(t, 1.0, record.Fields.LED)
}

func TestRS485Sketch(t *testing.T) {
	firmware := buildSketch(t, "../examples/RS485Node/RS485Node.ino")
	program := buildGo(t, "examples/rs485node")
	b := startBoard(t, firmware, cable{baud: 19200, twoWire: true})
	assert.Equal(t, "node 2, input 0: 153\nnode 2, input 1: 0\n", run(t, program, b.endpoint, "2"))
	assert.Zero(t, b.stop(t).undriven)
}
