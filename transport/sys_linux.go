package transport

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// undelivered is how much of what was written to a socket the peer does not have yet.
func undelivered(c syscall.Conn) int {
	if _, local := c.(*net.UnixConn); local { // Write puts bytes straight into the peer's queue
		return 0
	}
	return outputQueue(c)
}

func flushOutput(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH) }

func flushInput(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }

// drainOutput is tcdrain: with an argument, TCSBRK sends no break.
func drainOutput(fd int) error { return unix.IoctlSetInt(fd, unix.TCSBRK, 1) }

func isPty(fd int, _ string) bool {
	var stat unix.Statfs_t
	return unix.Fstatfs(fd, &stat) == nil && stat.Type == unix.DEVPTS_SUPER_MAGIC
}

// serialRS485 is struct serial_rs485 of <linux/serial.h>.
type serialRS485 struct {
	flags uint32
	_     [7]uint32 // two delays and padding
}

const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
)

// enableRS485 keeps the polarity and delays that the board's device tree set.
func enableRS485(fd int) error {
	var conf serialRS485
	ioctl := func(request uintptr) error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(&conf))); errno != 0 {
			return errno
		}
		return nil
	}
	if err := ioctl(unix.TIOCGRS485); err != nil {
		return err
	}
	conf.flags |= rs485Enabled
	if conf.flags&(rs485RTSOnSend|rs485RTSAfterSend) == 0 {
		conf.flags |= rs485RTSOnSend
	}
	return ioctl(unix.TIOCSRS485)
}
