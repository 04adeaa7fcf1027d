package arq

import (
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

func (r *kenRules) hasSent() bool { return r.writes > 0 }

// screen asks a link that does its own addressing whether f is a broadcast.
func (r *kenRules) screen(f ken.Frame) {
	r.linkSaidBroadcast = r.addresses.byLink() && r.addresses.linkSaysBroadcast(f)
}

func (r *kenRules) audienceOf(f *ken.Frame) audience {
	switch {
	case !r.addresses.byLink():
		return r.addresses.audienceOf(f, r.spoke, r.hasSent())
	case r.linkSaidBroadcast:
		return forAll
	}
	return forUs
}

func (r *kenRules) receive(frame ken.Frame, now time.Time) (consult func()) {
	f := &frame
	audience := r.audienceOf(f)
	if audience == forOthers || f.Seq.Int() < 0 || f.Seq.Int() > maxKENNumber {
		if len(r.window) > 0 && f.IsAnswer() {
			r.heardInstead.add(fmt.Sprintf("an answer from address %d to address %d", f.From.Int(), f.To.Int()))
		}
		return nil
	}
	r.heard(r.wireSize(frame), now)
	r.lastCheck = f.Check
	if f.Null { // padding, whatever it holds
		f.Payload, f.Part, f.Parts, f.Flag = nil, 0, 0, 0
	}
	if !r.numbered() && r.profile.FixedHeader() {
		f.Seq = 0 // the field is there, and always 1
	}
	r.checkNumber(f, now)
	if audience == forAll {
		r.receiveBroadcast(f, now)
		return nil
	}
	if f.Conn == ken.Ask && !hasVerdict(f) {
		return r.receiveAsk(f, now)
	}

	objection := r.compareStates(f, now)
	acknowledged := r.addresses.fromPeer(f) && r.input != inputOld && r.receiveAnswer(f, now)
	if f.ErrCtl != ken.Request && f.Conn != ken.Break && (objection != 0 || r.answersUnasked(f)) {
		r.answer(f, objection, 0)
	}
	switch {
	case hasVerdict(f):
		// Data may ride on an acknowledgement. On a second copy of it, it is a duplicate.
		if acknowledged {
			r.receiveUnacknowledged(f, now)
		}
	case f.Conn == ken.Break:
		r.receiveBreak(f, now)
	case f.ErrCtl == ken.Request && objection != 0:
		r.answer(f, objection, ken.Nack)
	case f.ErrCtl == ken.Request:
		r.heardInstead.add(cluePeerData)
		r.receiveData(f, now)
	default:
		r.receiveUnacknowledged(f, now)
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
		r.answers.pushAfterData(reply)
	} else {
		r.answers.push(reply)
	}
}

// isNoMessage reports whether f is a prime, a ping or padding, which is acknowledged
// if it asks for that, and is not delivered.
func isNoMessage(f *ken.Frame) bool {
	flagged := f.Null || f.Ping || f.Pong || f.FeatureRequest || f.Features.Present()
	return isEmpty(f) && (flagged || f.Conn == ken.ConnUnsupported)
}

// receiveData serves a frame that asks for an acknowledgement.
func (r *kenRules) receiveData(f *ken.Frame, now time.Time) {
	from := r.remoteOf(f, now)
	inConnection := f.Conn == ken.Connected
	switch {
	case !inConnection && isNoMessage(f):
		r.receivePrime(from, f)
	case inConnection && r.underWay(kindConnect) != nil && r.addresses.fromPeer(f):
		// It is from the old connection, or the answer to our request went missing.
		// Either way the peer will send it again.
	case inConnection && f.Seq.Int() != 0:
		from.confirmConnection()
		r.receiveInWindow(from, f, now)
	case !from.connected() && r.config.Accept != nil:
		r.answer(f, ken.Rejected, ken.Nack)
	default:
		r.receiveStopAndWait(from, f, now)
	}
}

// receivePrime notes the number of a prime or a ping, as firmware would.
func (r *kenRules) receivePrime(from *remote, f *ken.Frame) {
	if seq := f.Seq.Int(); seq != 0 && seq != from.last.seq {
		// A ping has the number of the last message. With another, the peer has restarted
		// or lost a message, which ends a Stream.
		if from.last.content != 0 && !from.connected() && r.addresses.fromPeer(f) {
			r.epoch++
		}
		from.last = lastFrame{seq: seq}
	}
	r.answer(f, 0, ken.Ack)
}

// receiveStopAndWait serves data outside a connection, or without a number.
func (r *kenRules) receiveStopAndWait(from *remote, f *ken.Frame, now time.Time) {
	seq, content := f.Seq.Int(), contentOf(f)
	// Without a number, only a later sub-frame can be told from a new message.
	recognisable := seq != 0 || f.Part > 1
	// On a link that cannot mark a prime, it is a plain empty frame.
	mayBePrime := isEmpty(f) && seq != 0 && !r.canMarkPrimes()
	switch {
	case recognisable && from.last.repeatedBy(seq, content), mayBePrime && seq == from.last.seq:
		r.acknowledgeDuplicate(from, f, now)
	case seq != 0 && from.last.conflictsWith(seq, content) && !from.believes(f, content):
		r.stats.Dropped++
	case r.acknowledgeIfRoom(from, f, now):
		inTurn := from.last.seq != 0 && (seq == from.last.seq+1 || seq == 1 && from.last.seq >= shortNumbers.last())
		d := Delivery{Message: Message{Prime: mayBePrime && !inTurn}, Unprimed: seq != 0 && from.last.seq == 0}
		r.addresses.learn(f, r.hasSent())
		from.last = lastFrame{seq, content}
		from.confirmConnection()
		r.consume(from, f, d)
	}
}

func (r *kenRules) canMarkPrimes() bool {
	return r.profile.Carries(ken.Frame{Null: true}) || r.canSayUnsupported
}

func (r *kenRules) acknowledgeDuplicate(from *remote, f *ken.Frame, now time.Time) {
	r.stats.Duplicates++
	from.conflict.clear()
	r.acknowledge(f, now)
}

func (r *kenRules) acknowledge(f *ken.Frame, now time.Time) {
	r.lastAckedAt = now
	r.answer(f, 0, ken.Ack)
}

// acknowledgeIfRoom answers the frame whose turn it is, and reports whether it is taken.
func (r *kenRules) acknowledgeIfRoom(from *remote, f *ken.Frame, now time.Time) bool {
	switch {
	case !from.message.accepts(f):
		r.answer(f, 0, ken.Discontinue)
	case r.hasRoom():
		r.acknowledge(f, now)
		return true
	case r.closing && r.idle() && !r.config.SendOnly: // nobody is going to make room
		r.answer(f, 0, ken.Discontinue)
	default:
		r.answerBusy(f)
	}
	return false
}

// answerBusy tells the peer to keep trying. Where that cannot be said it says
// nothing, since a plain nack would use up the peer's retries at once. An end that
// only sends says nothing either: it will never have room.
func (r *kenRules) answerBusy(f *ken.Frame) {
	r.stats.Deferred++
	if r.canSayBusy && !r.config.SendOnly {
		r.answer(f, ken.Connected, ken.Nack)
	}
}

// consume takes an acknowledged frame in its turn, and delivers its message if that
// is now whole. d has what only the caller knows: Prime and Unprimed.
func (r *kenRules) consume(from *remote, f *ken.Frame, d Delivery) {
	from.conflict.clear()
	from.counts = from.counts || f.Seq.Int() > 1
	if isNoMessage(f) {
		return
	}
	accepted := from.message.accepts(f)
	if !accepted || f.Part <= 1 && from.message.inProgress() {
		r.stats.Incomplete++ // the sender gave up on a message
	}
	if !accepted {
		return
	}
	if m, whole := from.message.add(f); whole {
		m.Prime = d.Prime
		d.Message, d.Acknowledged, d.Seq = m, true, f.Seq.Int()
		r.deliver(d)
	}
}

// damaged answers "checksum error", if Config.ReportDamage asks for that. Only a request
// gets it, so two ends that cannot read each other do not go on for ever.
func (r *kenRules) damaged(d *framers.Damage) {
	if !r.config.ReportDamage || d.Kind != framers.Checksum || r.config.SendOnly {
		return
	}
	f, ok := r.profile.DamagedRequest(d.Wire)
	addresses := r.addresses // a copy, since a damaged frame must decide nothing
	if ok && addresses.audienceOf(&f, r.spoke, r.hasSent()) == forUs {
		f.Check = r.lastCheck
		r.answer(&f, 0, ken.ChecksumError)
	}
}
