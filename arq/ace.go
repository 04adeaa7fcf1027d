package arq

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/stream"
)

// An ACE frame holds a sequence number, one of these commands, and the message.
const (
	aceData   = 0x05
	aceAck    = 0x06
	aceHeader = 2
)

// aceNumbers leaves out 0. The author's library boots with "last seen" 0, so after a
// reboot it would acknowledge a message with that number, and drop it.
var aceNumbers = seqRange{first: 1, count: 255}

// aceProbeSeq numbers a prime or a ping while we do not know what the peer saw last.
//
// ACE has no such frames, so they are empty messages. With the number that the peer
// saw last, it takes one for a duplicate and delivers nothing. With any other, a
// board delivers it. A Conn does not, if it has this number out of turn; so no
// Conn gives this number to an empty message of its user's.
const aceProbeSeq = 255

// The defaults of Config.ReplyWait.
const (
	usualReplyWait    = 100 * time.Millisecond
	turnsWithoutReply = 2
)

// ACE runs ACE's stop-and-wait on link, in either dialect. A message is two bytes
// shorter than the framer's largest payload. The Conn owns link. If config is
// wrong, the Conn has already ended and Err says why.
//
// A board drops a message that has the same number as the last one it saw. So that a
// restart cannot lose its first message, set Config.FirstSeq or Config.Prime.
func ACE(link stream.Link[ace.Frame], config Config) *Conn {
	m, info, err := newACE(config, stream.InfoOf(link), newRandom(config.Seed), time.Now())
	return start(link, m, info, err)
}

// aceRules is ACE: stop-and-wait in each direction, with no connections.
type aceRules struct {
	*engine
	plainRules[ace.Frame]
	answers *answerQueue[ace.Frame]

	peer     peerMemory
	probeSeq int // the number that the peer is thought to have seen last
	// unacked counts, by number, the copies whose acknowledgement may yet come.
	// Config.Strict must not take those for frames out of turn.
	unacked [256]int
	// turnsToLeave is how many more messages wait for a reply, unless one comes.
	turnsToLeave int

	last     lastFrame
	conflict conflict
}

// newACE also returns what the Conn tells the stage above.
func newACE(config Config, info stream.Info, random *rand.Rand, now time.Time) (*machine[ace.Frame], stream.Info, error) {
	m := new(machine[ace.Frame])
	if info.Payload == 0 {
		info.Limits = ace.Framer{}.Limits()
		m.guess = fmt.Sprintf("a largest payload of %d bytes, on a line of unknown speed,", info.Payload)
	}
	config, err := config.withDefaults()
	err = cmp.Or(err, checkACE(config, info))
	if err != nil {
		return nil, info, err
	}
	info.Payload -= aceHeader
	info.Overhead += aceHeader
	m.engine, err = newEngine(config, info, aceNumbers, random, now)
	if err != nil {
		return nil, info, err
	}

	r := &aceRules{engine: m.engine, answers: &m.answers, probeSeq: aceProbeSeq, turnsToLeave: turnsWithoutReply}
	if config.FirstSeq != nil {
		r.probeSeq = m.sequence.previous()
	}
	if config.Prime {
		r.peer.forget()
	}
	m.setRules(r)
	return m, info, nil
}

func checkACE(config Config, info stream.Info) error {
	switch {
	case config.Window > 1:
		return badConfig("ACE has no window")
	case info.Payload <= aceHeader:
		return badConfig(fmt.Sprintf("a frame of %d bytes has no room for a message", info.Payload))
	}
	return config.refuseKENOptions("ACE")
}

func (r *aceRules) prepare(x *exchange) error { return refuseKENFeatures("ACE", x) }

func (r *aceRules) windowSize() int { return 1 }

func (r *aceRules) prerequisite(x *exchange) *exchange {
	if x.kind != kindMessage {
		return nil
	}
	if r.config.Prime && r.peer.mayHold(r.numberFor(x)) {
		return &exchange{kind: kindPrime}
	}
	return nil
}

// numberFor returns the next number that message x can have. It skips aceProbeSeq if x
// would pass for a probe, or for the duplicate of one.
func (r *aceRules) numberFor(x *exchange) int {
	seq := r.sequence.next
	if seq == aceProbeSeq && (len(x.payload) == 0 || r.peer.mayHold(seq)) {
		return r.sequence.after(seq)
	}
	return seq
}

func (r *aceRules) beginSegment(x *exchange) int {
	if x.kind != kindMessage {
		if r.probeSeq == r.sequence.next {
			r.sequence.take()
		}
		return r.probeSeq
	}
	r.sequence.next = r.numberFor(x)
	x.unprovable = r.peer.mayHold(r.sequence.next)
	return r.sequence.take()
}

func (r *aceRules) acknowledged(seg *segment, now time.Time) {
	r.peer.acknowledged(seg.seq)
	r.probeSeq = seg.seq
	if seg.exchange.kind != kindPing {
		r.leaveTurn(seg, now)
	}
}

