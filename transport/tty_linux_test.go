package transport

import (
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func termiosOf(t *testing.T, f *os.File) (modes *unix.Termios) {
	require.NoError(t, control(f, func(fd int) (err error) {
		modes, err = unix.IoctlGetTermios(fd, unix.TCGETS)
		return err
	}))
	return modes
}

func lockOf(f *os.File) (state lockState) {
	_ = control(f, func(fd int) error {
		state = exclusiveLock(fd)
		return nil
	})
	return state
}

func TestAnotherProgramsLockIsRespected(t *testing.T) {
	skipThroughLibrary(t, "only Linux shows root the lock")
	_, path := newDevice(t)
	other, err := openSlave(path)
	require.NoError(t, err)
	defer other.Close()
	if lockOf(other) == lockUnknown {
		t.Skip("no TIOCGEXCL, as under an emulator")
	}
	lock := func() {
		require.NoError(t, control(other, func(fd int) error { return unix.IoctlSetInt(fd, unix.TIOCEXCL, 0) }))
	}

	early := mustOpen(t, path, Config{})
	lock()
	require.NoError(t, early.Close())
	assert.Equal(t, lockHeld, lockOf(other), "we undo only what we did")

	before := termiosOf(t, other)
	_, err = Open(t.Context(), path+"?baud=300")
	assert.ErrorIs(t, err, errBusy)
	assert.Equal(t, lockHeld, lockOf(other))
	assert.Equal(t, before, termiosOf(t, other))
}

func TestOurOwnLockIsTakenBack(t *testing.T) {
	_, path := newDevice(t)
	other, err := openSlave(path)
	require.NoError(t, err)
	defer other.Close()
	if lockOf(other) == lockUnknown {
		t.Skip("no TIOCGEXCL, as under an emulator")
	}
	file, err := openSlave(path)
	require.NoError(t, err)
	uart := &tty{file: file}
	require.NoError(t, control(file, uart.claim))
	assert.Equal(t, lockHeld, lockOf(other))
	require.NoError(t, uart.close(0))
	assert.Equal(t, lockFree, lockOf(other))
}

func TestAPtysLackOfParityIsANotice(t *testing.T) {
	skipThroughLibrary(t, "it reads no mode back")
	far, path := newDevice(t)
	p := mustOpen(t, path+"?parity=even&databits=7", Config{})
	told := notices(p)
	require.Len(t, told, 1)
	assert.ErrorContains(t, <-told, "databits=7 (it has databits=8) or parity=even (it has parity=none)")
	send(t, far, "\xff")
	expect(t, p, "\xff")
	assert.Empty(t, notices(mustOpen(t, path+"?baud=9600&stopbits=2", Config{})))
}

func TestEveryModeSurvivesTermios(t *testing.T) {
	var modes unix.Termios // each mode replaces the last
	for _, p := range comParities {
		for _, flow := range comFlows {
			for bits := 5; bits <= 8; bits++ {
				want := lineMode{dataBits: bits, parity: p, stopBits: comStopBits[bits%2], flow: flow}
				encodeMode(&modes, want, levelUnset)
				assert.Equal(t, want, decodeMode(&modes))
			}
		}
	}
}

func TestFlowAndHangUpReachTheDriver(t *testing.T) {
	far, path := newDevice(t)
	for _, c := range []struct {
		query string
		want  uint32
	}{
		{"flow=rtscts&hupcl=on", unix.CRTSCTS | unix.HUPCL},
		{"", unix.HUPCL},
		{"hupcl=off", 0},
		{"", 0},
	} {
		require.NoError(t, mustOpen(t, path+"?"+c.query, Config{}).Close())
		assert.Equal(t, c.want, termiosOf(t, far).Cflag&(unix.CRTSCTS|unix.HUPCL), "after closing with %q", c.query)
	}
}

func TestXOFFStopsOurOutput(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, path+"?flow=xonxoff", Config{})
	send(t, far, "\x13stop")
	expect(t, p, "stop")
	writing := async(p.Write, 1)
	assert.Never(t, func() bool { return len(writing) > 0 }, 100*ms, 10*ms)
	send(t, far, "\x11")
	require.NoError(t, <-writing)
	expect(t, far, "\x00")
}

