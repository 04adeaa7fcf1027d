package soak

import (
	"context"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

type framer = framers.Framer[ken.Frame]

// plug makes a new connection to one end of a cable.
type plug func(context.Context) (io.ReadWriteCloser, error)

func reconnecting(t *testing.T, endpoint string) *transport.Port {
	port, err := transport.OpenWith(t.Context(), endpoint, transport.Config{
		Reconnect: true, MinBackoff: 5 * time.Millisecond, MaxBackoff: 40 * time.Millisecond, Linger: -1,
	})
	require.NoError(t, err)
	return port
}

func open(ctx context.Context, endpoint string) (*transport.Port, error) {
	return transport.OpenWith(ctx, endpoint, transport.Config{Linger: -1})
}

func opening(endpoint string) plug {
	return func(ctx context.Context) (io.ReadWriteCloser, error) { return open(ctx, endpoint) }
}

// adapter returns a serial port whose device vanishes at each cut.
func adapter(t *testing.T) (*transport.Port, plug) {
	name := filepath.Join(t.TempDir(), "tty")
	return reconnecting(t, name), func(ctx context.Context) (io.ReadWriteCloser, error) {
		master, err := open(ctx, "pty")
		if err != nil {
			return nil, err
		}
		return device{master, name}, os.Symlink(master.Addr(), name)
	}
}

// device gives up its name before its pty, whose number another program may get.
type device struct {
	*transport.Port
	name string
}

func (d device) Close() error {
	_ = os.Remove(d.name)
	return d.Port.Close()
}

// dialler returns a TCP client whose server hangs up at each cut.
func dialler(t *testing.T) (*transport.Port, plug) {
	listener := listen(t)
	return reconnecting(t, "tcp://"+listener.Addr().String()), func(ctx context.Context) (io.ReadWriteCloser, error) {
		defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
		return listener.Accept()
	}
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// lasting gives the router a link that waits for its next peer after each cut.
func lasting(t *testing.T, r *mux.Router, name, endpoint, scheme string, f framer) plug {
	port := reconnecting(t, endpoint)
	_, err := r.Add(name, stream.Open(port, f))
	require.NoError(t, err)
	return opening(scheme + port.Addr())
}

// passing gives the router a new link after each cut.
func passing(t *testing.T, r *mux.Router, name string, f framer) plug {
	listener := listen(t)
	var last *mux.RouterLink
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		if last != nil {
			<-last.Done()
		}
		near, err := open(ctx, "tcp://"+listener.Addr().String())
		if err != nil {
			return nil, err
		}
		far, err := listener.Accept()
		if err == nil {
			last, err = r.Add(name, stream.Open(far, f))
		}
		return near, err
	}
}

// cable relays bytes between two plugs. It is cut at random until calm is closed.
type cable struct {
	a, b   plug
	random *rand.Rand
	cuts   int
}

func (c *cable) run(ctx context.Context, t *testing.T, calm <-chan struct{}) {
	for ctx.Err() == nil {
		if err := c.connect(ctx, calm); ctx.Err() == nil && !assert.NoError(t, err) {
			return
		}
		down := c.upTo(40 * time.Millisecond)
		if c.random.IntN(8) == 0 {
			down = c.upTo(600 * time.Millisecond) // may outlast the retries
		}
		select {
		case <-time.After(down):
		case <-calm:
		}
	}
}

func (c *cable) upTo(d time.Duration) time.Duration { return time.Duration(c.random.Int64N(int64(d))) }

// connect relays until the next cut.
func (c *cable) connect(ctx context.Context, calm <-chan struct{}) error {
	var copies sync.WaitGroup
	defer copies.Wait()
	a, err := c.a(ctx)
	if err != nil {
		return err
	}
	defer a.Close()
	b, err := c.b(ctx)
	if err != nil {
		return err
	}
	defer b.Close()
	// Most cuts come after a number of bytes, and so inside a frame.
	budget, timeout := 1000+c.random.Int64N(20_000), time.After(100*time.Millisecond+c.upTo(2*time.Second))
	select {
	case <-calm:
		budget, timeout = math.MaxInt64, nil
	default:
	}
	broken := make(chan struct{}, 2)
	for _, ends := range [][2]io.ReadWriter{{a, b}, {b, a}} {
		copies.Go(func() {
			_, _ = io.CopyN(ends[0], ends[1], budget)
			broken <- struct{}{}
		})
	}
	select {
	case <-timeout:
	case <-broken:
	case <-ctx.Done():
		return nil
	}
	if timeout != nil {
		c.cuts++
	}
	return nil
}
