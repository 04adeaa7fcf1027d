package capture

import (
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// decodeLink decodes a packet of one of the link types that carry IP. The numbers are
// those of tcpdump.org's list of link-layer header types.
func decodeLink(linkType uint16, data []byte) (_ gopacket.Packet, known bool) {
	var first gopacket.Decoder
	switch linkType {
	case 0, 108: // NULL, LOOP
		first = layers.LayerTypeLoopback
	case 1:
		first = layers.LayerTypeEthernet
	case 8: // SLIP: a direction, and the header as it was compressed
		first, data = layers.LinkTypeRaw, withoutHeader(data, 16)
	case 9, 50, 104: // PPP, PPP_HDLC, C_HDLC
		first, data = pointToPoint(data)
	case 204, 205: // PPP_WITH_DIR, C_HDLC_WITH_DIR
		first, data = pointToPoint(withoutHeader(data, 1))
	case 166: // PPP_PPPD: a direction in place of the address, and the control field
		first, data = layers.LayerTypePPP, withoutHeader(data, 2)
	case 51: // PPP_ETHER
		first = layers.LayerTypePPPoE
	case 12, 101: // RAW, by its number on most systems and its number in files
		first = layers.LinkTypeRaw
	case 113:
		first = layers.LayerTypeLinuxSLL
	case 276:
		first = layers.LayerTypeLinuxSLL2
	case 228:
		first = layers.LayerTypeIPv4
	case 229:
		first = layers.LayerTypeIPv6
	default:
		return nil, false
	}
	return gopacket.NewPacket(data, first, gopacket.DecodeOptions{Lazy: true, NoCopy: true}), true
}

// pointToPoint tells Cisco's HDLC, which has an address of its own, a control field and
// an Ethernet type, from PPP. Link type 50 is either.
func pointToPoint(data []byte) (gopacket.Decoder, []byte) {
	const unicast, broadcast = 0x0F, 0x8F
	if len(data) >= 4 && (data[0] == unicast || data[0] == broadcast) {
		return layers.EthernetType(data[2])<<8 | layers.EthernetType(data[3]), data[4:]
	}
	return layers.LayerTypePPP, data
}

func withoutHeader(data []byte, size int) []byte { return data[min(size, len(data)):] }
