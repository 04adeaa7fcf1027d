//go:build !linux

package transport

import "syscall"

// peerHasFinished reports whether a socket's peer may have closed its own direction.
// Except on Windows, that cannot be seen behind unread bytes, so those count as its last.
func peerHasFinished(c syscall.Conn) bool { return !peerIsIdle(c) }
