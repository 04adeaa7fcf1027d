package arq

import (
	"encoding/binary"
	"log/slog"
	"sync"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// eventQueue is an event channel that never blocks.
type eventQueue struct {
	logger *slog.Logger

	mu      sync.Mutex
	ch      chan stream.Event
	closed  bool
	dropped int64
}

func newEventQueue(logger *slog.Logger) *eventQueue {
	return &eventQueue{logger: logger, ch: make(chan stream.Event, 64)}
}

func (q *eventQueue) notify(e stream.Event) {
	if q.logger != nil && e.Kind != stream.Damaged {
		q.logger.Info("arq: "+e.Kind.String(), "cause", e.Err)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return
	}
	select {
	case q.ch <- e:
	default:
		q.dropped++
	}
}

func (q *eventQueue) lost() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.dropped
}

func (q *eventQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	close(q.ch)
}

// maxHeld bounds the unacknowledged messages that wait for room in the channel.
const maxHeld = 8

// mailbox is a Conn's sink. Messages go straight into a buffered channel, so that
// they outlast the Conn's goroutines.
type mailbox struct {
	*eventQueue
	frames chan []byte
	limit  int      // Config.Queue; the channel holds a window more
	held   [][]byte // what did not fit, while the link below is held up
	epoch  *uint16
	slab   framers.Slab
	buf    []byte
}

func (b *mailbox) room() bool { return len(b.held) == 0 && len(b.frames) < b.limit }

// A message's addresses, epoch and Prime lie behind its payload, in the slice's
// spare capacity. So one channel of plain slices serves Frames, Receive and Stream.
const labelSize = 7

func (b *mailbox) deliver(m Message) bool {
	b.buf = append(b.buf[:0], m.Payload...)
	for _, v := range [...]uint16{uint16(m.From), uint16(m.To), *b.epoch} {
		b.buf = binary.LittleEndian.AppendUint16(b.buf, v)
	}
	if b.buf = append(b.buf, 0); m.Prime {
		b.buf[len(b.buf)-1] = 1
	}
	p := b.slab.Copy(b.buf)[:len(m.Payload)]
	switch {
	case len(b.held) == 0 && len(b.frames) < cap(b.frames):
		b.frames <- p
	case len(b.held) < maxHeld:
		b.held = append(b.held, p)
	default:
		return false
	}
	return true
}

// unlabel reads what deliver wrote.
func unlabel(p []byte) (m Message, epoch uint16) {
	label := p[len(p):][:labelSize]
	field := func(i int) uint16 { return binary.LittleEndian.Uint16(label[2*i:]) }
	return Message{Payload: p, From: ken.Num(field(0)), To: ken.Num(field(1)), Prime: label[labelSize-1] == 1}, field(2)
}
