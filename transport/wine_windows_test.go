package transport

import (
	"context"
	"errors"
	"flag"
	"io"
	"io/fs"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.bug.st/serial"
	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// These tests make real system calls, on the ports that .ci/wine sets up.
var underWine = flag.Bool("wine", false, "run the tests that need the ports of .ci/wine")

const (
	nearPort, farPort = "COM1", "COM2" // the ends of a cable
	deafPort          = "COM3"         // nothing reads what is written to it
	loosePort         = "COM4"         // it is unplugged when a byte is written to it
)

func needWine(t *testing.T) {
	if !*underWine {
		t.Skip("run .ci/wine")
	}
}

// farEnd opens the cable's other end without our code.
func farEnd(t *testing.T) io.ReadWriter {
	needWine(t)
	far, err := serial.Open(farPort, &serial.Mode{BaudRate: 115200})
	require.NoError(t, err)
	t.Cleanup(func() { _ = far.Close() })
	return far
}

func stateOf(t *testing.T, p *Port) windows.DCB {
	state, err := p.medium.(*session).current.(*serialConn).device.(*comPort).driver.state()
	require.NoError(t, err)
	return state
}

func TestCOMPortCarriesEveryByteWhole(t *testing.T) {
	far := farEnd(t)
	data := random(5000)
	for _, query := range []string{"", "parity=even", "flow=rtscts", "rs485=rts", "rs485=rts-low", "dtr=off&rts=off", "reset=dtr&pulse=5ms", "hupcl=on"} {
		p := mustOpen(t, "serial://"+nearPort+"?"+query, Config{})
		go send(t, far, data)
		expect(t, p, data)
		closed := make(chan error)
		go func() {
			send(t, p, data[:500])
			closed <- p.Close()
		}()
		expect(t, far, data[:500])
		require.NoError(t, <-closed, query)
	}
}

func TestCOMPortSettingsReachTheDriver(t *testing.T) {
	needWine(t)
	p := mustOpen(t, nearPort+"?baud=9600&stopbits=2&flow=rtscts", Config{})
	state := stateOf(t, p)
	assert.EqualValues(t, 9600, state.BaudRate)
	assert.EqualValues(t, windows.TWOSTOPBITS, state.StopBits)
	assert.NotZero(t, state.Flags&dcbCTSFlow)

	require.NoError(t, p.SetBaud(57600))
	assert.NoError(t, p.SetDTR(false))
	assert.NoError(t, p.Break(ms))
	state = stateOf(t, p)
	assert.EqualValues(t, 57600, state.BaudRate)
	assert.NotZero(t, state.Flags&dcbCTSFlow)
}

func TestCOMPortStopsAtXOFF(t *testing.T) {
	far := farEnd(t)
	p := mustOpen(t, nearPort+"?flow=xonxoff", Config{})
	send(t, far, "\x13stop")
	expect(t, p, "stop")
	writing, arrival := async(p.Write, 1), async(far.Read, 1)
	assert.Never(t, func() bool { return len(arrival) > 0 }, 200*ms, 20*ms)
	send(t, far, "\x11")
	assert.NoError(t, errors.Join(<-writing, <-arrival))
}

func TestCOMPortOpenErrors(t *testing.T) {
	needWine(t)
	_, err := Open(t.Context(), "COM99")
	assert.ErrorIs(t, err, fs.ErrNotExist)
	// Wine 8 has only the traditional rates, and reports success for any other.
	if p, err := OpenWith(t.Context(), nearPort+"?baud=12345", reconnecting); err != nil {
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	} else { // a later Wine may have it
		assert.EqualValues(t, 12345, stateOf(t, p).BaudRate)
		require.NoError(t, p.Close())
	}
	for _, query := range []string{"hupcl=off", "rs485=kernel"} {
		_, err = OpenWith(t.Context(), nearPort+"?"+query, reconnecting)
		assert.ErrorIs(t, err, errors.ErrUnsupported, query)
	}
}

func TestCOMPortSettles(t *testing.T) {
	far := farEnd(t)
	send(t, far, "boot chatter")
	p := mustOpen(t, nearPort+"?settle=1s", Config{})
	send(t, far, "ready")
	expect(t, p, "ready")
	require.NoError(t, p.Close())

	ctx, cancel := context.WithTimeout(t.Context(), 50*ms)
	defer cancel()
	_, err := Open(ctx, nearPort+"?settle=1h")
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestCOMPortClosesThoughStuck(t *testing.T) {
	needWine(t)
	p := mustOpen(t, deafPort, Config{})
	reading, writing := async(p.Read, 1), async(p.Write, 16<<20)
	assert.Never(t, func() bool { return len(reading)+len(writing) > 0 }, 500*ms, 50*ms)
	if err := p.Close(); err != nil {
		assert.ErrorIs(t, err, ErrUndelivered)
	}
	assert.ErrorIs(t, <-reading, ErrClosed)
	assert.ErrorIs(t, <-writing, ErrClosed)

	p = mustOpen(t, deafPort, Config{})
	breaking := make(chan error, 1)
	go func() { breaking <- p.Break(time.Hour) }()
	assert.Never(t, func() bool { return len(breaking) > 0 }, 100*ms, 20*ms)
	require.NoError(t, p.Close())
	assert.ErrorIs(t, <-breaking, ErrClosed)
}

func TestCOMPortIsUnplugged(t *testing.T) {
	needWine(t)
	p := mustOpen(t, loosePort, Config{})
	reading := async(p.Read, 1)
	send(t, p, "x")
	assert.ErrorIs(t, <-reading, ErrDisconnected)
}

// installPort enters a device in Wine's registry, as its driver would.
func installPort(t *testing.T, name, id, parent string) {
	devices, err := windows.SetupDiCreateDeviceInfoListEx(&portsClass, 0, "")
	require.NoError(t, err)
	defer devices.Close()
	device, err := devices.CreateDeviceInfo(id, &portsClass, name, 0, 0)
	require.NoError(t, err)
	setupAPI := windows.NewLazySystemDLL("setupapi.dll")
	set, data := uintptr(devices), uintptr(unsafe.Pointer(device))
	ok, _, err := setupAPI.NewProc("SetupDiRegisterDeviceInfo").Call(set, data, 0, 0, 0, 0)
	require.NotZero(t, ok, err)
	key, _, _ := setupAPI.NewProc("SetupDiCreateDevRegKeyW").Call(set, data, uintptr(windows.DICS_FLAG_GLOBAL), 0, uintptr(windows.DIREG_DEV), 0, 0)
	defer registry.Key(key).Close()
	require.NoError(t, registry.Key(key).SetStringValue("PortName", name))
	text, _ := windows.UTF16FromString(parent)
	ok, _, err = setupAPI.NewProc("SetupDiSetDevicePropertyW").Call(set, data, uintptr(unsafe.Pointer(&parentProperty)),
		uintptr(windows.DEVPROP_TYPE_STRING), uintptr(unsafe.Pointer(&text[0])), uintptr(2*len(text)), 0)
	require.NotZero(t, ok, err)
}

func TestCOMPortIsFoundByAMACAddress(t *testing.T) {
	far := farEnd(t)
	installPort(t, nearPort, `USB\VID_303A&PID_1001&MI_00\6&1A2B3C4D&0&0000`, `USB\VID_303A&PID_1001\F4:12:FA:85:3B:10`)
	installPort(t, deafPort, `USB\VID_303A&PID_0002\7C:DF:A1:00:11:22`, `USB\ROOT_HUB30\4&1&0&0`)
	ports, err := ListPorts()
	require.NoError(t, err)
	assert.Contains(t, ports, PortInfo{Name: deafPort, VID: "303a", PID: "0002", SerialNumber: "7C:DF:A1:00:11:22"})

	p := mustOpen(t, "serial://?usb=F4:12:FA:85:3B:10", Config{})
	send(t, p, "found")
	expect(t, far, "found")
}
