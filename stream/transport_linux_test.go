package stream_test

import (
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.bug.st/serial"
	"golang.org/x/sys/unix"

	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// The far side of a pty opens as a serial port.
func init() { listeners["pty"] = "serial://" }

func TestLinksWorkOnDescriptorsAbove1024(t *testing.T) {
	file, err := os.Open(t.TempDir())
	require.NoError(t, err)
	defer file.Close()
	for fd := 0; fd <= 1024; {
		next, err := unix.Dup(int(file.Fd()))
		if err != nil {
			t.Skip("too few descriptors allowed: ", err)
		}
		fd = next
		t.Cleanup(func() { _ = unix.Close(next) })
	}
	pty := openPort(t, "pty", transport.Config{})
	exchange(t, linkOn(t, pty), linkOn(t, openPort(t, pty.Addr(), transport.Config{})))
}

// adapter is a pty under a lasting name, which goes first when it is unplugged.
type adapter struct {
	*transport.Port
	name string
}

func (a adapter) Close() error {
	_ = os.Remove(a.name)
	return a.Port.Close()
}

func TestHalfAFrameDoesNotCrossAReplugging(t *testing.T) {
	name := filepath.Join(t.TempDir(), "ttyUSB0")
	crossCut(t, linkOn(t, openPort(t, name, reconnecting)), func() io.ReadWriteCloser {
		pty := openPort(t, "pty", transport.Config{})
		require.NoError(t, os.Symlink(pty.Addr(), name))
		t.Cleanup(func() { _ = os.Remove(name) })
		return adapter{pty, name}
	})
}

func TestTheSerialLibrarysOwnPortOutlivesItsTimeouts(t *testing.T) {
	pty := openPort(t, "pty", transport.Config{})
	port, err := serial.Open(pty.Addr(), &serial.Mode{})
	require.NoError(t, err)
	require.NoError(t, port.SetReadTimeout(time.Microsecond))
	idle, empty := make(chan struct{}), 0
	link := linkOn(t, struct {
		io.Reader
		io.WriteCloser
	}{readFunc(func(p []byte) (int, error) {
		if empty++; empty == 150 {
			close(idle)
		}
		return port.Read(p)
	}), port})
	<-idle
	write(t, pty, wire("at last"))
	require.Equal(t, "at last", receive(link))
	require.NoError(t, link.Close())
	require.ErrorIs(t, link.Err(), stream.ErrClosed)
}
