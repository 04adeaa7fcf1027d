package transport

import (
	"errors"
	"fmt"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	errReset   = windows.WSAECONNRESET
	errRefused = windows.WSAECONNREFUSED
	// staleProbe is a real connection, since Windows has no Unix datagram sockets.
	staleProbe = "unix"
)

// tcpInfo is TCP_INFO_v0 of <mstcpip.h>.
type tcpInfo struct {
	state         uint32
	_             uint32
	_             uint64
	_             [3]uint32
	bytesInFlight uint32
	_             [4]uint32
	bytesOut      uint64
	_             uint64
	_             uint32
	bytesRetrans  uint32
	_             [4]uint32
}

const (
	sioTCPInfo     = windows.IOC_INOUT | windows.IOC_VENDOR | 39
	tcpEstablished = 4
)

// tcpInfoOf fails before Windows 10 version 1703, and on a Unix socket.
func tcpInfoOf(c syscall.Conn) (info tcpInfo, err error) {
	raw, err := c.SyscallConn()
	if err != nil {
		return info, err
	}
	var version, size uint32
	controlErr := raw.Control(func(fd uintptr) {
		err = windows.WSAIoctl(windows.Handle(fd), sioTCPInfo,
			(*byte)(unsafe.Pointer(&version)), uint32(unsafe.Sizeof(version)),
			(*byte)(unsafe.Pointer(&info)), uint32(unsafe.Sizeof(info)), &size, nil, 0)
	})
	return info, errors.Join(controlErr, err)
}

// unacknowledged is how much of what was written to a TCP socket the peer does not have yet.
func unacknowledged(c syscall.Conn, written int64) (n int, known bool) {
	info, err := tcpInfoOf(c)
	return outstanding(written, int64(info.bytesOut), int64(info.bytesRetrans), int64(info.bytesInFlight)), err == nil
}

// peerIsIdle cannot peek here, so it reports only whether the peer is still there.
func peerIsIdle(c syscall.Conn) bool {
	info, err := tcpInfoOf(c)
	if err != nil {
		return !errors.Is(err, net.ErrClosed)
	}
	return info.state == tcpEstablished
}

// writeNow takes nothing, since Go's sockets are overlapped here, not non-blocking.
func writeNow(int, []byte) (int, error) { return 0, errors.ErrUnsupported }

func ptySource() (source, error) {
	return source{}, fmt.Errorf("%w: no ptys on Windows; use tcp-listen://", errors.ErrUnsupported)
}

// outstanding works out a socket's unacknowledged bytes from the totals that
// Windows keeps: those never sent, and those in flight.
func outstanding(written, sent, retransmitted, inFlight int64) int {
	neverSent := max(written-(sent-retransmitted), 0)
	return int(neverSent + inFlight)
}
