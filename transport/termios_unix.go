//go:build unix

package transport

import "golang.org/x/sys/unix"

var characterSizes = map[int]termiosFlags{5: unix.CS5, 6: unix.CS6, 7: unix.CS7, 8: unix.CS8}

const parityMask = unix.PARENB | unix.PARODD | stickParity

func parityFlags(p parity) termiosFlags {
	switch p {
	case parityEven:
		return unix.PARENB
	case parityOdd:
		return unix.PARENB | unix.PARODD
	case parityMark:
		return unix.PARENB | unix.PARODD | stickParity
	case paritySpace:
		return unix.PARENB | stickParity
	}
	return 0
}

// setTermios returns the mode that the tty has afterwards.
func setTermios(fd int, want lineMode, hupcl level) (got lineMode, err error) {
	modes, err := unix.IoctlGetTermios(fd, getTermios)
	if err != nil {
		return got, err
	}
	encodeMode(modes, want, hupcl)
	if err := setTermiosAndBaud(fd, modes, want.baud); err != nil {
		return got, err
	}
	if modes, err = unix.IoctlGetTermios(fd, getTermios); err != nil {
		return got, err
	}
	got = decodeMode(modes)
	got.baud, err = baudOf(fd, modes)
	return got, err
}

// encodeMode makes t raw, with all of m but the baud rate, which each system sets
// in its own way.
func encodeMode(t *unix.Termios, m lineMode, hupcl level) {
	t.Iflag, t.Oflag, t.Lflag = 0, 0, 0
	t.Cc[unix.VMIN], t.Cc[unix.VTIME] = 1, 0
	t.Cflag &^= unix.CSIZE | parityMask | unix.CSTOPB | unix.CRTSCTS
	t.Cflag |= unix.CREAD | unix.CLOCAL | characterSizes[m.dataBits] | parityFlags(m.parity)
	if m.parity != parityNone {
		t.Iflag |= unix.INPCK
	}
	if m.stopBits == stopTwo {
		t.Cflag |= unix.CSTOPB
	}
	switch m.flow {
	case flowRTSCTS:
		t.Cflag |= unix.CRTSCTS
	case flowXONXOFF:
		t.Iflag |= unix.IXON | unix.IXOFF
		t.Cc[unix.VSTART], t.Cc[unix.VSTOP] = xon, xoff
	}
	switch hupcl {
	case levelOn:
		t.Cflag |= unix.HUPCL
	case levelOff:
		t.Cflag &^= unix.HUPCL
	}
}

// decodeMode returns all of t's mode but the baud rate.
func decodeMode(t *unix.Termios) lineMode {
	m := lineMode{parity: parityNone, stopBits: stopOne, flow: flowNone}
	for bits, flags := range characterSizes {
		if t.Cflag&unix.CSIZE == flags {
			m.dataBits = bits
		}
	}
	for _, p := range []parity{paritySpace, parityMark, parityOdd, parityEven} { // without stickParity, the later wins
		if t.Cflag&parityMask == parityFlags(p) {
			m.parity = p
		}
	}
	if t.Cflag&unix.CSTOPB != 0 {
		m.stopBits = stopTwo
	}
	switch {
	case t.Cflag&unix.CRTSCTS != 0:
		m.flow = flowRTSCTS
	case t.Iflag&unix.IXON != 0:
		m.flow = flowXONXOFF
	}
	return m
}
