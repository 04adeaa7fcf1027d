package node

import (
	"context"
	"io"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Node is one end of a reliable link.
type Node struct {
	*arq.Conn
	// Skipped is how many frames a Sender found waiting in the port, and passed over.
	Skipped int64

	plan   *Plan
	sorter *sorter // set if the plan takes plain packets
	wire   func() stream.Stats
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

// Wire returns the counts of the frames and bytes below.
func (n *Node) Wire() stream.Stats {
	stats := n.wire()
	if n.sorter != nil {
		stats.Damaged += n.sorter.damaged.Load()
	}
	return stats
}

func openLink[F any](ctx context.Context, n *Node, port io.ReadWriter, config stream.Config) stream.Link[F] {
	link := OpenTyped[F](n.plan.p, port, config)
	n.wire = link.Stats
	if n.plan.role == Sender {
		n.Skipped = skipOldInput(ctx, link)
	}
	return link
}

// Hint is [Mismatch.Hint] for the Node's events. Call Advice only after the last.
func (n *Node) Hint(e stream.Event) string { return n.other.Hint(e, n.Wire) }

// narrowed is a link that reports the limits of the whole path.
type narrowed struct {
	stream.Wrapper[ken.Frame]
	limits framers.Limits
}

func (l narrowed) Info() stream.Info {
	info := l.Wrapper.Info()
	info.Limits = l.limits
	return info
}

// skipOldInput discards the frames that were waiting in the port, and returns how many
// there were. They are no replies to what we have yet to send. None is acknowledged,
// so a peer that still wants one delivered sends it again.
func skipOldInput[F any](ctx context.Context, link stream.Link[F]) (skipped int64) {
	caughtUp := make(chan struct{})
	go func() {
		defer close(caughtUp)
		_ = stream.InfoOf(link).Input.CatchUp(ctx) // it fails only with ctx, which the caller sees
	}()
	for frames := link.Frames(); ; {
		select {
		case _, ok := <-frames:
			if !ok {
				<-caughtUp
				return skipped
			}
			skipped++
		case <-caughtUp:
			for range len(frames) {
				<-frames
				skipped++
			}
			return skipped
		}
	}
}
