package arq_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

// device is the far end of a line, driven frame by frame.
type device[F any] struct {
	t    *testing.T
	link *stream.Conn[F]
}

func wire[F any](t *testing.T, host, far framers.Framer[F]) (*stream.Conn[F], device[F]) {
	a, b := newLine(t, sim.Config{Latency: time.Millisecond}).Ends()
	return closing(t, stream.Open(a, host)), device[F]{t, closing(t, stream.Open(b, far))}
}

func kenDevice(t *testing.T, framer framers.Framer[ken.Frame], cfg arq.Config) (*arq.Conn, device[ken.Frame]) {
	link, d := wire(t, framer, framer)
	return closing(t, arq.KEN(link, cfg)), d
}

func aceDevice(t *testing.T, cfg arq.Config) (*arq.Conn, device[ace.Frame]) {
	link, d := wire[ace.Frame](t, ace.Framer{}, ace.Framer{})
	return closing(t, arq.ACE(link, cfg)), d
}

func (d device[F]) say(f F) {
	d.t.Helper()
	require.NoError(d.t, d.link.Send(bg, f))
}

func (d device[F]) hear() (f F) {
	d.t.Helper()
	select {
	case f = <-d.link.Frames():
	case <-time.After(time.Minute):
		d.t.Fatal("no frame came")
	}
	return f
}

func (d device[F]) ask(f F) F {
	d.t.Helper()
	d.say(f)
	return d.hear()
}

func (d device[F]) silence(period time.Duration) {
	d.t.Helper()
	select {
	case f := <-d.link.Frames():
		d.t.Fatalf("unexpected %v", f)
	case <-time.After(period):
	}
}

// serve gives every frame to handle, until the line closes.
func (d device[F]) serve(handle func(f F, say func(F))) {
	go func() {
		for f := range d.link.Frames() {
			handle(f, func(r F) { _ = d.link.Send(bg, r) })
		}
	}()
}

func answer(f ken.Frame, conn ken.Conn, errctl ken.ErrCtl) ken.Frame {
	return ken.Frame{Seq: f.Seq, From: f.To, To: f.From, Conn: conn, ErrCtl: errctl}
}

func request(seq int, conn ken.Conn, payload string) ken.Frame {
	return ken.Frame{Seq: ken.N(seq), Conn: conn, ErrCtl: ken.Request, Payload: []byte(payload)}
}

// simpleKEN is the least that firmware can do. It returns what it delivers.
func simpleKEN(d device[ken.Frame]) <-chan string {
	got, last := make(chan string, 100), ken.Num(0)
	d.serve(func(f ken.Frame, say func(ken.Frame)) {
		if f.ErrCtl == ken.Request {
			if f.Seq != last {
				got <- string(f.Payload)
			}
			last = f.Seq
			say(answer(f, 0, ken.Ack))
		}
	})
	return got
}

func drained(ch <-chan string) (all []string) {
	for len(ch) > 0 {
		all = append(all, <-ch)
	}
	return all
}
