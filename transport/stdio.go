package transport

import (
	"context"
	"errors"
	"io"
	"os"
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
	ctx     context.Context // ended by interrupt
	cancel  context.CancelFunc
}

func newDetached(r io.Reader, w io.Writer) *detached {
	d := &detached{r: r, w: w}
	d.ctx, d.cancel = context.WithCancel(context.Background())
	return d
}

func (d *detached) call(f func() (int, error)) (int, error) {
	var n int
	err := abandonable(d.ctx, func() (err error) {
		n, err = f()
		return err
	})
	if errors.Is(err, context.Canceled) {
		return 0, os.ErrClosed
	}
	return n, err
}

func (d *detached) Read(p []byte) (int, error) {
	if d.ctx.Err() != nil {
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
		if d.ctx.Err() != nil {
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

func (d *detached) interrupt() { d.cancel() }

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
