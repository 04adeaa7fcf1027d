package transport

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.bug.st/serial"
	"golang.org/x/sys/windows"
)

// toggleSupport is what a driver does with RTS_CONTROL_TOGGLE.
type toggleSupport uint8

const (
	toggleWorks   toggleSupport = iota // as in Microsoft's documents
	toggleIgnored                      // it is stored, and that is all
	toggleRefused
)

// fakeDriver stands in for the library and the driver under it. It refuses
// FlushFileBuffers, and rates above 115200.
type fakeDriver struct {
	serial.Port
	dcb         windows.DCB
	toggle      toggleSupport
	refusedBits uint32
	log         []string
}

func (d *fakeDriver) state() (windows.DCB, error) { return d.dcb, nil }
func (d *fakeDriver) queued() int                 { return 0 }
func (d *fakeDriver) Drain() error                { return windows.ERROR_INVALID_FUNCTION }
func (d *fakeDriver) ResetOutputBuffer() error    { return nil }
func (d *fakeDriver) Break(time.Duration) error   { return nil }
func (d *fakeDriver) Close() error                { return nil }

func (d *fakeDriver) Write(p []byte) (int, error) {
	d.log = append(d.log, string(p))
	return len(p), nil
}

func (d *fakeDriver) setState(next windows.DCB) error {
	d.log = append(d.log, "SetCommState")
	if next.BaudRate > 115200 || next.Flags&d.refusedBits != 0 || d.toggle == toggleRefused && next.Flags&0x3000 == 0x3000 {
		return windows.ERROR_INVALID_PARAMETER
	}
	d.dcb = next
	return nil
}

func (d *fakeDriver) escape(function uint32) error {
	name := map[uint32]string{3: "SETRTS", 4: "CLRRTS", 5: "SETDTR", 6: "CLRDTR", 8: "SETBREAK", 9: "CLRBREAK"}[function]
	if function <= 4 && d.toggle == toggleWorks && d.dcb.Flags&0x3000 == 0x3000 {
		return windows.ERROR_INVALID_PARAMETER
	}
	d.log = append(d.log, name)
	return nil
}

func (d *fakeDriver) open(t *testing.T, query string) *Port {
	ep, err := parseEndpoint("COM1?" + query)
	require.NoError(t, err)
	d.dcb.BaudRate = uint32(ep.serial.mode.baud)
	cfg, _ := Config{}.resolve()
	src := serialSource(func(_ context.Context, s serialSettings) (device, error) {
		return newCOMPort(d, d, s), nil
	}, ep.serial, new(reporter))
	p, err := startPort(t.Context(), "COM1", ep, newSession(src, cfg, new(reporter)))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

// The numbers are those of <winbase.h>.
func TestWindowsSetsOnlyWhatTheLibraryLacks(t *testing.T) {
	for query, want := range map[string]uint32{
		"baud=9600&stopbits=2": 0,
		"parity=even":          0x0402,
		"flow=rtscts":          0x2004,
		"flow=xonxoff":         0x0300,
		"rs485=rts":            0x3000,
	} {
		d := new(fakeDriver)
		d.open(t, query)
		assert.Equal(t, want, d.dcb.Flags, query)
		assert.Equal(t, want == 0, len(d.log) == 0, query)
	}
	d := &fakeDriver{refusedBits: 0x0400}
	d.open(t, "parity=odd")
	assert.EqualValues(t, 0x0002, d.dcb.Flags, "fParity without fErrorChar")
}

// A fakeDriver has no field for a handle, as a later version of the library may not.
func TestWindowsNeedsTheHandleOnlyForWhatTheLibraryLacks(t *testing.T) {
	for query, want := range map[string]error{"": nil, "baud=9600&stopbits=2": nil, "flow=rtscts": errNoHandle, "parity=even": errNoHandle} {
		ep, err := parseEndpoint("COM1?" + query)
		require.NoError(t, err)
		library := new(fakeDriver)
		c := newCOMPort(library, comHandle{library}, ep.serial)
		assert.ErrorIs(t, prepare(t.Context(), c, ep.serial, new(reporter)), want, query)
		assert.NoError(t, c.sendBreak(t.Context(), ms))
		assert.ErrorIs(t, c.sendBreak(t.Context(), time.Hour), errNoHandle)
	}
}

func TestWindowsRS485SetsNoStateForAFrame(t *testing.T) {
	byHand := []string{"SETRTS", "SETDTR", "frame", "CLRRTS", "SETDTR"}
	for _, c := range []struct {
		query  string
		toggle toggleSupport
		want   []string
	}{
		{"rs485=rts", toggleWorks, []string{"frame"}},
		{"rs485=rts", toggleIgnored, byHand},
		{"rs485=rts", toggleRefused, byHand},
		{"rs485=rts-low", toggleWorks, []string{"CLRRTS", "SETDTR", "frame", "SETRTS", "SETDTR"}},
	} {
		t.Run(fmt.Sprint(c.query, c.toggle), func(t *testing.T) {
			d := &fakeDriver{toggle: c.toggle}
			p := d.open(t, c.query)
			d.log = nil
			send(t, p, "frame")
			assert.Equal(t, c.want, d.log)
			assert.Equal(t, len(c.want) == 1, d.dcb.Flags&0x3000 == 0x3000)
		})
	}
}

func TestWindowsDriverThatRefusesFlushFileBuffers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := new(fakeDriver).open(t, "baud=1200&rs485=rts-low")
		start := time.Now()
		send(t, p, random(120))
		assert.Equal(t, time.Second, time.Since(start), "the wire time stands in")
		assert.NoError(t, p.Break(ms))
		assert.NoError(t, p.SetBaud(9600))
	})
}

