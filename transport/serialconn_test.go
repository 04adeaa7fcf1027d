package transport

import (
	"context"
	"errors"
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fakePort opens a port on the devices that next returns. A nil one is unplugged.
func fakePort(t *testing.T, query string, cfg Config, next func() *fakeDevice) (*Port, error) {
	ep, err := parseEndpoint("COM1?" + query)
	require.NoError(t, err)
	cfg, err = cfg.resolve()
	require.NoError(t, err)
	report := new(reporter)
	src := serialSource(func(context.Context, serialSettings) (device, error) {
		if d := next(); d != nil {
			return d, nil
		}
		return nil, fs.ErrNotExist
	}, ep.serial, report)
	p, err := startPort(t.Context(), "COM1", ep, newSession(src, cfg, report))
	if err == nil {
		t.Cleanup(func() { _ = p.Close() })
	}
	return p, err
}

func portOn(t *testing.T, d *fakeDevice, query string, cfg Config) *Port {
	p, err := fakePort(t, query, cfg, func() *fakeDevice { return d })
	require.NoError(t, err)
	return p
}

// timeClose returns how long Close took, and its error.
func timeClose(p *Port) (time.Duration, error) {
	start := time.Now()
	err := p.Close()
	return time.Since(start), err
}

func TestCloseWaitsOutTheWireTime(t *testing.T) {
	const rate = 120 // bytes a second at 1200 baud
	for name, c := range map[string]struct {
		writes []int
		pause  time.Duration // after each
		want   time.Duration
	}{
		"one frame":                  {[]int{127}, 0, wireTime(127, rate) + adapterDelay},
		"writes that queue":          {[]int{120, 120, 120}, 500 * ms, 1500*ms + adapterDelay},
		"writes that have gone":      {[]int{120, 120}, 2 * time.Second, 0},
		"a port that is only opened": {nil, 0, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newFakeDevice()
			p := portOn(t, d, "baud=1200", Config{})
			for _, size := range c.writes {
				send(t, p, random(size))
				time.Sleep(c.pause)
			}
			took, err := timeClose(p)
			assert.NoError(t, err, name)
			assert.Equal(t, c.want, took, name)
			assert.NotContains(t, d.at, "flush", name)
		})
	}
}

func TestAPortThatIgnoresItsBaudRateClosesInBoundedTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := portOn(t, newFakeDevice(), "baud=115200", Config{})
		send(t, p, random(10*maxBuffered))
		took, err := timeClose(p)
		assert.NoError(t, err)
		assert.Equal(t, wireTime(maxBuffered, 11520)+adapterDelay, took)
	})
}

func TestCloseSaysWhenItGivesUp(t *testing.T) {
	for want, c := range map[string]struct {
		query  string
		linger time.Duration
		fault  func(*fakeDevice)
	}{
		"need another 58ms at 1200 baud": {"baud=1200", time.Second, func(*fakeDevice) {}},
		"100 bytes have not left":        {"flow=rtscts", 0, func(d *fakeDevice) { d.unsent = func() int { return 100 } }},
		"have not left the adapter":      {"", 0, func(d *fakeDevice) { d.drainTakes = time.Minute }},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := newFakeDevice()
			c.fault(d)
			p := portOn(t, d, c.query, Config{Linger: c.linger})
			send(t, p, random(127))
			took, err := timeClose(p)
			assert.ErrorIs(t, err, ErrUndelivered)
			assert.ErrorContains(t, err, want)
			assert.Less(t, took, 6*time.Second)
			assert.Contains(t, d.at, "flush")
			time.Sleep(d.drainTakes)
		})
	}
	synctest.Test(t, func(t *testing.T) {
		stuck := func() error { time.Sleep(time.Minute); return nil }
		assert.ErrorIs(t, closeHandle(time.Second, stuck), ErrUndelivered)
		assert.NoError(t, closeHandle(0, stuck), "nothing was to be waited for")
		time.Sleep(time.Minute)
	})
}

func TestCloseOutlastsAPauseOfFlowControl(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, resume := newFakeDevice(), time.Now().Add(3*time.Second)
		d.unsent = func() int { return min(int(max(time.Until(resume), 0)), 100) }
		p := portOn(t, d, "flow=rtscts", Config{})
		send(t, p, random(100))
		took, err := timeClose(p)
		assert.NoError(t, err)
		assert.Equal(t, 3*time.Second, took)
	})
}

// earlyDrain is an adapter whose Drain returns at once.
type earlyDrain struct{ *Port }

func (earlyDrain) Drain() error      { return nil }
func (earlyDrain) ByteRate() float64 { return 120 }

func TestTheBusIsHeldForTheWireTimeThoughDrainReturnsEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newFakeDevice()
		send(t, portOn(t, d, "baud=1200&rs485=rts", Config{}), random(120))
		assert.Equal(t, time.Second, d.at["RTS false"].Sub(d.at["RTS true"]))

		inner, _ := Pipe()
		at := map[bool]time.Time{}
		direction := func(transmit bool) error { at[transmit] = time.Now(); return nil }
		send(t, wrap(t, earlyDrain{inner}, HalfDuplexConfig{Direction: direction}), random(120))
		assert.Equal(t, time.Second, at[false].Sub(at[true]))
	})
}

