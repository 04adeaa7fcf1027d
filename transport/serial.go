package transport

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"
)

type modemLine string

const (
	lineDTR modemLine = "DTR"
	lineRTS modemLine = "RTS"
)

// level is what the user asked of a modem line, or of another switch that is
// otherwise left alone.
type level uint8

const (
	levelUnset level = iota
	levelOn
	levelOff
)

func levelOf(on bool) level {
	if on {
		return levelOn
	}
	return levelOff
}

type rs485Mode uint8

const (
	rs485Off rs485Mode = iota
	rs485RTS
	rs485RTSLow
	rs485Kernel
)

type serialSettings struct {
	mode          lineMode
	dtr, rts      level
	hupcl         level // whether the last close turns DTR and RTS off
	reset         modemLine
	pulse, settle time.Duration
	rs485         rs485Mode
	echo          bool // the port must hear itself
	usb           string
	server        serverSettings // of rfc2217://
}

var defaultSerial = serialSettings{
	mode:   lineMode{baud: 115200, dataBits: 8, parity: parityNone, stopBits: stopOne, flow: flowNone},
	pulse:  100 * time.Millisecond,
	server: serverSettings{timeout: 3 * time.Second},
}

// resting is the level at which a line is left once the port is open. Without
// a word from the user, a reset line rests where boards run: an Arduino resets
// as DTR comes on, and an ESP32 is held in reset while RTS is on.
func (s serialSettings) resting(line modemLine) level {
	switch {
	case line == lineDTR && s.dtr == levelUnset && s.reset == line:
		return levelOn
	case line == lineDTR:
		return s.dtr
	case s.rs485 == rs485RTSLow:
		return levelOn
	case s.rs485 == rs485RTS, s.rts == levelUnset && s.reset == line:
		return levelOff
	}
	return s.rts
}

// driverOfRTS names the parameter that takes RTS out of the user's hands, if any does.
func (s serialSettings) driverOfRTS() string {
	switch {
	case s.rs485 != rs485Off:
		return "rs485"
	case s.mode.flow == flowRTSCTS:
		return "flow=rtscts"
	}
	return ""
}

// deviceKind says what lies between a Write and the wire.
type deviceKind uint8

const (
	deviceUART   deviceKind = iota // a driver's and an adapter's buffers
	devicePty                      // there is no wire
	deviceRemote                   // a network, and then a server's UART
)

// device is an open serial port, as its system or server offers it. What is the
// same everywhere is in serialConn.
type device interface {
	conn
	kind() deviceKind
	// setMode returns the mode that the device has afterwards, as far as it can tell.
	setMode(lineMode) (lineMode, error)
	setLine(line modemLine, on bool) error
	// sendBreak holds the line in the break condition for d, or until ctx ends.
	sendBreak(ctx context.Context, d time.Duration) error
	enableKernelRS485(echo bool) error
	// discardInput throws away all that arrives for d.
	discardInput(ctx context.Context, d time.Duration) error
	// queued is the system's count of unsent bytes. It may leave out the driver's.
	queued() int
	// drain is tcdrain. It cannot be interrupted, and may return early.
	drain() error
	discardOutput()
}

// holdBreak is sendBreak for a device that switches the condition on and off.
func holdBreak(ctx context.Context, d time.Duration, set func(on bool) error) error {
	if err := set(true); err != nil {
		return err
	}
	return errors.Join(sleep(ctx, d), set(false))
}

// flushFor is discardInput for a device that can throw away what has arrived. It does so
// again and again, because one flush misses what the driver has yet to pass on.
func flushFor(ctx context.Context, d time.Duration, flush func() error) error {
	for end := time.Now().Add(d); ; {
		err := errors.Join(sleep(ctx, min(time.Until(end), adapterDelay)), flush())
		if err != nil || !time.Now().Before(end) {
			return err
		}
	}
}

// rtsToggler is a device whose driver may be able to do the work of rs485=rts.
type rtsToggler interface {
	// toggleRTS asks it to turn RTS on while it sends, and reports whether it will.
	toggleRTS() bool
}

// unsupported marks a driver's refusal, which no reconnection will mend. Other errors,
// such as that of an adapter that is being unplugged, stay as they are.
func unsupported(err error) error {
	if slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) }) {
		return fmt.Errorf("%w on this device", errors.ErrUnsupported)
	}
	return err
}

// opener opens a device, and leaves its mode to the caller.
type opener func(context.Context, serialSettings) (device, error)

// localPort finds and opens a port of this machine.
func localPort(path string, list func() ([]PortInfo, error), open func(string, serialSettings) (device, error)) opener {
	return func(_ context.Context, s serialSettings) (d device, err error) {
		path := path
		if s.usb != "" { // looked up each time: its name changes when it is replugged
			path, err = findUSB(s.usb, list)
			if err != nil {
				return nil, err
			}
		}
		d, err = open(path, s)
		if errors.Is(err, fs.ErrNotExist) {
			ports, _ := list() // only a hint
			return nil, fmt.Errorf("%w; %s", err, describePorts(ports))
		}
		return d, err
	}
}

func serialSource(open opener, first serialSettings, report *reporter) source {
	settings := new(atomic.Pointer[serialSettings])
	settings.Store(&first)
	return source{serial: settings, connect: func(ctx context.Context) (conn, error) {
		s := *settings.Load()
		d, err := open(ctx, s)
		if err != nil {
			return nil, err
		}
		c := newSerialConn(d, s, report)
		if err := setUp(ctx, c, func() error { return prepare(ctx, d, s, report) }); err != nil {
			return nil, err
		}
		if t, ok := d.(rtsToggler); ok && s.rs485 == rs485RTS && t.toggleRTS() {
			c.rs485 = rs485Kernel
		}
		return c, nil
	}}
}

// prepare touches the modem lines only as asked, since a pty has none.
func prepare(ctx context.Context, d device, s serialSettings, report *reporter) error {
	if err := applyMode(d, s.mode, report); err != nil {
		return err
	}
	if s.rs485 == rs485Kernel {
		if err := d.enableKernelRS485(s.echo); err != nil {
			return fmt.Errorf("rs485=kernel (try rs485=rts): %w", err)
		}
	}
	for _, line := range []modemLine{lineDTR, lineRTS} {
		if l := s.resting(line); l != levelUnset {
			if err := d.setLine(line, l == levelOn); err != nil {
				return err
			}
		}
	}
	if s.reset != "" {
		rest := s.resting(s.reset) == levelOn
		if err := d.setLine(s.reset, !rest); err != nil {
			return err
		}
		// Even if cancelled, do not leave the board in reset.
		if err := errors.Join(d.discardInput(ctx, s.pulse), d.setLine(s.reset, rest)); err != nil {
			return err
		}
	}
	if s.settle > 0 {
		return d.discardInput(ctx, s.settle)
	}
	return nil
}

var errBusy = errors.New("the port is in use; close the terminal, IDE or modem manager that has it open")
