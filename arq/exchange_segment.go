package arq

import "time"

type segmentState uint8

const (
	ready    segmentState = iota // to be written, for the first time or again
	writing                      // with the link
	inFlight                     // written, and awaiting an answer until its deadline
	deferred                     // the peer is busy; it goes again at its deadline
	held                         // the peer keeps it for an earlier one, and will acknowledge it after that
	settled                      // acknowledged, or dropped from the window
)

// segment is one numbered frame in the window. Each time that it is written is a copy.
type segment struct {
	exchange     *exchange
	seq, part    int // it is this one of its exchange's segments, from 1
	state        segmentState
	acknowledged bool // and so settled
	tally
	wait
	latest transmission
}

// tally counts a segment's copies and their answers.
type tally struct {
	tries     int // writes that count against Config.Retries
	copies    int // writes that may have left
	answers   int // answers of any kind
	refusals  int // answers that said "not taken"
	deferrals int // answers that said "busy"
}

// wait is a segment's wait for its answer, over all its copies.
type wait struct {
	firstWrittenAt time.Time // when the link was given the first copy
	firstOpenWrite uint64    // the earliest write that may still be answered, or 0 if none may
	deadline       time.Time
	afterTimeout   bool // it is going again because of a timeout
}

// transmission is one copy of a segment.
type transmission struct {
	// The sender numbers its writes, from 1. The line keeps order, so an answer to a
	// later write shows an earlier one to be lost.
	write        uint64
	frame        fingerprint
	size         int       // bytes on the wire
	err          error     // of the link's Send
	writtenAt    time.Time // when the link was given it
	leftEarliest time.Time // the earliest that its last byte was out; zero if it never left
	echoed       bool      // a frame just like it has arrived
	crossed      bool      // the peer's data arrived while it was unanswered
}

func (seg *segment) isLast() bool { return seg.part >= len(seg.exchange.pieces) }

func (seg *segment) payload() []byte {
	if x := seg.exchange; len(x.pieces) == 0 {
		return x.payload
	}
	return seg.exchange.pieces[seg.part-1]
}
