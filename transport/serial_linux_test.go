package transport

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// newDevice returns the far end of a real pty, and the path that opens it as a serial port.
func newDevice(t *testing.T) (*os.File, string) {
	master, slave, err := pty.Open()
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = master.Close(), slave.Close() })
	return master, slave.Name()
}

func deviceOf(p *Port) device { return p.medium.(*session).current.(*serialConn).device }

// throughLibrary says that the tests run with the tag seriallibrary, on the code for macOS.
var throughLibrary bool

// takeForUART makes a port on a pty behave as one on an adapter.
var takeForUART = func(p *Port) { deviceOf(p).(*tty).pty = false }

func skipThroughLibrary(t *testing.T, why string) {
	if throughLibrary {
		t.Skip(why)
	}
}

func TestSerialCarriesEveryByteWhole(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, "serial://"+path+"?baud=9600&stopbits=2", Config{})
	assert.InDelta(t, 9600.0/11, p.ByteRate(), 1e-9)
	modes, err := unix.IoctlGetTermios(int(far.Fd()), unix.TCGETS)
	require.NoError(t, err)
	assert.EqualValues(t, unix.B9600|unix.CSTOPB, modes.Cflag&(unix.CBAUD|unix.CSTOPB))

	data := random(300_000) // far more than one system call takes
	go send(t, far, data)
	expect(t, p, data)
	go func() {
		send(t, p, data)
		assert.NoError(t, p.Close())
	}()
	expect(t, far, data)
}

func TestSerialWithADescriptorAbove1024(t *testing.T) {
	far, path := newDevice(t)
	for range 1100 {
		fd, err := unix.Dup(int(far.Fd()))
		if err != nil {
			t.Skip("too few descriptors allowed: ", err)
		}
		t.Cleanup(func() { _ = unix.Close(fd) })
	}
	if throughLibrary {
		_, err := Open(t.Context(), path)
		require.ErrorContains(t, err, "before the process has 1024 other files")
		return
	}
	p := mustOpen(t, path, Config{})
	require.NoError(t, control(deviceOf(p).(*tty).file, func(fd int) error {
		assert.Greater(t, fd, 1024)
		return nil
	}))
	send(t, far, "high")
	expect(t, p, "high")
}

func TestCloseUnblocksAStuckSerialPort(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, path, Config{})
	reading, writing := async(p.Read, 1), async(p.Write, 1<<20)
	expect(t, far, "\x00")
	if throughLibrary { // only throwing the bytes away ends its write
		require.ErrorIs(t, p.Close(), ErrUndelivered)
	} else {
		require.NoError(t, p.Close())
	}
	for _, err := range []error{<-reading, <-writing} {
		assert.ErrorIs(t, err, ErrClosed)
		assert.NotErrorIs(t, err, ErrDisconnected)
	}
}

func TestUnpluggedIsNeitherClosedNorEOF(t *testing.T) {
	far, path := newDevice(t)
	p := mustOpen(t, path, Config{})
	takeForUART(p) // the kernel hangs up an unplugged adapter as it does a pty
	reading := async(p.Read, 1)
	require.NoError(t, far.Close())
	for _, err := range []error{<-reading, <-async(p.Write, 1)} {
		assert.ErrorIs(t, err, ErrDisconnected)
		assert.NotErrorIs(t, err, ErrClosed)
		assert.NotErrorIs(t, err, io.EOF)
	}
}

func TestModemLinesOnlyWhenAsked(t *testing.T) {
	_, path := newDevice(t)
	for _, query := range []string{"dtr=on", "rts=off", "reset=dtr", "rs485=rts", "rs485=kernel", "stopbits=1.5"} {
		_, err := OpenWith(t.Context(), path+"?"+query, reconnecting)
		assert.ErrorIs(t, err, errors.ErrUnsupported, query)
	}
	mustOpen(t, path, Config{})
}

// An idle Read must stay in the poller: no timeouts, so no empty reads and no wake-ups.
func TestIdleSerialPortStaysInOneRead(t *testing.T) {
	far, path := newDevice(t)
	d, err := openDevice(path, defaultSerial)
	require.NoError(t, err)
	defer discard(d)
	require.NoError(t, applyMode(d, defaultSerial.mode, new(reporter)))
	reading := async(d.Read, 1)
	assert.Never(t, func() bool { return len(reading) > 0 }, 200*ms, 20*ms)
	send(t, far, "x")
	assert.NoError(t, <-reading)
	assert.NoError(t, d.drain())
}

