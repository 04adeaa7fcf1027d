package arq

// KEN-A's numbers run to 127, but a peer's may return to 1 after 14: it is KEN-B
// or KEN-C beyond a router, or firmware with only the one-byte form. Nothing on
// the wire says so, and its new frames would pass for repeats, so a receiver finds
// out afresh in each connection. A frame taken with a number above 14 settles it.
// Until then no sender has more than 7 frames in flight, so no repeat is more than
// 7 behind the number that is due: a frame further back has wrapped.
const (
	shortSeq    = 14
	shortWindow = shortSeq / 2
	// maxSeq is the highest sequence number, and sub-frame number, of any format.
	maxSeq = 127
)

// numbering returns the range of numbers that in's sender uses, if its frame seq
// with this fingerprint is to be believed, and the number that is due in it.
func (m *kenMachine) numbering(in *inbox, seq int, mark uint64) (seqs numbers, due int) {
	switch {
	case !m.eitherRange:
		return m.seqs, in.next
	case in.highest != 0:
		return numbers{1, in.highest}, in.next
	// A sender that may have restarted is more likely to be counting afresh.
	case seq+shortWindow < in.next && (!in.doubt || in.seen[seq] == mark):
		return numbers{1, shortSeq}, (in.next-1)%shortSeq + 1
	}
	return numbers{1, maxSeq}, in.next
}

// take notes a frame of the connection that is acknowledged, and what numbering
// made of it.
func (in *inbox) take(seq int, mark uint64, seqs numbers, due int) {
	in.seen[seq], in.next = mark, due
	if seqs.count == shortSeq || seq > shortSeq {
		in.highest = seqs.count
	}
}

// width returns how many frames may be in flight in the connection.
func (s *sender) width() int {
	if s.long {
		return s.cfg.Window
	}
	return min(s.cfg.Window, shortWindow)
}
