package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"
	"unsafe"

	"go.bug.st/serial"
	"golang.org/x/sys/windows"
)

// refusals are the errors with which a COM port's driver refuses a request.
var refusals = []error{windows.ERROR_INVALID_FUNCTION, windows.ERROR_NOT_SUPPORTED, windows.ERROR_INVALID_PARAMETER}

// comPort is a COM port.
type comPort struct {
	*libraryPort
	driver comDriver
	flow   flowControl
	rs485  rs485Mode

	// These are guarded by controlling.
	baud int
	dtr  bool
}

func openDevice(path string, s serialSettings) (device, error) {
	if s.hupcl == levelOff {
		return nil, fmt.Errorf("hupcl=off on Windows (dtr=off keeps an Arduino from being reset): %w", errors.ErrUnsupported)
	}
	open := func(m lineMode) (serial.Port, error) {
		mode := libraryMode(m)
		// Set with the mode, the levels hold from the first instant.
		mode.InitialStatusBits = &serial.ModemOutputBits{DTR: s.resting(lineDTR) != levelOff, RTS: s.resting(lineRTS) != levelOff}
		return serial.Open(path, mode)
	}
	port, err := open(s.mode)
	switch {
	case err == nil:
		return newCOMPort(port, comHandle{port}, s), nil
	case hasCode(err, serial.PortBusy):
		return nil, errBusy
	case hasCode(err, serial.PortNotFound), errors.Is(err, fs.ErrNotExist):
		return nil, fs.ErrNotExist
	case hasCode(err, serial.InvalidSerialPort):
		// The library does not say whether the driver refused the mode, which no
		// reconnection will mend, or the adapter is just coming or going.
		if plain, err := open(plainMode); err == nil {
			return nil, errors.Join(fmt.Errorf("set %v: %w on this device", s.mode, errors.ErrUnsupported), plain.Close())
		}
	}
	return nil, err
}

func newCOMPort(port serial.Port, driver comDriver, s serialSettings) *comPort {
	return &comPort{
		libraryPort: newLibraryPort(port), driver: driver,
		flow: s.mode.flow, rs485: s.rs485, baud: s.mode.baud, dtr: s.resting(lineDTR) != levelOff,
	}
}

func (c *comPort) kind() deviceKind { return deviceUART }

// The bits of DCB.Flags that the library does not set.
const (
	dcbParity     = 1 << 1
	dcbCTSFlow    = 1 << 2
	dcbXONXOFF    = 1<<8 | 1<<9 // fOutX and fInX
	dcbErrorChar  = 1 << 10
	dcbRTSControl = 3 << 12
)

// setMode adds to the mode with which the library has opened the port. It also changes
// the rate, since the library's SetMode closes a port whose driver refuses one.
func (c *comPort) setMode(want lineMode) (lineMode, error) {
	got := want
	err := c.control(func() (err error) {
		if want.baud != c.baud {
			c.baud = want.baud
			if _, err := c.changeState(func(d *windows.DCB) { d.BaudRate = uint32(want.baud) }); err != nil {
				return err
			}
		}
		// Many drivers keep a rate that they have, and report success. A USB device with
		// no UART behind it may give 0 or a constant, and any real one takes the default.
		if want.baud != defaultSerial.mode.baud {
			state, _ := c.driver.state()
			got.baud = cmp.Or(int(state.BaudRate), want.baud)
		}
		if want.flow != flowNone {
			got.flow, err = c.setFlow(want.flow)
		}
		if want.parity != parityNone && err == nil {
			err = c.checkParity()
		}
		return err
	})
	return got, err
}

// setFlow returns the flow control that the driver has afterwards.
func (c *comPort) setFlow(flow flowControl) (flowControl, error) {
	kept, err := c.changeState(func(d *windows.DCB) {
		if flow == flowRTSCTS {
			d.Flags = d.Flags&^dcbRTSControl | windows.RTS_CONTROL_HANDSHAKE | dcbCTSFlow
		} else {
			d.Flags |= dcbXONXOFF // the library has set the characters and the limits
		}
	})
	if kept.Flags&(dcbCTSFlow|dcbXONXOFF) == 0 {
		flow = flowNone
	}
	return flow, err
}

