package transport

import (
	"context"
	"io"
	"os"
	"sync"
	"time"
)

// stdioSource is standard input and output. They are the process's, so Close
// leaves them open and their modes alone.
func stdioSource() source {
	return source{connect: func(context.Context) (conn, error) {
		return newDetached(os.Stdin, os.Stdout), nil
	}}
}

const detachedChunk = 32 << 10

// detached makes calls that cannot be interrupted on another goroutine, so that
// the caller can leave. They use buffers of its own, as they may outlive the caller's.
type detached struct {
	r       io.Reader
	w       io.Writer
	in, out []byte
	done    chan struct{}
	once    sync.Once
}

func newDetached(r io.Reader, w io.Writer) *detached {
	return &detached{r: r, w: w, done: make(chan struct{})}
}

func (d *detached) call(f func() (int, error)) (int, error) {
	var n int
	var err error
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		n, err = f()
	}()
	select {
	case <-returned:
		return n, err
	case <-d.done:
		return 0, os.ErrClosed
	}
}

func (d *detached) interrupted() bool {
	select {
	case <-d.done:
		return true
	default:
		return false
	}
}

func (d *detached) Read(p []byte) (int, error) {
	if d.interrupted() {
		return 0, os.ErrClosed
	}
	size := min(len(p), detachedChunk)
	if len(d.in) < size {
		d.in = make([]byte, size)
	}
	buf := d.in[:size]
	n, err := d.call(func() (int, error) { return d.r.Read(buf) })
	return copy(p, buf[:n]), err
}

func (d *detached) Write(p []byte) (int, error) {
	total := 0
	for total < len(p) {
		if d.interrupted() {
			return total, os.ErrClosed
		}
		d.out = append(d.out[:0], p[total:min(len(p), total+detachedChunk)]...)
		buf := d.out
		n, err := d.call(func() (int, error) { return writeAll(d.w, buf) })
		if total += n; err != nil {
			return total, err
		}
	}
	return total, nil
}

func (d *detached) interrupt() { d.once.Do(func() { close(d.done) }) }

func (d *detached) close(time.Duration) error { return nil }

// possible bounds the count from a Read or Write of p. A raw system call fails with -1.
func possible(n int, p []byte) int { return min(max(n, 0), len(p)) }

// writeAll finishes the short writes that some serial drivers make.
func writeAll(w io.Writer, p []byte) (int, error) {
	total := 0
	for total < len(p) {
		n, err := w.Write(p[total:])
		if total += possible(n, p[total:]); err != nil {
			return total, err
		}
		if n <= 0 {
			return total, io.ErrShortWrite
		}
	}
	return total, nil
}