func TestBaudRateChangesOnAnOpenPort(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, path, Config{})
	require.NoError(t, p.SetBaud(9600))
	assert.EqualValues(t, unix.B9600, termiosOf(t, far).Cflag&unix.CBAUD)
	assert.ErrorIs(t, p.SetDTR(true), errors.ErrUnsupported)

	if _, err := unix.IoctlGetTermios(int(far.Fd()), getTermiosWithBaud); err != nil {
		t.Skip("no TCGETS2 or break, as under an emulator")
	}
	assert.NoError(t, p.Break(ms))
	require.NoError(t, p.SetBaud(250000))
	modes, err := unix.IoctlGetTermios(int(far.Fd()), getTermiosWithBaud)
	require.NoError(t, err)
	assert.EqualValues(t, 250000, modes.Ospeed)
	assert.Equal(t, 25000.0, p.ByteRate())
	assert.Empty(t, notices(p))
}

func TestCloseOfARealDescriptorWaitsOutTheWireTime(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, path+"?baud=1200", Config{})
	takeForUART(p) // like a USB adapter, a pty says at once that all has left
	start := time.Now()
	send(t, p, random(72))
	require.NoError(t, p.Close())
	assert.GreaterOrEqual(t, time.Since(start), 600*ms)
	expect(t, far, random(72))
}

func TestKernelRS485(t *testing.T) {
	// uart is a driver that keeps only the flags that it supports.
	uart := func(flags *uint32, supported uint32) rs485Ioctl {
		return func(_ int, request uintptr, conf *serialRS485) error {
			if request == unix.TIOCSRS485 {
				*flags = conf.flags & supported
			}
			conf.flags = *flags
			return nil
		}
	}
	var flags uint32
	undo, err := uart(&flags, 0xFF).enable(0, true)
	require.NoError(t, err)
	assert.EqualValues(t, 0x13, flags, "SER_RS485_ENABLED, RTS_ON_SEND and RX_DURING_TX")
	require.NoError(t, undo(0))
	assert.EqualValues(t, 0x03, flags)

	flags = 0x14 // from the device tree
	undo, err = uart(&flags, 0xFF).enable(0, true)
	require.NoError(t, err)
	assert.EqualValues(t, 0x15, flags)
	assert.Nil(t, undo)

	flags = 0
	_, err = uart(&flags, 0x07).enable(0, false)
	assert.NoError(t, err)
	_, err = uart(&flags, 0x07).enable(0, true)
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "echo=on")
}

func TestPtyNamesOfOtherSystems(t *testing.T) {
	for _, c := range []struct {
		goos, path string
		want       bool
	}{
		{"freebsd", "/dev/ttyu0", false}, {"freebsd", "/dev/ttyU0", false}, {"freebsd", "/dev/cuau0", false}, {"freebsd", "/dev/pts/3", true},
		{"darwin", "/dev/ttys003", true}, {"darwin", "/dev/tty.usbserial-A50", false}, {"darwin", "/dev/cu.usbmodem1", false},
		{"openbsd", "/dev/ttyp0", true}, {"openbsd", "/dev/ttyU0", false}, {"openbsd", "/dev/tty00", false},
	} {
		assert.Equal(t, c.want, namesPty(c.goos, c.path), "%s on %s", c.path, c.goos)
	}
}

// openHeldPty makes a pty as on macOS.
func openHeldPty(t *testing.T) *Port {
	src, err := heldPtySource()
	require.NoError(t, err)
	cfg, _ := Config{}.resolve()
	p, err := startPort(t.Context(), "pty", endpoint{}, newSession(src, cfg, new(reporter)))
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func TestHeldPtyWaitsForAPeer(t *testing.T) {
	for _, size := range []int{10, 3000} {
		p, data := openHeldPty(t), random(size)
		sent := make(chan error, 1)
		go func() {
			send(t, p, data)
			sent <- p.Close()
		}()
		assert.Never(t, func() bool { return len(sent) > 0 }, stallLimit+100*ms, 50*ms)
		got, _ := io.ReadAll(openPeer(t, p)) // it ends with a hang-up
		assert.Equal(t, data, string(got))
		assert.NoError(t, <-sent)
	}
}

func TestHeldPtyClose(t *testing.T) {
	p := openHeldPty(t)
	writing := async(p.Write, 1)
	assert.Never(t, func() bool { return len(writing) > 0 }, 50*ms, 10*ms)
	require.NoError(t, p.Close())
	assert.ErrorIs(t, <-writing, ErrClosed)

	p = openHeldPty(t)
	send(t, openPeer(t, p), "x")
	expect(t, p, "x")
	send(t, p, "never read")
	assert.ErrorIs(t, p.Close(), ErrUndelivered)
}
