package node

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/stream"
)

// Node is one end of a reliable link.
type Node struct {
	*arq.Conn
	// Wire returns the counts of the frames and bytes below.
	Wire func() stream.Stats

	primer []byte // what an ACE primer is delivered as
}

// Open starts the plan on port, which the Node then owns.
func (plan *Plan) Open(port *endpoint.Port) *Node {
	if plan.p.ID.Is(proto.AnyACE) {
		link := stream.OpenWith(port, plan.p.ACE, port.Config)
		rules := &aceRules{primer: []byte(rand.Text())}
		return &Node{Conn: arq.ACE(newFilter(link, plan.Limits, rules), plan.config), Wire: link.Stats, primer: rules.primer}
	}
	link := stream.OpenWith(port, plan.p.KEN, port.Config)
	return &Node{Conn: arq.KEN(newFilter(link, plan.Limits, newKENRules(plan)), plan.config), Wire: link.Stats}
}

// markGap is how long an empty message is held back, to see if it is half of an end mark.
const markGap = 500 * time.Millisecond

// Each calls take for every message until the Node has ended and its queue is
// empty. It leaves out primers, and the end mark of an [arq.Stream]: exactly two
// empty messages with nothing behind them.
func (n *Node) Each(take func(arq.Message)) {
	var held []arq.Message
	empties := 0 // in a row
	release := func() {
		for _, m := range held {
			take(m)
		}
		held = held[:0]
	}
	for {
		m, err := n.receive(len(held) == 1 && empties == 1)
		switch {
		case errors.Is(err, errGap):
			release()
		case err != nil && len(held) == 2:
			return
		case err != nil:
			release()
			return
		case n.primer != nil && bytes.Equal(m.Payload, n.primer):
		case len(m.Payload) > 0:
			release()
			empties = 0
			take(m)
		default:
			held = append(held, m)
			if empties++; empties != len(held) || empties > 2 {
				release()
			}
		}
	}
}

var errGap = errors.New("no message within the gap")

func (n *Node) receive(briefly bool) (arq.Message, error) {
	if !briefly {
		return n.Receive(context.Background())
	}
	ctx, cancel := context.WithTimeout(context.Background(), markGap)
	defer cancel()
	m, err := n.Receive(ctx)
	if err != nil && ctx.Err() != nil {
		err = errGap
	}
	return m, err
}
