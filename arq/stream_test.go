package arq_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

func TestStreamCopies(t *testing.T) {
	for _, size := range []int{0, 20_000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			eachVariant(t, func(t *testing.T, v variant) {
				v.cfg.Prime = true
				line := sim.Config{Latency: 2 * time.Millisecond, Outages: []sim.Outage{{Start: time.Second, Length: time.Second}}}
				a, b, _ := v.pair(t, line)
				file, client, echoed := numbered(1, size), a.Stream(bg), make(chan error)
				go func() {
					server := b.Stream(bg)
					_, err := io.Copy(server, server)
					assert.NoError(t, err)
					echoed <- server.Close()
				}()
				go func() {
					_, err := io.Copy(client, bytes.NewReader(file))
					assert.NoError(t, err)
					assert.NoError(t, client.CloseWrite())
				}()
				got, err := io.ReadAll(client)
				require.NoError(t, err)
				assert.True(t, bytes.Equal(file, got))
				assert.NoError(t, client.Close())
				assert.NoError(t, <-echoed)
			})
		})
	}
}

func TestStreamKeepsTheWindowFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := variant{open: overKEN(kenC), cfg: arq.Config{Window: 7}}.pair(t, sim.Config{Latency: 8 * time.Millisecond})
		go func() { _, _ = io.Copy(io.Discard, b.Stream(bg)) }()
		start, s := time.Now(), a.Stream(bg)
		for range 1000 {
			_, err := s.Write(make([]byte, 120))
			require.NoError(t, err)
		}
		require.NoError(t, s.Flush())
		assert.InEpsilon(t, 1000*127/11520.0, time.Since(start).Seconds(), 0.01)
	})
}

func TestStreamOneWayClosesPromptly(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		a, b, _ := v.pair(t, sim.Config{Latency: 2 * time.Millisecond})
		start, w, r, closed := time.Now(), a.Stream(bg), b.Stream(bg), make(chan error)
		write(t, w, "whole")
		go func() { closed <- w.Close() }()
		got, err := io.ReadAll(r)
		assert.Equal(t, "whole", string(got))
		assert.NoError(t, errors.Join(err, r.Close(), <-closed))
		assert.Less(t, time.Since(start), 100*time.Millisecond)
	})
}

// halfWritten returns the two ends of a stream, part of the way through.
func halfWritten(t *testing.T, v variant) (w, r *arq.Stream, pw, pr *sim.Port, line *sim.Line) {
	line = newLine(t, sim.Config{})
	pw, pr = line.Ends()
	w, r = closing(t, v.open(pw, v.cfg)).Stream(bg), closing(t, v.open(pr, v.cfg)).Stream(bg)
	write(t, w, "half")
	require.NoError(t, w.Flush())
	return w, r, pw, pr, line
}

func write(t *testing.T, w io.Writer, text string) {
	_, err := io.WriteString(w, text)
	require.NoError(t, err)
}

func TestStreamNeverPassesForWhole(t *testing.T) {
	windowed := variant{open: overKEN(kenC), cfg: arq.Config{Window: 7}}
	primed := variant{open: overACE(ace.Document), cfg: arq.Config{Prime: true}}
	readsHalf := func(t *testing.T, r io.Reader, want error) {
		got, err := io.ReadAll(r)
		assert.Equal(t, "half", string(got))
		assert.ErrorIs(t, err, want)
	}
	for name, v := range map[string]variant{"ken": windowed, "ace": primed} {
		bubble(t, name+" outage", func(t *testing.T) {
			w, r, _, _, line := halfWritten(t, v)
			line.Cut()
			write(t, w, string(make([]byte, 3000)))
			assert.ErrorIs(t, w.Flush(), stream.ErrNoReply)
			line.Restore()
			_, err := w.Write([]byte("behind a gap"))
			assert.ErrorIs(t, err, stream.ErrNoReply)
			assert.ErrorIs(t, w.Close(), stream.ErrNoReply)
			readsHalf(t, r, io.ErrUnexpectedEOF)
		})
		bubble(t, name+" writer restarts", func(t *testing.T) {
			_, r, pw, _, _ := halfWritten(t, v)
			again := closing(t, v.open(pw.Restart(), v.cfg)).Stream(bg)
			write(t, again, "another file")
			require.NoError(t, again.CloseWrite())
			// One ACE restart in 254 primes with the last number, and goes unseen.
			if got, err := io.ReadAll(r); name == "ken" || string(got) != "halfanother file" {
				assert.Equal(t, "half", string(got))
				assert.ErrorIs(t, err, arq.ErrReset)
			}
		})
	}
	bubble(t, "reader restarts", func(t *testing.T) {
		w, _, _, pr, _ := halfWritten(t, windowed)
		b := closing(t, windowed.open(pr.Restart(), windowed.cfg))
		write(t, w, "tail")
		assert.ErrorIs(t, w.CloseWrite(), arq.ErrReset)
		assert.Empty(t, inbox(b))
	})
}

func TestStreamCloseEndsABlockedWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := variant{open: overKEN(kenC), cfg: arq.Config{BusyTimeout: -1}}.pair(t, sim.Config{})
		w, wrote := a.Stream(bg), make(chan error)
		go func() {
			_, err := w.Write(make([]byte, 1<<20))
			wrote <- err
		}()
		time.Sleep(time.Minute)
		start := time.Now()
		assert.ErrorIs(t, w.Close(), stream.ErrClosed)
		assert.ErrorIs(t, <-wrote, stream.ErrClosed)
		assert.Less(t, time.Since(start), time.Second)
		_, err := io.ReadAll(b.Stream(bg))
		assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	})
}
