package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// route is the pair of addresses on a sender's frames.
type route struct{ from, to int }

// inbox is the receiving state for one sender.
type inbox struct {
	heardAt time.Time

	// Outside a connection, only the last frame can be repeated.
	lastSeq   int
	lastPrint uint64
	byePrint  uint64 // of the latest break, whose data a repeat must not deliver again
	toAll     uint64 // of the latest broadcast that asked for an acknowledgement

	rival  rival
	counts bool // the sender has used a number above 1

	up       bool
	askSeq   int    // the number of the ask that opened the connection,
	askPrint uint64 // and its fingerprint; 0 if this end asked
	carried  bool   // it had data, which a repeat must not deliver again
	used     bool   // the peer has since shown that it knows of the connection
	doubt    bool   // the same ask came after that: a late copy, or a restart

	highest int                // where the sender's numbers return to 1, or 0 until that is known
	next    int                // the number that is due, or 0 if any may come first
	seen    [maxSeq + 1]uint64 // fingerprints of the frames taken, by number
	ahead   map[int]ken.Frame  // acknowledged, and waiting for an earlier frame

	joined      []byte // the message so far
	part, parts uint8  // its last sub-frame; part is 0 between messages
}

// open starts a connection's numbering.
func (in *inbox) open() {
	in.up, in.used = true, false
	in.renumber()
}

func (in *inbox) renumber() {
	in.highest, in.next, in.doubt, in.ahead = 0, 0, false, nil
	clear(in.seen[:])
}

func (in *inbox) hangUp() {
	in.up, in.ahead = false, nil
	if in.used || !in.carried {
		in.askPrint = 0
	}
}

// unfinished counts the messages that have begun to arrive, and are not delivered.
func (in *inbox) unfinished() (n int) {
	if in.part != 0 && in.parts != 0 {
		n++
	}
	for _, f := range in.ahead {
		if f.Part <= 1 {
			n++
		}
	}
	return max(n, min(len(in.ahead), 1))
}

// suspects reports whether f, which has a number already taken and other content,
// must come again before it is believed. Firmware that leaves every number at 1
// is believed at once.
func (in *inbox) suspects(f *ken.Frame, mark uint64) bool {
	switch f.Check {
	case ken.CRC12, ken.CRC16, ken.CRC16M17, ken.Fletcher16:
		return false
	}
	return (in.counts || f.Seq.Int() > 1) && !in.rival.confirms(mark)
}

// follows reports whether f starts a message or continues the one in hand.
func (in *inbox) follows(f *ken.Frame) bool {
	return f.Part <= 1 || f.Part == in.part+1 && (f.Parts == in.parts || in.parts == 0)
}

// join adds f, which follows, and returns the message if it is now whole. The
// result is valid until the next call. Sub-frames of unknown total have no last
// one to wait for, so each is a message.
func (in *inbox) join(f *ken.Frame) (payload []byte, whole bool) {
	if f.Part <= 1 {
		in.joined = in.joined[:0]
	}
	in.part, in.parts = f.Part, f.Parts
	if f.Part == f.Parts {
		in.part = 0
	}
	if f.Parts <= 1 {
		return f.Payload, true
	}
	in.joined = append(in.joined, f.Payload...)
	return in.joined, f.Part == f.Parts
}

// numberedPrint is a fingerprint that covers f's sequence number too.
func numberedPrint(f *ken.Frame) uint64 {
	return fingerprint(f.Payload, f.Part, f.Parts) | uint64(f.Seq.Int())<<48
}
