package main

import (
	"encoding/hex"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
)

// saying returns the endpoint of a peer that writes these bytes and leaves.
func saying(t *testing.T, wire string) string {
	p, err := hex.DecodeString(strings.ReplaceAll(wire, " ", ""))
	require.NoError(t, err)
	return serve(t, func(c net.Conn) {
		_, err := c.Write(p)
		assert.NoError(t, err)
		assert.NoError(t, c.(*net.TCPConn).CloseWrite())
		_, _ = io.Copy(io.Discard, c)
	})
}

func TestListenOwnsUpToIncompleteMessages(t *testing.T) {
	for name, wire := range map[string]string{
		"parts of two messages":     "89a1211112413164b4 89a421112242325bdd",
		"an acknowledged half only": "8ba221151268616c66d2f9",
	} {
		r := framewire(t, "", "listen -p ken-c --check crc16", saying(t, wire))
		assert.Empty(t, r.out, name)
		assert.Contains(t, r.err, "incomplete", name)
		assert.Equal(t, cli.StatusFailed, r.status, name)
	}
}

func TestListenExplainsPlainACEFrames(t *testing.T) {
	assert.Contains(t, framewire(t, "", "listen -p ace", saying(t, "0268656c6c6f6210")).err, "send --reliable")
}

func TestListenFailsWhenItsOutputCloses(t *testing.T) {
	r, w := io.Pipe()
	require.NoError(t, r.Close())
	notes := newText()
	status := run(t.Context(), []string{"listen", "-p", "ken-c", saying(t, "8601ab15117a")},
		cli.Streams{In: strings.NewReader(""), Out: w, Err: notes, Getenv: noEnvironment})
	assert.Equal(t, cli.StatusFailed, status)
	assert.Contains(t, notes.String(), "may be lost")
}

func TestSubFramesOfKENCAreNumbered(t *testing.T) {
	wire := succeed(t, strings.Repeat(strings.Repeat("a", 130)+"\n", 2), "send -p ken-c --lines -")
	assert.Equal(t, []string{"1", "2", "3", "4"}, column(t, succeed(t, wire, "decode -p ken-c --format raw --json"), "seq"))
}

func TestListenToACapturePrintsAMessageThatIsOnlyAFlag(t *testing.T) {
	const unnumbered = " -p KEN-A:00-80-00-00"
	wire := succeed(t, "", "encode --raw --flag 3"+unnumbered)
	assert.JSONEq(t, `{"payload":"","flag":3}`, succeed(t, wire, "listen --json -"+unnumbered))
}

func TestListenGivesPacketsNoDestination(t *testing.T) {
	listener := start(t, nil, "listen -p slip --json tcp-listen://127.0.0.1:0")
	succeed(t, "", "send -p slip --reliable", "tcp://"+listener.address(t), "hi")
	assert.JSONEq(t, `{"payload":"6869","from":0}`, listener.wait(t).out)
}
