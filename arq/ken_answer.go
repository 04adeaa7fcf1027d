package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// isAnswer reports whether f's error control code makes it an answer. With data,
// "not supported" only says that no acknowledgement is wanted.
func isAnswer(f *ken.Frame) bool {
	switch f.ErrCtl {
	case ken.Ack, ken.Nack, ken.ChecksumError, ken.Discontinue:
		return true
	case ken.ErrCtlUnsupported:
		return len(f.Payload) == 0 && f.Conn != ken.Ask && f.Conn != ken.Break && !f.Ping && !f.FeatureRequest
	}
	return false
}

// answer applies to the sender whatever f says in answer to it. It reports
// whether f acknowledged something.
func (m *kenMachine) answer(f *ken.Frame, now time.Time) bool {
	if f.ErrCtl == ken.ChecksumError {
		m.hurry(m.find(f.Seq.Int()))
		return false
	}
	if s := m.current(opFeatures); s != nil && f.Features.Present() {
		s.op.features = ken.Elements(f.Features.Int())
		m.ack(s, now)
	}
	if s := m.current(opPing); s != nil && (f.Pong || m.noPing && isAnswer(f) && echoes(f, s)) {
		m.ack(s, now)
		return false
	}
	if f.ErrCtl == ken.Request || f.Pong && !isAnswer(f) {
		return false
	}
	if s := m.current(opAsk); s != nil {
		return m.answerToAsk(f, s, now)
	}
	ended := f.Conn == ken.Disconnected || f.Conn == ken.Rejected
	if s := m.current(opBreak); s != nil {
		if ended && f.ErrCtl != ken.Nack && (echoes(f, s) || f.ErrCtl != ken.Ack) {
			m.ack(s, now)
		}
		return false
	}
	s := m.find(f.Seq.Int())
	if s != nil && (f.ErrCtl == ken.Nack || f.ErrCtl == ken.Discontinue) {
		s.denied++
	} else if s == nil && f.ErrCtl == ken.Ack {
		m.ackedAgain(f.Seq.Int(), now)
	}
	if ended && m.up && m.partner == m.inboxes[m.route(f)] {
		m.lose(now)
		return false
	}
	// Only an acknowledgement does harm if it is taken for the wrong frame.
	if f.Seq.Int() == 0 && f.ErrCtl != ken.Ack && len(m.window) > 0 {
		s = m.window[0]
	}
	if s == nil || s.op.kind != opMessage && s.op.kind != opPrime {
		return false
	}
	return m.answerToData(f, s, now)
}

func echoes(f *ken.Frame, s *slot) bool { return f.Seq.Int() == s.seq || f.Seq.Int() == 0 }

func (m *kenMachine) answerToData(f *ken.Frame, s *slot, now time.Time) bool {
	switch {
	case f.ErrCtl == ken.Ack:
		if s.op.linked {
			m.partner.used = true
		}
		m.ack(s, now)
		return true
	case f.Conn == ken.Rejected:
		m.refuse(s, ErrRejected, now)
	case f.ErrCtl == ken.Nack && f.Conn == ken.Connected:
		m.busy(s, now)
	case f.ErrCtl == ken.Nack:
		m.nack(s, now)
	case f.ErrCtl == ken.Discontinue:
		m.refuse(s, ErrDiscontinued, now)
	case isAnswer(f):
		m.refuse(s, errNoErrCtl, now)
	}
	return false
}

func (m *kenMachine) answerToAsk(f *ken.Frame, s *slot, now time.Time) bool {
	// The specification's own example of an answer has no error control, and so
	// no number to echo.
	if f.ErrCtl != ken.ErrCtlUnsupported && isAnswer(f) && !echoes(f, s) {
		return false
	}
	switch {
	case f.Conn == ken.Rejected:
		s.denied = s.copies // a peer that had accepted one would say so again
		m.refuse(s, ErrRejected, now)
	case f.Conn == ken.Connected && f.ErrCtl == ken.Nack:
		// The peer holds a connection that was opened with this number.
		m.token = m.take()
		m.deny(s, now)
		s.seq, s.state, s.tries = m.token, due, s.tries-1
		if s.busy++; s.busy > maxRenumber {
			m.abandon(errNacked)
		}
	case f.ErrCtl == ken.Nack && f.Conn != ken.Disconnected:
		m.nack(s, now)
	case f.ErrCtl == ken.Discontinue:
		m.refuse(s, ErrDiscontinued, now)
	case f.Conn == ken.Connected && (len(f.Payload) == 0 || f.ErrCtl == ken.Ack):
		m.partner = m.inbox(f, now)
		m.partner.open()
		m.stats.Connections++
		m.open()
		m.ack(s, now)
		return true
	case isAnswer(f) && f.Conn != ken.Disconnected:
		// One such answer may be left over from data with the same number.
		if s.plain++; s.plain > 1 || m.spent(s) {
			m.abandon(errNoConnection)
		}
	}
	return false
}

// maxRenumber bounds the numbers that one ask tries.
const maxRenumber = 16

// lose ends the sender's connection because the peer no longer has it.
func (m *kenMachine) lose(now time.Time) {
	if m.up {
		m.reset()
		m.notice(ErrReset, now)
	}
}
