// Package transport opens serial ports, sockets, ptys and pipes by name, keeps
// them connected, and drives half-duplex buses.
//
// An endpoint is one of:
//
//	/dev/ttyUSB0, COM3, serial:///dev/ttyUSB0?baud=9600&parity=even
//	serial://?usb=SERIAL
//	rfc2217://host:port?baud=9600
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
//	flow=none|rtscts|xonxoff  hupcl=on|off  rs485=rts|rts-low|kernel  usb=SERIAL
//
// An RFC 2217 server takes them too, except the last three.
// UDP takes stream=on, for a peer that cuts its packets anywhere.
// Serial ports, TCP, Unix sockets and ptys also take turnaround, echo and
// echo-timeout, which are the fields of [HalfDuplexConfig].
//
// [Open] serves one peer at a time on a listening endpoint. [Listen] serves many.
package transport

import (
	"cmp"
	"context"
	"fmt"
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
	// gives up sooner once they have stopped moving, and then returns
	// [ErrUndelivered]. Default 30 s; negative means to drop them, with no error.
	Linger time.Duration
	// Logger receives connections, losses, failed attempts and notices. Nil is silent.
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
// A missing device matches [io/fs.ErrNotExist], denied access [io/fs.ErrPermission],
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

	report := newReporter(cfg.Logger, name)
	src, err := newSource(ctx, ep, cfg, report)
	if err != nil {
		return nil, err
	}
	return startPort(ctx, name, ep, newSession(src, cfg, report))
}

// startPort makes the first attempt to connect, unless the endpoint waits for a peer.
func startPort(ctx context.Context, name string, ep endpoint, s *session) (*Port, error) {
	if s.src.passive() {
		s.start(nil, nil)
		return newPort(name, ep, s)
	}
	c, err := s.src.connect(ctx)
	retry := s.cfg.Reconnect && ctx.Err() == nil && worthRetrying(err)
	if err != nil && !retry {
		s.report.stop()
		return nil, err
	}
	s.start(c, err)
	s.report.logCalls.flush()
	return newPort(name, ep, s)
}

// newPort puts a started session behind a Port.
func newPort(name string, ep endpoint, s *session) (*Port, error) {
	p := &Port{
		name: name, addr: s.src.addr, medium: s, datagram: ep.kind == kindUDP && !ep.stream,
		linger: max(s.cfg.Linger, 0), abandoned: &s.abandoned,
	}
	if ep.duplex.Echo || ep.duplex.Turnaround > 0 {
		return HalfDuplex(p, ep.duplex)
	}
	return p, nil
}

func newSource(ctx context.Context, ep endpoint, cfg Config, report *reporter) (source, error) {
	switch {
	case ep.kind == kindSerial:
		src := serialSource(localPort(ep.address, ListPorts, openDevice), ep.serial, report)
		src.exclusive = true
		return src, nil
	case ep.kind == kindRFC2217:
		return serialSource(remotePort(ep.address), ep.serial, report), nil
	case ep.kind == kindPty:
		return ptySource()
	case ep.kind == kindStdio:
		return stdioSource(), nil
	case ep.kind == kindUDP:
		return udpSource(ctx, ep)
	case ep.listen:
		return onePeerSource(ctx, ep, cfg, report)
	default:
		return dialSource(ep, report), nil
	}
}
