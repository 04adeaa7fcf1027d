package main

import (
	"io"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
)

// exampleOutput has, for each command, what every one of its examples must print on one stream or the other.
var exampleOutput = map[string]string{
	"framewire":  `ken-c with crc16-6sub8|Shed`,
	"completion": `(bash|zsh|fish) completion (V2 )?for framewire`,
	"decode":     `Shed|"frames":3|xor8 01, correct`,
	"detect":     `ken-c.*crc16-6sub8`,
	"encode":     `(?m)^[0-9a-f]{6,}$`,
	"monitor":    `Shed|53686564`,
	"ports":      `PORT|"name"|no serial ports`,
	"protocols":  `pms5003|sync: AA 55|protocol: ken-c|json-schema`,
	"replay":     `played 56 bytes|Shed`,
	"send":       `sent [1-9]\d* frames?|acknowledged 1 message, 300 bytes`,
	"gateway":    `(?s)port connected.*stopping`,
	"demo":       `All verified`,
	"listen":     `Shed|53686564`,
	"ping":       `3 of 3 pings answered`,
	"route":      `ken-c@.*: \d+ frames? in`,
	"scan":       `address 5 answered|{"addr":5,`,
}

// endless lists the commands that run until they are interrupted.
var endless = []string{"monitor", "listen", "route", "gateway"}

// wantsAnswers matches the examples whose device must be a node.
var wantsAnswers = regexp.MustCompile(`ping|scan|--reliable`)

// fileName matches the files that examples read and write.
var fileName = regexp.MustCompile(`^\w+\.[a-z]+$`)

// TestHelpExamples runs each line of each command's examples, with a real pty
// for /dev/ttyUSB0 and a loopback server for tcp://localhost:4000.
func TestHelpExamples(t *testing.T) {
	t.Parallel()
	_, env := cli.New(t.Context(), cli.Streams{Getenv: noEnvironment})
	defer env.Out.Close()
	var running sync.WaitGroup
	defer running.Wait()
	var walk func(cmd *cobra.Command)
	walk = func(cmd *cobra.Command) {
		require.NotEmpty(t, cmd.Example, "%s: every command needs an example", cmd.Name())
		require.Contains(t, exampleOutput, cmd.Name(), "say in exampleOutput what its examples print")
		name, help := cmd.Name(), succeed(t, "", strings.TrimPrefix(cmd.CommandPath(), "framewire")+" --help")
		for line := range strings.Lines(cmd.Example) {
			assert.Contains(t, help, line)
			assert.Contains(t, line, cmd.CommandPath())
			// Examples mostly wait, so all run at once, however few cores there are.
			running.Go(func() {
				t.Run(name, func(t *testing.T) { assert.Regexp(t, exampleOutput[name], runExample(t, line), line) })
			})
		}
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
	}
	walk(rootCommand(env))
}

// runExample is a shell that knows echo, "|" and "<". It returns all that the last command printed.
func runExample(t *testing.T, line string) string {
	frames := readFile(t, captures, "raw.bin")
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	writeFile(t, in("capture.txt"), readFile(t, captures, "spaced.txt"))
	writeFile(t, in("commands.txt"), "start\nstop\n")
	writeFile(t, in("firmware.bin"), strings.Repeat("\xff", 300))
	succeed(t, frames, "monitor -p ken-c - --record", in("session.pcapng"))

	var last result
	for stage := range strings.SplitSeq(strings.TrimSpace(line), " | ") {
		stage, path, redirected := strings.Cut(stage, " < ")
		if redirected {
			last.out = readFile(t, in(path))
		}
		words := strings.Fields(stage)
		if words[0] == "echo" {
			last.out = strings.Join(words[1:], " ") + "\n"
			continue
		}
		require.Equal(t, "framewire", words[0])
		for i, word := range words {
			switch {
			case word == "/dev/ttyUSB0" && wantsAnswers.MatchString(stage):
				_, words[i] = startListener(t, "listen -p ken-c --check crc16 --addr 5 --window 7", "pty")
			case fileName.MatchString(word) || word == "./spool":
				words[i] = in(word)
			default:
				words[i] = exampleEndpoint(t, word, frames)
			}
		}
		p := start(t, strings.NewReader(last.out), "", words[1:]...)
		if slices.Contains(endless, words[1]) {
			switch words[1] {
			case "route":
				// It prints nothing for a frame. Ctrl-C before its last link is open would be a failure.
				p.err.await(t, "listening on ", 1)
			case "gateway":
				p.err.await(t, "cannot connect", 1)
			default:
				p.out.await(t, "\n", 1)
			}
			p.interrupt()
		}
		last = p.wait(t)
		require.Zero(t, last.status, "%s: %s%s", stage, last.out, last.err)
	}
	return last.out + last.err
}

