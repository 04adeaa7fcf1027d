package gateway

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
	"github.com/framewire-go/framewire/framers/catalog"
)

// A socket or a file played into a pty can bring messages faster than the broker takes
// them, and would fill the queue with the broker there. So while the queue is behind, the
// inbox pauses after so many messages, until the broker has taken as many. The pause is
// bounded, since a serial line cannot be held back: 5,000 messages a second always pass.
const (
	pauseEvery = 256
	maxPause   = 50 * time.Millisecond
)

// inbox turns what devices send into the records that are published, and queues them.
type inbox struct {
	p         *catalog.Protocol
	queue     *spool.Queue
	hasBroker func() bool
	run       string                // starts each id, to set it apart from those of other runs
	lastRun   map[string]spool.Mark // each device's last message before a crash
	began     time.Time
	life      context.Context
	giveUp    context.CancelFunc // on a disk that does not take the last messages

	received   atomic.Int64
	duplicates atomic.Int64 // of messages that the last run stored
	unstored   atomic.Int64

	mu   sync.Mutex
	body []byte
}

func newInbox(p *catalog.Protocol, queue *spool.Queue, marks []spool.Mark, hasBroker func() bool) *inbox {
	var run [8]byte
	_, _ = rand.Read(run[:]) // it cannot fail
	in := &inbox{
		p: p, queue: queue, began: time.Now(), hasBroker: hasBroker, run: fmt.Sprintf("%x", run), lastRun: map[string]spool.Mark{},
	}
	in.life, in.giveUp = context.WithCancel(context.Background())
	for _, mark := range marks {
		in.lastRun[mark.Device] = mark
	}
	return in
}

// takeFrame queues a frame that is a message by itself.
func (in *inbox) takeFrame(f catalog.Frame) {
	in.add("", f.Payload(), report.FrameMembers(in.p, f), f.Reading(), nil)
}

// take queues a message, and returns its number in the queue, or 0 if it was left out.
func (in *inbox) take(d arq.Delivery) uint64 {
	if in.p.Limits().Addr == 0 {
		d.From, d.To = 0, 0 // they are of the header that the ARQ puts in a packet
	}
	device := deviceName(d.From)
	var mark *spool.Mark
	if d.Acknowledged {
		mark = new(spool.MarkOf(device, d.Seq, d.Payload))
		if last, ok := in.lastRun[device]; d.Unprimed && ok && last == *mark && time.Since(in.began) < spool.MarkLife {
			in.duplicates.Add(1)
			return 0
		}
	}
	return in.add(device, d.Payload, report.MessageMembers(d.Message), report.ReadMessage(in.p, d.Message), mark)
}

func (in *inbox) add(device string, payload, members []byte, reading catalog.Reading, mark *spool.Mark) uint64 {
	now := time.Now()
	in.mu.Lock()
	defer in.mu.Unlock()
	count := in.received.Add(1)
	b := append(append(in.body[:0], `{"id":"`...), in.run...)
	b = strconv.AppendInt(append(b, '-'), count, 10)
	b = strconv.AppendFloat(append(b, `","time":`...), float64(now.UnixMicro())/1e6, 'f', 6, 64)
	b = report.AppendMessage(append(b, ','), payload, members, reading)
	b = append(b, '}')
	in.body = b

	number, err := in.queue.Add(in.life, spool.Message{Device: device, Body: in.body}, mark)
	if err != nil {
		in.unstored.Add(1)
	}
	if count%pauseEvery == 0 && in.hasBroker() {
		in.queue.AwaitProgress(pauseEvery, maxPause)
	}
	return number
}
