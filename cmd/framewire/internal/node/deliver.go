package node

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/framewire-go/framewire/arq"
)

// Inbox hands what a Node receives to the command. With Plan.ManualAck, a message is
// acknowledged only once the command has put it somewhere.
type Inbox struct {
	// Done is closed when the Node has ended, and all that it had is handed over.
	Done <-chan struct{}

	node     *Node
	taken    atomic.Int64  // of the Conn's MessagesIn
	primes   atomic.Int64  // of those
	progress chan struct{} // says that taken has grown
}

// Deliver calls take, one call at a time, for every message but primes and for every
// plain packet. Once take has failed, nothing more is acknowledged.
func (n *Node) Deliver(take func(arq.Delivery) error) *Inbox {
	done := make(chan struct{})
	in := &Inbox{Done: done, node: n, progress: make(chan struct{}, 1)}
	var turn sync.Mutex
	inTurn := func(d arq.Delivery) error {
		turn.Lock()
		defer turn.Unlock()
		return take(d)
	}
	var readers sync.WaitGroup
	readers.Go(func() { in.receive(inTurn) })
	if n.sorter != nil {
		readers.Go(func() {
			for packet := range n.sorter.plain {
				_ = inTurn(arq.Delivery{Message: arq.Message{Payload: packet}}) // there is no acknowledgement to withhold
			}
		})
	}
	go func() {
		defer close(done)
		readers.Wait()
	}()
	return in
}

func (in *Inbox) receive(take func(arq.Delivery) error) {
	var failure error
	for {
		d, err := in.node.ReceiveDelivery(context.Background())
		switch {
		case err != nil:
			return
		case d.Prime:
			in.primes.Add(1)
		case failure == nil:
			failure = take(d)
		}
		if failure == nil { // this covers the earlier messages too
			in.node.Acknowledge(d)
		}
		in.taken.Add(1)
		select {
		case in.progress <- struct{}{}:
		default:
		}
	}
}

// Shut takes no further message, and waits until those that have come are handed over.
// Call it before the Node is closed, or they would go unacknowledged and come again.
func (in *Inbox) Shut() {
	in.node.SetBusy(true)
	for all := in.node.Stats().MessagesIn; in.taken.Load() < all; {
		select {
		case <-in.progress:
		case <-in.Done:
			return
		}
	}
}

// Primes returns how many empty messages were taken for the peer's primes, and left out.
func (in *Inbox) Primes() int64 { return in.primes.Load() }
