package gateway

import (
	"errors"
	"io"

	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/ralink"
)

// raLinkStation serves an RA-Link device, which gets length frames and error replies, but
// no acknowledgements.
type raLinkStation struct {
	*post
	conn node.RALink
}

func openRALink(p *post, port io.ReadWriter) *raLinkStation {
	s := &raLinkStation{p, node.OpenRALink(p.p, port, p.stream, p.ralink)}
	s.watch(s.conn.Events(), s.conn.Wire.Stats)
	s.takePackets(s.conn)
	return s
}

func (s *raLinkStation) prepare(_ ken.Num, c command) (sending, error) {
	if f, _ := catalog.As[ralink.Frame](c.frame); f.Type != ralink.Data {
		return sending{}, errors.New("only data frames can be sent; the gateway writes the length and error frames itself")
	}
	return c.inPacket(s.p, s.conn)
}

func (s *raLinkStation) close() {
	s.catchUp(s.conn.Info())
	// Closing the conn first would drop the frames that it has yet to pass on.
	_ = s.conn.Wire.Close() // a command's result has said all that is known of its bytes
	s.workers.Wait()
	_ = s.conn.Close()
}
