package arq

import (
	"cmp"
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
	m, err := newACE(config, stream.InfoOf(link))
	return start(link, m, err)
}

// aceRules is ACE: stop-and-wait in each direction, with no connections.
type aceRules struct {
	plainRules[ace.Frame]
	probeSeq int // the number that the peer is thought to have seen last
	// unacked counts, by number, the copies whose acknowledgement may yet come.
	// Config.Strict must not take those for frames out of turn.
	unacked [256]int
	// turnsToLeave is how many more messages wait for a reply, unless one comes.
	turnsToLeave int
}

func newACE(config Config, info stream.Info) (*machine[ace.Frame], error) {
	guess := guessPayload(&info, ace.Framer{}.Limits())
	config, err := config.withDefaults()
	if err = cmp.Or(err, checkACE(config, info)); err != nil {
		return nil, err
	}
	info.Payload -= aceHeader
	info.Overhead += aceHeader
	r := &aceRules{probeSeq: aceProbeSeq, turnsToLeave: turnsWithoutReply}
	if config.FirstSeq != nil {
		r.probeSeq = aceNumbers.before(*config.FirstSeq)
	}
	m, err := newMachine[ace.Frame](r, config, info, aceNumbers, guess)
	m.peer = newPeerMemory(config.Prime)
	return m, err
}

func checkACE(config Config, info stream.Info) error {
	switch {
	case config.Window > 1:
		return badConfig("ACE has no window")
	case info.Payload <= aceHeader:
		return badConfig("a frame of %d bytes has no room for a message", info.Payload)
	}
	return config.refuseKENOptions("ACE")
}

func (r *aceRules) prepare(x *exchange) error { return refuseKENFeatures("ACE", x) }

// prerequisite skips aceProbeSeq if x would pass for a probe, or for the duplicate of one.
func (r *aceRules) prerequisite(s *sender, x *exchange) *exchange {
	if x.kind == kindMessage && s.sequence.next == aceProbeSeq && (len(x.payload) == 0 || s.peer.mayHold(aceProbeSeq)) {
		s.sequence.take()
	}
	return s.primeFor(x)
}

func (r *aceRules) beginSegment(s *sender, x *exchange) int {
	x.setsNumber = true
	if x.kind == kindMessage || r.probeSeq == s.sequence.next {
		return s.sequence.take()
	}
	return r.probeSeq
}

func (r *aceRules) acknowledged(s *sender, seg *segment) {
	r.probeSeq = seg.seq
	if seg.exchange.kind != kindPing {
		r.leaveTurn(s, seg)
	}
}

// leaveTurn gives the board time to reply to seg. Any frame of ours ends its wait for
// an acknowledgement, so our next message would cancel the reply.
func (r *aceRules) leaveTurn(s *sender, seg *segment) {
	wait := s.config.ReplyWait
	switch {
	case wait != 0 || seg.exchange.chain != nil: // a Stream's pieces have no replies
	case seg.latest.crossed: // it took our frame while it was sending, so it is no such board
		r.turnsToLeave = 0
	case r.turnsToLeave > 0:
		r.turnsToLeave--
		wait = usualReplyWait
	}
	if wait > 0 {
		s.pausedUntil = s.now.Add(wait + s.timer.frameTime())
	}
}

func (r *aceRules) abandoned(_ *sender, seg *segment) {
	if seg.exchange.kind == kindMessage {
		r.probeSeq = aceProbeSeq
	}
}

func (r *aceRules) encode(seg *segment) ace.Frame {
	r.unacked[seg.seq]++
	payload := make([]byte, 0, aceHeader+len(seg.payload()))
	payload = append(payload, byte(seg.seq), aceData)
	return ace.Frame{Payload: append(payload, seg.payload()...)}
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

func (r *aceRules) receive(e *engine, f ace.Frame) (consult func()) {
	p := f.Payload
	isData := len(p) >= aceHeader && p[1] == aceData
	isAck := len(p) == aceHeader && p[1] == aceAck // with a tail, it is data whose command was damaged
	if !isData && !isAck {
		e.stats.Dropped++
		e.heardInstead.add("a frame without ACE's sequence and command bytes, so the peer may use the framing alone")
		return nil
	}
	e.heard(r.wireSize(f))
	switch {
	case isData:
		r.receiveData(e, int(p[0]), p[aceHeader:])
	case e.input != inputOld:
		r.receiveAck(e.sender, int(p[0]))
	}
	return nil
}

func (r *aceRules) receiveAck(s *sender, seq int) {
	unacked := r.unacked[seq]
	switch seg := s.unanswered(seq); {
	case seg != nil:
		clear(r.unacked[:]) // the line keeps order, so no older answer is still to come
		s.onAck(seg)
	case unacked > 0:
		s.onExtraAnswer(seq)
	default:
		s.heardInstead.add(clueOtherNumber)
		r.outOfTurn(s)
	}
	r.unacked[seq] = max(unacked-1, 0)
}

// outOfTurn applies Config.Strict. A retransmission and its answer are not out of
// turn: a timer that runs early makes them on a clean line.
func (r *aceRules) outOfTurn(s *sender) {
	if s.config.Strict && len(s.window) > 0 {
		s.abandonWindow(ErrInterrupted)
	}
}

func (r *aceRules) receiveData(e *engine, seq int, payload []byte) {
	content, last := fingerprintOf(payload), r.received.last
	empty, started := len(payload) == 0, last.content != 0
	// Firmware counts from 255 to 0, and a Conn from 255 or 254 to 1.
	inTurn := started && (seq == (last.seq+1)%256 || seq == 1 && last.seq >= aceProbeSeq-1)
	a := arrivalDuplicate
	if isPing := empty && started && seq == last.seq; !isPing {
		a = r.received.locate(seq, content)
	}
	if a != arrivalDuplicate {
		e.pausedUntil, r.turnsToLeave = time.Time{}, turnsWithoutReply
		r.outOfTurn(e.sender)
	}
	e.heardData()

	afterProbe := last == lastFrame{aceProbeSeq, fingerprintOf(nil)}
	afterBoot := seq == 1 // a board's first message
	mayBeProbe := seq == aceProbeSeq || !inTurn && !afterProbe && !afterBoot
	d := Delivery{Message: Message{Payload: payload, Prime: empty && mayBeProbe}, Seq: seq, Unprimed: !started}
	if isProbe := a != arrivalDuplicate && empty && seq == aceProbeSeq && !inTurn; isProbe {
		if r.received.prime(seq) {
			e.epoch++
		}
		r.received, e.lastAckedAt = stopAndWait{last: lastFrame{seq, content}}, e.now
	} else if !r.received.take(e, a, d, content) {
		return
	}
	r.push(ace.Frame{Payload: []byte{byte(seq), aceAck}})
	e.onCrossingData()
}
