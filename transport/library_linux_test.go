//go:build seriallibrary

package transport

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// With this tag, every test that opens a pty as a serial port runs the code for macOS.
func init() {
	throughLibrary, openDevice = true, openLibraryPort
	takeForUART = func(p *Port) { deviceOf(p).(*libraryTTY).pty = false }
}

func TestTheLibrarysDescriptorsAreFound(t *testing.T) {
	far, path := newDevice(t)
	d := deviceOf(mustOpen(t, path, Config{})).(*libraryTTY)
	assert.Positive(t, handleIn(d.port, "closeSignal", "rd"))
	assert.Equal(t, -1, handleIn(d.port, "renamed"))
	assert.Equal(t, -1, handleIn(d.port, "renamed", "rd"))
	assert.Equal(t, lockFree, lockOf(far), "a pty is not locked")
	flags, err := unix.FcntlInt(uintptr(d.fd), unix.F_GETFD, 0)
	require.NoError(t, err)
	assert.Equal(t, unix.FD_CLOEXEC, flags)
}

func TestAPortThatPyserialHoldsIsRefused(t *testing.T) {
	_, path := newDevice(t)
	other, err := openSlave(path)
	require.NoError(t, err)
	defer other.Close()
	require.NoError(t, control(other, func(fd int) error { return unix.Flock(fd, unix.LOCK_EX) }))
	p := mustOpen(t, path, Config{})
	takeForUART(p)
	assert.ErrorIs(t, deviceOf(p).(*libraryTTY).claim(), errBusy)
}

func TestAPortWithANonStandardRateIsResetAndOpened(t *testing.T) {
	far, path := newDevice(t)
	require.NoError(t, mustOpen(t, path+"?baud=250000", Config{}).Close())
	port, err := openAfterReset(path)
	require.NoError(t, err)
	defer port.Close()
	assert.EqualValues(t, unix.B9600, termiosOf(t, far).Cflag&unix.CBAUD)
}
