//go:build unix

package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/user"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// tty does its I/O through Go's poller. The serial library only configures it:
// its Read cannot take a descriptor above 1023, and its Close leaves a Write stuck.
type tty struct {
	file        *os.File
	pty         bool
	rate        float64
	interrupted atomic.Bool
}

func openDevice(path string, s serialSettings) (device, error) {
	if s.mode.StopBits == serial.OnePointFiveStopBits {
		return nil, fmt.Errorf("stopbits=1.5 on %s: %w", runtime.GOOS, errors.ErrUnsupported)
	}
	if runtime.GOOS != "linux" && (s.mode.Parity == serial.MarkParity || s.mode.Parity == serial.SpaceParity) {
		return nil, fmt.Errorf("mark or space parity on %s: %w", runtime.GOOS, errors.ErrUnsupported)
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeCharDevice == 0 {
		return nil, notSerial(path, info.Mode())
	}
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(path, errors.Unwrap(err))
	}
	t := &tty{file: file, rate: s.byteRate()}
	if err := control(file, func(fd int) error { return t.configure(fd, path, s.mode) }); err != nil {
		_ = file.Close()
		return nil, err
	}
	return t, nil
}

// configure runs while fd is open, so that the library's Close is not the last
// one, which would drop DTR.
func (t *tty) configure(fd int, path string, mode serial.Mode) error {
	if !term.IsTerminal(fd) {
		return notSerial(path, 0)
	}
	// Two readers would each get half the bytes. A pty is left unlocked, because
	// there the lock would outlive a killed process.
	if t.pty = isPty(fd, path); !t.pty && errors.Is(unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return errBusy
	}
	port, err := serial.Open(path, &mode)
	if err != nil {
		return explainSerial(err)
	}
	if err := port.Close(); err != nil || t.pty {
		return err
	}
	return unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
}

func notSerial(path string, mode fs.FileMode) error {
	if mode&fs.ModeSocket != 0 {
		return fmt.Errorf("%w: %s is a socket; write unix://%[2]s", ErrConfig, path)
	}
	return invalid(path + " is not a serial port")
}

func explainOpen(path string, err error) error {
	var stat unix.Stat_t
	switch {
	case errors.Is(err, unix.EBUSY):
		return errBusy
	case !errors.Is(err, fs.ErrPermission) || unix.Stat(path, &stat) != nil:
		return err
	}
	group := strconv.FormatUint(uint64(stat.Gid), 10)
	if g, err := user.LookupGroupId(group); err == nil {
		group = g.Name
	}
	if stat.Gid == 0 || stat.Mode&0o060 != 0o060 {
		return fmt.Errorf("%w; the device belongs to group %s with mode %04o, and its owner or a udev rule must grant access",
			err, group, stat.Mode&0o777)
	}
	return fmt.Errorf("%w; join group %s (on Linux: sudo usermod -aG %[2]s $USER), then log in again", err, group)
}

func (t *tty) Read(p []byte) (int, error) {
	n, err := t.file.Read(p)
	if err != nil && (isEOF(err) || errors.Is(err, unix.EIO) || errors.Is(err, unix.ENXIO)) {
		if t.pty {
			return n, io.EOF
		}
		return n, fmt.Errorf("%s was unplugged or hung up", t.file.Name())
	}
	return n, err
}

func (t *tty) Write(p []byte) (int, error) { return t.file.Write(p) }

func (t *tty) interrupt() {
	t.interrupted.Store(true)
	_ = t.file.SetDeadline(past)
}

// adapterChunk is the most that a driver hands to hardware at once. The count
// of unsent bytes may stand still for as long as that takes.
const adapterChunk = 512

func (t *tty) close(linger time.Duration) error {
	unsent := func() int { return outputQueue(t.file) }
	stall := stallLimit + wireTime(min(unsent(), adapterChunk), t.rate)
	drained := awaitDrain(linger, stall, unsent)
	_ = control(t.file, func(fd int) error {
		if !drained {
			_ = flushOutput(fd) // or the kernel waits another 30 s
		}
		return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0)
	})
	// The kernel's close waits for the hardware's own buffer, even if we have left.
	return within(stallLimit, t.file.Close)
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

// unsupported marks the errors with which a driver refuses an ioctl that it lacks.
func unsupported(err error) error {
	if errors.Is(err, unix.ENOTTY) || errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("%w on this device", errors.ErrUnsupported)
	}
	return err
}

// discardInput reads, because a flush misses what the driver has yet to pass on.
func (t *tty) discardInput(ctx context.Context, d time.Duration) error {
	if err := t.file.SetReadDeadline(time.Now().Add(d)); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, t.interrupt)
	defer stop()
	for buf := make([]byte, 1024); ; {
		if _, err := t.Read(buf); errors.Is(err, os.ErrDeadlineExceeded) {
			if !stop() { // t is interrupted, or about to be
				return ctx.Err()
			}
			return t.file.SetReadDeadline(time.Time{})
		} else if err != nil {
			return err
		}
	}
}

// drain sleeps through most of the wait, because the system call that sees the
// last bit out cannot be interrupted.
func (t *tty) drain() error {
	for !t.interrupted.Load() {
		n := outputQueue(t.file)
		if n == 0 {
			return control(t.file, drainOutput)
		}
		time.Sleep(min(wireTime(n, t.rate)/2, 20*time.Millisecond))
	}
	return os.ErrClosed
}

func (t *tty) enableKernelRS485() error { return unsupported(control(t.file, enableRS485)) }