func TestWindowsPortOutlivesARefusedRate(t *testing.T) {
	d := new(fakeDriver)
	p := d.open(t, "baud=9600")
	assert.ErrorIs(t, p.SetBaud(250000), errors.ErrUnsupported)
	assert.EqualValues(t, 9600, d.dcb.BaudRate)
	send(t, p, "still open")
}

func TestWindowsRefusalsAreNotRetried(t *testing.T) {
	assert.False(t, worthRetrying(unsupported(windows.ERROR_INVALID_PARAMETER)))
	assert.False(t, worthRetrying(errorNamed(windows.ERROR_NOT_SUPPORTED.Error())))
	assert.True(t, worthRetrying(unsupported(windows.ERROR_DEVICE_NOT_CONNECTED)))
	assert.NoError(t, unsupported(nil))
}

func TestWindowsOutstandingBytes(t *testing.T) {
	assert.Equal(t, 0, outstanding(1000, 1000, 0, 0))
	assert.Equal(t, 700, outstanding(1000, 400, 0, 100))
	assert.Equal(t, 600, outstanding(1000, 1000, 600, 0), "retransmissions are no progress")
}

func TestWindowsUSBSerialNumbers(t *testing.T) {
	for id, want := range map[string]string{
		`USB\VID_303A&PID_1001\F4:12:FA:85:3B:10`:         "F4:12:FA:85:3B:10",
		`USB\VID_2341&PID_0043\85736323838351F0E1A1`:      "85736323838351F0E1A1",
		`USB\VID_1A86&PID_7523\5&2A9F1C3&0&2`:             "",
		`FTDIBUS\VID_0403+PID_6001+A50285BIA\0000`:        "A50285BIA",
		`FTDIBUS\VID_0403+PID_6001+RIG-2.1A\0000`:         "RIG-2.1A",
		`FTDIBUS\VID_0403+PID_6010+5&1F2B3C4D&0&3&1\0000`: "",
		`USB\VID_303A&PID_1001&MI_00\6&1A2B3C4D&0&0000`:   "",
		`ACPI\PNP0501\0`: "",
	} {
		assert.Equal(t, want, usbIdentity(id).SerialNumber, id)
	}
}
