// Package endpoint opens a command's ENDPOINT argument, with the flags that
// record it and keep it connected.
package endpoint

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
	"github.com/framewire-go/framewire/transport/record"
)

// Help lists the forms of an endpoint, for a command's long description.
const Help = `ENDPOINT is one of:
  /dev/ttyUSB0, COM3                  a serial port at 115200 8N1
  serial:///dev/ttyUSB0?baud=9600&parity=even
  rfc2217://host:port?baud=9600       a port on a serial server, such as ser2net
  tcp://host:port, udp://host:port, unix:///path
  tcp-listen://:port, udp-listen://:port   (loopback, unless given a host)
  udp://host:port?stream=on           for a bridge that cuts its packets anywhere
  pty                                 a new pseudo-terminal; its path is printed
  -                                   standard input and output`

// Options say how to open an endpoint. The zero value works.
type Options struct {
	Record    string
	Force     bool
	Reconnect bool
	IdleGap   time.Duration
	FrameGap  time.Duration
	// ReadOnly says that the command writes nothing, so that no peer is kept for an answer.
	ReadOnly bool
}

// Register adds --record, --force and --reconnect.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.StringVar(&o.Record, "record", "", "record the bytes of both directions, with times, in this pcapng `file`")
	flags.BoolVar(&o.Force, "force", false, "let --record overwrite a file")
	o.RegisterReconnect(flags)
}

// RegisterReconnect adds --reconnect alone.
func (o *Options) RegisterReconnect(flags *pflag.FlagSet) {
	flags.BoolVar(&o.Reconnect, "reconnect", false, "outlive the peer: reopen the port, dial again or wait for the next")
}

// RegisterIdleGap adds --idle-gap, for a command that reads frames.
func (o *Options) RegisterIdleGap(flags *pflag.FlagSet) {
	flags.DurationVar(&o.IdleGap, "idle-gap", 0, "silence that ends a partial frame (default: to suit the line; negative: never)")
}

// RegisterGaps adds --idle-gap and --frame-gap, for a command that also writes frames.
func (o *Options) RegisterGaps(flags *pflag.FlagSet) {
	o.RegisterIdleGap(flags)
	flags.DurationVar(&o.FrameGap, "frame-gap", 0, "silence to keep after each frame")
}

// Line is a byte stream with the optional methods that package stream looks for.
// WatchNotices is left out: Open prints the notices, and a link would repeat them.
type Line interface {
	io.ReadWriteCloser
	ReadSegment(p []byte) (n int, end bool, err error)
	ByteRate() float64
	Datagram() bool
	Linger() time.Duration
	Watch(func(connected bool, cause error))
	AwaitConnection(context.Context) error
}

// Port is an open endpoint.
type Port struct {
	Line
	// Config is for the Scanner, Writer or Conn on this port.
	Config stream.Config
	// Addr is where a listener or pty waits for its peer, and otherwise empty.
	Addr string

	name  string
	env   *cli.Env
	close func() error
	lost  atomic.Bool // a notice has told of undelivered bytes
}

// Note tells the user of a notice about the port.
func (p *Port) Note(notice error) {
	if errors.Is(notice, transport.ErrUndelivered) {
		p.lost.Store(true)
	}
	p.env.Note(fmt.Sprintf("%s: %v", p.name, notice))
}

// TurnedAway reports whether a server refused a connection that has been replaced since,
// and with it the bytes written there. The user has been told.
func (p *Port) TurnedAway() bool { return p.lost.Load() }

// Close lets written bytes leave, and finishes the recording. Every call waits
// for that, and returns the same error.
func (p *Port) Close() error { return p.close() }

