package gateway

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// station is the gateway as a node on its link. It owns the port, and gives what it
// receives to the link's inbox.
type station interface {
	// prepare returns the way to send a command, or why the protocol cannot carry it.
	prepare(to ken.Num, c command) (sending, error)
	// setBusy stops or resumes the acknowledging of messages.
	setBusy(busy bool)
	stats() stationStats
	// close returns once all that was received is in the inbox.
	close()
}

// sending is a command that is ready for its device.
type sending struct {
	// lane names the queue in which it waits for its turn: its device's.
	lane int
	// acknowledged says that a nil from send means "delivered".
	acknowledged bool
	send         func(context.Context) error
}

// stationStats counts what a station has done.
type stationStats struct {
	wire                   stream.Stats
	retransmitted          int64
	duplicates, incomplete int64
	unusable               int64 // frames that were no message, or found no room
	forOthers              int64 // frames for another address
}

func (s *stationStats) add(conn arq.Stats) {
	s.retransmitted += conn.Resent
	s.duplicates += conn.Duplicates
	s.incomplete += conn.Incomplete
	s.unusable += conn.Dropped
}

// openStation starts the one that the protocol's way of answering calls for.
func openStation(p *post, port io.ReadWriter) station {
	switch {
	case p.plan != nil && proto.Addressed(p.p):
		return openBus(p, port)
	case p.plan != nil:
		return openPair(p, port)
	case node.AnswersDamage(p.p) && !p.plain:
		return openRALink(p, port)
	}
	return openPlain(p, port)
}

// post is what every station works with. It has the methods of one that acknowledges nothing.
type post struct {
	lineSettings
	inbox   *inbox
	log     *linkLog
	fail    func(error)
	wire    func() stream.Stats // see watch
	workers sync.WaitGroup
}

func (p *post) setBusy(bool)        {}
func (p *post) stats() stationStats { return stationStats{wire: p.wire()} }

// watch logs what a link has to tell, until it ends. wire counts the frames at its bottom.
func (p *post) watch(events <-chan stream.Event, wire func() stream.Stats) {
	p.wire = wire
	other := node.Mismatch{Protocol: p.p}
	p.workers.Go(func() {
		for e := range events {
			switch e.Kind {
			case stream.Damaged:
				p.log.seldom("damaged input", "error", e.Err.Error())
			case stream.Notice:
				p.log.seldom("protocol", "notice", e.Err.Error())
			}
			if hint := other.Hint(e, wire); hint != "" {
				p.log.Warn(hint)
			}
		}
	})
}

// takePackets gives the inbox all that comes on a link of bare payloads.
func (p *post) takePackets(link stream.Link[[]byte]) {
	p.workers.Go(func() {
		for payload := range link.Frames() {
			p.inbox.take(arq.Delivery{Message: arq.Message{Payload: payload}})
		}
		p.ended(link.Err())
	})
}

// ended hears that a stage has ended. The port reconnects by itself, so unless we closed
// the stage, nothing will repair it.
func (p *post) ended(cause error) {
	if cause != nil && !errors.Is(cause, stream.ErrClosed) {
		p.fail(cause)
	}
}

// The time that a closing station gives to reading what waits in the port, and then to
// storing the messages that it has yet to acknowledge.
const (
	lastRead  = 2 * time.Second
	lastStore = time.Second
)

// readerLag is how long bytes may lie in a port, or a USB adapter, before its reader has them.
const readerLag = 20 * time.Millisecond

// catchUp waits until what has reached the port has passed through a link's stages. A
// reader that has long been idle counts as caught up even if bytes have just come. So we
// go on until it has found none for readerLag.
func (p *post) catchUp(info stream.Info) {
	ctx, cancel := context.WithTimeout(context.Background(), lastRead)
	defer cancel()
	for ctx.Err() == nil {
		before := info.Input.Bytes()
		time.Sleep(readerLag)
		if info.Input.CatchUp(ctx) == nil && info.Input.Bytes() == before {
			return
		}
	}
	// A device that never pauses must be cut off somewhere.
	p.log.seldom("stopped reading the port while input was still coming", "after", lastRead.String())
}
