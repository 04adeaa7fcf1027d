//go:build seriallibrary

package transport

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// With this tag, every test that opens a pty as a serial port runs the code for macOS.
func init() {
	throughLibrary, openDevice = true, openLibraryPort
	takeForUART = func(p *Port) { deviceOf(p).(*libraryTTY).pty = false }
}

func TestTheLibrarysDescriptorIsFound(t *testing.T) {
	far, path := newDevice(t)
	d := deviceOf(mustOpen(t, path, Config{})).(*libraryTTY)
	require.NoError(t, withHandle(d.port, func(fd int) error {
		flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
		assert.Equal(t, unix.FD_CLOEXEC, flags)
		return err
	}))
	assert.Equal(t, lockFree, lockOf(far), "a pty is not locked")
}

// laterVersion is the library with other private fields.
type laterVersion struct {
	serial.Port
	modesSet *int
}

func (v laterVersion) SetMode(m *serial.Mode) error {
	*v.modesSet++
	return v.Port.SetMode(m)
}

func TestOnlyWhatTheLibraryLacksNeedsItsHandle(t *testing.T) {
	var modesSet int
	openDevice = func(path string, s serialSettings) (device, error) {
		d, err := openLibraryPort(path, s)
		require.NoError(t, err)
		port := d.(*libraryTTY)
		port.port = laterVersion{port.port, &modesSet}
		return d, port.claim()
	}
	defer func() { openDevice = openLibraryPort }()

	far, path := newDevice(t)
	p := mustOpen(t, path+"?baud=57600&stopbits=2&settle=1ms", Config{})
	assert.Zero(t, modesSet, "the library's Open has done it all")
	assert.EqualValues(t, unix.B57600, termiosOf(t, far).Cflag&unix.CBAUD)
	assert.NoError(t, p.SetBaud(19200))
	assert.NoError(t, p.Break(ms))
	assert.ErrorIs(t, p.Break(time.Hour), errNoHandle)
	send(t, far, "in")
	expect(t, p, "in")
	send(t, p, "out")
	expect(t, far, "out")
	require.NoError(t, p.Close())

	for _, query := range []string{"flow=rtscts", "hupcl=off"} {
		_, err := OpenWith(t.Context(), path+"?"+query, reconnecting)
		assert.ErrorIs(t, err, errors.ErrUnsupported, query)
		assert.ErrorContains(t, err, "this version of go.bug.st/serial", query)
	}
}

func TestTheCodeForTheBSDs(t *testing.T) {
	onBSD = true
	defer func() { onBSD = false }()
	t.Run("input is flushed", TestSettleDiscardsBootChatter)
	t.Run("output is flushed", TestCloseUnblocksAStuckSerialPort)
	t.Run("the rate is set", TestBaudRateChangesOnAnOpenPort)

	far, path := newDevice(t)
	mustOpen(t, path, Config{})
	assert.NotZero(t, termiosOf(t, far).Cflag&unix.HUPCL)
}

func TestCloseEndsALongBreak(t *testing.T) {
	_, path := newDevice(t)
	p := mustOpen(t, path, Config{})
	breaking := make(chan error, 1)
	go func() { breaking <- p.Break(time.Hour) }()
	assert.Never(t, func() bool { return len(breaking) > 0 }, 50*ms, 10*ms)
	require.NoError(t, p.Close())
	assert.ErrorIs(t, <-breaking, ErrClosed)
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
