package arq

import (
	"bytes"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// acceptVerdict is what Config.Accept said of the request that is being handled.
type acceptVerdict uint8

const (
	notAsked acceptVerdict = iota
	accepted
	rejected
)

// receiveAsk serves a request to connect. See rules.receive for consult.
func (r *kenRules) receiveAsk(e *engine, f *ken.Frame) (consult func()) {
	from, seq, content := r.remoteOf(e.sender, f), f.Seq.Int(), contentOf(f)
	hasData := !isEmpty(f)
	verdict := r.verdict
	r.verdict = notAsked
	inUse := from.state == remoteConfirmed || from.state == remoteAskedAgain
	// Without numbers every request looks the same, and the peer could not ask otherwise.
	// Without error control it would take our nack for a grant, and its data for delivered.
	canBeTurnedAway := r.numbered() && (f.ErrCtl == ken.Request || !hasData)
	isDuplicate := from.ask.repeatedBy(seq, content) && (canBeTurnedAway || !inUse)
	mayBeDamagedCopy := hasData && from.askHadData && from.ask.conflictsWith(seq, content)

	switch {
	case isDuplicate && inUse:
		// A late copy must change nothing, and a restarted peer must be let in. The nack
		// makes one that has restarted ask again with another number.
		from.state, from.window.early = remoteAskedAgain, nil
		r.answer(f, ken.Connected, ken.Nack)
	case isDuplicate && from.connected():
		e.stats.Duplicates++
		r.answer(f, ken.Connected, ken.Ack)
	case isDuplicate: // we delivered its data, and have since closed our half
		r.grantConnection(e, from, f)
	case mayBeDamagedCopy && verdict == notAsked && !from.believes(f, content):
		e.stats.Dropped++
	case hasData && !e.hasRoom():
		e.stats.Deferred++
	case f.Part > 1 || verdict == rejected:
		r.answer(f, ken.Rejected, ken.Nack)
	case r.config.Accept != nil && verdict == notAsked:
		request := messageOf(f)
		request.Payload = bytes.Clone(f.Payload)
		return func() { r.askUser(request) }
	default:
		r.grantConnection(e, from, f)
		if hasData {
			from.window.taken[seq] = content
			from.last = lastFrame{seq, content}
			e.lastAckedAt = e.now
			r.consume(e, from, f, Delivery{})
		}
	}
	return nil
}

// askUser runs without the lock. Only the reading goroutine touches the verdict.
func (r *kenRules) askUser(request Message) {
	r.verdict = rejected
	if r.config.Accept(request) {
		r.verdict = accepted
	}
}

// grantConnection opens the connection that f asks for, and says so.
func (r *kenRules) grantConnection(e *engine, from *remote, f *ken.Frame) {
	r.addresses.learn(f, e.hasSent())
	if r.addresses.fromPeer(f) && (r.partner == from || !r.connected()) {
		r.joinSender(e, from)
	}
	from.openConnection()
	from.ask, from.askHadData = lastFrame{f.Seq.Int(), contentOf(f)}, !isEmpty(f)
	from.last.content, from.lastBreak, from.message.part = 0, 0, 0
	e.stats.Connections++
	r.answer(f, ken.Connected, ken.Ack)
}

// joinSender moves our sending half to the connection that the peer asked for, since
// a connection covers both directions.
func (r *kenRules) joinSender(e *engine, from *remote) {
	r.loseConnection(e)
	r.partner = from
	ours := e.underWay(kindConnect)
	if e.underWay(kindDisconnect) != nil || ours != nil && len(ours.payload()) > 0 {
		return // that exchange must have its own answer
	}
	r.openConnection()
	if ours != nil { // both ends asked at once
		e.emptyWindow()
		e.finish(ours.exchange, nil)
	}
}

// compareStates returns "connection error" if f's sender is in a connection that we do
// not have, or says that it has none while we do. That ends ours.
func (r *kenRules) compareStates(e *engine, f *ken.Frame) (objection ken.Conn) {
	statesItsOwn := (f.Conn == ken.Connected || f.Conn == ken.Disconnected) && !f.IsAnswer() && !hasVerdict(f)
	if !statesItsOwn || e.underWay(kindConnect) != nil && r.addresses.fromPeer(f) {
		return 0
	}
	from := r.remoteOf(e.sender, f)
	if from.connected() == (f.Conn == ken.Connected) {
		if f.ErrCtl != ken.Request {
			from.confirmConnection()
		}
		return 0
	}
	if from.connected() {
		r.dropConnection(e, from)
	}
	return ken.Rejected
}

// dropConnection ends a connection about which the two ends disagree.
func (r *kenRules) dropConnection(e *engine, from *remote) {
	if from == r.partner {
		r.loseConnection(e)
	}
	from.closeConnection()
}

// receiveBreak serves a request to disconnect, which may carry a last message.
func (r *kenRules) receiveBreak(e *engine, f *ken.Frame) {
	from, content := r.remoteOf(e.sender, f), contentOf(f).with(f.Seq.Int())
	verdict := ken.Ack
	switch {
	case isEmpty(f):
	case !from.connected() && content == from.lastBreak: // a duplicate
	case !from.message.accepts(f) || !from.connected() && r.config.Accept != nil:
		verdict = ken.Nack
	case !e.hasRoom():
		e.stats.Deferred++
		return
	default:
		from.lastBreak = content
		r.consume(e, from, f, Delivery{})
	}
	if from == r.partner {
		e.onConnectionLost()
		r.closeConnection(e.sender)
	}
	from.closeConnection()
	from.ask, from.last.content = lastFrame{}, 0
	if len(r.remotes) == 1 {
		e.lastAckedAt = time.Time{} // nobody is left to retransmit, so a shutdown need not linger
	}
	r.answer(f, ken.Disconnected, verdict)
}
