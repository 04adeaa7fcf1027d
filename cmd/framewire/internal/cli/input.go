package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// Input is a file or standard input. Its Read returns [ErrInterrupted] as soon
// as the context ends, even from a silent pipe.
type Input struct {
	// Name is the path, or "standard input".
	Name string
	// Size is that of a regular file, and -1 for anything else.
	Size int64
	// Bar, if set, counts what is read.
	Bar *Progress

	ctx   context.Context
	r     io.Reader
	owned *os.File
	buf   []byte // for reads that may outlive their caller
}

// Open opens a file, or standard input if path is "-".
func (e *Env) Open(ctx context.Context, path string) (*Input, error) {
	if path == "-" {
		return e.Stdin(ctx), nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, Usage(err)
	}
	in := newInput(ctx, path, f)
	in.owned = f
	if info, err := f.Stat(); err == nil && info.IsDir() {
		return nil, errors.Join(Usage(fmt.Errorf("%s is a directory; name a file in it", path)), f.Close())
	}
	return in, nil
}

// Stdin returns standard input.
func (e *Env) Stdin(ctx context.Context) *Input { return newInput(ctx, "standard input", e.In) }

func newInput(ctx context.Context, name string, r io.Reader) *Input {
	in := &Input{Name: name, Size: -1, ctx: ctx, r: r}
	if info, err := in.Stat(); err == nil && info.Mode().IsRegular() {
		in.Size = info.Size()
	}
	return in
}

// Stat describes the file underneath, if there is one.
func (in *Input) Stat() (fs.FileInfo, error) {
	if f, ok := in.r.(*os.File); ok {
		return f.Stat()
	}
	return nil, errors.ErrUnsupported
}

// Read implements io.Reader.
func (in *Input) Read(p []byte) (int, error) {
	if in.ctx.Err() != nil {
		return 0, ErrInterrupted
	}
	if in.Size >= 0 {
		n, err := in.r.Read(p)
		in.Bar.Add(n)
		return n, err
	}
	if in.buf == nil {
		in.buf = make([]byte, 64<<10)
	}
	var n int
	var err error
	buf, returned := in.buf[:min(len(p), len(in.buf))], make(chan struct{})
	go func() {
		defer close(returned)
		n, err = in.r.Read(buf)
	}()
	select {
	case <-returned:
		return copy(p, buf[:n]), err
	case <-in.ctx.Done():
		return 0, ErrInterrupted
	}
}

// Close erases the bar and closes a file that Open opened.
func (in *Input) Close() error {
	in.Bar.Close()
	if in.owned == nil {
		return nil
	}
	return in.owned.Close()
}
