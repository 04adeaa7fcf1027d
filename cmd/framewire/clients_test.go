package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/framers/kenc"
)

// listeningEndpoints gives a test each kind of socket that a client can half-close.
func listeningEndpoints(t *testing.T, test func(t *testing.T, network, endpoint string)) {
	t.Run("tcp", func(t *testing.T) {
		t.Parallel()
		test(t, "tcp", anyPort)
	})
	t.Run("unix", func(t *testing.T) {
		t.Parallel()
		dir, err := os.MkdirTemp("", "fw") // t.TempDir's path may be too long for a socket
		require.NoError(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(dir) })
		test(t, "unix", "unix-listen://"+filepath.Join(dir, "s"))
	})
}

func TestSendFailsIfItIsTurnedAway(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"", "--reconnect"} {
		t.Run("monitor"+flags, func(t *testing.T) {
			t.Parallel()
			listeningEndpoints(t, func(t *testing.T, network, endpoint string) {
				monitor := start(t, nil, "monitor -p ken-c "+flags, endpoint)
				defer monitor.interrupt()
				peer := network + "://" + monitor.address(t)
				ask(t, dial(t, peer, kenc.Framer{}), "stays")
				monitor.out.await(t, "stays", 1)
				for _, more := range []string{"", "--wait 10ms"} {
					r := framewire(t, "", "send -p ken-c "+more, peer, "unwanted")
					assert.NotZero(t, r.status, r.err)
				}
			})
		})
	}
}

func TestSendFailsIfAnotherServerTurnsItAway(t *testing.T) {
	t.Parallel()
	for name, refuse := range map[string]func(net.Conn){
		"as ser2net does": func(c net.Conn) { _, _ = io.WriteString(c, "Port already in use\r\n") },
		"in silence":      func(net.Conn) {},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := framewire(t, "", "send -p ken-c", serve(t, refuse), "unwanted")
			assert.Equal(t, cli.StatusFailed, r.status, r.err)
		})
	}
	t.Run("and it reconnects", func(t *testing.T) {
		t.Parallel()
		peer := serve(t, func(c net.Conn) { _, _ = c.Read(make([]byte, 1)) })
		r := framewire(t, "", "send -p ken-c --reconnect --wait 500ms", peer, "unwanted")
		assert.Equal(t, cli.StatusFailed, r.status, r.err)
		assert.Contains(t, r.err, "another client")
	})
}

// halfClosers write a request, close their own direction, and return all that comes back.
var halfClosers = map[string]func(t *testing.T, network, address, request string) string{
	"by hand": func(t *testing.T, network, address, request string) string {
		conn, err := net.Dial(network, address)
		require.NoError(t, err)
		defer conn.Close()
		_, err = io.WriteString(conn, request)
		require.NoError(t, err)
		require.NoError(t, conn.(interface{ CloseWrite() error }).CloseWrite())
		reply, err := io.ReadAll(conn)
		require.NoError(t, err)
		return string(reply)
	},
	"socat": func(t *testing.T, network, address, request string) string {
		if _, err := exec.LookPath("socat"); err != nil && os.Getenv("FRAMEWIRE_REQUIRE_TOOLS") != "1" {
			t.Skip("socat is not installed")
		}
		socat := exec.CommandContext(t.Context(), "socat", "-t", "30", "-", network+"-connect:"+address)
		socat.Stdin = strings.NewReader(request)
		reply, err := socat.Output()
		require.NoError(t, err)
		return string(reply)
	},
}

func TestClientThatHalfClosesIsAnswered(t *testing.T) {
	t.Parallel()
	for name, exchange := range halfClosers {
		t.Run(name+" to route", func(t *testing.T) {
			t.Parallel()
			listeningEndpoints(t, func(t *testing.T, network, endpoint string) {
				route := start(t, nil, "route --reconnect --reply-timeout 30s", "ken-c@"+endpoint, "ken-c@"+echoDevice(t))
				defer route.interrupt()
				address := route.address(t)
				for i := range 5 {
					assert.Equal(t, fmt.Sprint("\x86\x01\x51\x11\x11", i), exchange(t, network, address, fmt.Sprint("\x86\x01\x15\x11\x11", i)))
				}
			})
		})
		for _, flags := range []string{"", "--reconnect"} {
			t.Run(name+" to listen"+flags, func(t *testing.T) {
				t.Parallel()
				listeningEndpoints(t, func(t *testing.T, network, endpoint string) {
					listen := start(t, nil, "listen -p ken-c "+flags, endpoint)
					defer listen.interrupt()
					assert.Equal(t, "\x85\x03\x51\x1a\x11", exchange(t, network, listen.address(t), "\x86\x03\x15\x15\x11z"))
				})
			})
		}
	}
}
