package transport

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// serialRS485 is struct serial_rs485 of <linux/serial.h>.
type serialRS485 struct {
	flags uint32
	_     [7]uint32 // two delays and padding
}

const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
	rs485RXDuringTX   = 1 << 4
)

// rs485Ioctl gets or sets a UART's configuration. Setting it also reads back what the driver took.
type rs485Ioctl func(fd int, request uintptr, conf *serialRS485) error

func kernelRS485(fd int, request uintptr, conf *serialRS485) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(conf))); errno != 0 {
		return errno
	}
	return nil
}

// enable keeps the polarity and delays that the board's device tree set. With echo
// it leaves the receiver on while sending. undo, if not nil, turns that off again,
// or the port's next user would hear its own frames. RS-485 itself stays on, since
// without it the idle port may drive the bus.
func (ioctl rs485Ioctl) enable(fd int, echo bool) (undo func(fd int) error, err error) {
	var conf serialRS485
	if err := ioctl(fd, unix.TIOCGRS485, &conf); err != nil {
		return nil, err
	}
	conf.flags |= rs485Enabled
	if conf.flags&(rs485RTSOnSend|rs485RTSAfterSend) == 0 {
		conf.flags |= rs485RTSOnSend
	}
	if echo && conf.flags&rs485RXDuringTX == 0 {
		withoutEcho := conf
		undo = func(fd int) error { return ioctl(fd, unix.TIOCSRS485, &withoutEcho) }
		conf.flags |= rs485RXDuringTX
	}
	if err := ioctl(fd, unix.TIOCSRS485, &conf); err != nil {
		return nil, err
	}
	switch {
	case conf.flags&rs485Enabled == 0:
		return nil, fmt.Errorf("%w: the driver left RS-485 off", errors.ErrUnsupported)
	case echo && conf.flags&rs485RXDuringTX == 0:
		return nil, fmt.Errorf("%w: the driver cannot receive while it sends, as echo=on needs", errors.ErrUnsupported)
	}
	return undo, nil
}
