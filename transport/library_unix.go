//go:build unix && (!linux || seriallibrary)

package transport

import (
	"errors"
	"fmt"
	"runtime"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// libraryTTY is a serial port or an existing pty on macOS or a BSD.
type libraryTTY struct {
	*libraryPort
	path  string
	fd    int
	pty   bool
	flow  flowControl
	hupcl level
}

// selectLimit is FD_SETSIZE. The library reads with select, and panics at a descriptor
// that is not below it.
const selectLimit = 1024

func openLibraryPort(path string, s serialSettings) (device, error) {
	if err := checkTTY(path, s.mode); err != nil {
		return nil, err
	}
	port, err := serial.Open(path, libraryMode(plainMode))
	if hasCode(err, serial.InvalidSerialPort) {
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
	t := &libraryTTY{libraryPort: newLibraryPort(port), path: path, fd: handleIn(port, "handle"), flow: s.mode.flow, hupcl: s.hupcl}
	t.pty = isPty(t.fd, path)
	if err := t.claim(); err != nil {
		return nil, errors.Join(err, port.Close())
	}
	return t, nil
}

// openAfterReset deals with a device that the library calls invalid. It is no serial
// port, or else it has kept a non-standard rate from its last use: the library writes
// that back with the other settings, which macOS refuses.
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

// claim adds to the library's TIOCEXCL the lock that pyserial and picocom take.
func (t *libraryTTY) claim() error {
	if max(t.fd, handleIn(t.port, "closeSignal", "rd")) >= selectLimit {
		return fmt.Errorf("%w: on %s, open serial ports before the process has %d other files", unix.EMFILE, runtime.GOOS, selectLimit)
	}
	unix.CloseOnExec(t.fd) // or a child process would keep the port locked
	if t.pty {
		_ = unix.IoctlSetInt(t.fd, unix.TIOCNXCL, 0) // there a lock would outlive a killed process
	} else if errors.Is(unix.Flock(t.fd, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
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
		if runtime.GOOS == "freebsd" || runtime.GOOS == "openbsd" {
			// There the library has only the traditional rates, and writes the rate
			// over the bits of c_cflag that hold the size and the parity.
			got, err = setTermios(t.fd, want, t.hupcl)
		} else {
			got, err = t.setModeByLibrary(want)
		}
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
		kept, err := setTermios(t.fd, plain, t.hupcl)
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

// setBreak does without the library's Break, which Close could not cut short.
func (t *libraryTTY) setBreak(on bool) error {
	return t.control(func() error { return setTTYBreak(t.fd, on) })
}

// queued is asked only with flow control. Without it, the wire time tells as much.
func (t *libraryTTY) queued() (n int) {
	if t.flow != flowNone {
		_ = t.use(func() (err error) {
			n, err = unix.IoctlGetInt(t.fd, unix.TIOCOUTQ)
			return err
		})
	}
	return n
}
