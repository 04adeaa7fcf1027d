package arq

import (
	"errors"
	"slices"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// sender is the sending half of every protocol: the queue, the window and
// retransmission. It does no I/O and reads no clock.
//
//	sender.go           takes exchanges from the queue, and puts segments on the line
//	sender_answers.go   what the peer's answers do to them
//	sender_throttle.go  how a busy peer narrows the window
//	sender_timeouts.go  what silence does
//	sender_outcomes.go  what their senders are told
type sender struct {
	config     *Config
	stats      *Stats
	rules      senderRules
	timer      timer
	sequence   sequence
	maxSegment int       // payload bytes in a frame
	now        time.Time // the caller sets it before each call

	// goBackN says that the peer ignores a frame that comes out of turn, and cannot be
	// told to skip a number. So after a timeout only the oldest is worth retransmitting,
	// and a segment is retransmitted even when its sender has stopped waiting.
	goBackN bool
	peer    peerMemory
	fatal   error // why the Conn must end, if a reason has been found

	input inputState

	queue   []*exchange // not yet wholly in the window
	window  []*segment  // oldest first
	writing *segment    // with the link; it may have left the window since
	writes  uint64      // so far
	epoch   uint32      // counts ended connections and restarts of the peer

	timeoutsInARow int       // since the last answer
	pausedUntil    time.Time // the rules want nothing written before then
	busySince      time.Time // when the peer first said "busy", since it last took a frame
	abandonAt      time.Time // when to stop waiting for segments that nobody wants
	// peerDropsCrossing says that the peer has been seen to throw away a frame of
	// ours that crossed one of its own.
	peerDropsCrossing bool
	extraCopies       extraCopies
	echo              echoFilter
	throttle          throttle
	heardInstead      clues
}

// inputState says whether what arrives can be an answer to what we write.
type inputState uint8

const (
	// inputCurrent: it can.
	inputCurrent inputState = iota
	// inputOld: it may have been waiting in the port since before we came, or before a
	// reconnection. Nothing is written, and no answer is believed.
	inputOld
	// inputDown: the transport is reconnecting, and nothing is written. What still
	// arrives is from the old connection, and so can answer what we wrote there.
	inputDown
)

// senderRules is what a protocol decides for the sender.
type senderRules interface {
	// needless reports whether x has nothing to do, and so succeeds at once.
	needless(x *exchange) bool
	// prerequisite returns the exchange that must succeed before x begins, if any.
	prerequisite(s *sender, x *exchange) *exchange
	// beginSegment hears that x's next segment is being made, and returns its number.
	beginSegment(s *sender, x *exchange) (seq int)
	// windowSize returns how many segments may be in flight at present.
	windowSize(configured int) int
	// acknowledged and abandoned hear how a segment ended.
	acknowledged(s *sender, seg *segment)
	abandoned(s *sender, seg *segment)
}

// primeFor returns a prime, if the peer could take x's number for a duplicate.
func (s *sender) primeFor(x *exchange) *exchange {
	if x.kind == kindMessage && s.peer.primes && s.peer.mayHold(s.sequence.next) {
		return &exchange{kind: kindPrime}
	}
	return nil
}

// submit queues x. A query goes ahead of the messages that have not begun.
func (s *sender) submit(x *exchange) {
	at := len(s.queue)
	if x.kind.isQuery() {
		notBegun := func(queued *exchange) bool { return queued.kind == kindMessage && queued.segments == 0 }
		if i := slices.IndexFunc(s.queue, notBegun); i >= 0 {
			at = i
		}
	}
	s.queue = slices.Insert(s.queue, at, x)
}

func (s *sender) dequeue(x *exchange) {
	switch i := slices.Index(s.queue, x); {
	case i == 0: // the usual case, without moving the rest
		s.queue[0] = nil
		s.queue = s.queue[1:]
	case i > 0:
		s.queue = slices.Delete(s.queue, i, i+1)
	}
}

// awaitingPrerequisite returns the exchange that a prerequisite under way is for. A
// query may have gone ahead of it in the queue.
func (s *sender) awaitingPrerequisite() *exchange {
	for _, x := range s.queue {
		if !x.kind.isQuery() {
			return x
		}
	}
	return nil
}

func (s *sender) hasSent() bool { return s.writes > 0 }

func (s *sender) idle() bool { return len(s.queue) == 0 && len(s.window) == 0 && s.writing == nil }

// windowUnwanted reports whether the window holds only segments whose senders have
// all been cancelled.
func (s *sender) windowUnwanted() bool {
	if len(s.window) == 0 || s.goBackN {
		return false
	}
	for _, seg := range s.window {
		x := seg.exchange
		orphaned := x.isPrerequisite() && s.awaitingPrerequisite() == nil
		if x.state == pending && !orphaned {
			return false
		}
	}
	return true
}

// nextReady returns the oldest segment that is ready, and that the throttle lets go.
// Every timer waits for a retransmission after a timeout, so that one always goes.
func (s *sender) nextReady() *segment {
	for i, seg := range s.window {
		if seg.state == ready && (seg.afterTimeout || s.throttle.allows(i)) {
			return seg
		}
	}
	return nil
}

// startWrite returns the segment to write now, if any: a retransmission, or else a
// new one. The caller must call finishWrite before it gets another.
func (s *sender) startWrite() *segment {
	if s.writing != nil || s.input != inputCurrent || s.now.Before(s.writableAt()) || s.windowUnwanted() {
		return nil
	}
	seg := s.nextReady()
	if seg == nil {
		seg = s.admit()
	}
	if seg == nil || s.now.Before(s.writableAt()) { // which a new segment may have changed
		return nil
	}
	if seg.latest.write != 0 {
		s.stats.Resent++
	}
	s.writes++
	seg.state, seg.latest = writing, transmission{write: s.writes, writtenAt: s.now}
	seg.tries++
	seg.copies++
	if seg.firstOpenWrite == 0 {
		seg.firstOpenWrite = s.writes
	}
	s.writing = seg
	return seg
}

// writableAt returns the earliest time for the next write.
func (s *sender) writableAt() time.Time {
	at := later(s.timer.lineReadyAt(), s.pausedUntil)
	if s.extraCopies.unanswered > 0 && s.lateAnswerWouldMatch() {
		at = later(at, s.extraCopies.answersDueBy)
	}
	return at
}

// lateAnswerWouldMatch reports whether a late answer to an earlier segment could pass
// for the next one's: there are no numbers, or failed sends have used them all.
func (s *sender) lateAnswerWouldMatch() bool {
	if s.sequence.seqRange == noNumbers {
		return true
	}
	return len(s.window) > 0 && s.window[0].exchange.unprovable && s.window[0].copies == 0
}

// admit adds the next new segment to the window, if there is one and it has room.
// An exchange leaves the queue with its last segment.
func (s *sender) admit() *segment {
	x := s.nextExchange()
	if x == nil {
		return nil
	}
	seg := &segment{exchange: x, part: x.segments + 1, seq: s.rules.beginSegment(s, x)}
	seg.firstWrittenAt = s.now
	if seg.part == 1 {
		x.unprovable = x.kind == kindMessage && x.setsNumber && s.peer.mayHold(seg.seq)
	}
	x.segments++
	if seg.isLast() {
		s.dequeue(x)
	}
	if len(s.window) == 0 {
		s.timeoutsInARow = 0
		s.heardInstead.clear()
	}
	s.window = append(s.window, seg)
	return seg
}

// nextExchange returns the exchange whose segment is next: the head of the queue,
// or its prerequisite. On the way it ends those that need no frame.
func (s *sender) nextExchange() *exchange {
	for len(s.queue) > 0 && s.hasRoomFor(s.queue[0]) {
		x := s.queue[0]
		if err := s.chainBroken(x); err != nil {
			s.fail(x, err)
			continue
		}
		if s.rules.needless(x) {
			s.finish(x, nil)
			continue
		}
		if x.segments == 0 {
			if first := s.rules.prerequisite(s, x); first != nil {
				return first
			}
		}
		return x
	}
	return nil
}

func (s *sender) hasRoomFor(x *exchange) bool {
	switch {
	case len(s.window) == 0:
		return true
	case x.kind != kindMessage || s.window[0].exchange.kind != kindMessage:
		return false
	case x.header.to != s.window[0].exchange.header.to:
		return false
	}
	peerIsBusy := slices.ContainsFunc(s.window, func(seg *segment) bool { return seg.state == deferred })
	return len(s.window) < s.rules.windowSize(s.config.Window) && s.throttle.allows(len(s.window)) && !peerIsBusy
}

// chainBroken returns why x must not follow the earlier messages of its chain.
func (s *sender) chainBroken(x *exchange) error {
	c := x.chain
	if c == nil {
		return nil
	}
	if c.err == nil && c.started && c.epoch != s.epoch {
		c.err = ErrReset
	}
	return c.err
}

// writeObsolete reports whether the segment that is with the link should be
// withdrawn: it has been answered meanwhile, nobody wants it any more, or the
// transport is down.
func (s *sender) writeObsolete() bool {
	seg := s.writing
	if seg == nil {
		return false
	}
	return seg.state != writing || seg.exchange.state == withdrawing || s.windowUnwanted() || s.input == inputDown
}

// finishWrite takes what the link's Send returned for the segment from startWrite,
// whose frame had size bytes.
func (s *sender) finishWrite(size int, err error) {
	seg, x := s.writing, s.writing.exchange
	s.writing, seg.latest.size, seg.latest.err = nil, size, err
	leftLatest := s.now
	if neverLeft(err) {
		seg.copies--
	} else {
		x.mayHaveLeft = true
		seg.latest.leftEarliest, leftLatest = s.timer.wrote(size, seg.latest.writtenAt, s.now)
	}

	switch {
	case seg.state == writing && x.unanswered && err == nil:
		s.settle(seg)
	case seg.state == writing && x.unanswered && !neverLeft(err):
		s.abandonWindow(err) // a second copy could be delivered twice
	case seg.state == writing:
		s.awaitAnswer(seg, leftLatest)
	case seg.acknowledged && seg.copies == 1 && !seg.latest.leftEarliest.IsZero():
		s.timer.measure(seg, s.now) // the answer came before the link's Send returned
	}
	seg.afterTimeout = false

	if refusedByEncoder(err) {
		s.fail(x, err)
	}
	if seg.acknowledged && seg.copies == 0 {
		s.disownAck(seg)
	}
	switch x.state {
	case confirming:
		s.report(x, successOf(x))
	case withdrawing:
		s.retract(x)
		s.report(x, outcomeOf(x, x.cause))
	case finished:
		s.retract(x)
	}
}

// redoWrite is finishWrite for a frame that the encoder refused, and will take in
// a plainer form. It does not count as a try.
func (s *sender) redoWrite() {
	seg := s.writing
	s.finishWrite(0, stream.ErrNotSent)
	if seg.state == inFlight && seg.exchange.state == pending {
		seg.state, seg.tries, seg.latest.write = ready, 0, 0
	}
}

// renumber has seg written afresh with another number. Answers to its earlier copies
// no longer match it, and the write does not count as a try.
func (s *sender) renumber(seg *segment, seq int) {
	seg.seq, seg.state = seq, ready
	seg.tries--
	seg.latest.write, seg.firstOpenWrite = 0, 0
}

// neverLeft reports whether a link's error shows that no byte of the frame left.
func neverLeft(err error) bool { return errors.Is(err, stream.ErrNotSent) || refusedByEncoder(err) }
