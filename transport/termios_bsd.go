//go:build unix && !linux

package transport

import "golang.org/x/sys/unix"

const (
	getTermios  = unix.TIOCGETA
	stickParity = 0 // there is no mark or space parity
)

func setTermiosAndBaud(fd int, t *unix.Termios, baud int) error {
	setSpeed(&t.Ispeed, baud)
	setSpeed(&t.Ospeed, baud)
	return unix.IoctlSetTermios(fd, unix.TIOCSETA, t)
}

// setSpeed hides that the field's type differs between these systems.
func setSpeed[T int32 | uint32 | uint64](field *T, baud int) { *field = T(baud) }

func baudOf(_ int, t *unix.Termios) (int, error) { return int(t.Ospeed), nil }
