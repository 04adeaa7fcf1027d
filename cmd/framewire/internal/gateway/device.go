package gateway

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

// deviceQueue is how many of a device's frames, and of its messages, may wait for the inbox.
const deviceQueue = 256

// device is the reliable link to one peer. It acknowledges a message only once that would
// outlast a crash.
type device struct {
	post    *post
	numbers *node.Numbering
	conn    *arq.Conn
	done    chan struct{} // closed when the last message is in the inbox
	settled atomic.Int64  // those of the Conn's MessagesIn that await no acknowledgement of ours
}

// newDevice starts the Conn that open makes of the device's own plan.
func newDevice(p *post, addr ken.Num, busy bool, open func(*node.Plan) *arq.Conn) *device {
	d := &device{post: p, done: make(chan struct{})}
	plan := p.plan.For(addr)
	if !p.readOnly {
		d.numbers = plan.CarryOn(p.endpoint, p.getenv, func(note string) { p.log.Warn(note) })
	}
	d.conn = open(plan)
	d.conn.SetBusy(busy)
	go d.receive()
	return d
}

func (d *device) receive() {
	defer close(d.done)
	var newest uint64 // the queue's number for the latest message that is to be acknowledged
	for {
		m, err := d.conn.ReceiveDelivery(context.Background())
		if err != nil {
			d.post.ended(err)
			return
		}
		var number uint64
		if m.Prime { // the protocol cannot tell it from an empty message
			d.post.log.seldom("took an empty message for a prime, and did not publish it", "device", deviceName(m.From))
		} else {
			number = d.post.inbox.take(m)
		}
		// An acknowledgement stands for all before it too. So once a message may have been
		// left out, there is none.
		if !m.Acknowledged || d.post.inbox.life.Err() != nil {
			d.settled.Add(1)
			continue
		}
		newest, m.Payload = max(newest, number), nil
		d.post.inbox.queue.WhenSafe(newest, func() {
			d.conn.Acknowledge(m)
			d.settled.Add(1)
		})
	}
}

// prepare returns the way to deliver a command. Calls of its send come one at a time.
func (d *device) prepare(lane int, c command) (sending, error) {
	if err := c.checkReliable(d.post.p); err != nil {
		return sending{}, err
	}
	m := c.asMessage()
	if limit := d.conn.Info().Payload; len(c.payload) > limit {
		return sending{}, fmt.Errorf("%w: the payload has %d bytes, and a message here holds %d", framers.ErrTooLarge, len(c.payload), limit)
	}
	send := func(ctx context.Context) error {
		d.numbers.Reserve(d.conn.NextSeq())
		err := d.conn.SendMessage(ctx, m)
		if err == nil {
			d.numbers.Acknowledged(d.conn.NextSeq())
		}
		return err
	}
	return sending{lane: lane, acknowledged: true, send: send}, nil
}

// close follows setBusy, so that no new message comes while the last are acknowledged.
func (d *device) close() {
	d.post.catchUp(d.conn.Info())
	// If the time does not suffice, the device is left to repeat its message.
	for began := time.Now(); time.Since(began) < lastStore && d.settled.Load() < d.conn.Stats().MessagesIn; {
		time.Sleep(time.Millisecond)
	}
	_ = d.conn.Close() // a command's result has said all that is known of its bytes
	<-d.done
	d.numbers.Close(d.conn.NextSeq())
}
