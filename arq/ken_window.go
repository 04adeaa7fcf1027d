package arq

import "github.com/framewire-go/framewire/framers/ken"

// KEN-A's numbers run to 127, but a peer's may return to 1 after 14: it is KEN-B or
// KEN-C beyond a router, or firmware with only the one-byte form. Nothing on the wire
// says so, and its new frames would pass for duplicates. So a receiver finds out
// afresh in each connection.
//
// A frame taken with a number above 14 settles it. Until then no sender has more than
// 7 frames in flight, so no duplicate is more than 7 behind the expected number. A
// frame that is further back has wrapped.
var (
	shortNumbers = seqRange{first: 1, count: 14}
	longNumbers  = seqRange{first: 1, count: maxKENNumber}
)

const shortWindow = 7

// receiveWindow is the receiver of selective repeat, for one connection.
type receiveWindow struct {
	expected int                           // the number whose turn it is; 0 until the first frame, which may have any
	numbers  seqRange                      // the sender's; zero until that is known
	taken    [maxKENNumber + 1]fingerprint // the last frame taken with each number
	early    map[int]ken.Frame             // held for an earlier frame, and not yet acknowledged
}

// position is where a frame stands in a receiveWindow.
type position struct {
	arrival  arrival
	numbers  seqRange // that the sender uses, if this frame is to be believed
	expected int      // in that range
}

// locate classifies a frame. It changes nothing.
func (r *kenRules) locate(from *remote, seq int, content fingerprint) position {
	w := &from.window
	p := position{numbers: r.numbers, expected: w.expected}
	if r.mayWrap || !r.numbered() {
		p.numbers, p.expected = from.guessNumbers(seq, content)
	}
	_, waiting := w.early[seq]
	switch {
	case !p.numbers.contains(seq):
		p.arrival = arrivalOutOfRange
	case waiting:
		p.arrival = arrivalHeld
	case w.expected == 0 && w.taken[seq] == content: // it came with the request to connect
		p.arrival = arrivalDuplicate
	case w.expected == 0 || seq == p.expected:
		p.arrival = arrivalInTurn
	case p.numbers.behind(p.expected, seq) && w.taken[seq] == content:
		p.arrival = arrivalDuplicate
	case p.numbers.behind(p.expected, seq):
		p.arrival = arrivalConflict
	case p.numbers.distance(p.expected, seq) < r.config.Window:
		p.arrival = arrivalEarly
	default:
		p.arrival = arrivalTooEarly
	}
	return p
}

// guessNumbers returns the range that a KEN-A sender counts in, and the number that
// is expected in that range.
func (from *remote) guessNumbers(seq int, content fingerprint) (numbers seqRange, expected int) {
	w := &from.window
	if w.numbers.count != 0 {
		return w.numbers, w.expected
	}
	tooFarBack := seq+shortWindow < w.expected
	// A sender that may have restarted is more likely to be counting afresh.
	countingAfresh := from.state == remoteAskedAgain && w.taken[seq] != content
	if tooFarBack && !countingAfresh {
		return shortNumbers, (w.expected-1)%shortNumbers.count + 1
	}
	return longNumbers, w.expected
}

// take notes a frame that is delivered or held.
func (w *receiveWindow) take(seq int, content fingerprint, p position) {
	w.taken[seq], w.expected = content, p.expected
	if p.numbers == shortNumbers || !shortNumbers.contains(seq) {
		w.numbers = p.numbers
	}
}

// receiveInWindow serves a numbered data frame of a connection.
func (r *kenRules) receiveInWindow(e *engine, from *remote, f *ken.Frame) {
	seq, content := f.Seq.Int(), contentOf(f)
	p := r.locate(from, seq, content)
	askedAgain := from.state == remoteAskedAgain
	if p.arrival == arrivalConflict && !askedAgain && !from.believes(f, content) {
		e.stats.Dropped++
		return
	}
	if r.showsRestart(p.arrival, askedAgain) {
		from.state, from.window = remoteConfirmed, receiveWindow{}
		p = r.locate(from, seq, content)
	}

	switch p.arrival {
	case arrivalInTurn:
		r.takeInTurn(e, from, f, content, p)
	case arrivalEarly:
		r.takeEarly(e, from, f, content, p)
	case arrivalHeld, arrivalTooEarly:
		// A sender that repeats a held frame may not know that answer. "Busy" tells it too
		// that an earlier frame is missing.
		r.answerBusy(e.sender, f)
	case arrivalDuplicate:
		r.acknowledgeDuplicate(e, from, f)
	case arrivalOutOfRange:
		r.answer(f, 0, ken.Discontinue)
	case arrivalConflict: // it is too late to deliver it in order: the two ends disagree
		r.dropConnection(e, from)
		r.answer(f, ken.Rejected, ken.Nack)
	}
}

// showsRestart reports whether a frame shows that its sender has begun to count
// afresh. Simple firmware does that after a reboot: it asks to connect with the same
// number as before, ignores our nack, and starts at 1.
//
// With a window of 1 we hold no early frames, so following the sender loses nothing.
func (r *kenRules) showsRestart(a arrival, askedAgain bool) bool {
	holdsNothing := r.config.Window == 1
	switch a {
	case arrivalConflict:
		return askedAgain || holdsNothing
	case arrivalTooEarly:
		return askedAgain && holdsNothing
	}
	return false
}

// takeInTurn delivers f, and the early frames that were waiting for it.
func (r *kenRules) takeInTurn(e *engine, from *remote, f *ken.Frame, content fingerprint, p position) {
	if !r.acknowledgeIfRoom(e, from, f) {
		return
	}
	w := &from.window
	w.take(f.Seq.Int(), content, p)
	from.state = remoteConfirmed
	for next := *f; ; {
		w.expected = p.numbers.after(next.Seq.Int())
		r.consume(e, from, &next, Delivery{})
		var held bool
		next, held = w.early[w.expected]
		delete(w.early, w.expected)
		if !held || !from.message.accepts(&next) { // which is refused when it comes again
			return
		}
		r.acknowledge(e, &next) // the queue has room for a window beyond its limit
	}
}

// takeEarly keeps f until its turn. It is not acknowledged before then, since a reset
// would lose it. The answer "held" only spares the sender a retransmission.
func (r *kenRules) takeEarly(e *engine, from *remote, f *ken.Frame, content fingerprint, p position) {
	if !e.hasRoom() {
		r.answerBusy(e.sender, f)
		return
	}
	w := &from.window
	if w.early == nil {
		w.early = map[int]ken.Frame{}
	}
	w.take(f.Seq.Int(), content, p)
	w.early[f.Seq.Int()] = *f
	r.answer(f, ken.Connected, 0)
}
