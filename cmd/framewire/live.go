package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// portOptions are what the commands share that speak one protocol on one endpoint.
type portOptions struct {
	env      *cli.Env
	proto    proto.Options
	endpoint endpoint.Options

	// These are set by runE.
	p    *catalog.Protocol
	name string // of the endpoint
}

// A job is a command's work on its open port.
type job func(ctx context.Context, port *endpoint.Port) error

// runE runs a command whose first argument is its endpoint. prepare takes the other
// arguments. It checks all that it can, since opening the port may reset the device.
func (o *portOptions) runE(prepare func(args []string) (job, error)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		p, err := o.proto.Protocol()
		if err != nil {
			return cli.Usage(err)
		}
		o.p, o.name = p, args[0]
		work, err := prepare(args[1:])
		if err != nil {
			return cli.Usage(err)
		}
		port, err := o.endpoint.Open(cmd.Context(), o.env, o.name)
		if err != nil {
			return err
		}
		return cmp.Or(work(cmd.Context(), port), port.Close())
	}
}

// needsOwnEndpoint refuses "-" to a command that both transmits and prints.
func (o *portOptions) needsOwnEndpoint() error {
	if o.name == "-" {
		return errors.New("the endpoint - would mix frames with the results on standard output; use another")
	}
	return nil
}

// closeOnCancel closes c when ctx ends. Its owner still closes it, and takes the error.
func closeOnCancel(ctx context.Context, c io.Closer) {
	context.AfterFunc(ctx, func() { _ = c.Close() })
}

// portScanner finds frames and damage until the input is over or the port is closed.
type portScanner struct {
	*stream.Scanner[catalog.Frame]
	line *borrowed
}

// scanPort closes the port rather than the scanner when ctx ends, so that all that has
// been read is still found.
func scanPort(ctx context.Context, port *endpoint.Port, p *catalog.Protocol) portScanner {
	closeOnCancel(ctx, port)
	line := &borrowed{Port: port}
	return portScanner{stream.NewScanner(line, p, port.Config), line}
}

func (s portScanner) Scan() bool {
	if notice := s.Notice(); notice != nil {
		s.line.Note(notice)
	}
	if !s.Scanner.Scan() {
		return false
	}
	d := s.Damage()
	cutByUs := d != nil && d.Kind == framers.Truncated && s.line.closed.Load() && d.Offset+d.Size == s.Stats().BytesIn
	return !cutByUs
}

// borrowed is a port for a Scanner or Writer that does not own it. To them, the
// owner's Close is the end of the input.
type borrowed struct {
	*endpoint.Port
	closed atomic.Bool
}

func (*borrowed) Close() error { return nil }

func (b *borrowed) ReadSegment(p []byte) (int, bool, error) {
	n, end, err := b.Port.ReadSegment(p)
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
