package capture

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/framewire-go/framewire/transport/internal/pcapng"
)

const (
	// maxConversations is how many are followed at once. Beyond it the one that
	// has been silent longest is forgotten.
	maxConversations = 4096
	// networkGap is the default idle gap, which is that of a live TCP link.
	networkGap = 250 * time.Millisecond
)

// A network turns the packets of a capture into a stream for each direction of
// each TCP or UDP conversation.
type network struct {
	only          string // the one stream that is wanted, if any
	idleGap       time.Duration
	conversations map[ends]*conversation
	// first is the server and the client's host of the first conversation with data.
	// Its streams are plain "rx" and "tx", also when that client connects again.
	first   *conversation
	shown   []string // the unwanted streams that the Reader knows of
	ready   []Chunk
	held    int // the cost of the segments that wait for an earlier one, in all conversations
	packets int
	now     time.Time
	untimed bool // the packet has no time of its own, and now is an earlier one's
	// besideSerial reports that the file also has a serial line, which is "rx" and "tx".
	besideSerial bool

	passedOver map[string]int // packets, by why they gave no bytes
	otherLink  uint16         // the first link type that is not read, or 0
}

// ends are those of a conversation, the client's first.
type ends struct {
	client, server netip.AddrPort
	tcp            bool
}

// A conversation is a TCP connection, or the datagrams between two ports.
type conversation struct {
	ends
	toServer, toClient flow
	lastPacket         int
	closed             bool
}

// A flow is one direction of a conversation.
type flow struct {
	name  string
	last  time.Time // when it last gave bytes
	ended bool      // no frame goes on from those
	sequence
}

// next returns a chunk that the packets so far have made ready.
func (n *network) next() (Chunk, bool) {
	if len(n.ready) == 0 {
		return Chunk{}, false
	}
	c := n.ready[0]
	n.ready[0] = Chunk{} // lets go of its bytes
	n.ready = n.ready[1:]
	return c, true
}

// Why a packet gives no bytes. Each completes "12 packets ...".
const (
	noTransport  = "without TCP or UDP that can be read"
	housekeeping = "of DNS, DHCP, NTP or discovery protocols"
	otherLink    = "of link type %d, which is not read"
)

// add takes a packet. What it makes ready may point into the packet.
func (n *network) add(f pcapng.Frame) {
	n.packets++
	n.now, n.untimed, n.besideSerial = f.Time, f.Untimed, f.BesideSerial
	packet, known := decodeLink(f.LinkType, f.Data)
	if !known {
		n.otherLink = cmp.Or(n.otherLink, f.LinkType)
		n.passedOver[fmt.Sprintf(otherLink, f.LinkType)]++
		return
	}
	from, to, size, ok := addresses(packet)
	if !ok {
		n.passedOver[noTransport]++
		return
	}
	if t, ok := packet.TransportLayer().(*layers.TCP); ok && len(t.Contents) >= minTCPHeader {
		// The server is the end that does not open the connection.
		key := ends{netip.AddrPortFrom(from, uint16(t.SrcPort)), netip.AddrPortFrom(to, uint16(t.DstPort)), true}
		c, out, back := n.find(key, t.SYN && t.ACK || !t.SYN && isLikelyServer(key))
		n.segment(c, out, back, t, max(size-len(t.Contents), len(t.Payload)))
		return
	}
	udp, ok := datagramOf(packet)
	if !ok {
		n.passedOver[noTransport]++
		return
	}
	key := ends{netip.AddrPortFrom(from, uint16(udp.SrcPort)), netip.AddrPortFrom(to, uint16(udp.DstPort)), false}
	if isHousekeeping(key) {
		n.passedOver[housekeeping]++
		return
	}
	c, out, _ := n.find(key, isLikelyServer(key))
	n.give(c, out, udp.Payload)
	out.ended = true
	if int(udp.Length) > len(udp.Contents)+len(udp.Payload) {
		n.reportMissing(c, out)
	}
}

// datagramOf returns a packet's UDP datagram. Of one that IPv4 has split it returns the
// first fragment, so the rest is missing. A serial server's datagrams are seldom so large.
func datagramOf(packet gopacket.Packet) (*layers.UDP, bool) {
	if udp, ok := packet.TransportLayer().(*layers.UDP); ok {
		return udp, len(udp.Contents) > 0
	}
	ip, ok := packet.NetworkLayer().(*layers.IPv4)
	udp := &layers.UDP{}
	return udp, ok && ip.Protocol == layers.IPProtocolUDP && ip.FragOffset == 0 && udp.DecodeFromBytes(ip.Payload, gopacket.NilDecodeFeedback) == nil
}

// addresses returns those of an IP packet, and the size that its payload had on the wire.
func addresses(packet gopacket.Packet) (from, to netip.Addr, size int, ok bool) {
	network := packet.NetworkLayer()
	switch ip := network.(type) {
	case *layers.IPv4:
		size = int(ip.Length) - 4*int(ip.IHL)
	case *layers.IPv6:
		if ip.NextHeader == layers.IPProtocolTCP {
			size = int(ip.Length)
		}
	default:
		return from, to, 0, false
	}
	from, fromOK := netip.AddrFromSlice(network.NetworkFlow().Src().Raw())
	to, toOK := netip.AddrFromSlice(network.NetworkFlow().Dst().Raw())
	return from, to, size, fromOK && toOK
}

