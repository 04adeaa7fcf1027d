// Package transport opens serial ports, sockets, ptys and pipes by name, keeps
// them connected, and drives half-duplex buses.
//
// An endpoint is one of:
//
//	/dev/ttyUSB0, COM3, serial:///dev/ttyUSB0?baud=9600&parity=even
//	serial://?usb=SERIAL
//	tcp://host:port, socket://host:port, tcp-listen://[host]:port
//	udp://host:port, udp-listen://[host]:port
//	unix:///path, unix-listen:///path
//	pty
//	- (standard input and output)
//
// A serial port takes these parameters:
//
//	baud=115200  databits=8  parity=none|even|odd|mark|space  stopbits=1|1.5|2
//	dtr=on|off  rts=on|off  reset=dtr|rts  pulse=100ms  settle=0s
//	rs485=rts|rts-low|kernel  usb=SERIAL
//
// Serial ports, TCP, Unix sockets and ptys also take turnaround, echo and
// echo-timeout, which are the fields of [HalfDuplexConfig].
package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"time"
)

// Config says how a port is kept connected and closed. The zero value works.
type Config struct {
	// Reconnect makes the port outlive its connection: it reopens the device,
	// dials again, or waits for the next peer. Meanwhile Read and Write block.
	// It has no effect on the standard streams.
	//
	// The first attempt is retried too: if the device is missing or busy or the
	// peer is unreachable, OpenWith returns a disconnected port, and Watch and
	// Logger give the reason. A malformed endpoint, denied access, a setting
	// that the device lacks and an address that cannot be bound are still errors.
	Reconnect bool
	// MinBackoff and MaxBackoff bound the wait between attempts, which doubles
	// each time, less a random part of up to half. Defaults 100 ms and 5 s.
	MinBackoff, MaxBackoff time.Duration
	// Linger is the longest that Close waits for written bytes to leave. It
	// gives up sooner once they have stopped moving for half a second.
	// Default 30 s; negative means not at all.
	Linger time.Duration
	// Logger receives connections, losses and failed attempts. Nil is silent.
	Logger *slog.Logger
}

func (c Config) resolve() (Config, error) {
	if c.MinBackoff < 0 || c.MaxBackoff < 0 || c.MaxBackoff != 0 && c.MaxBackoff < c.MinBackoff {
		return c, fmt.Errorf("%w: MinBackoff is %v and MaxBackoff %v, want 0 <= MinBackoff <= MaxBackoff",
			ErrConfig, c.MinBackoff, c.MaxBackoff)
	}
	c.MaxBackoff = cmp.Or(c.MaxBackoff, max(5*time.Second, c.MinBackoff))
	c.MinBackoff = cmp.Or(c.MinBackoff, min(100*time.Millisecond, c.MaxBackoff))
	c.Linger = cmp.Or(c.Linger, 30*time.Second)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c, nil
}

// Open is OpenWith with the zero Config.
func Open(ctx context.Context, endpoint string) (*Port, error) {
	return OpenWith(ctx, endpoint, Config{})
}

// OpenWith opens an endpoint; see the package comment for their forms. The
// context bounds the opening only. A listener or a pty returns at once, and
// Read and Write wait for its peer.
//
// A missing device matches [fs.ErrNotExist], denied access [fs.ErrPermission],
// and a malformed endpoint [ErrConfig].
func OpenWith(ctx context.Context, endpoint string, cfg Config) (*Port, error) {
	p, err := open(ctx, endpoint, cfg)
	if err != nil {
		return nil, fmt.Errorf("open %q: %w", endpoint, err)
	}
	return p, nil
}

func open(ctx context.Context, name string, cfg Config) (*Port, error) {
	ep, err := parseEndpoint(name)
	if err != nil {
		return nil, err
	}
	if cfg, err = cfg.resolve(); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	cfg.Reconnect = cfg.Reconnect && ep.kind != kindStdio
	cfg.Logger = cfg.Logger.With("endpoint", name)

	src, err := newSource(ctx, ep)
	if err != nil {
		return nil, err
	}
	s := newSession(src, cfg)
	if src.passive() {
		s.start(nil, nil)
	} else {
		c, err := src.connect(ctx)
		if err != nil && (!cfg.Reconnect || ctx.Err() != nil || !worthRetrying(err)) {
			return nil, err
		}
		s.start(c, err)
	}

	p := &Port{name: name, addr: src.addr, medium: s, datagram: src.datagram, linger: max(cfg.Linger, 0), abandoned: &s.abandoned}
	if ep.kind == kindSerial {
		p.byteRate = ep.serial.byteRate()
	}
	if ep.duplex.Echo || ep.duplex.Turnaround > 0 {
		return HalfDuplex(p, ep.duplex)
	}
	return p, nil
}

func worthRetrying(err error) bool {
	return !errors.Is(err, ErrConfig) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errors.ErrUnsupported)
}

func newSource(ctx context.Context, ep endpoint) (source, error) {
	switch ep.kind {
	case kindSerial:
		return serialSource(ep.address, ep.serial, ListPorts, openDevice), nil
	case kindPty:
		return ptySource()
	case kindStdio:
		return stdioSource(), nil
	case kindUDP:
		return udpSource(ctx, ep)
	default:
		return socketSource(ctx, ep)
	}
}
