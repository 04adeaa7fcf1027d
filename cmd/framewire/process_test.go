package main

import (
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport"
)

// spawn is start, in a process of its own.
func spawn(t *testing.T, in, line string, more ...string) *process {
	self, err := os.Executable()
	require.NoError(t, err)
	p := &process{out: newText(), err: newText(), done: make(chan struct{})}
	cmd := exec.CommandContext(t.Context(), self, append(strings.Fields(line), more...)...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = append(os.Environ(), asCommand+"=1"), strings.NewReader(in), p.out, p.err
	if err := cmd.Start(); err != nil {
		t.Skip("the test binary cannot run itself, as under an emulator:", err)
	}
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // the status tells
		p.status = cmd.ProcessState.ExitCode()
	}()
	t.Cleanup(func() { p.wait(t) })
	return p
}

// corrupter flips a bit in one byte of every so many, on average.
type corrupter struct {
	io.Reader
	random  *rand.Rand
	every   int
	flipped *atomic.Int64
}

func (c corrupter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	for i := range p[:n] {
		if c.random.IntN(c.every) == 0 {
			p[i] ^= 1 << c.random.IntN(8)
			c.flipped.Add(1)
		}
	}
	return n, err
}

// relay copies both ways through wrap, until either end leaves.
func relay(a, b io.ReadWriteCloser, wrap func(r io.Reader, direction uint64) io.Reader) {
	var wg sync.WaitGroup
	for i, ends := range [][2]io.ReadWriteCloser{{a, b}, {b, a}} {
		wg.Go(func() {
			_, _ = io.Copy(ends[1], wrap(ends[0], uint64(i)))
			_, _ = a.Close(), b.Close()
		})
	}
	wg.Wait()
}

func TestTwoProcessesMoveAMegabyteThroughNoise(t *testing.T) {
	t.Parallel()
	data := randomText(1 << 20)
	if info, ok := debug.ReadBuildInfo(); testing.Short() || ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		data = data[:100_000]
	}
	for listener, scheme := range listeners {
		t.Run(listener, func(t *testing.T) {
			t.Parallel()
			needPeerOf(t, listener)
			const flags = " -p ken-c --check crc16 --window 7"
			listen := spawn(t, "", "listen --raw"+flags, listener)
			far, err := transport.Open(t.Context(), scheme+listen.address(t))
			require.NoError(t, err)
			near, err := transport.Open(t.Context(), listener)
			require.NoError(t, err)
			var flipped atomic.Int64
			var wg sync.WaitGroup
			defer func() { _ = near.Close(); wg.Wait() }()
			wg.Go(func() {
				relay(near, far, func(r io.Reader, direction uint64) io.Reader {
					return corrupter{r, rand.New(rand.NewPCG(1, direction)), 5000, &flipped}
				})
			})

			began := time.Now()
			sent := spawn(t, data, "send --reliable"+flags, scheme+near.Addr()).wait(t)
			require.Zero(t, sent.status, sent.err)
			received := listen.wait(t)
			require.Zero(t, received.status, received.err)
			assert.True(t, received.out == data, "%d bytes arrived", len(received.out))
			assert.Greater(t, flipped.Load(), int64(len(data)/20_000))
			totals := received.err[max(strings.LastIndex(received.err, "received"), 0):]
			t.Logf("%v, %d bytes corrupted\n%s%s", time.Since(began).Round(time.Millisecond), flipped.Load(), sent.err, totals)
		})
	}
}

func TestReliableSendCarriesOnAcrossDroppedSockets(t *testing.T) {
	t.Parallel()
	data := randomText(30_000)
	for _, flags := range []string{"-p ace", "-p ken-a", "-p ken-c --check crc16 --window 7"} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			listen, peer := startListener(t, "listen --raw --reconnect "+flags, anyPort)
			var sockets atomic.Int64
			flaky := serve(t, func(conn net.Conn) {
				far, err := net.Dial("tcp", strings.TrimPrefix(peer, "tcp://"))
				if !assert.NoError(t, err) {
					return
				}
				sockets.Add(1)
				relay(conn, far, func(r io.Reader, _ uint64) io.Reader { return io.LimitReader(r, 12_345) })
			})
			succeed(t, data, "send --reliable --reconnect "+flags, flaky)
			listen.interrupt()
			assert.True(t, listen.wait(t).out == data)
			assert.GreaterOrEqual(t, sockets.Load(), int64(3))
		})
	}
}
