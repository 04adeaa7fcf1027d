package gateway

import (
	"errors"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

// echoWindow is how long after a write its echo is looked for.
const echoWindow = 5 * time.Second

var errEcho = errors.New("it is the gateway's own; if the line echoes, add echo=on to the endpoint")

// addressing lets a mux, which serves one local address, answer as listen does: a frame
// with no "to" is for us, and so is every frame if the gateway has no address. It
// readdresses such frames to the mux, and signs each answer as its sender called us.
type addressing struct {
	local int // 0 if the gateway has none

	mu       sync.Mutex
	calledUs map[int]ken.Num // by sender: the "to" of its last frame that wanted an answer
	written  map[route]time.Time
}

type route struct{ from, to int }

func routeOf(f ken.Frame) route { return route{f.From.Int(), f.To.Int()} }

func newAddressing(local int) *addressing {
	return &addressing{local: local, calledUs: map[int]ken.Num{}, written: map[route]time.Time{}}
}

// incoming returns a received frame as the mux is to see it.
func (a *addressing) incoming(f ken.Frame) (_ ken.Frame, forUs bool, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	// A gateway that answers for all would acknowledge the echo of its own command. Where
	// the addresses show no direction, the ARQ knows its echo by the content.
	r := routeOf(f)
	if at, ok := a.written[r]; ok && r.from != r.to && time.Since(at) < echoWindow {
		return f, false, errEcho
	}
	if a.local != 0 && (r.from == a.local || r.to != 0 && r.to != a.local) {
		return f, false, nil
	}
	if f.WantsAnswer() {
		a.calledUs[r.from] = f.To
	}
	if local := ken.Num(a.local); f.To != ken.Broadcast && f.To != local {
		f.To, f.Sync = local, uint8(f.To)+1 // see asSent
	}
	return f, true, nil
}

// asSent returns a view of the mux whose frames have their own "to" again, or none if they
// had none. It has come through the mux in Sync, which a decoder leaves 0.
func (a *addressing) asSent(view *mux.Peer) stream.Link[ken.Frame] {
	if a.local != 0 && ken.FormatOf(view.Info().Limits) == ken.C {
		return view // its frames all have a "to", so none was readdressed
	}
	restored := stream.Map(view, stream.Codec[ken.Frame, ken.Frame]{
		Encode: func(f ken.Frame) (ken.Frame, error) { return f, nil },
		Decode: func(f ken.Frame) (ken.Frame, error) {
			if f.Sync != 0 {
				f.To, f.Sync = ken.Num(f.Sync-1), 0
			}
			return f, nil
		},
	})
	return answersUnaddressed{stream.Wrapper[ken.Frame]{Link: restored}}
}

// answersUnaddressed is a link on which a frame with no "to" is no broadcast, and so is answered.
type answersUnaddressed struct{ stream.Wrapper[ken.Frame] }

func (l answersUnaddressed) Info() stream.Info {
	info := l.Wrapper.Info()
	if info.Broadcast == stream.BroadcastUnaddressed {
		info.Broadcast = stream.BroadcastToZero
	}
	return info
}

// outgoing returns a frame from the mux as it is to be written.
func (a *addressing) outgoing(f ken.Frame) (ken.Frame, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	// Only an answer is signed so. A device keeps its sequence numbers by sender, so our
	// own messages must always come from the same address.
	if calledUs, ok := a.calledUs[f.To.Int()]; ok && f.IsAnswer() {
		f.From = calledUs
	}
	a.written[routeOf(f)] = time.Now()
	return f, nil
}
