package arq

import (
	"fmt"

	"github.com/framewire-go/framewire/framers/ken"
)

// screen asks a link that does its own addressing whether f is a broadcast.
func (r *kenRules) screen(f ken.Frame) {
	r.addresses.linkSaidBroadcast = r.addresses.byLink() && r.addresses.linkSaysBroadcast(f)
}

func (r *kenRules) receive(e *engine, frame ken.Frame) (consult func()) {
	f := &frame
	audience := r.addresses.audienceOf(f, e)
	if audience == forOthers || f.Seq.Int() < 0 || f.Seq.Int() > maxKENNumber {
		if len(e.window) > 0 && f.IsAnswer() {
			e.heardInstead.add(fmt.Sprintf("an answer from address %d to address %d", f.From.Int(), f.To.Int()))
		}
		return nil
	}
	e.heard(r.wireSize(frame))
	if f.Null { // padding, whatever it holds
		f.Payload, f.Part, f.Parts, f.Flag = nil, 0, 0, 0
	}
	if !r.numbered() && r.profile.FixedHeader() {
		f.Seq = 0 // the field is there, and always 1
	}
	r.checkNumber(e, f)
	if audience == forAll {
		r.receiveBroadcast(e, f)
		return nil
	}
	if f.Conn == ken.Ask && !hasVerdict(f) {
		return r.receiveAsk(e, f)
	}

	objection := r.compareStates(e, f)
	acknowledged := r.addresses.fromPeer(f) && e.input != inputOld && r.receiveAnswer(e, f)
	if f.ErrCtl != ken.Request && f.Conn != ken.Break && (objection != 0 || r.answersUnasked(f)) {
		r.answer(f, objection, 0)
	}
	switch {
	case hasVerdict(f):
		// Data may ride on an acknowledgement. On a second copy of it, it is a duplicate.
		if acknowledged {
			r.receiveUnacknowledged(e, f)
		}
	case f.Conn == ken.Break:
		r.receiveBreak(e, f)
	case f.ErrCtl == ken.Request && objection != 0:
		r.answer(f, objection, ken.Nack)
	case f.ErrCtl == ken.Request:
		e.heardData()
		r.receiveData(e, f)
	default:
		r.receiveUnacknowledged(e, f)
	}
	return nil
}

// answersUnasked reports whether f gets an answer though it asks for no acknowledgement.
// Data that says "no error control" is told the same. That answer is empty, and gets none.
func (r *kenRules) answersUnasked(f *ken.Frame) bool {
	return f.Ping || f.FeatureRequest || f.ErrCtl == ken.ErrCtlUnsupported && !f.IsAnswer() && !r.config.SendOnly
}

// answer queues our answer to f. It has f's number and checksum type, unless the
// framer has a checksum of its own.
func (r *kenRules) answer(f *ken.Frame, conn ken.Conn, verdict ken.ErrCtl) {
	reply := ken.Frame{Check: f.Check, Seq: f.Seq, Conn: conn, Pong: f.Ping}
	if !r.addresses.byLink() {
		reply.From, reply.To = f.To, f.From
	}
	switch f.ErrCtl {
	case ken.Request:
		reply.ErrCtl = verdict
	case ken.ErrCtlUnsupported:
		reply.ErrCtl = ken.ErrCtlUnsupported
	}
	if f.FeatureRequest {
		reply.Features = ken.N(int(r.profile.Elements()))
	}
	if f.Conn == ken.Ask || f.Conn == ken.Break {
		r.pushAfterData(reply)
	} else {
		r.push(reply)
	}
}

// isNoMessage reports whether f is a prime, a ping or padding, which is acknowledged
// if it asks for that, and is not delivered.
func isNoMessage(f *ken.Frame) bool {
	flagged := f.Null || f.Ping || f.Pong || f.FeatureRequest || f.Features.Present()
	return isEmpty(f) && (flagged || f.Conn == ken.ConnUnsupported)
}

