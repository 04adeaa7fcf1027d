//go:build unix && !linux

package transport

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// ptySource cannot see a peer open the pty on these systems. It holds the
// slave side open until a peer's first byte, and writes are queued meanwhile.
func ptySource() (source, error) {
	master, slave, err := pty.Open()
	if err != nil {
		return source{}, err
	}
	path := slave.Name()
	if err := control(slave, makeRaw); err != nil {
		return source{}, errors.Join(err, slave.Close(), master.Close())
	}
	dropFirst, again := sync.OnceValue(slave.Close), false
	return source{
		addr:    path,
		release: func() error { return errors.Join(dropFirst(), master.Close()) },
		connect: func(context.Context) (conn, error) {
			held, err := openSlave(path)
			if err != nil {
				return nil, err
			}
			if again { // the last close reset the modes
				_, _ = control(held, makeRaw), control(held, flushInput)
			}
			again = true
			_ = dropFirst()
			file, err := duplicate(master)
			if err != nil {
				return nil, errors.Join(err, held.Close())
			}
			return &ptyConn{File: file, path: path, letGo: sync.OnceValue(held.Close)}, nil
		},
	}, nil
}

type ptyConn struct {
	*os.File
	path  string
	letGo func() error
}

func (c *ptyConn) Read(p []byte) (int, error) {
	n, err := c.File.Read(p)
	if n > 0 {
		_ = c.letGo()
	}
	if errors.Is(err, unix.EIO) {
		err = io.EOF
	}
	return n, err
}

func (c *ptyConn) interrupt() { _ = c.SetDeadline(past) }

func (c *ptyConn) close(linger time.Duration) error {
	// Both sides share one tty, whose input queue is what the peer has not read.
	const fionread = 0x4004667f
	if slave, err := openSlave(c.path); err == nil {
		awaitDrain(linger, stallLimit, func() (n int) {
			_ = control(slave, func(fd int) (err error) {
				n, err = unix.IoctlGetInt(fd, fionread)
				return err
			})
			return n
		})
		_ = slave.Close()
	}
	return errors.Join(c.Close(), c.letGo())
}
