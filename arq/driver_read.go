package arq

import (
	"cmp"
	"context"
	"time"

	"github.com/framewire-go/framewire/internal/barrier"
	"github.com/framewire-go/framewire/stream"
)

// reader is the state of the goroutine that reads the link's frames and events, and
// runs the timer.
type reader struct {
	drains chan chan struct{} // requests from drain

	// Under the Conn's mutex.
	paused     bool               // the mailbox is full, so frames are left in the link
	endCatchUp context.CancelFunc // of the one under way

	// The goroutine's own.
	events  <-chan stream.Event
	reached chan struct{} // the request from drain that is in hand, or nil,
	ahead   int           // which is met when this many more frames have been handled
}

// read is the reader's goroutine. When the Conn has ended, it winds the rest down.
func (d *driver[F]) read() {
	frames := d.link.Frames()
	d.reader.events = stream.EventsOf(d.link)
	for d.readOne(frames) {
		if r := &d.reader; r.reached != nil && (r.ahead <= 0 || len(frames) == 0) {
			close(r.reached)
			r.reached = nil
		}
	}
	d.handleWaitingEvents()

	select {
	case <-d.life.Done():
	case <-time.After(endGrace):
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.release()
	d.timer.Stop()
	close(d.data)
	close(d.answers)
}

// readOne handles the next thing that happens, and reports whether the Conn goes on.
func (d *driver[F]) readOne(link <-chan F) bool {
	frames, drains := link, d.reader.drains
	if d.reader.reached != nil {
		drains = nil
	}
	var toUser chan<- []byte
	var overflow []byte
	if len(d.box.overflow) > 0 { // only this goroutine changes it
		toUser, overflow = d.box.frames, d.box.overflow[0]
		if d.pause() {
			frames = nil
		}
	}
	select {
	case f, ok := <-frames:
		if !ok {
			d.inputOver()
			break
		}
		d.handleWaitingEvents() // a reconnection is told ahead of the frames that it brings
		d.handleFrame(f)
	case e, ok := <-d.reader.events:
		if !ok {
			d.reader.events = nil
			break
		}
		d.handleEvent(e)
	case <-d.timer.C:
		d.locked(func() {
			d.timerAt = time.Time{}
			d.expireAt = d.machine.protocol.expire(d.engine, false)
		})
	case toUser <- overflow:
		d.locked(func() {
			d.box.overflowMoved()
			if d.reader.paused && len(d.box.overflow) == 0 {
				d.resume()
			}
		})
	case d.reader.reached = <-drains:
		d.reader.ahead = len(link)
	case <-d.ended:
		return false
	}
	return true
}

func (d *driver[F]) handleFrame(f F) {
	d.reader.ahead--
	d.machine.protocol.screen(f)
	if consult := d.offer(f); consult != nil {
		consult()
		d.offer(f)
	}
}

// offer gives f to the machine. See rules.receive for consult.
func (d *driver[F]) offer(f F) (consult func()) {
	d.locked(func() {
		if d.err == nil {
			consult = d.machine.receive(f)
			d.expireAt = d.machine.protocol.expire(d.engine, false)
		}
	})
	return consult
}

func (d *driver[F]) inputOver() {
	cause := fromLink(cmp.Or(d.link.Err(), stream.ErrClosed))
	d.locked(func() {
		if d.err == nil {
			d.machine.believeSuspect()
			d.machine.protocol.expire(d.engine, true)
			d.end(cause)
		}
	})
}

func (d *driver[F]) handleWaitingEvents() { barrier.Drain(d.reader.events, d.handleEvent) }

func (d *driver[F]) handleEvent(e stream.Event) {
	damage := e.Damage()
	d.locked(func() {
		switch {
		case d.err != nil:
		case damage != nil:
			d.machine.damaged(damage)
		case e.Kind == stream.Notice:
			d.machine.noticed(e.Err)
		case e.Kind == stream.Lost:
			d.reader.endCatchUp()
			d.machine.input = inputDown
		case e.Kind == stream.Restored:
			if d.machine.input == inputDown {
				d.catchUp()
			}
			d.machine.onLinkRestored(e.Time)
		}
	})
	d.box.notify(e)
}

// mustRead reports whether frames must be read even though the mailbox is full.
// Data that asks for no acknowledgement can only be slowed by not reading, but that
// must not keep our own sends from their answers.
func (d *driver[F]) mustRead() bool { return !d.machine.idle() || d.machine.closing }

// pause reports whether the reader is to leave frames in the link.
func (d *driver[F]) pause() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reader.paused = !d.mustRead()
	return d.reader.paused
}

// resume ends a pause. What gathered in the link meanwhile is old. It needs the mutex.
func (d *driver[F]) resume() {
	d.reader.paused = false
	if d.machine.input != inputDown {
		d.catchUp()
	}
	d.setTimer(d.machine.now) // which wakes the reader
}

// catchUp holds the sender back until the input that is already waiting has been read.
// An acknowledgement among it is not for any frame that we have yet to write, whatever
// its number. It needs the mutex.
func (d *driver[F]) catchUp() {
	d.reader.endCatchUp()
	ctx, cancel := context.WithCancel(d.life)
	d.reader.endCatchUp = cancel
	d.machine.input = inputOld
	d.group.Go(func() {
		defer cancel()
		if !d.linkHasInput { // it cannot tell when it has caught up
			select {
			case <-time.After(adapterHold):
			case <-ctx.Done():
			}
		}
		_ = d.info.Input.CatchUp(ctx) // it fails only with ctx
		d.locked(func() {
			if ctx.Err() == nil {
				d.machine.input = inputCurrent
			}
		})
	})
}

// drain returns once the frames that are now in the link's channel have been handled.
// It is our part of the Input that the Conn passes up.
func (d *driver[F]) drain(ctx context.Context) error {
	return barrier.Wait(ctx, d.reader.drains, d.ended)
}