func TestSettleDiscardsBootChatter(t *testing.T) {
	far, path := newDevice(t)
	require.NoError(t, makeRaw(int(far.Fd())))
	send(t, far, random(5000))
	p := mustOpen(t, path+"?settle=300ms", Config{})
	send(t, far, "ready")
	expect(t, p, "ready")

	ctx, cancel := context.WithTimeout(t.Context(), 20*ms)
	defer cancel()
	_, err := OpenWith(ctx, path+"?settle=1h", reconnecting)
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestSerialIsPluggedInLaterAndReplugged(t *testing.T) {
	link := filepath.Join(t.TempDir(), "adapter")
	p := mustOpen(t, link, reconnecting)
	events := watch(t, p)
	assert.ErrorIs(t, <-events, fs.ErrNotExist)
	for range 2 {
		far, path := newDevice(t)
		require.NoError(t, os.Symlink(path, link))
		require.NoError(t, <-events)
		require.NoError(t, os.Remove(link))
		send(t, far, "hello")
		expect(t, p, "hello")
		require.NoError(t, far.Close())
		expectEnd(t, p)
		assert.Error(t, <-events)
	}
}

func TestOpenErrorsSayWhatToTry(t *testing.T) {
	file := filepath.Join(t.TempDir(), "capture")
	_, err := Open(t.Context(), file)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	assert.Regexp(t, "ports present: |no serial ports", err.Error())

	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for _, path := range []string{file, os.DevNull} {
		_, err = OpenWith(t.Context(), path, reconnecting)
		assert.ErrorContains(t, err, "not a serial port")
	}

	// Root is never denied, so the explanation is asked for directly.
	gid := os.Getgid()
	if os.Getuid() == 0 && os.Chown(file, 0, 20) == nil {
		gid = 20
	}
	require.NoError(t, os.Chmod(file, 0o660))
	group := strconv.Itoa(gid)
	if g, err := user.LookupGroupId(group); err == nil {
		group = g.Name
	}
	err = explainOpen(file, unix.EACCES)
	assert.ErrorIs(t, err, fs.ErrPermission)
	assert.ErrorContains(t, err, "group "+group)
}

func TestSysfsPorts(t *testing.T) {
	root := t.TempDir()
	for path, text := range map[string]string{
		"usb/1-1/idVendor": "0403\n", "usb/1-1/idProduct": "6001\n", "usb/1-1/serial": "A50\n",
		"usb/1-1/manufacturer": "FTDI\n", "usb/1-1/product": "FT232R\n", "usb/1-1/if/ttyUSB0/uevent": "",
		"usb/1-2/idVendor": "2341\n", "usb/1-2/idProduct": "0043\n", "usb/1-2/if/uevent": "",
		"soc/bus/uart/uevent": "", "tty/ttyS0/type": "4\n", "tty/ttyS1/type": "0\n", "tty/tty1/dev": "",
		"tty/ttyUSB0/dev": "", "tty/ttyACM0/dev": "",
	} {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(root, path), []byte(text), 0o600))
	}
	for name, device := range map[string]string{
		"ttyUSB0": "usb/1-1/if/ttyUSB0", "ttyACM0": "usb/1-2/if", "ttyS0": "soc/bus/uart", "ttyS1": "soc/bus/uart",
	} {
		require.NoError(t, os.Symlink(filepath.Join(root, device), filepath.Join(root, "tty", name, "device")))
	}
	ports, err := sysfsPorts(filepath.Join(root, "tty"))
	require.NoError(t, err)
	assert.Equal(t, []PortInfo{
		{Name: "/dev/ttyACM0", VID: "2341", PID: "0043"},
		{Name: "/dev/ttyS0"},
		{Name: "/dev/ttyUSB0", VID: "0403", PID: "6001", SerialNumber: "A50", Manufacturer: "FTDI", Product: "FT232R"},
	}, ports)
}

// lateContext ends just after it has been asked for the second time.
type lateContext struct {
	context.Context
	cancel context.CancelFunc
	asked  atomic.Int32
}

func (c *lateContext) Err() error {
	err := c.Context.Err()
	if c.asked.Add(1) == 2 {
		c.cancel()
	}
	return err
}

func TestAContextThatEndsAsThePortSettlesLeavesNoDeadPort(t *testing.T) {
	far, path := newDevice(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p, err := Open(&lateContext{Context: ctx, cancel: cancel}, path+"?settle=1ms")
	if err != nil {
		require.ErrorIs(t, err, context.Canceled)
		return
	}
	defer p.Close()
	for range 100 {
		send(t, far, "alive")
		expect(t, p, "alive")
		runtime.Gosched()
	}
}
