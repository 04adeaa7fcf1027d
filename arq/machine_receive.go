package arq

import (
	"errors"
	"slices"
	"time"
)

// echoesToTell is how many echoes in a row give a notice. Fewer can be chance.
const echoesToTell = 6

// receive takes a frame from the link. See rules.receive for consult.
func (m *machine[F]) receive(f F) (consult func()) {
	if len(m.echo.expected) == 0 && m.echo.line != echoPresent { // nothing of ours can come back
		return m.protocol.receive(m.engine, f)
	}
	ours, found := m.echo.take(m.protocol.identify(f), m.now)
	switch {
	case !found:
		return m.protocol.receive(m.engine, f)
	case ours.segment != nil:
		m.suspect = nil
		m.onEcho(ours.segment)
		m.protocol.echoed(m.sender, ours.segment)
		if m.echo.inARow == echoesToTell {
			m.notice(errors.New("heard " + clueEcho))
		}
	case m.awaitsEcho():
		m.holdSuspect(f, ours.at)
	default: // our own answer
		m.echo.line = echoPresent
		m.onEcho(nil)
	}
	return nil
}

// suspectAnswer is an answer that is just like one of ours. A board sends message 1, we
// acknowledge it and reply with our message 1, and "acknowledgement 1" arrives. If that
// is an echo, the echo of our reply follows it. If none does, it was the board's.
type suspectAnswer[F any] struct {
	frame     F
	believeAt time.Time
}

// awaitsEcho reports whether segments have been written, and none has come back yet.
func (m *machine[F]) awaitsEcho() bool {
	echoed := slices.ContainsFunc(m.window, func(seg *segment) bool { return seg.latest.echoed })
	return len(m.window) > 0 && m.window[0].copies > 0 && !echoed
}

// holdSuspect waits as long as our segment followed our answer, which was written at
// answeredAt, and as long again as an adapter may hold bytes.
func (m *machine[F]) holdSuspect(f F, answeredAt time.Time) {
	seg := m.window[0]
	wait := max(seg.latest.writtenAt.Sub(answeredAt), 0) + m.timer.wireTime(m.timer.info.Overhead+len(seg.payload())) + adapterHold
	m.suspect = &suspectAnswer[F]{f, m.now.Add(min(wait, m.config.Timeout))}
	m.extendDeadlines(m.suspect.believeAt)
}

func (m *machine[F]) believeSuspect() {
	if s := m.suspect; s != nil {
		m.suspect = nil
		m.protocol.receive(m.engine, s.frame) // an answer never consults the user
	}
}
