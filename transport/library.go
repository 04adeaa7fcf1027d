//go:build !linux || seriallibrary

package transport

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.bug.st/serial"
)

// Off Linux, go.bug.st/serial opens and drives the ports. This file has what is the same
// on all those systems, and library_unix.go and library_windows.go add the settings that
// the library lacks. With the tag seriallibrary it builds on Linux, to be tested there.

// libraryPort is a port that the library has opened. Its reads and writes are detached,
// since the library can end a read only by closing the port, and a write not at all.
type libraryPort struct {
	*detached
	port serial.Port
	// These throw away what the system holds.
	resetInput, resetOutput func() error

	controlling sync.Mutex // the library changes a line by reading all and writing them back
	calls       atomic.Int32
	closed      atomic.Bool
}

func newLibraryPort(port serial.Port) *libraryPort {
	p := &libraryPort{port: port, resetInput: port.ResetInputBuffer, resetOutput: port.ResetOutputBuffer}
	p.detached = newDetached(port, libraryWriter{p})
	return p
}

func libraryMode(m lineMode) *serial.Mode {
	parities := map[parity]serial.Parity{
		parityNone: serial.NoParity, parityOdd: serial.OddParity, parityEven: serial.EvenParity,
		parityMark: serial.MarkParity, paritySpace: serial.SpaceParity,
	}
	stops := map[stopBits]serial.StopBits{
		stopOne: serial.OneStopBit, stopOneAndHalf: serial.OnePointFiveStopBits, stopTwo: serial.TwoStopBits,
	}
	return &serial.Mode{BaudRate: m.baud, DataBits: m.dataBits, Parity: parities[m.parity], StopBits: stops[m.stopBits]}
}

// plainMode is what every port takes.
var plainMode = lineMode{baud: 9600, dataBits: 8, parity: parityNone, stopBits: stopOne, flow: flowNone}

// hasCode reports whether err is the library's error of that kind.
func hasCode(err error, code serial.PortErrorCode) bool {
	e, ok := errors.AsType[*serial.PortError](err)
	return ok && e.Code() == code
}

var errNoHandle = fmt.Errorf("%w: this needs the port's handle, which this version of go.bug.st/serial hides; build with v1.8.0",
	errors.ErrUnsupported)

// withHandle is the only way past the library, to the descriptor or handle that it
// keeps in a private field.
func withHandle(port serial.Port, call func(handle int) error) error {
	var field reflect.Value
	if v := reflect.Indirect(reflect.ValueOf(port)); v.Kind() == reflect.Struct {
		field = v.FieldByName("handle")
	}
	switch field.Kind() {
	case reflect.Int:
		return call(int(field.Int()))
	case reflect.Uintptr:
		return call(int(field.Uint()))
	}
	return errNoHandle
}

// use makes a call unless the port is closed, when its handle may be another file's.
func (p *libraryPort) use(call func() error) error {
	p.calls.Add(1)
	defer p.calls.Add(-1)
	for !p.closed.Load() {
		if err := call(); !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
	return os.ErrClosed
}

// control is use for a change of the port's state.
func (p *libraryPort) control(change func() error) error {
	p.controlling.Lock()
	defer p.controlling.Unlock()
	err := p.use(change)
	if hasCode(err, serial.PortBusy) { // on Windows the library says so of any failure, and adds the cause
		_, cause, _ := strings.Cut(err.Error(), ": ")
		return errorNamed(cause)
	}
	return unsupported(err)
}

type libraryWriter struct{ *libraryPort }

func (w libraryWriter) Write(b []byte) (n int, err error) {
	err = w.use(func() (err error) {
		n, err = w.port.Write(b)
		return err
	})
	return n, err
}

func (p *libraryPort) setLine(line modemLine, on bool) error {
	set := p.port.SetDTR
	if line == lineRTS {
		set = p.port.SetRTS
	}
	if err := p.control(func() error { return set(on) }); err != nil {
		return fmt.Errorf("set %s: %w", line, err)
	}
	return nil
}

// longBreak is the longest break that Close may wait for.
const longBreak = 500 * time.Millisecond

// breakFor leaves a break to the library, unless it is a long one. Close must be able
// to cut that short, so it is switched on and off with set.
func (p *libraryPort) breakFor(ctx context.Context, d time.Duration, set func(on bool) error) error {
	if d <= longBreak {
		return p.control(func() error { return p.port.Break(d) })
	}
	return holdBreak(ctx, d, func(on bool) error {
		return p.control(func() error { return set(on) })
	})
}

// errorNamed returns the error of which the library has kept only the text.
func errorNamed(text string) error {
	for _, refusal := range refusals {
		if text == refusal.Error() {
			return unsupported(refusal)
		}
	}
	return errors.New(text)
}

func (p *libraryPort) discardInput(ctx context.Context, d time.Duration) error {
	return flushFor(ctx, d, func() error { return p.control(p.resetInput) })
}

// drain never fails. Some drivers refuse the call, and then the wire time, which
// serialConn waits out anyway, must do. If the device has gone, the next Read tells.
func (p *libraryPort) drain() error {
	_ = p.use(p.port.Drain)
	return nil
}

func (p *libraryPort) discardOutput() { _ = p.use(p.resetOutput) }

func (p *libraryPort) enableKernelRS485(bool) error { return errors.ErrUnsupported }

// close first ends a write or drain that is stuck, by throwing away what it waits for.
func (p *libraryPort) close(linger time.Duration) (err error) {
	p.closed.Store(true)
	if !awaitDrain(linger, stallLimit, func() int { return int(p.calls.Load()) }) {
		awaitDrain(stallLimit, stallLimit, func() int {
			_ = p.resetOutput()
			return int(p.calls.Load())
		})
		if linger > 0 {
			err = fmt.Errorf("%w: the port takes no more bytes", ErrUndelivered)
		}
	}
	return errors.Join(err, closeHandle(linger, p.port.Close))
}
