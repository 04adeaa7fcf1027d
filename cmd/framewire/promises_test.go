package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/framers/ken"
)

var (
	talkerRuns = flag.Int("runs", 15, "how many times each command runs beside the talkative device")
	talkerSeed = flag.Uint64("seed", 1, "for the talkative device, and for how each run ends")
)

// brittle is an output that fails after so many writes.
type brittle struct {
	io.Writer
	left int
	err  error
}

func (b *brittle) Write(p []byte) (int, error) {
	if b.left--; b.left < 0 {
		return 0, b.err
	}
	return b.Writer.Write(p)
}

// Each command runs again and again beside one device. Some runs end by themselves, some
// at Ctrl-C, and some when their output is closed or full.
func TestWhoeverAcknowledgesDelivers(t *testing.T) {
	t.Parallel()
	const send = "send --reliable --lines --timeout 20ms --retries 100"
	for _, c := range []struct {
		format wireFormat
		host   byte
		line   string
		silent bool // it must acknowledge nothing
	}{
		{format: kenCFirmware, line: send + " --to 5"},
		{format: kenCFirmware, line: send + " --to 5 --from 1 --wait 10ms", host: 1},
		{format: kenCFirmware, line: "listen --addr 1", host: 1},
		{format: kenCFirmware, line: "ping --to 5 --count 3 --interval 2ms", silent: true},
		{format: kenCFirmware, line: "scan --to 5", silent: true},
		{format: aceFirmware, line: send},
		{format: aceFirmware, line: send + " --wait 10ms"},
		{format: aceFirmware, line: "listen"},
	} {
		t.Run(c.format.name+" "+c.line, func(t *testing.T) {
			t.Parallel()
			device := &talker{format: c.format, host: c.host, pause: 4 * time.Millisecond}
			args := append(strings.Fields(c.line), "-p", c.format.name, device.start(t, *talkerSeed))
			random, printed := rand.New(rand.NewPCG(*talkerSeed, 1)), newText()
			var sent []string // by runs that ended with status 0
			for i := range *talkerRuns {
				streams := cli.Streams{In: strings.NewReader(fmt.Sprintf("open %d\nread %[1]d\nclose %[1]d\n", i)), Out: printed, Err: io.Discard, Getenv: ownState(t)}
				life := time.Duration(15+random.IntN(60)) * time.Millisecond
				switch ending := random.IntN(4); {
				case ending < 2:
					streams.Out = &brittle{printed, random.IntN(6), []error{syscall.EPIPE, syscall.ENOSPC}[ending]}
				case ending == 2 && args[0] != "listen":
					life = 500 * time.Millisecond
				}
				ctx, interrupt := context.WithTimeout(t.Context(), life)
				if run(ctx, args, streams) == cli.StatusOK && args[0] == "send" {
					sent = append(sent, fmt.Sprint("open ", i), fmt.Sprint("read ", i), fmt.Sprint("close ", i))
				}
				interrupt()
			}
			if !c.silent { // however busy the machine was, there is something to check
				last := start(t, strings.NewReader("last"), "", append(args, map[string][]string{"send": {"--wait", "30s"}}[args[0]]...)...)
				last.out.await(t, "\n", 3)
				last.interrupt()
				_, _ = io.WriteString(printed, last.wait(t).out)
			}

			device.stop(t)
			output, lost := printed.String(), 0
			for _, message := range device.acknowledged {
				if !strings.Contains(output, message) {
					lost++
				}
			}
			t.Logf("%d runs; the device saw %d messages acknowledged, and took %d commands", *talkerRuns, len(device.acknowledged), len(device.commands))
			assert.Zero(t, lost, "acknowledged, and in no run's output")
			assert.Equal(t, c.silent, len(device.acknowledged) == 0)
			assert.Subset(t, device.commands, sent)
			assert.Zero(t, device.impostors)
			assert.NotContains(t, output, "for another")
		})
	}
}

