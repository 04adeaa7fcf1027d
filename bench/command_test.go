package bench

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/bench/internal/baseline"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/framers/ralink"
)

var (
	commandPath = flag.String("command", "", "a built framewire, for BenchmarkCommand")
	raLinkFile  = flag.String("ralink-file", "", "the input of TestBytewiseRALink")
	commandMB   = flag.Int("command-mb", 70, "megabytes of frames for BenchmarkCommand")
)

// BenchmarkCommand times whole processes by turns, and reports the command's speed
// targets as ratios. It needs xxd, and ten times the frames' size in temporary files.
func BenchmarkCommand(b *testing.B) {
	if *commandPath == "" {
		b.Skip("name a built framewire with -command")
	}
	dir := b.TempDir()
	frames := writeCommandInputs(b, dir)
	run := func(line, output string) float64 {
		args := strings.Fields(line)
		switch args[0] {
		case "framewire":
			args[0], _ = filepath.Abs(*commandPath)
		case "self":
			args[0], _ = os.Executable()
		}
		cmd := exec.CommandContext(b.Context(), args[0], args[1:]...)
		var stderr strings.Builder
		cmd.Dir, cmd.Stderr = dir, &stderr
		if input, found := strings.CutPrefix(args[len(args)-1], "<"); found {
			file, err := os.Open(filepath.Join(dir, input))
			require.NoError(b, err)
			defer file.Close()
			cmd.Args, cmd.Stdin = args[:len(args)-1], file
		}
		if output != "" {
			file, err := os.Create(filepath.Join(dir, output))
			require.NoError(b, err)
			defer file.Close()
			cmd.Stdout = file
		}
		start := time.Now()
		require.NoError(b, cmd.Run(), "%s: %s", line, &stderr)
		return time.Since(start).Seconds()
	}
	const decode = "framewire decode -p ken-c "
	run("xxd ken.bin", "ken.xxd")
	run(decode+"--json ken.bin", "ken.json")

	seconds := map[string]float64{}
	for b.Loop() {
		for _, c := range [][3]string{
			{"hex", decode + "--summary ken.hex", "hex.summary"},
			{"xxd-p", "xxd -r -p ken.hex"},
			{"dump", decode + "--summary ken.xxd", "dump.summary"},
			{"xxd", "xxd -r ken.xxd"},
			{"json", decode + "--json ken.bin"},
			{"text", decode + "ken.bin"},
			{"encode", "framewire encode -p ken-c --json <ken.json"},
			{"no-messages", "framewire decode --json -p 0.yaml twelve.bin"},
			{"fields", "framewire decode --json -p 2.yaml twelve.bin"},
			{"among-200", "framewire decode --json -p 200.yaml twelve.bin"},
		} {
			seconds[c[0]] += run(c[1], c[2])
		}
		for range 5 { // these are short, and so more easily disturbed
			seconds["ralink"] += run("framewire decode -p ralink --summary ralink.bin", "") / 5
			seconds["bytewise"] += run("self -test.run TestBytewiseRALink -ralink-file ralink.bin", "") / 5
		}
	}
	for _, name := range []string{"hex.summary", "dump.summary"} {
		summary, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(b, err)
		require.Contains(b, strings.ReplaceAll(string(summary), ",", ""), fmt.Sprint(frames, " frames 0 errors"))
	}
	b.Logf("seconds: %v", seconds)
	for _, pair := range [][2]string{{"hex", "xxd-p"}, {"dump", "xxd"}, {"encode", "json"}, {"text", "json"}, {"bytewise", "ralink"},
		{"fields", "no-messages"}, {"among-200", "fields"}} {
		b.ReportMetric(seconds[pair[0]]/seconds[pair[1]], pair[0]+"/"+pair[1])
	}
}

// writeCommandInputs writes frames of 60 random bytes: KEN-C's as they are and as
// spaced hex with 16 bytes a line, and RA-Link's. It returns how many there are of KEN-C's.
// It also writes frames of twelve fields, and their descriptions with 0, 2 and 200 messages.
func writeCommandInputs(b *testing.B, dir string) (frames int) {
	var wire, raWire, text []byte
	random, payload := rand.NewChaCha8([32]byte{}), make([]byte, 60)
	for ; len(wire) < *commandMB*1e6; frames++ {
		_, _ = random.Read(payload) // it cannot fail
		var err error
		wire, err = kenc.Framer{Check: ken.CRC16}.Append(wire, ken.Frame{From: 2, To: 1, Seq: ken.N(1 + frames%14), Payload: payload})
		require.NoError(b, err)
		raWire = baseline.AppendRALink(raWire, ralink.Frame{Payload: payload})
	}
	const digits, ends = "0123456789ABCDEF", "               \n"
	for i, c := range wire {
		text = append(text, digits[c>>4], digits[c&15], ends[i%16])
	}
	var twelves []byte
	for range 1000 {
		_, _ = random.Read(payload)
		_, frame := twelveFrame(b, payload[:24])
		twelves = append(twelves, frame...)
	}
	files := map[string][]byte{"ken.bin": wire, "ken.hex": text, "ralink.bin": raWire, "twelve.bin": bytes.Repeat(twelves, len(wire)/len(twelves))}
	for _, messages := range []int{0, 2, 200} {
		files[fmt.Sprint(messages, ".yaml")] = []byte(twelveFields(messages))
	}
	for name, content := range files {
		require.NoError(b, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return frames
}

// TestBytewiseRALink is the process that BenchmarkCommand compares the command with:
// it reads a file through the decoder that has the CRC in its loop.
func TestBytewiseRALink(t *testing.T) {
	if *raLinkFile == "" {
		t.Skip("BenchmarkCommand runs this")
	}
	file, err := os.Open(*raLinkFile)
	require.NoError(t, err)
	defer file.Close()
	frames := 0
	d := baseline.RALink{InLoop: true, OnFrame: func(*ralink.Frame) { frames++ }}
	for buf := make([]byte, 64<<10); err == nil; {
		var n int
		n, err = file.Read(buf)
		d.Write(buf[:n])
	}
	require.ErrorIs(t, err, io.EOF)
	require.NotZero(t, frames)
}
