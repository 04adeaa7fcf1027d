package arq

import (
	"errors"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

// rules is a protocol with frames of type F: how they are made and read, and its
// receiver. It holds no engine: a call that needs one is lent it, or just its sender.
type rules[F any] interface {
	senderRules

	// encode returns the frame for a segment.
	encode(seg *segment) F
	// wireSize returns the bytes that f takes on the wire.
	wireSize(f F) int
	// identify returns a fingerprint that is the same for f and for its echo.
	identify(f F) fingerprint
	// prepare returns why the protocol cannot run x, or else cuts a long payload into
	// pieces. It runs with no lock held, and so goes by the configuration alone.
	prepare(x *exchange) error

	// queue returns where the rules put their answers.
	queue() *answerQueue[F]
	// screen sees each frame before receive does, with no lock held, so that it can
	// ask the link about it.
	screen(f F)
	// receive handles a frame that is not an echo. If it cannot do so without asking
	// the user's code, it returns the function that does so. The caller runs that with
	// no lock held, and then offers the frame again.
	receive(e *engine, f F) (consult func())
	// echoed hears that a copy of seg seems to have come back.
	echoed(s *sender, seg *segment)
	// damaged hears of bytes that were not a frame.
	damaged(e *engine, d *framers.Damage)
	// simplify hears that the encoder refused f. It reports whether such frames will
	// be plainer from now on, so that another try is worthwhile.
	simplify(f F) bool
	// expire does what is due on the receiving side, or all of it if the input is
	// over, and returns when to call it again.
	expire(e *engine, inputOver bool) time.Time
	// farewell returns the exchange that must end a shutdown, if there is one.
	farewell() *exchange
}

// plainRules is embedded by protocols without connections or sub-frames. It has what
// they share: the state of a stop-and-wait receiver, and the methods with little to do.
type plainRules[F any] struct {
	answerQueue[F]
	received stopAndWait
}

func (*plainRules[F]) needless(*exchange) bool                       { return false }
func (*plainRules[F]) prerequisite(s *sender, x *exchange) *exchange { return s.primeFor(x) }
func (*plainRules[F]) windowSize(configured int) int                 { return configured }
func (*plainRules[F]) acknowledged(*sender, *segment)                {}
func (*plainRules[F]) abandoned(*sender, *segment)                   {}
func (*plainRules[F]) screen(F)                                      {}
func (*plainRules[F]) echoed(*sender, *segment)                      {}
func (*plainRules[F]) damaged(*engine, *framers.Damage)              {}
func (*plainRules[F]) simplify(F) bool                               { return false }
func (*plainRules[F]) expire(*engine, bool) time.Time                { return time.Time{} }
func (*plainRules[F]) farewell() *exchange                           { return nil }

// machine is an engine with a protocol's rules: the whole state of a Conn, with
// frames in and frames out. Like its parts it does no I/O and reads no clock, so a
// test can run two against each other from a seed.
type machine[F any] struct {
	*engine
	protocol rules[F]
	answers  *answerQueue[F]
	suspect  *suspectAnswer[F]
	above    stream.Info // what the Conn tells the stage above
	// guess says what had to be assumed of a link that has no Info, for errors.
	guess string
}

// newMachine takes what newEngine does.
func newMachine[F any](protocol rules[F], config Config, info stream.Info, numbers seqRange, guess string) (*machine[F], error) {
	e, err := newEngine(config, info, numbers)
	e.rules = protocol
	return &machine[F]{engine: e, protocol: protocol, answers: protocol.queue(), above: info, guess: guess}, err
}

// tick does what is due by now.
func (m *machine[F]) tick() {
	if s := m.suspect; s != nil && !m.now.Before(s.believeAt) {
		m.believeSuspect()
	}
	m.engine.tick()
	m.answers.stamp(m.awaitsAck, m.now)
	m.answers.dropStale(m.programAcked, m.peerDataAt)
}

// wakeAt returns when there may next be work without a frame or a call, or zero.
func (m *machine[F]) wakeAt() time.Time {
	at := m.engine.wakeAt()
	if m.suspect != nil {
		at = sooner(at, m.suspect.believeAt)
	}
	if until := m.answers.holdsDataUntil(); until.After(m.now) {
		at = sooner(at, until)
	}
	return at
}

// damaged takes a report of bytes that were not a frame.
func (m *machine[F]) damaged(d *framers.Damage) {
	if len(m.window) > 0 {
		m.heardInstead.add("bytes that are no frame here (" + d.Kind.String() + ": " + d.Detail + ")")
	}
	m.protocol.damaged(m.engine, d)
}

// noticed takes a notice from the link.
func (m *machine[F]) noticed(err error) {
	if len(m.window) > 0 && errors.Is(err, stream.ErrDecode) {
		m.heardInstead.add(clueUndecodable)
	}
	if packet, ok := errors.AsType[*damagedPacket](err); ok {
		m.protocol.damaged(m.engine, &packet.damage)
	}
}

// nextAnswer returns the next answer to write, if one may go now.
func (m *machine[F]) nextAnswer() (f F, ok bool) {
	f, ok = m.answers.pop(m.writing != nil, m.programAcked)
	if ok && m.echo.line != echoAbsent {
		m.echo.writing(m.protocol.identify(f), nil, m.now)
	}
	return f, ok
}

// answerWritten takes what the link's Send returned for a frame from nextAnswer.
func (m *machine[F]) answerWritten(f F, err error) {
	switch {
	case err == nil:
		m.timer.wroteAnswer(m.protocol.wireSize(f), m.now)
	case refusedByEncoder(err) && !m.protocol.simplify(f):
		m.notice(err)
	}
}

// nextData returns the sender's next frame, if one may go now.
func (m *machine[F]) nextData() (f F, ok bool) {
	if m.now.Before(m.answers.holdsDataUntil()) {
		return f, false
	}
	seg := m.startWrite()
	if seg == nil {
		return f, false
	}
	f = m.protocol.encode(seg)
	seg.latest.frame = m.protocol.identify(f)
	if !seg.exchange.unanswered || m.echo.line != echoAbsent { // no answer will end the wait for its echo
		m.echo.writing(seg.latest.frame, seg, m.now)
	}
	return f, true
}

// dataWritten takes what the link's Send returned for the frame from nextData.
func (m *machine[F]) dataWritten(f F, err error) {
	if refusedByEncoder(err) && m.protocol.simplify(f) {
		m.redoWrite()
		return
	}
	m.finishWrite(m.protocol.wireSize(f), err)
}

// shutdownComplete advances a shutdown, and reports whether it is over. The farewell
// comes last, since it ends the peer's retransmissions too.
func (m *machine[F]) shutdownComplete() bool {
	if !m.drained() {
		return false
	}
	farewell := m.protocol.farewell()
	if farewell != nil {
		m.sender.submit(farewell)
	}
	return farewell == nil
}
