package transport

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"go.bug.st/serial"
)

type modemLine string

const (
	lineDTR modemLine = "DTR"
	lineRTS modemLine = "RTS"
)

// level is what the user asked of a modem line.
type level uint8

const (
	levelUnset level = iota
	levelOn
	levelOff
)

type rs485Mode uint8

const (
	rs485Off rs485Mode = iota
	rs485RTS
	rs485RTSLow
	rs485Kernel
)

type serialSettings struct {
	mode          serial.Mode
	dtr, rts      level
	reset         modemLine
	pulse, settle time.Duration
	rs485         rs485Mode
	usb           string
}

var defaultSerial = serialSettings{
	mode:  serial.Mode{BaudRate: 115200, DataBits: 8},
	pulse: 100 * time.Millisecond,
}

func (s serialSettings) byteRate() float64 {
	bits := 2 + float64(s.mode.DataBits) // with a start and a stop bit
	if s.mode.Parity != serial.NoParity {
		bits++
	}
	switch s.mode.StopBits {
	case serial.OnePointFiveStopBits:
		bits += 0.5
	case serial.TwoStopBits:
		bits++
	}
	return float64(s.mode.BaudRate) / bits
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

// device is an open serial port.
type device interface {
	conn
	setLine(line modemLine, on bool) error
	// discardInput throws away all that arrives for d.
	discardInput(ctx context.Context, d time.Duration) error
	// drain waits until the last bit written has left.
	drain() error
	enableKernelRS485() error
}

func serialSource(path string, s serialSettings,
	list func() ([]PortInfo, error), open func(string, serialSettings) (device, error),
) source {
	return source{exclusive: true, connect: func(ctx context.Context) (conn, error) {
		path, err := path, error(nil)
		if s.usb != "" { // looked up each time: its name changes when it is replugged
			if path, err = findUSB(s.usb, list); err != nil {
				return nil, err
			}
		}
		d, err := open(path, s)
		if errors.Is(err, fs.ErrNotExist) {
			ports, _ := list() // only a hint
			return nil, fmt.Errorf("%w; %s", err, describePorts(ports))
		}
		if err != nil {
			return nil, err
		}
		if err := prepare(ctx, d, s); err != nil {
			discard(d)
			return nil, err
		}
		if s.rs485 == rs485RTS || s.rs485 == rs485RTSLow {
			return &rtsDriven{device: d, transmitOn: s.rs485 == rs485RTS}, nil
		}
		return d, nil
	}}
}

// prepare touches the modem lines only as asked, since a pty has none.
func prepare(ctx context.Context, d device, s serialSettings) error {
	if s.rs485 == rs485Kernel {
		if err := d.enableKernelRS485(); err != nil {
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

// rtsDriven turns an RS-485 driver on for just as long as each Write takes.
type rtsDriven struct {
	device
	transmitOn bool
}

func (d *rtsDriven) Write(p []byte) (int, error) {
	direction := func(transmit bool) error { return d.setLine(lineRTS, transmit == d.transmitOn) }
	return writeDirected(d.device, p, direction, d.drain)
}

// explainSerial gives the serial library's errors a standard identity.
func explainSerial(err error) error {
	if e, ok := errors.AsType[*serial.PortError](err); ok {
		switch e.Code() {
		case serial.PortNotFound:
			return fs.ErrNotExist
		case serial.PortBusy:
			return errBusy
		}
	}
	return err
}

var errBusy = errors.New("the port is in use; close the terminal, IDE or modem manager that has it open")