// receiveData serves a frame that asks for an acknowledgement.
func (r *kenRules) receiveData(e *engine, f *ken.Frame) {
	from := r.remoteOf(e.sender, f)
	inConnection := f.Conn == ken.Connected
	switch {
	case !inConnection && isNoMessage(f): // a prime or a ping
		if seq := f.Seq.Int(); seq != 0 && from.prime(seq) && !from.connected() && r.addresses.fromPeer(f) {
			e.epoch++
		}
		r.answer(f, 0, ken.Ack)
	case inConnection && e.underWay(kindConnect) != nil && r.addresses.fromPeer(f):
		// It is from the old connection, or the answer to our request went missing.
		// Either way the peer will send it again.
	case inConnection && f.Seq.Int() != 0:
		from.confirmConnection()
		r.receiveInWindow(e, from, f)
	case !from.connected() && r.config.Accept != nil:
		r.answer(f, ken.Rejected, ken.Nack)
	default:
		r.receiveStopAndWait(e, from, f)
	}
}

// receiveStopAndWait serves data outside a connection, or without a number.
func (r *kenRules) receiveStopAndWait(e *engine, from *remote, f *ken.Frame) {
	seq, content := f.Seq.Int(), contentOf(f)
	// Without a number, only a later sub-frame can be told from a new message.
	recognisable := seq != 0 || f.Part > 1
	// On a link that cannot mark a prime, it is a plain empty frame.
	mayBePrime := isEmpty(f) && seq != 0 && !r.canMarkPrimes()
	switch {
	case recognisable && from.last.repeatedBy(seq, content), mayBePrime && seq == from.last.seq:
		r.acknowledgeDuplicate(e, from, f)
	case seq != 0 && from.last.conflictsWith(seq, content) && !from.believes(f, content):
		e.stats.Dropped++
	case r.acknowledgeIfRoom(e, from, f):
		inTurn := from.last.seq != 0 && (seq == from.last.seq+1 || seq == 1 && from.last.seq >= shortNumbers.last())
		d := Delivery{Message: Message{Prime: mayBePrime && !inTurn}, Unprimed: seq != 0 && from.last.seq == 0}
		r.addresses.learn(f, e.hasSent())
		from.last = lastFrame{seq, content}
		from.confirmConnection()
		r.consume(e, from, f, d)
	}
}

func (r *kenRules) canMarkPrimes() bool {
	return r.profile.Carries(ken.Frame{Null: true}) || r.canSayUnsupported
}

func (r *kenRules) acknowledgeDuplicate(e *engine, from *remote, f *ken.Frame) {
	e.stats.Duplicates++
	from.conflict = 0
	r.acknowledge(e, f)
}

func (r *kenRules) acknowledge(e *engine, f *ken.Frame) {
	e.lastAckedAt = e.now
	r.answer(f, 0, ken.Ack)
}

// acknowledgeIfRoom answers the frame whose turn it is, and reports whether it is taken.
func (r *kenRules) acknowledgeIfRoom(e *engine, from *remote, f *ken.Frame) bool {
	switch {
	case !from.message.accepts(f):
		r.answer(f, 0, ken.Discontinue)
	case e.hasRoom():
		r.acknowledge(e, f)
		return true
	case e.closing && e.idle() && !r.config.SendOnly: // nobody is going to make room
		r.answer(f, 0, ken.Discontinue)
	default:
		r.answerBusy(e.sender, f)
	}
	return false
}

// answerBusy tells the peer to keep trying. Where that cannot be said it says
// nothing, since a plain nack would use up the peer's retries at once. An end that
// only sends says nothing either: it will never have room.
func (r *kenRules) answerBusy(s *sender, f *ken.Frame) {
	s.stats.Deferred++
	if r.canSayBusy && !r.config.SendOnly {
		r.answer(f, ken.Connected, ken.Nack)
	}
}

// consume takes an acknowledged frame that the reassembly accepts, and delivers its
// message if that is now whole. d has what only the caller knows: Prime and Unprimed.
func (r *kenRules) consume(e *engine, from *remote, f *ken.Frame, d Delivery) {
	from.conflict = 0
	from.counts = from.counts || f.Seq.Int() > 1
	if isNoMessage(f) {
		return
	}
	if f.Part <= 1 && from.message.inProgress() {
		e.stats.Incomplete++ // the sender gave up on a message
	}
	if m, whole := from.message.add(f); whole {
		m.Prime = d.Prime
		d.Message, d.Acknowledged, d.Seq = m, true, f.Seq.Int()
		e.deliver(d)
	}
}