func TestBackToBackACESendsLeaveRoomForReplies(t *testing.T) {
	t.Parallel()
	device := &talker{format: aceFirmware}
	var commands strings.Builder
	for i := range 100 {
		fmt.Fprintln(&commands, i)
	}
	// The wait is that long only so that a busy machine cannot outlast it.
	send := start(t, strings.NewReader(commands.String()), "send -p ace-ref --reliable --lines --reply-wait 30s --wait 30s", device.start(t, 1))
	send.out.await(t, "done ", 100)
	send.interrupt()
	r := send.wait(t)
	assert.Zero(t, r.status, r.err)
	assert.Equal(t, 100, strings.Count(r.out, "done "))
}

func TestOnlyShowsWhatItAcknowledgesAndLeavesOut(t *testing.T) {
	description := writeFile(t, filepath.Join(t.TempDir(), "two.yaml"), `protocol: ken-a
messages:
  - {name: wanted, match: {flag: 7}, fields: [{name: level, type: u8}]}
  - {name: other, match: {flag: 8}, fields: [{name: level, type: u8}]}
`)
	r := framewire(t, "", "listen --json --only wanted -p "+description, saying(t, "FB 91 E5 FF07 41 FE FB 92 E5 FF08 42 FE"))
	assert.Equal(t, `{"payload":"41","flag":7,"message":"wanted","fields":{"level":65}}`+"\n", r.out)
	assert.Contains(t, r.err, `left out by --only: flag=8 "B" other: level=66`)
	assert.NotContains(t, r.err, "only decode and monitor see")
}

func TestReliableSendFailsIfItsOutputClosesOnIt(t *testing.T) {
	t.Parallel()
	device, notes := &talker{format: kenCFirmware}, newText()
	in, feed := silentInput(t)
	go func() { _, _ = io.WriteString(feed, "first\n") }()
	status := run(t.Context(), strings.Fields("send -p ken-c --to 5 --reliable --lines "+device.start(t, 1)),
		cli.Streams{In: in, Out: &brittle{err: syscall.EPIPE}, Err: notes, Getenv: noEnvironment})
	assert.Equal(t, cli.StatusFailed, status, "its input was not all sent")
	assert.Contains(t, notes.String(), "the output closed")
	device.stop(t)
	assert.Empty(t, device.acknowledged)
}

func TestReliableSendOnStandardStreamsAcknowledgesNothing(t *testing.T) {
	in, feed := silentInput(t)
	send := start(t, in, "send -p KEN-B:EC --reliable --timeout 20s --from 1 --to 2 - z")
	send.out.await(t, "z", 1)
	_, err := io.WriteString(feed, "\x86\x6C\xA2\xB1\xE5y\x85\x6C\xA2\xB1\xEA")
	require.NoError(t, err)
	r := send.wait(t)
	assert.Zero(t, r.status, r.err)
	assert.Equal(t, "\x86\x6C\xA1\xB2\xE5z", r.out)
}

func TestKENAFieldsAreCarried(t *testing.T) {
	t.Parallel()
	for format, want := range map[string]string{
		"--json": `^{"payload":"0305","from":1,"to":2,"flag":7,"data":"nibble"}\n$`,
		"--csv":  `^time,from,to,payload,flag,data\n[^,]*,1,2,0x0305,7,nibble\n$`,
		"":       `from=1 to=2 flag=7 data=nibble \[0305\]`,
	} {
		for _, mode := range []string{"", "--reliable"} {
			listen, peer := startListener(t, "listen -p ken-a "+format, anyPort)
			succeed(t, "", "send -p ken-a --from 1 --to 2 --flag 7 --data nibble --hex "+mode, peer, "0305")
			assert.Regexp(t, want, listen.wait(t).out)
		}
	}
	for _, flags := range []string{"", "--path ken-a", "--max-size 40", "--path ken-a --max-size 40"} {
		input := randomText(20_000)
		listen, peer := startListener(t, "listen -p ken-a --json", anyPort)
		succeed(t, input, "send -p ken-a --reliable --flag 7 "+flags, peer)
		out := listen.wait(t).out
		assert.True(t, fmt.Sprintf("%x", input) == strings.Join(column(t, out, "payload"), ""), flags)
		assert.Equal(t, strings.Count(out, "\n"), strings.Count(out, `"flag":7`), flags)
	}
}

