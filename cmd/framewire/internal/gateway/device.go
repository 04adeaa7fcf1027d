package gateway

import (
	"context"
	"fmt"
	"sync"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

// deviceQueue is how many of a device's frames, and of its messages, may wait for the inbox.
const deviceQueue = 256

// device is the reliable link to one peer.
//
// An arq.Conn acknowledges a message as soon as it has queued it in memory, where a crash
// would lose it. So the Conn's frames are held back until the spool has stored every
// message that the Conn has taken.
type device struct {
	post    *post
	numbers *node.Numbering
	conn    *arq.Conn
	done    chan struct{} // closed when the last message is in the inbox

	started chan struct{} // closed when conn is set

	mu       sync.Mutex
	taken    int64         // messages that the inbox has had, of the Conn's MessagesIn
	lastKept uint64        // the queue's number for the latest that is being acknowledged
	progress chan struct{} // closed when taken grows; nil if nobody waits
}

// newDevice starts the Conn that open makes of the device's own plan.
func newDevice(p *post, addr ken.Num, busy bool, open func(*node.Plan) *arq.Conn) *device {
	d := &device{post: p, started: make(chan struct{}), done: make(chan struct{})}
	plan := p.plan.For(addr)
	plan.BeforeSend = d.awaitStored
	if !p.readOnly {
		d.numbers = plan.CarryOn(p.endpoint, p.getenv, func(note string) { p.log.Warn(note) })
	}
	d.conn = open(plan)
	d.conn.SetBusy(busy)
	close(d.started)
	go d.receive()
	return d
}

func (d *device) receive() {
	defer close(d.done)
	for {
		m, err := d.conn.ReceiveDelivery(context.Background())
		if err != nil {
			d.post.ended(err)
			return
		}
		var number uint64
		if !m.Prime {
			number = d.post.inbox.take(m)
		}
		d.mu.Lock()
		d.taken++
		if m.Acknowledged {
			d.lastKept = max(d.lastKept, number)
		}
		if d.progress != nil {
			close(d.progress)
			d.progress = nil
		}
		d.mu.Unlock()
	}
}

// awaitStored waits until the spool has the acknowledged messages among those that the
// Conn has taken so far. The Conn's MessagesIn counts each Delivery as it is queued, primes
// too, and taken counts the same ones as receive hands them on.
func (d *device) awaitStored(ctx context.Context) error {
	<-d.started
	all := d.conn.Stats().MessagesIn
	for {
		lastKept, progress := d.caughtUp(all)
		if progress == nil {
			if err := d.post.inbox.life.Err(); err != nil {
				return err // a message may have been left out
			}
			return d.post.inbox.queue.AwaitStored(ctx, lastKept)
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// caughtUp returns lastKept if the inbox has had count messages, and else a channel to wait on.
func (d *device) caughtUp(count int64) (lastKept uint64, progress <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.taken >= count {
		return d.lastKept, nil
	}
	if d.progress == nil {
		d.progress = make(chan struct{})
	}
	return 0, d.progress
}

// prepare returns the way to deliver a command. Calls of its send come one at a time.
func (d *device) prepare(lane int, c command) (sending, error) {
	if err := c.checkReliable(d.post.p); err != nil {
		return sending{}, err
	}
	if limit := d.conn.Info().Payload; len(c.payload) > limit {
		return sending{}, fmt.Errorf("%w: the payload has %d bytes, and a message here holds %d", framers.ErrTooLarge, len(c.payload), limit)
	}
	send := func(ctx context.Context) error {
		d.numbers.Reserve(d.conn.NextSeq())
		err := d.conn.Send(ctx, c.payload)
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
	ctx, cancel := context.WithTimeout(context.Background(), lastStore)
	defer cancel()
	_ = d.awaitStored(ctx) // if not, the device is left to repeat its message
	_ = d.conn.Close()     // a command's result has said all that is known of its bytes
	<-d.done
	d.numbers.Close(d.conn.NextSeq())
}
