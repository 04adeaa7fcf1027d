package arq

// throttle narrows the window for a peer that answers "busy". Small firmware keeps no
// frame that comes out of turn, and has one frame's room in its UART. A full window
// would be sent to it again and again, ahead of the acknowledgements that it waits for.
type throttle struct {
	width int    // segments from the oldest on that may be written
	taken int    // segments acknowledged since the width changed
	since uint64 // the latest write when it last narrowed
}

// widenEvery is how many acknowledgements earn one more segment.
const widenEvery = 4

func (t *throttle) allows(position int) bool { return position < t.width }

// narrow hears "busy" for seg. All the answers to one flight of segments count once.
func (t *throttle) narrow(seg *segment, window []*segment, writes uint64) {
	switch {
	case seg == window[0]: // the peer is full, which no window helps
		t.width = 1
	case seg.latest.write <= t.since:
		return
	default:
		t.width = max(1, min(t.width, len(window))/2)
	}
	t.taken, t.since = 0, writes
}

// widen hears an acknowledgement. limit is the configured window.
func (t *throttle) widen(limit int) {
	if t.taken++; t.taken == widenEvery {
		t.width, t.taken = min(t.width+1, limit), 0
	}
}
