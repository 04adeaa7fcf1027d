package cli

import (
	"errors"
	"io"
	"runtime"
	"sync"
	"syscall"
	"time"
)

const (
	outputSize  = 64 << 10
	outputDelay = 2 * time.Millisecond
)

// Output is standard output. It holds up to 64 KiB for up to 2 ms, so a file's
// records share system calls and a live line's appear at once. After a failure
// it drops what it is given, and the command's context ends.
type Output struct {
	mu     sync.Mutex
	w      io.Writer
	buf    []byte
	timer  *time.Timer
	err    error
	cancel func()
}

// Write implements io.Writer.
func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	first := len(o.buf) == 0
	o.buf = append(o.buf, p...)
	switch {
	case len(o.buf) >= outputSize || o.err != nil:
		o.flush()
	case o.timer == nil:
		o.timer = time.AfterFunc(outputDelay, func() { _ = o.Flush() }) // the error is kept
	case first:
		o.timer.Reset(outputDelay)
	}
	if o.err != nil {
		return 0, o.err
	}
	return len(p), nil
}

// Flush writes what is held, and returns the first failure so far.
func (o *Output) Flush() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flush()
	return o.err
}

func (o *Output) flush() {
	if len(o.buf) > 0 && o.err == nil {
		if _, o.err = o.w.Write(o.buf); o.err != nil {
			o.cancel()
		}
	}
	o.buf = o.buf[:0]
}

// Close flushes for the last time, and ends the command's context.
func (o *Output) Close() error {
	defer o.cancel()
	return o.Flush()
}

// BrokenPipe reports whether err says that the reader of a pipe has left.
func BrokenPipe(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // Windows' two names for it
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe) ||
		runtime.GOOS == "windows" && (errors.Is(err, brokenPipe) || errors.Is(err, noData))
}