// leaveTurn gives the board time to reply to seg. Any frame of ours ends its wait for
// an acknowledgement, so our next message would cancel the reply.
func (r *aceRules) leaveTurn(seg *segment, now time.Time) {
	wait := r.config.ReplyWait
	switch {
	case wait != 0 || seg.exchange.chain != nil: // a Stream's pieces have no replies
	case seg.crossed: // it took our frame while it was sending, so it is no such board
		r.turnsToLeave = 0
	case r.turnsToLeave > 0:
		r.turnsToLeave--
		wait = usualReplyWait
	}
	if wait > 0 {
		r.pausedUntil = now.Add(wait + r.timer.frameTime())
	}
}

func (r *aceRules) abandoned(seg *segment) {
	r.peer.abandoned(seg.seq)
	if seg.exchange.kind == kindMessage {
		r.probeSeq = aceProbeSeq
	}
}

func (r *aceRules) disowned(seg *segment) {
	r.abandoned(seg)
	r.restored()
}

// restored primes again, if it may: somebody else may have talked to the peer meanwhile.
func (r *aceRules) restored() {
	if r.config.Prime {
		r.peer.forget()
	}
}

func (r *aceRules) encode(seg *segment) ace.Frame {
	r.unacked[seg.seq]++
	payload := make([]byte, 0, aceHeader+len(seg.payload))
	payload = append(payload, byte(seg.seq), aceData)
	return ace.Frame{Payload: append(payload, seg.payload...)}
}

// wireSize counts escapes too. Both dialects have the same three special bytes.
func (*aceRules) wireSize(f ace.Frame) int {
	const startChecksumAndStop = 3
	size := startChecksumAndStop + len(f.Payload)
	for _, b := range f.Payload {
		if b == 0x02 || b == 0x03 || b == 0x10 {
			size++
		}
	}
	return size
}

func (*aceRules) identify(f ace.Frame) fingerprint { return fingerprintOf(f.Payload) }

func (r *aceRules) receive(f ace.Frame, now time.Time) (consult func()) {
	p := f.Payload
	isData := len(p) >= aceHeader && p[1] == aceData
	isAck := len(p) == aceHeader && p[1] == aceAck // with a tail, it is data whose command was damaged
	if !isData && !isAck {
		r.stats.Dropped++
		r.heardInstead.add("a frame without ACE's sequence and command bytes, so the peer may use the framing alone")
		return nil
	}
	r.heard(r.wireSize(f), now)
	switch {
	case isData:
		r.receiveData(int(p[0]), p[aceHeader:], now)
	case r.input != inputOld:
		r.receiveAck(int(p[0]), now)
	}
	return nil
}

func (r *aceRules) receiveAck(seq int, now time.Time) {
	unacked := r.unacked[seq]
	switch seg := r.unanswered(seq); {
	case seg != nil:
		clear(r.unacked[:]) // the line keeps order, so no older answer is still to come
		r.onAck(seg, now)
	case unacked > 0:
		r.onExtraAnswer(seq, now)
	default:
		r.heardInstead.add(clueOtherNumber)
		r.outOfTurn(now)
	}
	r.unacked[seq] = max(unacked-1, 0)
}

// outOfTurn applies Config.Strict. A retransmission and its answer are not out of
// turn: a timer that runs early makes them on a clean line.
func (r *aceRules) outOfTurn(now time.Time) {
	if r.config.Strict && len(r.window) > 0 {
		r.abandonWindow(ErrInterrupted, now)
	}
}

func (r *aceRules) receiveData(seq int, payload []byte, now time.Time) {
	content := fingerprintOf(payload)
	empty, started := len(payload) == 0, r.last.content != 0
	isPing := empty && started && seq == r.last.seq
	isDuplicate := isPing || r.last.repeatedBy(seq, content)
	// Firmware counts from 255 to 0, and a Conn from 255 or 254 to 1.
	inTurn := started && (seq == (r.last.seq+1)%256 || seq == 1 && r.last.seq >= aceProbeSeq-1)
	if !isDuplicate {
		r.pausedUntil, r.turnsToLeave = time.Time{}, turnsWithoutReply
		r.outOfTurn(now)
	}
	r.heardInstead.add(cluePeerData)

	switch {
	case isDuplicate:
		r.stats.Duplicates++
	case empty && seq == aceProbeSeq && !inTurn:
		if started {
			r.epoch++ // the peer has restarted or lost a message, which ends a Stream
		}
		r.last = lastFrame{seq, content}
	case r.last.conflictsWith(seq, content) && !r.conflict.confirmedBy(content):
		r.stats.Dropped++
		return
	case !r.hasRoom():
		r.stats.Deferred++
		return
	default:
		afterProbe := r.last == lastFrame{aceProbeSeq, fingerprintOf(nil)}
		afterBoot := seq == 1 // a board's first message
		mayBeProbe := seq == aceProbeSeq || !inTurn && !afterProbe && !afterBoot
		m := Message{Payload: payload, Prime: empty && mayBeProbe}
		r.deliver(Delivery{Message: m, Acknowledged: true, Seq: seq, Unprimed: !started})
		r.last = lastFrame{seq, content}
	}
	r.conflict.clear()
	r.lastAckedAt = now
	r.answers.push(ace.Frame{Payload: []byte{byte(seq), aceAck}})
	r.onCrossingData()
}