// checkParity has received bytes checked; the library only sends the bit. A bad byte
// then reads as 0, as on Linux, if the driver can replace it.
func (c *comPort) checkParity() error {
	_, err := c.changeState(func(d *windows.DCB) { d.Flags, d.ErrorChar = d.Flags|dcbParity|dcbErrorChar, 0 })
	if err != nil {
		_, err = c.changeState(func(d *windows.DCB) { d.Flags = d.Flags&^dcbErrorChar | dcbParity })
	}
	return err
}

// toggleRTS implements rtsToggler. Many USB drivers take RTS_CONTROL_TOGGLE and do
// nothing. One that does drive the line must refuse to let us move it.
func (c *comPort) toggleRTS() bool {
	setControl := func(control uint32) (kept bool) {
		state, err := c.changeState(func(d *windows.DCB) { d.Flags = d.Flags&^dcbRTSControl | control })
		return err == nil && state.Flags&dcbRTSControl == control
	}
	return c.control(func() error {
		if setControl(windows.RTS_CONTROL_TOGGLE) && errors.Is(c.driver.escape(windows.CLRRTS), windows.ERROR_INVALID_PARAMETER) {
			return nil
		}
		setControl(windows.RTS_CONTROL_DISABLE)
		return errors.ErrUnsupported
	}) == nil
}

func (c *comPort) setLine(line modemLine, on bool) error {
	if line == lineRTS && c.rs485 != rs485Off && c.control(func() error { return c.switchRTS(on) }) == nil {
		return nil
	}
	if err := c.libraryPort.setLine(line, on); err != nil || line == lineRTS {
		return err
	}
	c.controlling.Lock()
	defer c.controlling.Unlock()
	c.dtr = on
	return nil
}

// switchRTS moves the line for one frame of rs485. The library would set the whole
// state, with the rate and the rest, twice a frame.
func (c *comPort) switchRTS(on bool) error {
	rts, dtr := uint32(windows.CLRRTS), uint32(windows.CLRDTR)
	if on {
		rts = windows.SETRTS
	}
	if c.dtr {
		dtr = windows.SETDTR
	}
	if err := c.driver.escape(rts); err != nil {
		return err
	}
	return c.driver.escape(dtr) // usbser.sys passes a change of RTS on only with DTR
}

func (c *comPort) sendBreak(ctx context.Context, d time.Duration) error {
	return c.breakFor(ctx, d, func(on bool) error {
		if on {
			return c.driver.escape(windows.SETBREAK)
		}
		return c.driver.escape(windows.CLRBREAK)
	})
}

// queued is asked only with flow control. Without it, the wire time tells as much.
func (c *comPort) queued() (n int) {
	if c.flow != flowNone {
		_ = c.use(func() error {
			n = c.driver.queued()
			return nil
		})
	}
	return n
}

// changeState returns the state that the driver has afterwards.
func (c *comPort) changeState(change func(*windows.DCB)) (windows.DCB, error) {
	state, err := c.driver.state()
	if err != nil {
		return state, err
	}
	change(&state)
	if err := c.driver.setState(state); err != nil {
		return state, err
	}
	return c.driver.state()
}

// comDriver is the calls that we make past the library.
type comDriver interface {
	state() (windows.DCB, error)
	setState(windows.DCB) error
	escape(function uint32) error
	queued() int
}

type comHandle struct{ port serial.Port }

func (c comHandle) state() (d windows.DCB, err error) {
	d.DCBlength = uint32(unsafe.Sizeof(d))
	err = withHandle(c.port, func(h int) error { return windows.GetCommState(windows.Handle(h), &d) })
	return d, err
}

func (c comHandle) setState(d windows.DCB) error {
	return withHandle(c.port, func(h int) error { return windows.SetCommState(windows.Handle(h), &d) })
}

func (c comHandle) escape(function uint32) error {
	return withHandle(c.port, func(h int) error { return windows.EscapeCommFunction(windows.Handle(h), function) })
}

func (c comHandle) queued() int {
	var lineErrors uint32
	var status windows.ComStat
	_ = withHandle(c.port, func(h int) error { return windows.ClearCommError(windows.Handle(h), &lineErrors, &status) })
	return int(status.CBOutQue)
}