// exampleEndpoint puts a device that sends frames in the place of an example's endpoint.
func exampleEndpoint(t *testing.T, word, frames string) string {
	if before, ok := strings.CutSuffix(word, "tcp://localhost:4000"); ok {
		return before + serve(t, func(conn net.Conn) {
			_, _ = io.WriteString(conn, frames)
			_, _ = io.Copy(io.Discard, conn)
		})
	}
	if word == "mqtt://127.0.0.1:1883" { // a broker that is down; internal/gatewaytest has real ones
		return serve(t, func(net.Conn) {})
	}
	if before, ok := strings.CutSuffix(word, "tcp-listen://:4000"); ok {
		return before + anyPort
	}
	before, ok := strings.CutSuffix(word, "/dev/ttyUSB0")
	if !ok {
		require.NotRegexp(t, `://|/dev/`, word, "an example must not reach a real endpoint")
		return word
	}
	device, port := openPty(t)
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	wg.Go(func() {
		for range 60 { // less than a pty holds, so that no write blocks
			select {
			case <-t.Context().Done():
				return
			case <-time.After(25 * time.Millisecond):
				_, _ = device.WriteString(frames)
			}
		}
	})
	return before + port.Name()
}

func TestUsageErrors(t *testing.T) {
	for line, want := range map[string]string{
		"decod":                                                "Did you mean",
		"decode":                                               "name the protocol with -p",
		"decode -p modbus":                                     `unknown protocol "modbus"`,
		"decode -p ken-c:zz":                                   "protocol type",
		"decode -p ken-c --nonsense":                           "decode --help",
		"decode -p ken-c a b":                                  `unexpected argument "b"`,
		"decode -p ken-c missing.bin":                          "missing.bin",
		"decode -p ken-c .":                                    "directory",
		"decode -p ken-c pty":                                  "framewire monitor",
		"decode -p ken-c --format morse":                       "morse",
		"decode -p ken-c --check md5":                          "crc16-6sub8",
		"decode -p ken-c --json --explain":                     "--explain",
		"decode -p ken-c --variant skip-length":                "does not apply",
		"decode -p ace --check crc8":                           "--check does not apply to ace",
		"decode -p ace --variant swapped":                      "does not apply",
		"decode -p KEN-C:2C --check crc8":                      "lacks",
		"encode -p ace --from 1":                               "--from does not apply to ace",
		"encode -p ken-c --ping":                               "--ping does not apply to ken-c",
		"encode -p ken-c --data binary":                        "--data does not apply to ken-c",
		"encode -p ken-c --to 16":                              "--to: 16 is outside the range 0 to 15",
		"encode -p ken-c --seq 0":                              "--seq: 0 is outside",
		"encode -p ken-a --to 65537":                           "--to: 65537 is outside",
		"encode -p ken-a --part 257":                           "--part: 257 is outside",
		"encode -p ken-a --parts 2":                            "--parts needs --part",
		"encode -p ken-a --from=-1":                            "--from: -1 is outside",
		"encode -p ken-a --hex ff":                             "--data binary",
		"encode -p ken-a --length 3 hi":                        "--length is 3, but the payload has 2 bytes",
		"encode -p ken-a --check custom:1":                     "known algorithm",
		"encode -p KEN-B:2C --seq 1":                           "sequence number",
		"encode -p ace --hex 123":                              "two hex digits",
		"encode -p ace --hex zz":                               "not a hex digit",
		"encode -p ace --json --to 1":                          "--to does not apply",
		"encode -p ralink":                                     "is empty",
		"encode -p ralink --type error":                        "needs --code",
		"encode -p ralink --code 1 --length 2":                 "belongs only",
		"encode -p b42 --value 1":                              "needs --command",
		"encode -p b42 --command 1 hi":                         "no payload",
		"encode -p b42 --command 1 --data 64":                  "--data: 64 is outside",
		"encode -p b42 --command 1 --value 262144":             "--value: 262144 is outside",
		"encode -p b42 --command 1 --value 64 --count 1":       "value",
		"monitor -p ace":                                       "ENDPOINT is missing",
		"monitor -p ace main.go":                               "framewire decode",
		"monitor -p ace ./no-such-port":                        "present",
		"monitor -p ace pty?buad=1":                            "buad",
		"send -p ace --json - hi":                              "--wait",
		"send -p ace --lines - hi":                             "leave out PAYLOAD",
		"send -p ken-b --ping --pong -":                        "flags",
		"send -p ralink --reliable pty hi":                     "ralink has no acknowledgements",
		"send -p ken-d --reliable pty hi":                      "ken-d has no acknowledgements",
		"send -p b42 --reliable --command 1 pty":               "b42 has no acknowledgements",
		"send -p KEN-B:2C --reliable pty hi":                   "no error control",
		"send -p ken-c --window 2 pty hi":                      "--window needs --reliable",
		"send -p ken-c --reliable --window 8 pty hi":           "1 to 7",
		"send -p ken-a --reliable --window 8 --path ken-c pty": "1 to 7",
		"send -p ken-a --reliable --to 16 --path ken-c pty":    "up to 15",
		"send -p ken-a --reliable --path ken-d pty":            "cannot cross",
		"send -p ken-c --reliable --strict pty hi":             "--strict does not apply",
		"send -p ace --reliable --connect pty hi":              "--connect does not apply",
		"send -p ace --reliable --retries -1 pty hi":           "0 means none",
		"send -p ace --reliable --timeout 0s pty hi":           "--timeout",
		"send -p ace --reliable -":                             "give PAYLOAD",
		"send -p ken-c --reliable --seq 3 pty hi":              "--seq cannot go with --reliable",
		"send -p ken-a --reliable --to 0 pty hi":               "broadcast",
		"send -p ace --no-sync pty hi":                         "only to ralink",
		"listen -p ace --addr 1 pty":                           "--addr does not apply",
		"listen -p ken-c --addr 16 pty":                        "0 to 15",
		"listen -p ken-c --json --raw pty":                     "--json cannot",
		"listen -p ken-c -":                                    "would mix",
		"listen -p ken-d --window 3 pty":                       "does not apply",
		"ping -p ken-d --to 1 pty":                             "must answer",
		"ping -p ken-a --count -1 pty":                         "negative",
		"scan -p ken-c --to 9-3 pty":                           "--to",
		"scan -p ken-c --timeout -1s pty":                      "--timeout",
		"route ken-c@pty":                                      "two links",
		"route ken-c@pty pty":                                  "P@ENDPOINT",
		"route ken-c@pty ace@pty":                              "not a KEN format",
		"route ken-c,fast@pty ken-a@pty":                       "unknown option",
		"route ken-c,addr=16@pty ken-a@pty":                    "1 to 15",
		"route ken-c,addr=2@pty ken-a,addr=1-3@pty":            "given twice",
		"route --check md5 ken-c@pty ken-a@pty":                "crc16-6sub8",
		"route ken-c@tcp-listen://:0 ken-a@./no-such-port":     "no-such-port",
		"replay --speed -1 main.go -":                          "--speed",
		"detect --reconnect main.go":                           "for an endpoint",
	} {
		r := framewire(t, "", line)
		assert.Equal(t, cli.StatusUsage, r.status, line)
		assert.Contains(t, r.err, want, line)
		assert.Empty(t, r.out, line)
	}
}