func TestMaxSeq(t *testing.T) {
	t.Parallel()
	board := new(lastSeen)
	peer := firmware(t, func(f ken.Frame) []ken.Frame {
		board.receive(f.Seq.Int(), f.Payload)
		return []ken.Frame{ack(f)}
	})
	succeed(t, strings.Repeat("x\n", 20), "send -p ken-c --reliable --lines --max-seq 3", peer)
	_, numbers := board.messages()
	assert.Equal(t, []int{1, 2, 3}, slices.Compact(slices.Sorted(slices.Values(numbers))))
	for flags, want := range map[string]string{
		"ken-c --max-seq 15": "2 to 14", "ken-c --max-seq 0": "2 to 14", "ken-c --max-seq 4 --window 3": "the most is 2",
		"KEN-B:EC --max-seq 4": "no sequence numbers", "ace --max-seq 4": "does not apply",
	} {
		r := framewire(t, "", "listen -p "+flags, anyPort)
		assert.Equal(t, cli.StatusUsage, r.status, flags)
		assert.Contains(t, r.err, want)
	}
}

func TestConnectWithoutErrorControl(t *testing.T) {
	t.Parallel()
	const p = " -p KEN-B:3C " // addresses and connection control
	r := framewire(t, "", "send --connect --timeout 20s --from 1 --to 2"+p,
		scripted(t, "85 3C A1 B2 CA > 85 3C A2 B1 CC", "86 3C A1 B2 CC 7A >", "85 3C A1 B2 CB > 85 3C A2 B1 CD"), "z")
	assert.Zero(t, r.status, r.err)
	assert.Contains(t, r.err, "written 1 message")

	listen, peer := startListener(t, "listen --lines"+p, anyPort)
	succeed(t, "a\nb\n", "send --connect --lines --from 1 --to 2"+p, peer)
	assert.Equal(t, "a\nb\n", listen.wait(t).out)

	for flags, want := range map[string]string{p + "--window 2": "--window needs --reliable", "-p slip": "needs --reliable", "-p KEN-B:2C": "no connection control"} {
		r := framewire(t, "", "send --connect "+flags, anyPort, "z")
		assert.Equal(t, cli.StatusUsage, r.status, flags)
		assert.Contains(t, r.err, want)
	}
}

func TestListenReportsAGapInTheNumbers(t *testing.T) {
	r := framewire(t, "", "listen --raw -p ken-c", saying(t, "8601511111 61 8602511111 62 8605511111 63"))
	assert.Equal(t, "abc", r.out)
	assert.Contains(t, r.err, "address 5 went from sequence number 2 to 5")
	assert.Contains(t, r.err, ", 2 missed\n")
}

// The checksums are 8-bit sums, and the first frame's is one too high.
func TestListenAnswersAWrongChecksumOnlyIfAsked(t *testing.T) {
	t.Parallel()
	const damaged, intact = "87 13 51 15 11 7A 8C", "87 13 51 15 11 7A 8B"
	const checksumError, acknowledged = "86 13 15 1C 11 DB", "86 13 15 1A 11 D9"
	const listen = "listen --raw -p ken-c --check sum8 --addr 1 "
	assert.Equal(t, "z", succeed(t, "", listen+"--report-damage", scripted(t, ">"+damaged, checksumError+">"+intact, acknowledged+">")))
	assert.Empty(t, succeed(t, "", listen, scripted(t, ">"+damaged)))
}
