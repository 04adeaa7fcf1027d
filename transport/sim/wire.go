package sim

import (
	"bytes"
	"time"
)

// wire is one direction of a line, or a whole bus: a timeline of bytes that
// have been written and have not yet arrived. One timer delivers them in pieces.
type wire struct {
	net       *network
	end       *Port // the only sender on a line; nil on a bus
	receivers []*Port
	noise     noise
	piece     int // the most bytes between two wake-ups

	runs      []run // in order of time, never overlapping
	flight    bytes.Buffer
	busyUntil time.Duration
	cuts      []Outage // made by Cut, oldest first
	timer     *time.Timer
	scratch   []byte
}

// run is the next n bytes of flight, sent back to back.
type run struct {
	from  *Port
	start time.Duration
	n     int
}

func newWire(n *network, index uint64) *wire {
	return &wire{net: n, noise: newNoise(n, index), piece: max(4, int(min(n.cfg.Resolution/n.byteTime, maxRun)))}
}

// send puts b on the timeline. The wire is busy without a break from now to
// busyUntil, so whatever starts before that collides.
func (w *wire) send(from *Port, start time.Duration, b []byte) {
	if len(b) == 0 {
		return
	}
	w.net.stats.BytesOut += int64(len(b))
	if start < w.busyUntil {
		w.net.stats.Collisions++
		w.garble(start, start+w.net.span(len(b)))
		drowned := w.net.started(w.busyUntil-start, len(b))
		start, b = start+w.net.span(drowned), b[drowned:]
		if len(b) == 0 {
			return
		}
	}
	w.flight.Write(b)
	w.runs = append(w.runs, run{from, start, len(b)})
	w.busyUntil = start + w.net.span(len(b))
	if len(w.runs) == 1 {
		w.schedule()
	}
}

// garble spoils every byte that is on the wire at some time in [from, to).
func (w *wire) garble(from, to time.Duration) {
	rest := w.flight.Bytes()
	for _, r := range w.runs {
		first := w.net.started(from-r.start-w.net.byteTime+1, r.n)
		w.noise.collide(rest[first:w.net.started(to-r.start, r.n)])
		rest = rest[r.n:]
	}
}

func (w *wire) schedule() {
	cfg, r := &w.net.cfg, w.runs[0]
	at := r.start + w.net.span(min(r.n, w.piece)) + cfg.Latency
	if cfg.Batch > 0 {
		at = (at + cfg.Batch - 1) / cfg.Batch * cfg.Batch
	}
	if d := at - w.net.now(); w.timer == nil {
		w.timer = time.AfterFunc(d, w.arrive)
	} else {
		w.timer.Reset(d)
	}
}

// arrive delivers every byte whose time has come.
func (w *wire) arrive() {
	w.net.mu.Lock()
	defer w.net.mu.Unlock()
	horizon := w.net.now() - w.net.cfg.Latency
	for len(w.runs) > 0 {
		r := &w.runs[0]
		n := w.net.started(horizon-r.start-w.net.byteTime+1, r.n)
		if n == 0 {
			w.schedule()
			return
		}
		down, until := w.outage(r.start)
		n = max(1, w.net.started(until-r.start, n))
		if b := w.flight.Next(n); down {
			w.net.stats.Lost += int64(n)
		} else {
			w.deliver(r.from, b)
		}
		r.start += w.net.span(n)
		if r.n -= n; r.n > 0 {
			continue
		}
		if len(w.runs) == 1 {
			w.runs = w.runs[:0] // keeps the array
		} else {
			w.runs = w.runs[1:]
		}
	}
	w.announceEnd()
}

func (w *wire) deliver(from *Port, b []byte) {
	w.scratch = w.noise.apply(w.scratch[:0], b)
	w.net.stats.BytesIn += int64(len(w.scratch))
	for _, p := range w.receivers {
		if p != from || w.net.cfg.Echo {
			p.receive(w.scratch)
		}
	}
}

// outage reports whether a byte that starts at t is lost, and until when that holds.
func (w *wire) outage(t time.Duration) (down bool, until time.Duration) {
	w.forgetCuts(t)
	until = forever
	for _, list := range [...][]Outage{w.net.cfg.Outages, w.cuts} {
		for _, o := range list {
			d, u := o.at(t)
			down, until = down || d, min(until, u)
		}
	}
	return down, until
}

func (w *wire) forgetCuts(before time.Duration) {
	for len(w.cuts) > 0 && w.cuts[0].Start+w.cuts[0].Length <= before {
		w.cuts = w.cuts[1:]
	}
}

func (w *wire) setCut(cut bool) {
	now := w.net.now()
	if len(w.runs) == 0 {
		w.forgetCuts(now)
	}
	last := len(w.cuts) - 1
	switch isCut := last >= 0 && w.cuts[last].Length == forever; {
	case cut && !isCut:
		w.cuts = append(w.cuts, Outage{Start: now, Length: forever})
	case !cut && isCut:
		w.cuts[last].Length = now - w.cuts[last].Start
	}
}

// ended reports that no byte can ever arrive again.
func (w *wire) ended() bool { return w.end != nil && w.end.closed && len(w.runs) == 0 }

func (w *wire) announceEnd() {
	if w.ended() {
		for _, p := range w.receivers {
			p.readable.Broadcast()
		}
	}
}

func (w *wire) stop() {
	if w.timer != nil {
		w.timer.Stop()
	}
	w.runs = nil
	w.flight.Reset()
}
