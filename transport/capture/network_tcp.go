package capture

import (
	"bytes"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	minTCPHeader = 20
	// A hole is given up when this much waits behind it in one flow, or in all.
	maxEarlySegments = 1024
	maxEarlyBytes    = 16 << 20
	// segmentOverhead is charged for each waiting segment, or a flood of tiny ones
	// would cost a hundred times their bytes. It covers the chunks that they become.
	segmentOverhead = 512
)

// A sequence puts the segments of one direction of a TCP connection in order.
type sequence struct {
	started bool
	initial uint32 // the number of the SYN
	next    uint32 // the number of the next byte to give out
	early   []segment
	// acked is the most that the peer has said it received.
	acked    uint32
	hasAcked bool
	// recovering reports that a segment came again to fill a hole, so the pause
	// before it was the network's and not the device's.
	recovering bool
}

// A segment has size bytes, of which the capture may hold only the first.
type segment struct {
	seq     uint32
	size    int
	data    []byte
	fin     bool
	at      time.Time
	untimed bool
}

func (s segment) cost() int { return len(s.data) + segmentOverhead }

// after returns how far a is beyond b, where numbers wrap at 2^32.
func after(a, b uint32) int { return int(int32(a - b)) }

// segment takes a TCP packet that had size bytes of payload on the wire.
func (n *network) segment(c *conversation, out, back *flow, t *layers.TCP, size int) {
	s := segment{seq: t.Seq, size: size, data: t.Payload, fin: t.FIN, at: n.now, untimed: n.untimed}
	if t.SYN {
		s.seq++
		if out.started && out.initial != t.Seq { // the same ports, used again
			n.skipHoles(c, out)
			out.sequence, out.ended, c.closed = sequence{}, true, false
		}
	}
	if t.ACK && (!back.hasAcked || after(t.Ack, back.acked) > 0) {
		back.acked, back.hasAcked = t.Ack, true
	}
	c.closed = c.closed || t.FIN || t.RST
	// A keep-alive has the number of the last byte sent, and at most one byte of rubbish.
	keepAlive := size == 1 && out.hasAcked && out.acked == s.seq+1 && !out.started
	if t.RST || keepAlive || size == 0 && !t.SYN && !t.FIN {
		return
	}
	if !out.started {
		out.started, out.initial, out.next = true, s.seq-1, s.seq
	}
	if after(s.seq, out.next) > 0 {
		n.hold(c, out, s)
		return
	}
	out.recovering = len(out.early) > 0
	n.accept(c, out, s)
	n.releaseEarly(c, out)
	out.recovering = false
}

// hold keeps a segment until those before it have come. They never will if the peer
// has acknowledged them: then it was the capture that lost them.
func (n *network) hold(c *conversation, f *flow, s segment) {
	s.data = bytes.Clone(s.data)
	i, _ := slices.BinarySearchFunc(f.early, s, func(a, b segment) int { return after(a.seq, b.seq) })
	f.early = slices.Insert(f.early, i, s)
	n.held += s.cost()
	// A mirror port can show an acknowledgement just before its segment, so wait a little longer.
	const patience = 3
	lost := f.hasAcked && after(f.acked, f.early[0].seq) >= 0 && len(f.early) > patience
	if lost {
		n.skipHole(c, f)
	}
	if len(f.early) > maxEarlySegments {
		n.skipHoles(c, f)
	}
	if n.held > maxEarlyBytes {
		n.skipOldHoles()
	}
}

// skipOldHoles frees half of the room for waiting segments. It starts with the
// conversations that have been silent longest, whose holes are least likely to be filled.
func (n *network) skipOldHoles() {
	for _, c := range n.byAge() {
		for _, f := range []*flow{&c.toServer, &c.toClient} {
			if len(f.early) > 0 && n.held > maxEarlyBytes/2 {
				n.skipHoles(c, f)
			}
		}
	}
}

// accept gives out what is new in a segment that starts at or before the next byte.
func (n *network) accept(c *conversation, f *flow, s segment) {
	old := after(f.next, s.seq)
	if old >= s.size+btoi(s.fin) {
		return
	}
	n.give(c, f, s.data[min(old, len(s.data)):])
	if s.size > max(old, len(s.data)) {
		n.reportMissing(c, f)
	}
	f.next = s.seq + uint32(s.size+btoi(s.fin))
}

func (n *network) releaseEarly(c *conversation, f *flow) {
	released := 0
	for _, s := range f.early {
		if after(s.seq, f.next) > 0 {
			break
		}
		released, n.held = released+1, n.held-s.cost()
		if s.at.After(n.now) {
			n.now = s.at
		}
		n.accept(c, f, s)
	}
	f.early = slices.Delete(f.early, 0, released)
	// A flow that falls silent must not keep the room that it once needed.
	if len(f.early) < cap(f.early)/4 {
		f.early = append([]segment(nil), f.early...)
	}
}

// skipHole reports the bytes before the first early segment as missing, and goes on from it.
func (n *network) skipHole(c *conversation, f *flow) {
	now, untimed := n.now, n.untimed
	n.now, n.untimed = f.early[0].at, f.early[0].untimed
	n.reportMissing(c, f)
	f.next = f.early[0].seq
	n.releaseEarly(c, f)
	n.now, n.untimed = now, untimed
}

func (n *network) skipHoles(c *conversation, f *flow) {
	for len(f.early) > 0 {
		n.skipHole(c, f)
	}
	// The capture may have lost a flow's last bytes. One more is only a FIN.
	if f.started && f.hasAcked && after(f.acked, f.next) > 1 {
		n.reportMissing(c, f)
		f.next = f.acked
	}
}
