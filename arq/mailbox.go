package arq

import (
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

// Message is a payload with the header fields that travel with it. Each is absent
// where the protocol or the frame has none.
type Message struct {
	Payload  []byte
	From, To ken.Num
	// Prime marks an empty message that may be only the peer's prime or ping: it is
	// the first, or its number does not follow the last. A restarted sender's own
	// empty message looks the same, so it is delivered. This happens on ACE, and
	// on a KEN protocol type with neither the null flag nor connection control.
	Prime bool
	// Flag and Data are KEN-A's custom flag and data type. A message in sub-frames
	// has those of the first.
	Flag ken.Num
	Data ken.DataType
}

// Delivery is a received message with what a program that stores messages needs to
// know of how it came.
type Delivery struct {
	Message
	// Acknowledged says that the sender asked for an acknowledgement, and gets one.
	Acknowledged bool
	// Seq is the sequence number of an acknowledged message's last frame.
	Seq int
	// Unprimed says that the Conn had no earlier number from this sender to compare Seq
	// with. If the program's last run ended on the same Seq and payload, the sender
	// missed that acknowledgement, and this is a duplicate.
	Unprimed bool

	number int64 // with Config.ManualAck, its place among the messages received, from 1
}

// delivery is a message with what a Stream needs to know of it.
type delivery struct {
	Delivery
	epoch uint32
}

// maxOverflow bounds the unacknowledged messages that wait for room in the channel.
const maxOverflow = 8

// mailbox holds received messages for the user. It is under the Conn's mutex.
//
// Payloads go straight into a buffered channel, which Frames returns, so that they
// outlast the Conn's goroutines. Receive takes from the same channel, and finds the
// rest of the message in a list that is kept beside it.
type mailbox struct {
	*eventQueue
	frames chan []byte
	limit  int  // Config.Queue; the channel holds a window more
	busy   bool // see Conn.SetBusy
	// overflow is what found the channel full. The reader moves it there, and reads
	// no more frames meanwhile unless a send needs its answer.
	overflow [][]byte
	// deliveries describes what is in frames and overflow, oldest first. It may begin
	// with some that the user has taken from Frames.
	deliveries []delivery
	changed    chan struct{} // closed when there is news for Receive; nil if nobody waits
	slab       framers.Slab
}

func (b *mailbox) hasRoom() bool { return !b.busy && len(b.overflow) == 0 && len(b.frames) < b.limit }

func (b *mailbox) deliver(m Delivery, epoch uint32) bool {
	if len(b.overflow) == maxOverflow {
		return false
	}
	m.Payload = b.own(m.Payload)
	unread := len(b.frames) + len(b.overflow)
	b.forget(max(len(b.deliveries)-unread, 0))
	b.deliveries = append(b.deliveries, delivery{m, epoch})
	if len(b.overflow) == 0 && len(b.frames) < cap(b.frames) {
		b.frames <- m.Payload
		b.wake()
	} else {
		b.overflow = append(b.overflow, m.Payload)
	}
	return true
}

// own copies a payload. Even an empty one gets an address of its own, by which take
// finds it in deliveries.
func (b *mailbox) own(payload []byte) []byte {
	if len(payload) == 0 {
		return b.slab.Copy([]byte{0})[:0]
	}
	return b.slab.Copy(payload)
}

// peek returns the message that take would, if there is one.
func (b *mailbox) peek() (d delivery, ok bool) {
	queued := len(b.frames)
	if queued == 0 {
		return d, false
	}
	return b.deliveries[max(len(b.deliveries)-queued-len(b.overflow), 0)], true
}

// forget drops the oldest n deliveries.
func (b *mailbox) forget(n int) {
	clear(b.deliveries[:n])
	b.deliveries = b.deliveries[n:]
}

// overflowMoved notes that the reader has put the oldest overflow in the channel.
func (b *mailbox) overflowMoved() {
	b.overflow = slices.Delete(b.overflow, 0, 1)
	b.wake()
}

// take returns the next message without waiting. If there is none, it returns a
// channel that is closed when it is worth trying again, or nil if none will come.
func (b *mailbox) take() (d delivery, ok bool, retry <-chan struct{}) {
	select {
	case payload, open := <-b.frames:
		if !open {
			return d, false, nil
		}
		i := slices.IndexFunc(b.deliveries, func(d delivery) bool { return &d.Payload[:1][0] == &payload[:1][0] })
		d = b.deliveries[i]
		b.forget(i + 1)
		return d, true, nil
	default:
		if b.changed == nil {
			b.changed = make(chan struct{})
		}
		return d, false, b.changed
	}
}

func (b *mailbox) wake() {
	if b.changed != nil {
		close(b.changed)
		b.changed = nil
	}
}

// close ends both channels, behind what they hold.
func (b *mailbox) close() {
	close(b.frames)
	b.eventQueue.close()
	b.wake()
}
