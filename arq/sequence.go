package arq

import "math/rand/v2"

// seqRange is a cyclic range of sequence numbers.
type seqRange struct{ first, count int }

// noNumbers is the range of a protocol without sequence numbers: every frame has 0.
var noNumbers = seqRange{first: 0, count: 1}

func (r seqRange) last() int { return r.first + r.count - 1 }

func (r seqRange) contains(seq int) bool { return seq >= r.first && seq <= r.last() }

func (r seqRange) after(seq int) int { return r.first + (seq-r.first+1)%r.count }

func (r seqRange) before(seq int) int { return r.first + (seq-r.first-1+r.count)%r.count }

// distance returns how far to is ahead of from.
func (r seqRange) distance(from, to int) int { return (to - from + r.count) % r.count }

// behind reports whether seq is in the half of the range that comes before expected.
func (r seqRange) behind(expected, seq int) bool {
	return r.distance(expected, seq) >= r.count-r.count/2
}

func (r seqRange) random(source *rand.Rand) int { return r.first + source.IntN(r.count) }

// sequence hands out the sender's numbers.
type sequence struct {
	seqRange
	next int
}

// newSequence starts at first if that is set, and otherwise at a random number.
func newSequence(numbers seqRange, first *int, source *rand.Rand) (sequence, error) {
	if first == nil {
		return sequence{numbers, numbers.random(source)}, nil
	}
	if !numbers.contains(*first) {
		return sequence{}, badConfig("FirstSeq is %d; the range is %d to %d", *first, numbers.first, numbers.last())
	}
	return sequence{numbers, *first}, nil
}

func (s *sequence) take() int {
	seq := s.next
	s.next = s.after(seq)
	return seq
}

// previous returns the number before the next one.
func (s *sequence) previous() int { return s.before(s.next) }

// peerMemory is what a stop-and-wait sender knows of the number that the peer saw
// last. That matters because the peer takes a frame with that number for a
// duplicate: it acknowledges the frame, and drops it.
//
// After an acknowledgement the number is known. Each frame abandoned since then is
// another candidate, since only its acknowledgement may have been lost.
type peerMemory struct {
	primes     bool // the sender may find the number out by setting it, with an empty frame
	unknown    bool // any number is a candidate
	candidates map[int]bool
}

func newPeerMemory(primes bool) peerMemory {
	return peerMemory{primes: primes, unknown: primes, candidates: map[int]bool{}}
}

// primeAgain has the next message primed, if priming is on: somebody else may have
// talked to the peer meanwhile.
func (m *peerMemory) primeAgain() { m.unknown = m.unknown || m.primes }

// forget notes that the peer may have seen any number last.
func (m *peerMemory) forget() { m.unknown = true }

// acknowledged notes that the peer saw seq last.
func (m *peerMemory) acknowledged(seq int) {
	m.unknown = false
	clear(m.candidates)
	m.abandoned(seq)
}

// abandoned notes that the peer may have seen seq last.
func (m *peerMemory) abandoned(seq int) { m.candidates[seq] = true }

// mayHold reports whether the peer could take a frame numbered seq for a duplicate.
func (m *peerMemory) mayHold(seq int) bool { return m.unknown || m.candidates[seq] }
