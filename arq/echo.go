package arq

import (
	"slices"
	"time"
)

const (
	// echoLimit is how long after a write its echo may come.
	echoLimit = 5 * time.Second
	// abandonedEchoLimit is that for an abandoned segment that has had no echo. Its
	// copies must not hide the peer's frames for long on a line that was merely down.
	abandonedEchoLimit = 500 * time.Millisecond
	// maxEchoes bounds the writes whose echo is looked for.
	maxEchoes = 256
)

// lineEcho is what we believe of the line.
type lineEcho uint8

const (
	echoUnknown lineEcho = iota // no segment has been answered or echoed yet
	echoAbsent                  // the latest segment was answered, and did not come back
	echoPresent                 // something of ours seems to have come back
)

// echoFilter keeps us from answering ourselves. A two-wire RS-485 adapter, a loopback
// plug or a terminal hands back all that is written. Without this filter we would
// take our own frame for the peer's, acknowledge it, hear that acknowledgement too,
// and report a delivery with nobody there.
//
// The rule: each copy that we write may come back once, and is then ignored. So on an
// echoing line we never acknowledge it. A real peer that sends the very same bytes
// is ignored too, but only until it has sent more copies than we have, or has
// answered ours.
//
// Our answers to the peer come back as well, and one could pass for the peer's answer
// to a frame of ours with the same number. So the rule covers them too, unless the line
// is known not to echo.
type echoFilter struct {
	line       lineEcho
	expected   []expectedEcho // oldest first
	lastEchoed *segment
	inARow     int // echoes of segments since the last sign of a real peer
}

type expectedEcho struct {
	frame   fingerprint
	segment *segment // nil for an answer
	at      time.Time
}

// writing notes a frame that is about to be written: a copy of seg, or if seg is
// nil, an answer.
func (e *echoFilter) writing(frame fingerprint, seg *segment, now time.Time) {
	if seg == nil && e.line == echoUnknown {
		e.forgetAnswers() // the peer has spoken since the last, whose echo would have come first
	}
	if len(e.expected) == maxEchoes {
		e.expected = slices.Delete(e.expected, 0, 1)
	}
	e.expected = append(e.expected, expectedEcho{frame, seg, now})
}

func (e *echoFilter) forgetAnswers() {
	e.expected = slices.DeleteFunc(e.expected, func(x expectedEcho) bool { return x.segment == nil })
}

// overdue reports whether the echo would have come by now. A segment's latest copy is
// never overdue while it awaits an answer: our process may have been stopped.
func (e *echoFilter) overdue(x expectedEcho, now time.Time) bool {
	seg, age := x.segment, now.Sub(x.at)
	switch {
	case seg == nil:
	case seg.state != settled && !x.at.Before(seg.latest.writtenAt):
		return false
	case seg.state == settled && seg != e.lastEchoed:
		return age > abandonedEchoLimit
	}
	return age > echoLimit
}

// take reports whether a received frame is like one that we wrote, and which.
func (e *echoFilter) take(frame fingerprint, now time.Time) (ours expectedEcho, found bool) {
	e.expected = slices.DeleteFunc(e.expected, func(x expectedEcho) bool { return e.overdue(x, now) })
	i := slices.IndexFunc(e.expected, func(x expectedEcho) bool { return x.frame == frame })
	if i < 0 {
		if e.lastEchoed != nil && e.lastEchoed.latest.frame == frame {
			e.notEchoing() // it has come more often than we wrote it
		}
		return ours, false
	}
	ours = e.expected[i]
	e.expected = slices.Delete(e.expected, i, i+1)
	if ours.segment != nil {
		e.line, e.lastEchoed = echoPresent, ours.segment
		e.inARow++
	}
	return ours, true
}

func (e *echoFilter) notEchoing() {
	e.line, e.lastEchoed, e.inARow = echoAbsent, nil, 0
	e.forgetAnswers()
}

// answered hears that the peer answered seg. An echo comes before the answer, so if
// none has come, none will.
func (e *echoFilter) answered(seg *segment) {
	e.inARow = 0
	echoedSinceWritten := e.lastEchoed != nil && e.lastEchoed.latest.write >= seg.firstOpenWrite
	if echoedSinceWritten {
		// Only its latest copy can have been written after the one that is answered.
		e.expected = slices.DeleteFunc(e.expected, func(x expectedEcho) bool {
			return x.segment == seg && x.at.Before(seg.latest.writtenAt)
		})
		return
	}
	e.notEchoing()
	last := -1
	for i, x := range e.expected {
		if x.segment == seg {
			last = i
		}
	}
	e.expected = slices.Delete(e.expected, 0, last+1)
}
