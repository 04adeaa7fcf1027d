package arq

import "hash/crc32"

// fingerprint stands for a frame's content, so that a retransmission can be told
// from another frame with the same number. The zero value stands for no frame.
type fingerprint uint64

func fingerprintOf(payload []byte) fingerprint {
	return 1<<63 | fingerprint(crc32.ChecksumIEEE(payload))
}

// with returns a fingerprint that covers these header fields too.
func (p fingerprint) with(fields ...int) fingerprint {
	const fnvPrime = 1099511628211
	for _, field := range fields {
		p = (p ^ fingerprint(field)) * fnvPrime
	}
	return p | 1<<63
}

// lastFrame is the number and content of a frame that was taken.
type lastFrame struct {
	seq     int
	content fingerprint // 0 until a message has been taken
}

// repeatedBy reports whether a frame is the last one again.
func (l lastFrame) repeatedBy(seq int, content fingerprint) bool {
	return l.seq == seq && l.content == content
}

// conflictsWith reports whether a frame has the last one's number, and other content.
func (l lastFrame) conflictsWith(seq int, content fingerprint) bool {
	return l.content != 0 && l.seq == seq && l.content != content
}

// stopAndWait is all that such a receiver must remember, since only the last frame that
// it took can be retransmitted.
type stopAndWait struct {
	last lastFrame
	// conflict is a frame that came with a number already taken, and other content. It
	// is either a retransmission with damage that a weak checksum missed, or the first
	// message of a restarted sender. Only the second will come twice alike.
	conflict fingerprint
}

// cameTwice notes a conflicting frame, and reports whether the one before was the same.
func (w *stopAndWait) cameTwice(content fingerprint) bool {
	same := w.conflict == content
	w.conflict = content
	return same
}

// locate classifies a frame behind a weak checksum.
func (w *stopAndWait) locate(seq int, content fingerprint) arrival {
	switch {
	case w.last.repeatedBy(seq, content):
		return arrivalDuplicate
	case w.last.conflictsWith(seq, content) && !w.cameTwice(content):
		return arrivalConflict
	}
	return arrivalInTurn
}

// take delivers d if it is in turn and there is room. It reports whether to acknowledge it.
func (w *stopAndWait) take(e *engine, a arrival, d Delivery, content fingerprint) bool {
	switch {
	case a == arrivalDuplicate:
		e.stats.Duplicates++
	case a != arrivalInTurn:
		e.stats.Dropped++
		return false
	case !e.hasRoom():
		e.stats.Deferred++
		return false
	default:
		d.Acknowledged = true
		e.deliver(d)
		w.last = lastFrame{d.Seq, content}
	}
	w.conflict, e.lastAckedAt = 0, e.now
	return true
}

// prime notes the number of a prime or a ping, as firmware would. A ping has the number
// of the last message. It reports one with another: the peer has then restarted or lost
// a message, which ends a Stream.
func (w *stopAndWait) prime(seq int) (broke bool) {
	if seq != w.last.seq {
		broke, w.last = w.last.content != 0, lastFrame{seq: seq}
	}
	return broke
}

// arrival is what a data frame turns out to be.
type arrival uint8

const (
	arrivalInTurn     arrival = iota // it is the expected one
	arrivalEarly                     // it is ahead of that, within our window
	arrivalHeld                      // it is an early one that we hold already
	arrivalTooEarly                  // it is further ahead: the sender's window is wider than ours
	arrivalDuplicate                 // we have taken it already
	arrivalConflict                  // its number is behind, and we took other content with that number
	arrivalOutOfRange                // its number is above MaxSeq
)
