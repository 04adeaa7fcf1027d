//go:build unix && (!linux || seriallibrary)

package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// libraryTTY is a serial port or an existing pty on macOS or a BSD.
type libraryTTY struct {
	*libraryPort
	path   string
	pty    bool
	flow   flowControl
	hupcl  level
	opened lineMode // the mode that the library opened it in, until the first setMode
}

// onBSD says that the library cannot set a mode or flush a queue on this system. It is a
// variable for the tests.
var onBSD = runtime.GOOS == "freebsd" || runtime.GOOS == "openbsd"

func openLibraryPort(path string, s serialSettings) (device, error) {
	if err := checkTTY(path, s.mode); err != nil {
		return nil, err
	}
	mode := s.mode
	port, err := serial.Open(path, libraryMode(mode))
	if hasCode(err, serial.InvalidSerialPort) {
		mode = plainMode
		port, err = openAfterReset(path)
	}
	switch {
	case hasCode(err, serial.PortBusy):
		return nil, errBusy
	case hasCode(err, serial.PermissionDenied):
		return nil, explainOpen(path, unix.EACCES)
	case err != nil:
		return nil, explainOpen(path, err)
	}
	t := &libraryTTY{libraryPort: newLibraryPort(port), path: path, pty: isPty(path), flow: s.mode.flow, hupcl: s.hupcl, opened: mode}
	if onBSD { // the library gives TIOCFLUSH a number where it takes a pointer
		t.resetInput = func() error { return withHandle(port, flushInput) }
		t.resetOutput = func() error { return withHandle(port, flushOutput) }
	}
	if err := cmp.Or(checkReadable(port), t.claim()); err != nil {
		return nil, errors.Join(err, port.Close())
	}
	return t, nil
}

// openAfterReset deals with a device that the library calls invalid. It is no serial
// port; or it refuses the mode, and setMode will say why; or it has kept a non-standard
// rate from its last use, which the library writes back and macOS refuses.
func openAfterReset(path string) (serial.Port, error) {
	file, err := openSlave(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	err = control(file, func(fd int) error {
		if !term.IsTerminal(fd) {
			return notSerial(path, 0)
		}
		_, err := setTermios(fd, plainMode, levelUnset)
		return err
	})
	if err != nil {
		return nil, err
	}
	return serial.Open(path, libraryMode(plainMode))
}

// checkReadable makes a read of no bytes. The library reads with select, and panics at
// a descriptor of FD_SETSIZE or more.
func checkReadable(port serial.Port) (err error) {
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%w: on %s, open serial ports before the process has 1024 other files", unix.EMFILE, runtime.GOOS)
		}
	}()
	if err := port.SetReadTimeout(0); err != nil {
		return err
	}
	_, _ = port.Read(nil)
	return port.SetReadTimeout(serial.NoTimeout)
}

// claim adds to the library's TIOCEXCL the lock that pyserial and picocom take, since two
// readers would each get half the bytes. Nothing but another program's lock fails it.
func (t *libraryTTY) claim() error {
	err := withHandle(t.port, func(fd int) error {
		unix.CloseOnExec(fd) // or a child process would keep the port locked
		if t.pty {
			return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0) // there a lock would outlive a killed process
		}
		return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB)
	})
	if errors.Is(err, unix.EWOULDBLOCK) {
		return errBusy
	}
	return nil
}

func (t *libraryTTY) kind() deviceKind {
	if t.pty {
		return devicePty
	}
	return deviceUART
}

func (t *libraryTTY) setMode(want lineMode) (got lineMode, err error) {
	err = t.control(func() (err error) {
		switch {
		case onBSD:
			// There the library has only the traditional rates, and writes the rate over
			// c_cflag: 115200 turns 8 data bits into 7, and 9600 clears HUPCL.
			got, err = t.setTermios(want, cmp.Or(t.hupcl, levelOn))
		case want == t.opened && want.flow == flowNone && t.hupcl == levelUnset:
			got = want
		default:
			got, err = t.setModeByLibrary(want)
		}
		t.opened = lineMode{}
		return err
	})
	return got, err
}

func (t *libraryTTY) setTermios(want lineMode, hupcl level) (got lineMode, err error) {
	err = withHandle(t.port, func(fd int) (err error) {
		got, err = setTermios(fd, want, hupcl)
		return err
	})
	return got, err
}

// setModeByLibrary goes by way of the plain mode, since macOS changes no setting while
// the port has a non-standard rate.
func (t *libraryTTY) setModeByLibrary(want lineMode) (lineMode, error) {
	if err := t.port.SetMode(libraryMode(plainMode)); err != nil {
		return want, err
	}
	got := want
	if want.flow != flowNone || t.hupcl != levelUnset { // the library has neither, and leaves them as it finds them
		plain := plainMode
		plain.flow = want.flow
		kept, err := t.setTermios(plain, t.hupcl)
		if err != nil {
			return want, err
		}
		if want.flow != flowNone { // Apple's USB CDC driver reports RTS/CTS whatever it is told
			got.flow = kept.flow
		}
	}
	err := t.port.SetMode(libraryMode(want))
	if err != nil && t.pty { // macOS gives a pty no non-standard rate, which is only worth a notice
		got.baud, err = plainMode.baud, nil
	}
	return got, err
}

func (t *libraryTTY) Read(p []byte) (int, error) {
	n, err := t.libraryPort.Read(p)
	if hasCode(err, serial.PortClosed) || isHangUp(err) { // the library's word for a read of nothing
		err = hangUpError(t.path, t.pty)
	}
	return n, err
}

func (t *libraryTTY) sendBreak(ctx context.Context, d time.Duration) error {
	return t.breakFor(ctx, d, func(on bool) error {
		return withHandle(t.port, func(fd int) error { return setTTYBreak(fd, on) })
	})
}

// queued is asked only with flow control. Without it, the wire time tells as much.
func (t *libraryTTY) queued() (n int) {
	if t.flow != flowNone {
		_ = t.use(func() error {
			return withHandle(t.port, func(fd int) (err error) {
				n, err = unix.IoctlGetInt(fd, unix.TIOCOUTQ)
				return err
			})
		})
	}
	return n
}
