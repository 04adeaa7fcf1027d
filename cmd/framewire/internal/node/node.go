package node

import (
	"context"
	"io"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Node is one end of a reliable link.
type Node struct {
	*arq.Conn
	// Wire returns the counts of the frames and bytes below.
	Wire func() stream.Stats
	// Skipped is how many frames a Sender found waiting in the port, and passed over.
	Skipped int64

	plan   *Plan
	sorter *sorter // set if the plan takes plain packets
	other  Mismatch
}

// Open starts the plan on port, which the Node then owns.
func (plan *Plan) Open(ctx context.Context, port io.ReadWriter, config stream.Config) *Node {
	n := &Node{plan: plan, other: Mismatch{Protocol: plan.p}}
	n.Conn = plan.way.start(ctx, n, port, config)
	return n
}

// OpenPeer starts a KEN plan on a mux's view of one peer, which does the addressing.
func (plan *Plan) OpenPeer(peer stream.Link[ken.Frame]) *arq.Conn {
	config := plan.Config
	config.From, config.To = 0, 0
	return arq.KEN(plan.kenLink(peer), config)
}

// kenLink fits a KEN link to the plan.
func (plan *Plan) kenLink(link stream.Link[ken.Frame]) stream.Link[ken.Frame] {
	return narrowed{stream.Wrapper[ken.Frame]{Link: link}, plan.Limits}
}

// packetLink fits a link of packets to the plan.
func (n *Node) packetLink(link stream.Link[[]byte]) stream.Link[[]byte] {
	if !n.plan.TakesPlain {
		return link
	}
	n.sorter = newSorter(link)
	below := n.Wire
	n.Wire = func() stream.Stats {
		stats := below()
		stats.Damaged += n.sorter.damaged.Load()
		return stats
	}
	return n.sorter
}

func openLink[F any](ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) stream.Link[F] {
	link := OpenTyped[F](n.plan.p, port, config)
	n.Wire = link.Stats
	if n.plan.role == Sender {
		n.Skipped = skipOldInput(ctx, link)
	}
	return link
}

// Hint is [Mismatch.Hint] for the Node's events. Call Advice only after the last.
func (n *Node) Hint(e stream.Event) string { return n.other.Hint(e, n.Wire) }
