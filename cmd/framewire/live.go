package main

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// watchOptions are the optional parts of a watch.
type watchOptions struct {
	count int64             // if not 0, stop after this many frames
	old   *oldInput         // if set, pass over what comes before its end
	also  func(wire []byte) // if set, sees the bytes of what the printer does
}

// watch prints what arrives until the input is over, the port is closed, ctx ends,
// or o.count frames have come. It returns the first bytes, for detection.
//
// When ctx ends it closes the port rather than the scanner, so that all that has
// been read is still reported.
func watch(ctx context.Context, port *endpoint.Port, p *catalog.Protocol, printer *report.Printer, o watchOptions) (sample head, err error) {
	line := &borrowed{Line: port}
	scanner := stream.NewScanner(line, p, port.Config)
	defer scanner.Close()
	defer context.AfterFunc(ctx, func() { _ = port.Close() })() // the caller's Close gets the same error
	o.old.begin(scanner.Info().Input)
	for (o.count == 0 || printer.Frames < o.count) && scanner.Scan() {
		d := scanner.Damage()
		if o.old.skips(d == nil) {
			continue
		}
		if d != nil && d.Kind == framers.Truncated && line.closed.Load() && d.Offset+d.Size == scanner.Stats().BytesIn {
			continue // we cut this frame, not the line
		}
		printer.Print(scanner, report.Origin{})
		if notice := scanner.Notice(); notice != nil {
			port.Note(notice)
		}
		if o.also != nil {
			o.also(scanner.Raw())
		}
		_, _ = sample.Write(scanner.Raw()) // it cannot fail
	}
	printer.Bytes = scanner.Stats().BytesIn
	return sample, scanner.Err()
}

// borrowed is a port for a Scanner or Writer that does not own it. To them, the
// owner's Close is the end of the input.
type borrowed struct {
	endpoint.Line
	closed atomic.Bool
}

func (*borrowed) Close() error { return nil }

func (b *borrowed) ReadSegment(p []byte) (int, bool, error) {
	n, end, err := b.Line.ReadSegment(p)
	if errors.Is(err, transport.ErrClosed) {
		b.closed.Store(true)
		err = io.EOF
	}
	return n, end, err
}

// peerGrace is how long a command with nothing to write stays after its peer has
// stopped sending. A peer that has closed only its own direction still listens.
const peerGrace = time.Second

var errPeerLeft = errors.New("the peer left before all was sent; add --reconnect to wait for its return")

// cutByLoss reports whether a write failed on a connection that will be replaced.
// It is then worth repeating: the peer cannot have had all of it.
func cutByLoss(err error) bool {
	var t interface{ Temporary() bool }
	return errors.As(err, &t) && t.Temporary() && errors.Is(err, transport.ErrDisconnected)
}
