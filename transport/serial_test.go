package transport

import (
	"context"
	"fmt"
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fakeDevice records what is done to it. Its Write takes two bytes at most. Like a
// USB adapter on macOS, it says that all has left as soon as it is written.
type fakeDevice struct {
	conn
	log []string
	at  map[string]time.Time // of each entry's latest occurrence

	keeps      func(lineMode) lineMode // the mode that the driver ends up with
	unsent     func() int
	drainTakes time.Duration
}

func (d *fakeDevice) note(s string) error {
	d.log, d.at[s] = append(d.log, s), time.Now()
	return nil
}

func (d *fakeDevice) kind() deviceKind                   { return deviceUART }
func (d *fakeDevice) setLine(l modemLine, on bool) error { return d.note(fmt.Sprint(l, " ", on)) }
func (d *fakeDevice) queued() int                        { return d.unsent() }
func (d *fakeDevice) discardOutput()                     { d.at["flush"] = time.Now() }

func (d *fakeDevice) enableKernelRS485(echo bool) error { return d.note(fmt.Sprint("kernel ", echo)) }

func (d *fakeDevice) sendBreak(ctx context.Context, length time.Duration) error {
	return holdBreak(ctx, length, func(on bool) error { return d.note(fmt.Sprint("break ", on)) })
}

func (d *fakeDevice) setMode(m lineMode) (lineMode, error) {
	d.at[fmt.Sprint("baud ", m.baud)] = time.Now()
	return d.keeps(m), nil
}

func (d *fakeDevice) drain() error {
	if d.drainTakes > 0 {
		time.Sleep(d.drainTakes)
		return nil
	}
	return d.note("drain")
}

func (d *fakeDevice) discardInput(ctx context.Context, wait time.Duration) error {
	_ = d.note(fmt.Sprint("discard ", wait))
	return ctx.Err()
}

func (d *fakeDevice) Write(p []byte) (int, error) {
	return min(len(p), 2), d.note(string(p[:min(len(p), 2)]))
}

func newFakeDevice() *fakeDevice {
	return &fakeDevice{
		conn: &pipeConn{in: new(pipeBuffer), out: new(pipeBuffer)}, at: map[string]time.Time{},
		keeps: func(m lineMode) lineMode { return m }, unsent: func() int { return 0 },
	}
}

func connectFake(ctx context.Context, t *testing.T, query string) (*fakeDevice, conn, error) {
	ep, err := parseEndpoint("COM1?" + query)
	require.NoError(t, err)
	d := newFakeDevice()
	open := func(context.Context, serialSettings) (device, error) { return d, nil }
	c, err := serialSource(open, ep.serial, new(reporter)).connect(ctx)
	return d, c, err
}

func TestModemLineSequences(t *testing.T) {
	for query, want := range map[string][]string{
		"baud=9600":                   nil,
		"dtr=off&rts=on":              {"DTR false", "RTS true"},
		"reset=dtr&settle=2s":         {"DTR true", "DTR false", "discard 100ms", "DTR true", "discard 2s"},
		"reset=rts&dtr=off":           {"DTR false", "RTS false", "RTS true", "discard 100ms", "RTS false"},
		"reset=dtr&dtr=off&pulse=5ms": {"DTR false", "DTR true", "discard 5ms", "DTR false"},
		"rs485=kernel":                {"kernel false"},
		"rs485=kernel&echo=on":        {"kernel true"},
	} {
		d, _, err := connectFake(t.Context(), t, query)
		require.NoError(t, err)
		assert.Equal(t, want, d.log, query)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	d, _, err := connectFake(ctx, t, "reset=rts")
	assert.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, "RTS false", d.log[len(d.log)-1], "the board is not left in reset")
}

func TestRTSCoversTheWholeWrite(t *testing.T) {
	for query, want := range map[string][]string{
		"rs485=rts":     {"RTS false", "RTS true", "ab", "c", "drain", "RTS false"},
		"rs485=rts-low": {"RTS true", "RTS false", "ab", "c", "drain", "RTS true"},
	} {
		d, c, err := connectFake(t.Context(), t, query)
		require.NoError(t, err)
		send(t, c, "abc")
		assert.Equal(t, want, d.log)
	}
}

func TestReconnectFollowsTheUSBSerialNumber(t *testing.T) {
	if errNoUSBIdentity != nil {
		t.Skip(errNoUSBIdentity)
	}
	synctest.Test(t, func(t *testing.T) {
		other := PortInfo{Name: "COM9", SerialNumber: "B"}
		lists := [][]PortInfo{{other}, {other, {Name: "COM1", SerialNumber: "a5"}}, {other}, {{Name: "COM2", SerialNumber: "A5"}}}
		opened, devices := []string{}, make(chan *fakeDevice, 2)
		settings := defaultSerial
		settings.usb = "A5"
		src := serialSource(localPort("",
			func() (ports []PortInfo, _ error) { ports, lists = lists[0], lists[1:]; return ports, nil },
			func(path string, _ serialSettings) (device, error) {
				d := newFakeDevice()
				opened = append(opened, path)
				devices <- d
				return d, nil
			}), settings, new(reporter))
		_, err := src.connect(t.Context())
		assert.ErrorIs(t, err, fs.ErrNotExist)
		assert.ErrorContains(t, err, "ports present: COM9 (usb=B)")

		cfg, _ := reconnecting.resolve()
		s := newSession(src, cfg, new(reporter))
		s.start(nil, err)
		defer s.Close()
		(<-devices).interrupt()
		expectEnd(t, &Port{medium: s})
		<-devices
		assert.Equal(t, []string{"COM1", "COM2"}, opened)

		_, err = findUSB("B", func() ([]PortInfo, error) { return []PortInfo{other, {Name: "COM8", SerialNumber: "B"}}, nil })
		assert.ErrorContains(t, err, "COM9 (usb=B), COM8 (usb=B)")
	})
}

func TestFTDISerialNumbersOnWindows(t *testing.T) {
	ports := []PortInfo{
		{Name: "COM3", VID: "0403", SerialNumber: "A50285BIA"},
		{Name: "COM4", VID: "0403", SerialNumber: "FT2232A"},
		{Name: "COM5", VID: "0403", SerialNumber: "FT2232B"},
		{Name: "COM6", VID: "2341", SerialNumber: "1234A"},
	}
	for number, want := range map[string][]PortInfo{
		"A50285BI": ports[:1], "a50285bia": ports[:1], "FT2232": ports[1:3], "FT2232B": ports[2:3], "1234": nil, "A50285B": nil,
	} {
		assert.Equal(t, want, withSerialNumber(ports, number, "windows"), number)
	}
	assert.Empty(t, withSerialNumber(ports, "A50285BI", "linux"))
}
