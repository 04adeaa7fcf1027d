package arq

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// When a Conn ends, answers that are still queued get this long to leave.
const (
	closeGrace = 50 * time.Millisecond // after Close, which must be prompt
	endGrace   = time.Second           // after the input is over
)

func newRand() *rand.Rand { return rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())) }

// driver gives a state machine its link and its clock. One goroutine reads, and
// two write, because a link may keep a frame that expects an answer waiting while
// it would take an answer at once. All state is under the Conn's mutex.
type driver[F any] struct {
	*Conn
	link    stream.Link[F]
	machine machine[F]

	data, answers chan write[F] // to the writers; each holds one frame at most
	answering     bool
	sendCtx       context.Context
	withdraw      context.CancelFunc

	timer     *time.Timer
	armed     time.Time
	expireAt  time.Time // when the machine's expire is due
	seenEpoch uint16
	paused    bool          // the reader is holding up the link
	wake      chan struct{} // makes the reader look again
}

type write[F any] struct {
	ctx   context.Context
	frame F
}

func start[F any](link stream.Link[F], m machine[F], core *core, info stream.Info) *Conn {
	if link == nil {
		return stillborn(link, badConfig("the link is nil"))
	}
	c := newConn(core, info)
	d := &driver[F]{
		Conn: c, link: link, machine: m, data: make(chan write[F], 1), answers: make(chan write[F], 1),
		timer: time.NewTimer(maxWait), wake: make(chan struct{}, 1),
	}
	d.sendCtx, d.withdraw = context.WithCancel(c.life)
	c.step, c.closeLink = d.step, link.Close
	d.timer.Stop()
	d.step(time.Now())
	c.group.Go(d.read)
	c.group.Go(func() { d.write(d.data, d.wroteData) })
	c.group.Go(func() { d.write(d.answers, d.wroteAnswer) })
	return c
}

// stillborn returns a Conn that has ended with err.
func stillborn[F any](link stream.Link[F], err error) *Conn {
	cfg, _ := Config{}.settled()
	c := newConn(newCore(cfg, stream.Info{}, numbers{1, 2}, newRand(), time.Time{}), stream.Info{})
	c.step, c.closeLink = func(time.Time) {}, func() error { return nil }
	if link != nil {
		c.closeLink = link.Close
	}
	c.end(err)
	c.release()
	return c
}

// step follows every change of state: it starts the writes that are due, and sets
// the timer.
func (d *driver[F]) step(now time.Time) {
	core := d.core
	core.tick(now)
	if core.stale() {
		d.withdraw()
	}
	if !d.answering && d.life.Err() == nil {
		if f, ok := d.machine.pop(core.writing != nil); ok {
			d.answering = true
			d.answers <- write[F]{d.life, f}
		}
	}
	quiet := !d.answering && !d.machine.pending()
	if d.err != nil {
		if quiet {
			d.kill()
		}
		return
	}
	if quiet {
		if d.sendNext(now); core.finished(now) {
			d.end(stream.ErrClosed)
			d.kill()
			return
		}
		d.sendNext(now) // a shutdown's break
	}
	if d.paused && (!core.idle() || core.closing) {
		signal(d.wake)
	}
	if core.epoch != d.seenEpoch {
		d.seenEpoch = core.epoch
		signal(d.resets)
	}
	at := sooner(core.deadline(now), d.expireAt)
	if !at.IsZero() && (d.armed.IsZero() || at.Before(d.armed)) {
		d.armed = at
		d.timer.Reset(at.Sub(now))
	}
}

func (d *driver[F]) sendNext(now time.Time) {
	f := d.core.next(now)
	if f == nil {
		return
	}
	if d.sendCtx.Err() != nil {
		d.sendCtx, d.withdraw = context.WithCancel(d.life)
	}
	if log := d.core.cfg.Logger; log != nil && f.copies > 1 {
		log.Debug("arq: resending", "seq", f.seq, "copy", f.copies)
	}
	d.data <- write[F]{d.sendCtx, d.machine.encode(f)}
}

func signal(ch chan struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

func (d *driver[F]) write(queue <-chan write[F], done func(F, error, time.Time)) {
	for w := range queue {
		err := d.link.Send(w.ctx, w.frame)
		d.locked(func(now time.Time) {
			done(w.frame, err, now)
			if errors.Is(err, stream.ErrClosed) {
				d.end(stream.ErrClosed)
			}
		})
	}
}

func (d *driver[F]) wroteData(f F, err error, now time.Time) {
	if refusedByEncoder(err) && d.machine.simplify(f) {
		d.core.rewrite(now)
		return
	}
	d.core.written(d.machine.size(f), err, now)
}

func (d *driver[F]) wroteAnswer(f F, err error, now time.Time) {
	d.answering = false
	if refusedByEncoder(err) && !d.machine.simplify(f) {
		d.core.notice(err, now)
	} else if err == nil {
		d.core.timer.replied(d.machine.size(f), now)
	}
}

func (d *driver[F]) read() {
	frames, events := d.link.Frames(), stream.EventsOf(d.link)
	for d.await(frames, &events) {
	}
	d.drain(events)
	grace := time.NewTimer(endGrace)
	defer grace.Stop()
	select {
	case <-d.life.Done():
	case <-grace.C:
		d.kill()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer.Stop()
	close(d.data)
	close(d.answers)
	d.release()
}

// await handles one thing, and reports whether the Conn goes on.
func (d *driver[F]) await(frames <-chan F, events *<-chan stream.Event) bool {
	// Only this goroutine changes held.
	var out chan<- []byte
	var held []byte
	if len(d.box.held) > 0 {
		out, held = d.box.frames, d.box.held[0]
		// Unacknowledged data can only be slowed by not reading, which must not
		// keep our own sends from their answers.
		d.mu.Lock()
		if d.paused = d.core.idle() && !d.core.closing; d.paused {
			frames = nil
		}
		d.mu.Unlock()
	}
	select {
	case f, ok := <-frames:
		d.locked(func(now time.Time) {
			if d.err != nil {
				return
			}
			if ok {
				d.machine.receive(f, now)
			}
			if d.expireAt = d.machine.expire(now, !ok); !ok {
				d.end(cmp.Or(d.link.Err(), stream.ErrClosed))
			}
		})
	case e, ok := <-*events:
		if !ok {
			*events = nil
			break
		}
		if d.box.notify(e); e.Kind == stream.Restored {
			d.locked(func(time.Time) { d.core.restored() })
		} else if damage := e.Damage(); damage != nil && d.core.cfg.ReportDamage {
			d.locked(func(time.Time) { d.machine.damaged(damage.Size) })
		}
	case <-d.timer.C:
		d.locked(func(now time.Time) { d.armed, d.expireAt = time.Time{}, d.machine.expire(now, false) })
	case out <- held:
		d.locked(func(time.Time) { d.box.held, d.paused = d.box.held[1:], false })
	case <-d.wake:
	case <-d.ended:
		return false
	}
	return true
}

// drain passes on the events that the link had ready when the Conn ended.
func (d *driver[F]) drain(events <-chan stream.Event) {
	for range len(events) {
		if e, ok := <-events; ok {
			d.box.notify(e)
		}
	}
}
