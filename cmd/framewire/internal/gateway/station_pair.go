package gateway

import (
	"context"
	"io"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers/ken"
)

// pairStation serves the one device of a link without addresses: ACE, or a framing of packets.
type pairStation struct {
	*post
	node   *node.Node
	device *device
}

func openPair(p *post, port io.ReadWriter) *pairStation {
	s := &pairStation{post: p}
	s.device = newDevice(p, 0, p.inbox.queue.Full(), func(plan *node.Plan) *arq.Conn {
		s.node = plan.Open(context.Background(), port, p.stream)
		return s.node.Conn
	})
	s.watch(s.node.Events(), s.node.Wire)
	if plain := s.node.Plain(); plain != nil {
		s.takePackets(plain)
	}
	return s
}

// prepare sends plain packets until the device has shown that it acknowledges, or the
// options have said so. A simple device would take the ARQ's header for its own data.
func (s *pairStation) prepare(_ ken.Num, c command) (sending, error) {
	if !s.node.PlainPeer() {
		return s.device.prepare(0, c)
	}
	return c.inPacket(s.p, s.node.Plain())
}

func (s *pairStation) setBusy(busy bool) { s.node.SetBusy(busy) }

func (s *pairStation) stats() stationStats {
	stats := s.post.stats()
	stats.add(s.node.Stats())
	// Damage of no kind is the plain packets that came once the device had sent reliable ones.
	kinds := stats.wire.DamagedByKind
	stats.unusable += stats.wire.Damaged - kinds.Noise - kinds.Truncated - kinds.Checksum - kinds.Length - kinds.Malformed - kinds.TooLong
	return stats
}

func (s *pairStation) close() {
	s.device.close()
	s.workers.Wait()
}
