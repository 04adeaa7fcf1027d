package transport

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// tty is a serial port or an existing pty. It does its I/O through Go's poller.
type tty struct {
	*rawWriter
	file  *os.File
	pty   bool
	hupcl level
	// undo takes back what would get in the way of the port's next user.
	undo []func(fd int) error
}

// openDevice is a variable so that the tests can put the library in its place.
var openDevice = openTTY

func openTTY(path string, s serialSettings) (device, error) {
	if err := checkTTY(path, s.mode); err != nil {
		return nil, err
	}
	file, err := openSlave(path)
	if err != nil {
		return nil, explainOpen(path, errors.Unwrap(err))
	}
	t := &tty{rawWriter: newRawWriter(file, writeNow), file: file, hupcl: s.hupcl}
	err = control(file, func(fd int) error {
		if !term.IsTerminal(fd) {
			return notSerial(path, 0)
		}
		t.pty = isPty(path)
		return t.claim(fd)
	})
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return t, nil
}

// lockState is whether a tty is held with TIOCEXCL.
type lockState uint8

const (
	lockUnknown lockState = iota
	lockFree
	lockHeld
)

// claim takes the port for this process, since two readers would each get half
// the bytes. The system lets root open a port that is locked, so we look.
func (t *tty) claim(fd int) error {
	before := exclusiveLock(fd)
	if before == lockHeld {
		return errBusy
	}
	if t.pty { // there our lock would outlive a killed process
		return nil
	}
	if errors.Is(unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return errBusy
	}
	if before == lockFree { // otherwise the lock may be another's, and is left to the last close
		t.undo = append(t.undo, func(fd int) error { return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0) })
	}
	return unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
}

func (t *tty) kind() deviceKind {
	if t.pty {
		return devicePty
	}
	return deviceUART
}

func (t *tty) setMode(want lineMode) (got lineMode, err error) {
	err = control(t.file, func(fd int) (err error) {
		got, err = setTermios(fd, want, t.hupcl)
		return err
	})
	return got, unsupported(err)
}

func (t *tty) Read(p []byte) (int, error) {
	n, err := t.file.Read(p)
	if isHangUp(err) {
		err = hangUpError(t.file.Name(), t.pty)
	}
	return n, err
}

func (t *tty) Write(p []byte) (int, error) { return t.file.Write(p) }

func (t *tty) interrupt() { _ = t.file.SetDeadline(past) }

func (t *tty) close(linger time.Duration) error {
	for _, undo := range t.undo {
		_ = control(t.file, undo) // it fails if the device has gone
	}
	return closeHandle(linger, t.file.Close)
}

func (t *tty) queued() int {
	n, _ := outputQueue(t.file)
	return n
}

func (t *tty) drain() error { return control(t.file, drainOutput) }

func (t *tty) discardOutput() { _ = control(t.file, flushOutput) }

func (t *tty) sendBreak(ctx context.Context, d time.Duration) error {
	return holdBreak(ctx, d, func(on bool) error {
		return unsupported(control(t.file, func(fd int) error { return setTTYBreak(fd, on) }))
	})
}

func (t *tty) setLine(line modemLine, on bool) error {
	bit := unix.TIOCM_DTR
	if line == lineRTS {
		bit = unix.TIOCM_RTS
	}
	err := control(t.file, func(fd int) error {
		if on {
			return unix.IoctlSetPointerInt(fd, unix.TIOCMBIS, bit)
		}
		return unix.IoctlSetPointerInt(fd, unix.TIOCMBIC, bit)
	})
	if err != nil {
		return fmt.Errorf("set %s: %w", line, unsupported(err))
	}
	return nil
}

func (t *tty) discardInput(ctx context.Context, d time.Duration) error {
	return flushFor(ctx, d, func() error { return control(t.file, flushInput) })
}

func (t *tty) enableKernelRS485(echo bool) error {
	return unsupported(control(t.file, func(fd int) error {
		undo, err := rs485Ioctl(kernelRS485).enable(fd, echo)
		if undo != nil {
			t.undo = append(t.undo, undo)
		}
		return err
	}))
}
