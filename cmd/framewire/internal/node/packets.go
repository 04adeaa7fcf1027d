package node

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

// firstPacketHold outlasts a sender's first retransmission.
const firstPacketHold = time.Second

// sorter is a listener's link of packets. It passes up those that hold a KEN-C frame,
// and sets the others aside as plain packets, such as a simple device sends.
//
// On a link with no checksum, a damaged frame looks like a plain packet, and must not
// end up in the file that is being received. So there the first packets are held for a
// second. If a frame arrives, the peer is a reliable sender, and all that is no frame
// is damage.
type sorter struct {
	stream.Wrapper[[]byte]
	checked bool // the link has a checksum of its own
	frames  chan []byte
	plain   chan []byte // must be read until it is closed
	closed  chan struct{}
	close   func()

	reliable atomic.Bool  // a frame has arrived
	damaged  atomic.Int64 // packets that were taken for damaged frames
	doubtful atomic.Int64 // packets that were taken for plain ones on a link with no checksum
}

func newSorter(link stream.Link[[]byte]) *sorter {
	s := &sorter{
		Wrapper: stream.Wrapper[[]byte]{Link: link}, checked: stream.InfoOf(link).Checked,
		frames: make(chan []byte), plain: make(chan []byte), closed: make(chan struct{}),
	}
	s.close = sync.OnceFunc(func() { close(s.closed) })
	go s.run()
	return s
}

func (s *sorter) Frames() <-chan []byte { return s.frames }

func (s *sorter) Close() error {
	s.close()
	return s.Link.Close()
}

func (s *sorter) run() {
	defer close(s.frames)
	defer close(s.plain)
	if !s.checked {
		s.holdFirst()
	}
	for packet := range s.Link.Frames() {
		s.sort(packet)
	}
}

// holdFirst sorts nothing until a frame has arrived, the hold is over or the link has ended.
func (s *sorter) holdFirst() {
	const maxHeld = 64 // more than a window of frames
	var held [][]byte
	var over <-chan time.Time
	for holding := true; holding; {
		select {
		case packet, open := <-s.Link.Frames():
			if open {
				held = append(held, packet)
			}
			if len(held) == 1 {
				over = time.After(firstPacketHold)
			}
			s.reliable.Store(s.isFrame(packet))
			holding = open && !s.reliable.Load() && len(held) < maxHeld
		case <-over:
			holding = false
		}
	}
	for _, packet := range held {
		s.sort(packet)
	}
}

// isFrame reports whether a KEN-C frame fills a packet. It follows arq.Packets, which
// takes a frame without a CRC only from a link with a checksum.
func (s *sorter) isFrame(packet []byte) bool {
	if len(packet) == 0 {
		return false
	}
	var f ken.Frame
	decoder, _ := kenc.Framer{}.NewDecoder() // the zero Framer is valid
	n, fault := decoder.Decode(&f, packet, true)
	return fault == nil && n == len(packet) && (f.Check == ken.CRC16 || f.Check == ken.NoCheck && s.checked)
}

func (s *sorter) sort(packet []byte) {
	switch {
	case s.isFrame(packet):
		s.reliable.Store(true)
		select {
		case s.frames <- packet:
		case <-s.closed:
		}
	case s.checked:
		s.plain <- packet
	case s.reliable.Load():
		s.damaged.Add(1)
	default:
		s.doubtful.Add(1)
		s.plain <- packet
	}
}

// Plain returns the link of plain packets, for a caller that does not use Deliver, or nil
// unless the plan takes them. Its frames must be read to their end. Close the Node, not it.
func (n *Node) Plain() stream.Link[[]byte] {
	if n.sorter == nil {
		return nil
	}
	return plainPackets{n.sorter}
}

type plainPackets struct{ *sorter }

func (p plainPackets) Frames() <-chan []byte { return p.plain }

// PlainPeer reports whether a listener on a framing of packets has had no frame of a
// reliable sender. Damage is then a loss, since nobody will repeat it.
func (n *Node) PlainPeer() bool { return n.sorter != nil && !n.sorter.reliable.Load() }

// Doubtful returns how many packets were delivered as plain ones, unchecked, before the
// peer turned out to be a reliable sender. They may have been noise or damaged frames.
func (n *Node) Doubtful() int64 {
	if n.sorter == nil || n.PlainPeer() {
		return 0
	}
	return n.sorter.doubtful.Load()
}
