package arq

import (
	"fmt"
	"time"
)

// customRules is the ARQ of a [Protocol]: stop-and-wait, or with a window, go-back-N.
// It works on PDUs, so the user's functions run outside it, and outside the lock.
type customRules struct {
	*engine
	plainRules[PDU]
	answers              *answerQueue[PDU]
	hasProbe, cumulative bool

	// Stop-and-wait.
	peer     peerMemory
	last     lastFrame
	conflict conflict

	// Go-back-N.
	expected int
	taken    map[int]fingerprint // the last frame taken with each number
}

func (r *customRules) windowed() bool { return r.config.Window > 1 }

func (r *customRules) primes() bool { return r.hasProbe && !r.config.NoPrime && !r.windowed() }

func (r *customRules) windowSize() int { return r.config.Window }

func (r *customRules) prepare(x *exchange) error {
	if x.kind == kindPing && !r.hasProbe {
		return lacks("the Protocol", "probe")
	}
	return refuseKENFeatures("a Protocol", x)
}

func (r *customRules) prerequisite(x *exchange) *exchange {
	if x.kind == kindMessage && r.primes() && r.peer.mayHold(r.sequence.next) {
		return &exchange{kind: kindPrime}
	}
	return nil
}

func (r *customRules) beginSegment(x *exchange) int {
	if x.kind != kindMessage {
		return r.sequence.previous()
	}
	x.unprovable = !r.windowed() && r.peer.mayHold(r.sequence.next)
	return r.sequence.take()
}

func (r *customRules) acknowledged(seg *segment, _ time.Time) { r.peer.acknowledged(seg.seq) }

func (r *customRules) abandoned(seg *segment) {
	switch {
	case !r.windowed():
		r.peer.abandoned(seg.seq)
	case seg.exchange.kind == kindMessage && r.fatal == nil:
		r.fatal = fmt.Errorf("%w: frame %d ran out of retries, and the device cannot be told to skip it", ErrReset, seg.seq)
	}
}

func (r *customRules) disowned(seg *segment) {
	if !r.windowed() { // in a window, the next message simply takes the number
		r.abandoned(seg)
		r.restored()
	}
}

func (r *customRules) restored() {
	if r.primes() {
		r.peer.forget()
	}
}

func (*customRules) encode(seg *segment) PDU {
	if seg.exchange.kind != kindMessage {
		return PDU{Kind: Probe, Seq: seg.seq}
	}
	return PDU{Kind: Data, Seq: seg.seq, Payload: seg.payload}
}

func (r *customRules) wireSize(p PDU) int { return r.timer.info.Overhead + len(p.Payload) }

func (*customRules) identify(p PDU) fingerprint {
	return fingerprintOf(p.Payload).with(int(p.Kind), p.Seq)
}

func (r *customRules) receive(p PDU, now time.Time) (consult func()) {
	r.heard(r.wireSize(p), now)
	switch {
	case p.Kind == Unacknowledged:
		r.deliver(Delivery{Message: Message{Payload: p.Payload}})
	case p.Kind == Probe:
		r.receiveProbe(p)
	case p.Kind == Data:
		r.receiveData(p, now)
	case r.input != inputOld:
		r.receiveAnswer(p, now)
	}
	return nil
}

func (r *customRules) receiveAnswer(p PDU, now time.Time) {
	seg := r.unanswered(p.Seq)
	switch {
	case seg == nil:
		if p.Kind == Ack && !r.onExtraAnswer(p.Seq, now) {
			r.heardInstead.add(clueOtherNumber)
		}
	case p.Kind == Nack && r.windowed():
		// A go-back-N receiver may nack the number that it expects for every frame that
		// comes out of turn. So a nack proves nothing about a copy, and one is enough.
		r.heardInstead.add("a nack")
		if seg.tries == 1 {
			r.retransmitNow(seg)
		}
	case p.Kind == Nack:
		seg.refusals++
		r.onNack(seg, now)
	case r.cumulative:
		for seg.state != settled {
			r.onAck(r.window[0], now)
		}
	default:
		r.onAck(seg, now)
	}
}

func (r *customRules) receiveProbe(p PDU) {
	if !r.windowed() && p.Seq != r.last.seq {
		if r.last.content != 0 {
			r.epoch++ // the peer has restarted or lost a message, which ends a Stream
		}
		r.last = lastFrame{seq: p.Seq}
	}
	r.answers.push(PDU{Kind: Ack, Seq: p.Seq})
}

func (r *customRules) receiveData(p PDU, now time.Time) {
	content := fingerprintOf(p.Payload)
	r.heardInstead.add(cluePeerData)
	switch {
	case r.isDuplicate(p.Seq, content):
		r.stats.Duplicates++
	case !r.isNew(p.Seq, content):
		r.stats.Dropped++
		return
	case !r.hasRoom():
		r.stats.Deferred++
		return
	default:
		unprimed := !r.windowed() && r.last == lastFrame{}
		r.deliver(Delivery{Message: Message{Payload: p.Payload}, Acknowledged: true, Seq: p.Seq, Unprimed: unprimed})
		r.remember(p.Seq, content)
	}
	r.conflict.clear()
	r.lastAckedAt = now
	r.answers.push(PDU{Kind: Ack, Seq: p.Seq})
	if !r.windowed() {
		r.onCrossingData()
	}
}

func (r *customRules) isDuplicate(seq int, content fingerprint) bool {
	if r.windowed() {
		return r.sequence.behind(r.expected, seq) && r.taken[seq] == content
	}
	return r.last.repeatedBy(seq, content)
}

// isNew reports whether a frame that is no duplicate can be taken now.
func (r *customRules) isNew(seq int, content fingerprint) bool {
	if r.windowed() {
		return seq == r.expected
	}
	return !r.last.conflictsWith(seq, content) || r.conflict.confirmedBy(content)
}

func (r *customRules) remember(seq int, content fingerprint) {
	if !r.windowed() {
		r.last = lastFrame{seq, content}
		return
	}
	if r.taken == nil {
		r.taken = map[int]fingerprint{}
	}
	r.taken[seq], r.expected = content, r.sequence.after(seq)
}
