package transport

import (
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPipeIsBoundedAndDeliversBeforeEOF(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := Pipe()
		defer b.Close()
		data := random(pipeSize)
		send(t, a, data)
		blocked := async(a.Write, 1)
		synctest.Wait()
		assert.Empty(t, blocked)
		require.NoError(t, a.Close())
		assert.ErrorIs(t, <-blocked, ErrClosed)

		got, err := io.ReadAll(b)
		require.NoError(t, err)
		assert.Equal(t, data, string(got))
		assert.Equal(t, Stats{BytesIn: pipeSize}, b.Stats())
		_, err = b.Write([]byte{1})
		assert.ErrorIs(t, err, ErrDisconnected)
		assert.False(t, temporary(err))
		_, err = a.Read(got)
		assert.ErrorIs(t, err, os.ErrClosed)
		assert.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestConcurrentWritesDoNotInterleave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := Pipe()
		defer a.Close()
		defer b.Close()
		const size = 3 * pipeSize
		for _, c := range []string{"a", "b", "c"} {
			go send(t, a, strings.Repeat(c, size))
		}
		for range 3 {
			got := make([]byte, size)
			_, err := io.ReadFull(b, got)
			require.NoError(t, err)
			assert.Equal(t, size, strings.Count(string(got), string(got[0])))
		}
	})
}

func TestReadAndWriteDoNotAllocate(t *testing.T) {
	a, b := Pipe()
	defer a.Close()
	defer b.Close()
	buf := make([]byte, 60)
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		_, _ = a.Write(buf)
		_, _ = b.Read(buf)
	}))
}

func TestStandardStreams(t *testing.T) {
	stdin, feed, err := os.Pipe()
	require.NoError(t, err)
	output, stdout, err := os.Pipe()
	require.NoError(t, err)
	for _, f := range []*os.File{stdin, feed, output, stdout} {
		defer f.Close()
	}
	open := func() *Port {
		realIn, realOut := os.Stdin, os.Stdout
		os.Stdin, os.Stdout = stdin, stdout
		defer func() { os.Stdin, os.Stdout = realIn, realOut }()
		return mustOpen(t, "-", reconnecting)
	}
	p := open()
	send(t, feed, "in")
	expect(t, p, "in")
	reading := async(p.Read, 1)
	send(t, p, "out")
	expect(t, output, "out")
	require.NoError(t, p.Close())
	assert.ErrorIs(t, <-reading, ErrClosed)

	require.NoError(t, feed.Close())
	p = open()
	assert.Equal(t, io.EOF, <-async(p.Read, 1), "input ends even with Reconnect")
	send(t, p, "still open")
	expect(t, output, "still open")
	writing := async(p.Write, 1<<20)
	expect(t, output, "\x00")
	require.NoError(t, p.Close())
	assert.ErrorIs(t, <-writing, ErrClosed)
}

func TestTheZeroPortIsClosed(t *testing.T) {
	var p Port
	p.Watch(func(bool, error) { t.Error("nothing has happened") })
	assert.ErrorIs(t, <-async(p.Read, 1), ErrClosed)
	assert.ErrorIs(t, <-async(p.Write, 1), ErrClosed)
	assert.NoError(t, p.Close())
}
