package arq

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// When a Conn ends, answers that are still queued get this long to leave.
const (
	closeGrace = 50 * time.Millisecond // after Close, which must be prompt
	endGrace   = time.Second           // after the input is over
)

// driver gives a machine its link and its clock.
//
// One goroutine reads; see driver_read.go. Two write, because a link may keep data
// waiting for its turn on a bus while it would take an answer at once. Every change
// to the machine is made under the Conn's mutex, and is followed by step.
type driver[F any] struct {
	*Conn
	link         stream.Link[F]
	machine      *machine[F]
	linkHasInput bool

	data, answers chan write[F] // to the writers; each holds one frame at most
	writingAnswer bool
	dataCtx       context.Context // for the link's Send of data
	withdrawData  context.CancelFunc

	timer     *time.Timer
	timerAt   time.Time // when it fires; zero if it is not set
	expireAt  time.Time // when the rules' expire is due
	seenEpoch uint32

	reader reader
}

type write[F any] struct {
	ctx   context.Context
	frame F
}

// start runs m on link. If configErr is set, or the link is of no use, the Conn has
// already ended.
func start[F any](link stream.Link[F], m *machine[F], configErr error) *Conn {
	if link == nil {
		return endedConn(badConfig("the link is nil"), nil)
	}
	// A link's own fault comes first, since it may be why its Info looks wrong.
	if err := cmp.Or(brokenLink(link), configErr); err != nil {
		return endedConn(err, link.Close)
	}

	info := m.above
	d := &driver[F]{
		link: link, machine: m, data: make(chan write[F], 1), answers: make(chan write[F], 1),
		timer: time.NewTimer(maxWait), linkHasInput: info.Input != nil,
		reader: reader{drains: make(chan chan struct{}), endCatchUp: func() {}},
	}
	d.timer.Stop()
	info.Input = info.Input.Through(d.drain)
	d.Conn = newConn(m.engine, info, link.Close)
	d.Conn.step, d.prepare, d.guess = d.step, m.protocol.prepare, m.guess
	d.linkInfo = func() stream.Info { return stream.InfoOf(link) }
	d.dataCtx, d.withdrawData = context.WithCancel(d.life)
	m.keepAlive.heardAt = time.Now()
	d.locked(d.catchUp)
	d.group.Go(d.read)
	d.group.Go(func() { d.write(d.data, m.dataWritten) })
	d.group.Go(func() { d.write(d.answers, d.answerWritten) })
	return d.Conn
}

// brokenLink returns the error of a link that has failed, and has nothing left to
// give. One whose input is merely over may still have events for us.
func brokenLink[F any](link stream.Link[F]) error {
	err := link.Err()
	if errors.Is(err, io.EOF) || len(link.Frames()) > 0 {
		return nil
	}
	return err
}

// step follows every change of state, under the mutex: it starts the writes that are
// due, and sets the timer.
func (d *driver[F]) step() {
	m := d.machine
	m.tick()
	if m.fatal != nil {
		d.end(m.fatal)
	}
	if m.writeObsolete() {
		d.withdrawData()
	}
	// Answers go first. Firmware that waits for one may throw away anything else.
	answersOut := d.startAnswer()
	if d.err == nil && answersOut && m.shutdownComplete() {
		d.end(stream.ErrClosed)
	}
	if d.err != nil {
		if answersOut && m.answers.empty() { // Acknowledge may yet release some
			d.stop()
		}
		return
	}
	if d.reader.paused && d.mustRead() {
		d.resume()
	}
	if answersOut {
		d.startData()
	}
	if m.epoch != d.seenEpoch {
		d.seenEpoch = m.epoch
		d.box.wake() // a Stream's reader must hear of it
	}
	d.setTimer(sooner(m.wakeAt(), d.expireAt))
}

// startAnswer hands the next answer to its writer, and reports whether all that are due have left.
func (d *driver[F]) startAnswer() (allOut bool) {
	if !d.writingAnswer && d.life.Err() == nil {
		if f, ok := d.machine.nextAnswer(); ok {
			d.writingAnswer = true
			d.answers <- write[F]{d.life, f}
		}
	}
	return !d.writingAnswer && !d.machine.answers.due(d.machine.programAcked)
}

func (d *driver[F]) answerWritten(f F, err error) {
	d.writingAnswer = false
	d.machine.answerWritten(f, err)
}

// startData hands the sender's next frame to its writer, if there is one.
func (d *driver[F]) startData() {
	f, ok := d.machine.nextData()
	if !ok {
		return
	}
	if d.dataCtx.Err() != nil { // it was used to withdraw the last frame
		d.dataCtx, d.withdrawData = context.WithCancel(d.life)
	}
	if seg := d.machine.writing; seg.copies > 1 {
		d.log.Add(slog.LevelDebug, "resending", slog.Int("seq", seg.seq), slog.Int("copy", seg.copies))
	}
	d.data <- write[F]{d.dataCtx, f}
}

// setTimer only ever brings the timer forward. One that fires early costs a step.
func (d *driver[F]) setTimer(at time.Time) {
	if !at.IsZero() && (d.timerAt.IsZero() || at.Before(d.timerAt)) {
		d.timerAt = at
		d.timer.Reset(at.Sub(d.machine.now))
	}
}

// write is a writer's goroutine.
func (d *driver[F]) write(queue <-chan write[F], written func(F, error)) {
	for w := range queue {
		err := fromLink(d.link.Send(w.ctx, w.frame))
		closed := errors.Is(err, stream.ErrClosed)
		// A port's baud rate can be changed. A socket has none, and is spared the call.
		var line stream.Info
		if d.info.ByteRate > 0 {
			line = d.linkInfo()
		}
		d.locked(func() {
			d.machine.timer.followLine(line.ByteRate, line.IdleGap)
			written(w.frame, err)
			if closed {
				d.end(stream.ErrClosed)
			}
		})
	}
}
