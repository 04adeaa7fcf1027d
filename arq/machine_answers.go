package arq

import (
	"slices"
	"time"
)

const (
	// maxAnswers bounds the answers that wait for the link. The peer retransmits a
	// frame whose answer found no room.
	maxAnswers = 256
	// manualAckPatience is how long our data waits behind an answer that is waiting for
	// Conn.Acknowledge. The program may be waiting for its send before it calls that.
	manualAckPatience = 100 * time.Millisecond
	// staleAnswer is how long such an answer is kept once the peer has sent again. A peer
	// that gives up and counts on would take an old acknowledgement for a new frame's.
	staleAnswer = 250 * time.Millisecond
)

// answerQueue holds our answers to the peer. They go out in order, ahead of our own data.
type answerQueue[F any] struct{ waiting []queuedAnswer[F] }

type queuedAnswer[F any] struct {
	frame F
	// afterData holds the answer back while the link has a frame of the sender's.
	// An answer that opens or ends a connection must not be followed by data from
	// the old one.
	afterData bool
	// afterMessage holds it back until the program has acknowledged so many messages.
	afterMessage int64
	queuedAt     time.Time // zero until stamp
}

// queue is for the rules, which embed an answerQueue.
func (q *answerQueue[F]) queue() *answerQueue[F] { return q }

func (q *answerQueue[F]) push(frame F) { q.add(queuedAnswer[F]{frame: frame}) }

func (q *answerQueue[F]) pushAfterData(frame F) {
	q.add(queuedAnswer[F]{frame: frame, afterData: true})
}

func (q *answerQueue[F]) add(answer queuedAnswer[F]) {
	if len(q.waiting) < maxAnswers {
		q.waiting = append(q.waiting, answer)
	}
}

// stamp follows each received frame. The answers that it caused wait for all the
// messages that it completed, in whatever order the rules made them.
func (q *answerQueue[F]) stamp(afterMessage int64, now time.Time) {
	for i := len(q.waiting) - 1; i >= 0 && q.waiting[i].queuedAt.IsZero(); i-- {
		q.waiting[i].afterMessage, q.waiting[i].queuedAt = afterMessage, now
	}
}

// dropStale drops the held-back answers that the peer has moved on from; see staleAnswer.
// It has sent again if there is a newer answer, or data that we left without one.
func (q *answerQueue[F]) dropStale(programAcked int64, peerDataAt time.Time) {
	if q.empty() {
		return
	}
	sentAgainAt := later(q.waiting[len(q.waiting)-1].queuedAt, peerDataAt)
	q.waiting = slices.DeleteFunc(q.waiting, func(a queuedAnswer[F]) bool {
		return a.afterMessage > programAcked && sentAgainAt.Sub(a.queuedAt) > staleAnswer
	})
}

// due reports whether an answer is waiting for nothing but the link.
func (q *answerQueue[F]) due(programAcked int64) bool {
	return len(q.waiting) > 0 && q.waiting[0].afterMessage <= programAcked
}

func (q *answerQueue[F]) empty() bool { return len(q.waiting) == 0 }

// holdsDataUntil returns when data may overtake the answers that are not due.
func (q *answerQueue[F]) holdsDataUntil() time.Time {
	if q.empty() {
		return time.Time{}
	}
	return q.waiting[0].queuedAt.Add(manualAckPatience)
}

// pop returns the next answer, if one may go. writingData says that the link has a
// frame of the sender's.
func (q *answerQueue[F]) pop(writingData bool, programAcked int64) (frame F, ok bool) {
	if !q.due(programAcked) || q.waiting[0].afterData && writingData {
		return frame, false
	}
	frame = q.waiting[0].frame
	q.waiting = slices.Delete(q.waiting, 0, 1)
	return frame, true
}