func TestSettingsAreReadBack(t *testing.T) {
	// A simple adapter: 8N1 only, no flow control, and a divisor of a 3 MHz clock.
	simple := func() *fakeDevice {
		d := newFakeDevice()
		d.keeps = func(m lineMode) lineMode {
			kept := defaultSerial.mode
			kept.baud = 3_000_000 / max(3_000_000/m.baud, 1)
			return kept
		}
		return d
	}
	for query, want := range map[string]string{
		"baud=115200":            "",
		"baud=2000000":           "baud=2000000 (it has baud=3000000)",
		"parity=even&databits=7": "databits=7 (it has databits=8) or parity=even (it has parity=none)",
		"stopbits=2":             "stopbits=2 (it has stopbits=1)",
		"flow=rtscts":            "flow=rtscts (it has flow=none)",
	} {
		_, err := fakePort(t, query, reconnecting, simple)
		if want == "" {
			assert.NoError(t, err)
			continue
		}
		assert.ErrorIs(t, err, errors.ErrUnsupported)
		assert.ErrorContains(t, err, want)
	}
}

func TestARefusalEndsAPortThatNeverWorked(t *testing.T) {
	refusing := func() *fakeDevice {
		d := newFakeDevice()
		d.keeps = func(lineMode) lineMode { return defaultSerial.mode }
		return d
	}
	inTurn := func(devices ...*fakeDevice) func() *fakeDevice {
		return func() (d *fakeDevice) {
			if len(devices) > 0 {
				d, devices = devices[0], devices[1:]
			}
			return d
		}
	}
	synctest.Test(t, func(t *testing.T) {
		p, err := fakePort(t, "parity=odd", reconnecting, inTurn(nil, nil, refusing()))
		require.NoError(t, err)
		assert.ErrorIs(t, <-async(p.Read, 1), errors.ErrUnsupported)
		assert.ErrorIs(t, <-async(p.Write, 1), errors.ErrUnsupported)
	})
	synctest.Test(t, func(t *testing.T) { // but another adapter may take the name of one that did
		first, back := newFakeDevice(), newFakeDevice()
		p, err := fakePort(t, "parity=odd", reconnecting, inTurn(first, refusing(), refusing(), back))
		require.NoError(t, err)
		told := notices(p)
		first.interrupt()
		expectEnd(t, p)
		send(t, p, "ok")
		assert.Equal(t, []string{"ok"}, back.log)
		assert.ErrorContains(t, <-told, "parity=odd")
		assert.Empty(t, told)
	})
}

func TestControlsOfAnOpenPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		devices := make(chan *fakeDevice, 1)
		d := newFakeDevice()
		devices <- d
		p, err := fakePort(t, "baud=1200&turnaround=1ms", reconnecting, func() *fakeDevice {
			if len(devices) == 0 {
				return nil
			}
			return <-devices
		})
		require.NoError(t, err)
		require.NoError(t, p.SetDTR(false))
		require.NoError(t, p.SetRTS(true))
		assert.Equal(t, []string{"DTR false", "RTS true"}, d.log)

		start := time.Now()
		send(t, p, random(120))
		require.NoError(t, p.SetBaud(9600))
		assert.Equal(t, time.Second+adapterDelay, d.at["baud 9600"].Sub(start), "the last bytes leave at the old rate")
		assert.Equal(t, 960.0, p.ByteRate())

		start = time.Now()
		send(t, p, random(96))
		require.NoError(t, p.Break(250*ms))
		assert.Equal(t, 100*ms+adapterDelay, d.at["break true"].Sub(start))
		assert.Equal(t, 250*ms, d.at["break false"].Sub(d.at["break true"]))

		d.keeps = func(m lineMode) lineMode { m.baud = 9600; return m }
		assert.ErrorIs(t, p.SetBaud(250000), errors.ErrUnsupported)
		assert.Equal(t, 960.0, p.ByteRate())
		assert.ErrorIs(t, p.SetBaud(0), ErrConfig)
		assert.ErrorIs(t, p.Break(0), ErrConfig)

		d.interrupt()
		expectEnd(t, p)
		assert.ErrorIs(t, p.SetDTR(true), ErrDisconnected)
		assert.ErrorIs(t, p.SetBaud(300), ErrDisconnected)
		replugged := newFakeDevice()
		devices <- replugged
		require.NoError(t, p.AwaitConnection(t.Context()))
		assert.Contains(t, replugged.at, "baud 9600")
		assert.Equal(t, []string{"DTR false", "RTS true"}, replugged.log)
	})
}

func TestCloseEndsABreak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newFakeDevice()
		p := portOn(t, d, "rs485=rts", Config{})
		assert.ErrorIs(t, p.SetRTS(true), ErrConfig)
		result := make(chan error)
		go func() { result <- p.Break(time.Hour) }()
		synctest.Wait()
		took, err := timeClose(p)
		assert.NoError(t, err)
		assert.Zero(t, took)
		assert.ErrorIs(t, <-result, ErrClosed)
		assert.Equal(t, []string{"RTS false", "drain", "RTS true", "break true", "break false", "RTS false"}, d.log)
	})
}

func TestControlsNeedASerialPort(t *testing.T) {
	pipe, _ := Pipe()
	defer pipe.Close()
	for p, want := range map[*Port]error{pipe: errors.ErrUnsupported, new(Port): ErrClosed} {
		for _, err := range []error{p.SetDTR(true), p.SetRTS(true), p.SetBaud(9600), p.Break(ms)} {
			assert.ErrorIs(t, err, want)
		}
	}
}

func TestXONXOFFRefusesItsOwnBytes(t *testing.T) {
	d := newFakeDevice()
	p := portOn(t, d, "flow=xonxoff", Config{Linger: -1})
	n, err := p.Write([]byte("a\x13"))
	assert.Zero(t, n)
	assert.ErrorContains(t, err, "0x13")
	assert.True(t, temporary(err))
	send(t, p, "ok")
	assert.Equal(t, []string{"ok"}, d.log)
}