// Open opens an endpoint. It tells the user where a listener or pty waits, of lost
// and regained connections, and of the port's notices.
func (o Options) Open(ctx context.Context, env *cli.Env, name string) (*Port, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	p := &Port{Config: o.StreamConfig(), name: name, env: env}
	watchNotices := func(func(error)) {}
	if name == "-" {
		std := newStdio(ctx, env)
		if p.Line = std; std.Size >= 0 && o.IdleGap == 0 {
			p.Config.IdleGap = -1
		}
	} else {
		config := transport.Config{Reconnect: o.Reconnect}
		if o.ReadOnly {
			config.Linger = -1
		}
		port, err := transport.OpenWith(ctx, name, config)
		if err != nil {
			return nil, openError(ctx, name, err)
		}
		p.Line, p.Addr = port, port.Addr()
		watchNotices = port.WatchNotices
	}
	if err := o.record(p); err != nil {
		return nil, cli.Usage(errors.Join(err, p.Line.Close()))
	}
	p.close = sync.OnceValue(p.Line.Close)
	if p.Addr != "" {
		announce(env, p.Addr)
	}
	watchNotices(p.Note)
	if o.Reconnect {
		p.Watch(func(connected bool, cause error) {
			switch {
			case connected:
				env.Note(fmt.Sprintf("%s: connected", name))
			case errors.Is(cause, io.EOF):
				env.Note(fmt.Sprintf("%s: the peer left; waiting", name))
			default:
				env.Note(fmt.Sprintf("%s: not connected (%v); waiting", name, cause))
			}
		})
	}
	return p, nil
}

// StreamConfig is for a Scanner, Writer or Conn on the endpoint.
func (o Options) StreamConfig() stream.Config {
	return stream.Config{IdleGap: o.IdleGap, FrameGap: o.FrameGap}
}

// Listens reports whether an endpoint is a socket that waits for peers.
func Listens(name string) bool {
	scheme, _, isURL := strings.Cut(name, "://")
	return isURL && strings.HasSuffix(strings.ToLower(scheme), "-listen")
}

// Listen binds an endpoint to serve many peers, and tells the user where.
func (o Options) Listen(ctx context.Context, env *cli.Env, name string, config transport.ListenConfig) (*transport.Listener, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	listener, err := transport.Listen(ctx, name, config)
	if err != nil {
		return nil, openError(ctx, name, err)
	}
	announce(env, listener.Addr())
	return listener, nil
}

func announce(env *cli.Env, addr string) { env.Note("listening on " + addr) }

// check comes before the port is opened, which may reset the device on it.
func (o Options) check() error {
	info, err := os.Stat(o.Record)
	switch {
	case o.FrameGap < 0:
		return cli.Usage(errors.New("--frame-gap cannot be negative"))
	case o.Record == "-":
		return cli.Usage(errors.New("--record needs a file or a named pipe, not standard output"))
	case o.Force && o.Record == "":
		return cli.Usage(errors.New("--force needs --record"))
	case err == nil && info.Mode().IsRegular() && !o.Force:
		return cli.Usage(fmt.Errorf("%s exists; choose another name, or add --force to overwrite it", o.Record))
	}
	return nil
}

func openError(ctx context.Context, name string, err error) error {
	info, statErr := os.Stat(name)
	switch {
	case ctx.Err() != nil:
		return cli.ErrInterrupted
	case statErr == nil && info.Mode().IsRegular():
		return cli.Usage(fmt.Errorf("%s is a file, not a port; framewire decode reads captures, and framewire encode --raw writes frames", name))
	case isDialError(err) && errors.Is(err, syscall.ECONNRESET):
		return cli.Usage(fmt.Errorf("%w; it may be serving another client", err))
	case isDialError(err):
		return cli.Usage(fmt.Errorf("%w; check that the peer is listening, or add --reconnect to wait for it", err))
	}
	return cli.Usage(err)
}

func isDialError(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

func (o Options) record(p *Port) error {
	if o.Record == "" {
		return nil
	}
	file, err := record.Create(o.Record, o.Force)
	if err != nil {
		return err
	}
	tee, err := record.NewTee(p.Line, file, record.Config{IdleGap: p.Config.IdleGap})
	if err != nil {
		return errors.Join(err, file.Close())
	}
	p.Line = tee
	return nil
}

// Named reports whether an argument that could be a file names an endpoint.
func Named(arg string) bool {
	path, _, _ := strings.Cut(arg, "?")
	if info, err := os.Stat(path); err == nil {
		plain := slices.Contains([]string{"/dev/null", "/dev/zero", "/dev/random", "/dev/urandom", "/dev/stdin"}, path)
		return info.Mode()&os.ModeCharDevice != 0 && !plain
	}
	number, com := strings.CutPrefix(strings.ToUpper(path), "COM")
	return strings.Contains(path, "://") || path == "pty" || strings.HasPrefix(path, "/dev/") ||
		com && number != "" && strings.Trim(number, "0123456789:") == ""
}
