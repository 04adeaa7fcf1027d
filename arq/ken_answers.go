package arq

import "github.com/framewire-go/framewire/framers/ken"

// maxAskRenumbers bounds the numbers that one request to connect tries.
const maxAskRenumbers = 16

const clueNoNumber = "an acknowledgement without a sequence number: if the peer has none, " +
	"give the framer its protocol type, such as KEN-A:4C-00-20-26"

// hasVerdict reports whether f's error control says what became of a frame of ours.
// Beside data, "not supported" only says that no acknowledgement is wanted.
func hasVerdict(f *ken.Frame) bool {
	return f.ErrCtl.IsVerdict() || f.ErrCtl == ken.ErrCtlUnsupported && len(f.Payload) == 0 && f.IsAnswer()
}

// isFor reports whether an answer has seg's number, or none.
func (r *kenRules) isFor(f *ken.Frame, seg *segment) bool {
	return !r.numbered() || f.Seq.Int() == seg.seq || f.Seq.Int() == 0
}

// receiveAnswer applies to the sender whatever f says in answer to it. It reports
// whether f acknowledged a numbered frame for the first time.
func (r *kenRules) receiveAnswer(e *engine, f *ken.Frame) (acknowledged bool) {
	if f.ErrCtl == ken.ChecksumError {
		e.onDamageReport(e.unanswered(f.Seq.Int()))
		return false
	}
	if r.answersQuery(e.sender, f) {
		return false
	}
	if f.ErrCtl == ken.Request || f.Pong && !hasVerdict(f) {
		return false
	}
	if ask := e.underWay(kindConnect); ask != nil {
		return r.answerToConnect(e.sender, f, ask)
	}
	if request := e.underWay(kindDisconnect); request != nil {
		r.answerToDisconnect(e.sender, f, request)
		return false
	}
	return r.answerToData(e, f)
}

// answersQuery reports whether f ended a ping or a feature request.
func (r *kenRules) answersQuery(s *sender, f *ken.Frame) bool {
	if request := s.underWay(kindFeatures); request != nil && f.Features.Present() {
		request.exchange.features = f.Features.Int()
		s.onAck(request)
		return true
	}
	ping := s.underWay(kindPing)
	if ping == nil {
		return false
	}
	// Without the flag a ping is an empty frame, and any verdict shows a live peer.
	if f.Pong || !r.hasPingFlag() && hasVerdict(f) && r.isFor(f, ping) {
		s.onAck(ping)
		if f.ErrCtl != ken.Ack && ping.exchange.setsNumber {
			s.peer.primeAgain() // the peer may not have taken the number
		}
		return true
	}
	return false
}

func saysNotConnected(f *ken.Frame) bool { return f.Conn == ken.Disconnected || f.Conn == ken.Rejected }

// saysHeld reports whether f can be the answer to a frame that came before its turn.
func saysHeld(f *ken.Frame) bool { return f.Conn == ken.Connected && !hasVerdict(f) && isEmpty(f) }

func (r *kenRules) answerToData(e *engine, f *ken.Frame) (acknowledged bool) {
	seq := f.Seq.Int()
	if !r.numbered() {
		seq = 0 // an answer is for the one frame in flight
	}
	seg := e.unanswered(seq)
	switch {
	case seg != nil && (f.ErrCtl == ken.Nack || f.ErrCtl == ken.Discontinue):
		seg.refusals++
	case seg == nil && (f.ErrCtl == ken.Ack || !r.numbered() && hasVerdict(f)):
		r.strayAnswer(e.sender, seq)
	}
	if saysNotConnected(f) && r.connected() && r.partner == r.remotes[r.addresses.pairOf(f)] {
		r.loseConnection(e)
		return false
	}
	// A refusal without a number is taken for the oldest frame's. An acknowledgement is
	// not, since that would do harm if it was meant for another.
	if seq == 0 && f.ErrCtl != ken.Ack && len(e.window) > 0 {
		seg = e.window[0]
	}
	if seg == nil || seg.exchange.unanswered || seg.exchange.kind != kindMessage && seg.exchange.kind != kindPrime {
		return false
	}

	switch {
	case f.ErrCtl == ken.Ack:
		if seg.exchange.connected {
			r.partner.confirmConnection()
		}
		e.onAck(seg)
		return true
	case f.Conn == ken.Rejected:
		e.onFinalRefusal(seg, ErrRejected)
	case saysHeld(f):
		e.onHeld(seg)
	case f.ErrCtl == ken.Nack && f.Conn == ken.Connected:
		e.onBusy(seg)
	case f.ErrCtl == ken.Nack:
		e.onNack(seg)
	case f.ErrCtl == ken.Discontinue:
		e.onFinalRefusal(seg, ErrDiscontinued)
	case hasVerdict(f):
		e.onFinalRefusal(seg, errNoErrCtl)
	}
	return false
}

