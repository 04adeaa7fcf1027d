package test

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds each wait. It is long because the machine may be busy, and tests nothing.
const patience = 2 * time.Minute

// process is a program that runs beside the test, with the lines that it has printed.
type process struct {
	cmd   *exec.Cmd
	stdin io.WriteCloser
	ended chan struct{}

	mu      sync.Mutex
	printed []string
}

func start(t *testing.T, program string, args ...string) *process {
	t.Helper()
	p := &process{cmd: exec.Command(program, args...), ended: make(chan struct{})}
	p.cmd.Stderr = os.Stderr
	var err error
	p.stdin, err = p.cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := p.cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, p.cmd.Start())
	go func() {
		defer close(p.ended)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			p.mu.Lock()
			p.printed = append(p.printed, lines.Text())
			p.mu.Unlock()
		}
		_ = p.cmd.Wait() // most are killed
	}()
	t.Cleanup(p.kill)
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.ended
}

func (p *process) lines() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.printed)
}

// after returns the rest of each line that starts with prefix.
func (p *process) after(prefix string) []string {
	var found []string
	for _, line := range p.lines() {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			found = append(found, rest)
		}
	}
	return found
}

// await is after, once there are at least n such lines.
func (p *process) await(t *testing.T, n int, prefix string) []string {
	t.Helper()
	deadline := time.Now().Add(patience)
	for {
		ended := isClosed(p.ended)
		found := p.after(prefix)
		if len(found) >= n {
			return found
		}
		if ended || time.Now().After(deadline) {
			t.Fatalf("%s printed no %d lines that start with %q, but:\n%s", p.cmd, n, prefix, strings.Join(p.lines(), "\n"))
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// board is firmware on a simulated ATmega328P: see c/board.c.
type board struct {
	*process
	endpoint string
}

// cable is the line between the board and its pty.
type cable struct {
	baud       int
	noise      float64
	twoWire    bool
	millivolts int // of the board's supply; 5000 if 0
}

func startBoard(t *testing.T, firmware string, c cable) *board {
	t.Helper()
	need(t, "gcc", "/usr/include/simavr/sim_avr.h", "/usr/include/libelf.h")
	simulator := build(t, "board", "gcc", warnings, []string{"-std=gnu2x", "-O2", "c/board.c", "-lsimavr", "-lelf"})
	wires := "4"
	if c.twoWire {
		wires = "2"
	}
	p := start(t, simulator, firmware, fmt.Sprint(c.baud), fmt.Sprint(c.noise), wires, fmt.Sprint(cmp.Or(c.millivolts, 5000)))
	return &board{p, fmt.Sprintf("serial://%s?baud=%d", p.await(t, 1, "pty ")[0], c.baud)}
}

// startBench starts c/bench.cpp, which sends so many messages.
func startBench(t *testing.T, c cable, messages int) *board {
	t.Helper()
	b := startBoard(t, buildSketch(t, "c/bench.cpp", fmt.Sprint("-DBAUD=", c.baud), fmt.Sprint("-DMESSAGES=", messages)), c)
	b.await(t, 1, "boot")
	return b
}

func (b *board) reset(t *testing.T) {
	_, err := b.stdin.Write([]byte{0})
	require.NoError(t, err)
}

// counts is what happened on the line. An undriven byte was sent with the RS-485 driver off.
type counts struct{ dropped, flipped, overruns, undriven int }

func (b *board) stop(t *testing.T) counts {
	t.Helper()
	assert.NoError(t, b.stdin.Close())
	var c counts
	_, err := fmt.Sscanf(b.await(t, 1, "counts ")[0], "%d dropped, %d flipped, %d overruns, %d undriven",
		&c.dropped, &c.flipped, &c.overruns, &c.undriven)
	require.NoError(t, err)
	return c
}

// messages returns what the bench firmware has taken, with the parts joined.
func (b *board) messages() []string {
	var all []string
	partial := ""
	for _, line := range b.lines() {
		switch kind, data, _ := strings.Cut(line, " "); kind {
		case "part":
			partial += data
		case "last":
			all = append(all, partial+data)
			partial = ""
		}
	}
	return all
}
