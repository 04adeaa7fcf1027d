//go:build unix

package transport

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/user"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// refusals are the errors with which a driver refuses an ioctl or a value.
var refusals = []error{unix.ENOTTY, unix.EINVAL, unix.ENOTSUP}

// checkTTY refuses what can be refused without opening the device.
func checkTTY(path string, m lineMode) error {
	if m.stopBits == stopOneAndHalf {
		return fmt.Errorf("stopbits=1.5 on %s: %w", runtime.GOOS, errors.ErrUnsupported)
	}
	if stickParity == 0 && (m.parity == parityMark || m.parity == paritySpace) {
		return fmt.Errorf("mark or space parity on %s: %w", runtime.GOOS, errors.ErrUnsupported)
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeCharDevice == 0 {
		return notSerial(path, info.Mode())
	}
	return nil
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

func isHangUp(err error) bool {
	return err != nil && (isEOF(err) || errors.Is(err, unix.EIO) || errors.Is(err, unix.ENXIO))
}

func hangUpError(path string, pty bool) error {
	if pty {
		return io.EOF
	}
	return fmt.Errorf("%s was unplugged or hung up", path)
}

func setTTYBreak(fd int, on bool) error {
	if on {
		return unix.IoctlSetInt(fd, unix.TIOCSBRK, 0)
	}
	return unix.IoctlSetInt(fd, unix.TIOCCBRK, 0)
}