// strayAnswer takes an answer that matches nothing in the window.
func (r *kenRules) strayAnswer(s *sender, seq int) {
	switch {
	case s.onExtraAnswer(seq):
	case seq == 0:
		s.heardInstead.add(clueNoNumber)
	default:
		s.heardInstead.add(clueOtherNumber)
	}
}

func (r *kenRules) answerToConnect(s *sender, f *ken.Frame, ask *segment) (acknowledged bool) {
	// The last connection's frames may still be answered, with "held" or "connection error",
	// which look like answers to this request. Its second copy goes after them all.
	leftOver := r.reconnecting && ask.copies == 1 &&
		(f.Conn == ken.Rejected || r.config.Window > 1 && saysHeld(f) && !r.isFor(f, ask))
	// The specification's own example of an answer has no error control, and so no
	// number to compare.
	if leftOver || f.ErrCtl.IsVerdict() && !r.isFor(f, ask) {
		r.strayAnswer(s, f.Seq.Int())
		return false
	}
	switch {
	case f.Conn == ken.Rejected:
		ask.refusals = ask.copies // a peer that had accepted one copy would accept them all
		s.onFinalRefusal(ask, ErrRejected)
	case f.Conn == ken.Connected && f.ErrCtl == ken.Nack:
		// The peer still has a connection that was opened with this number.
		s.noteNonAck(ask)
		r.renumberAttempt(s, ask)
		if r.attempt.renumbered > maxAskRenumbers {
			s.abandonWindow(errNacked)
		}
	case f.ErrCtl == ken.Nack && f.Conn != ken.Disconnected:
		s.onNack(ask)
	case f.ErrCtl == ken.Discontinue:
		s.onFinalRefusal(ask, ErrDiscontinued)
	case f.Conn == ken.Connected && (len(f.Payload) == 0 || f.ErrCtl == ken.Ack || r.config.NoErrorControl):
		r.partner = r.remoteOf(s, f)
		r.partner.openConnection()
		s.stats.Connections++
		r.openConnection()
		s.onAck(ask)
		return true
	case f.Conn == ken.Disconnected && !f.ErrCtl.IsVerdict():
		// That is a refusal too. But one such answer may be left over from a break.
		r.attempt.plainAnswers++
		if r.attempt.plainAnswers > 1 {
			ask.refusals = ask.copies
			s.onFinalRefusal(ask, ErrRejected)
		}
	case hasVerdict(f) && f.Conn != ken.Disconnected:
		// Simple firmware acknowledges the request like any frame. But one such answer
		// may also be left over from data with the same number.
		r.attempt.plainAnswers++
		if r.attempt.plainAnswers > 1 || s.outOfTries(ask) {
			s.abandonWindow(errNoConnection)
		}
	}
	return false
}

func (r *kenRules) answerToDisconnect(s *sender, f *ken.Frame, request *segment) {
	// A nack with "disconnected" answers old data, and so does an ack with another number.
	forOldData := f.ErrCtl == ken.Nack || f.ErrCtl == ken.Ack && !r.isFor(f, request)
	if saysNotConnected(f) && !forOldData {
		s.onAck(request)
	}
}

// loseConnection ends the sender's connection because the peer no longer has it.
func (r *kenRules) loseConnection(e *engine) {
	if r.connected() {
		e.onConnectionLost()
		r.closeConnection(e.sender)
		e.notice(ErrReset)
	}
}