// isLikelyServer reports whether the sender of a conversation's first packet in the
// capture has a server's port, and its peer one that systems give to clients.
func isLikelyServer(sender ends) bool {
	const ephemeral = 32768
	return sender.client.Port() < ephemeral && sender.server.Port() >= ephemeral
}

// isHousekeeping recognises DNS, DHCP, NTP and the like, which any capture may have.
func isHousekeeping(e ends) bool {
	ports := []uint16{53, 67, 68, 123, 137, 138, 546, 547, 1900, 5353, 5355}
	return slices.Contains(ports, e.client.Port()) || slices.Contains(ports, e.server.Port())
}

// find returns the conversation of a packet whose sender is first in key, with the
// packet's own flow and the opposite one.
func (n *network) find(key ends, fromServer bool) (c *conversation, out, back *flow) {
	reversed := ends{key.server, key.client, key.tcp}
	c = cmp.Or(n.conversations[key], n.conversations[reversed])
	if c == nil {
		n.makeRoom()
		c = &conversation{ends: key}
		if fromServer {
			c.ends = reversed
		}
		n.conversations[c.ends] = c
	}
	c.lastPacket = n.packets
	if c.ends == key {
		return c, &c.toServer, &c.toClient
	}
	return c, &c.toClient, &c.toServer
}

// makeRoom forgets the older half of the conversations once there are too many.
func (n *network) makeRoom() {
	if len(n.conversations) < maxConversations {
		return
	}
	for _, c := range n.byAge()[:maxConversations/2] {
		n.finish(c)
		delete(n.conversations, c.ends)
	}
}

func (n *network) byAge() []*conversation {
	return slices.SortedFunc(maps.Values(n.conversations), func(a, b *conversation) int { return a.lastPacket - b.lastPacket })
}

// flush gives out what still waits, at the end of the capture.
func (n *network) flush() {
	for _, c := range n.byAge() {
		n.finish(c)
	}
}

func (n *network) finish(c *conversation) {
	n.skipHoles(c, &c.toServer)
	n.skipHoles(c, &c.toClient)
}

// nothingFound returns the error for a capture that had packets, but no bytes to give.
func (n *network) nothingFound() error {
	if n.packets == 0 || n.first != nil {
		return nil
	}
	if n.otherLink != 0 {
		return errorAt(0, fmt.Sprintf("this capture has link type %d, which is not read, and no TCP or UDP data: "+
			"print the field that has the bytes, as tshark -T fields -e usb.capdata does for USB, and read that", n.otherLink))
	}
	return errorAt(0, fmt.Sprintf("none of the capture's %d packets carries TCP or UDP data", n.packets))
}

// nameStreams names a conversation's streams when it first has data. What the server
// sends is "rx", as it is to a program that reads from a serial server.
func (n *network) nameStreams(c *conversation) {
	if c.toServer.name != "" {
		return
	}
	first := cmp.Or(n.first, c)
	again := first.closed && first.server == c.server && first.client.Addr() == c.client.Addr()
	n.first = first
	if (first == c || again) && !n.besideSerial {
		n.first = c
		c.toClient.name, c.toServer.name = "rx", "tx"
		c.toClient.ended, c.toServer.ended = again, again
		return
	}
	c.toServer.name = c.client.String() + ">" + c.server.String()
	c.toClient.name = c.server.String() + ">" + c.client.String()
}

// give makes bytes of a flow ready.
func (n *network) give(c *conversation, f *flow, data []byte) {
	if len(data) == 0 {
		return
	}
	idle := n.idleGap > 0 && !f.last.IsZero() && n.now.Sub(f.last) >= n.idleGap && !f.recovering && !n.untimed
	n.nameStreams(c)
	n.queue(Chunk{Stream: f.name, Data: data, Gap: f.ended || idle})
	f.last, f.ended = n.now, false
	if n.untimed {
		f.last = time.Time{} // the pause before the next packet is unknown
	}
}

func (n *network) reportMissing(c *conversation, f *flow) {
	n.nameStreams(c)
	n.queue(Chunk{Stream: f.name, Gap: true, Fault: Missing})
	f.ended = true
}

// queue leaves out the other conversations of a busy network when one stream is
// wanted, so that they do not count against the limit on streams.
func (n *network) queue(c Chunk) {
	unwanted := n.only != "" && !strings.EqualFold(c.Stream, n.only)
	if unwanted && !slices.Contains(n.shown, c.Stream) {
		if len(n.shown) == maxStreams-1 {
			return
		}
		n.shown = append(n.shown, c.Stream)
	}
	if !n.untimed {
		c.Timed, c.Time = true, n.now
	}
	n.ready = append(n.ready, c)
}
