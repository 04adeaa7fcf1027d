package inspect

import (
	"slices"
	"sync"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/catalog"
)

// PacketCheck is a checksum at the end of a packet, as --check and --variant name it.
type PacketCheck struct {
	Name      string
	Variant   catalog.Variant
	Algorithm checksums.Algorithm // in the variant's byte order
}

// CheckOf returns the checksum of a framing, and false if it has none.
func CheckOf(p *catalog.Protocol) (PacketCheck, bool) {
	return newPacketCheck(p.Check(), p.Options().Variant)
}

func newPacketCheck(name string, variant catalog.Variant) (PacketCheck, bool) {
	algorithm, err := checksums.ByName(name)
	if err != nil {
		return PacketCheck{}, false
	}
	if variant&catalog.Swapped != 0 {
		algorithm = checksums.Swapped(algorithm)
	}
	return PacketCheck{name, variant, algorithm}, true
}

// Size returns the number of bytes that the checksum takes.
func (c PacketCheck) Size() int { return (c.Algorithm.Bits() + 7) / 8 }

// Fits reports whether packet is a payload and its checksum.
func (c PacketCheck) Fits(packet []byte) bool {
	if len(packet) <= c.Size() {
		return false
	}
	payload := packet[:len(packet)-c.Size()]
	var got uint32
	for i, b := range packet[len(payload):] {
		if c.Algorithm.LowByteFirst() {
			got |= uint32(b) << (8 * i)
		} else {
			got = got<<8 | uint32(b)
		}
	}
	return got == c.Algorithm.Checksum32(payload)
}

// OtherChecks lists the checksums with which a frame of a framing of packets would be right.
func (in *Inspector) OtherChecks(frame []byte) (list []PacketCheck) {
	options := in.p.Options()
	options.Check, options.Variant = "none", 0
	p, _ := withOptions(in.p, options) // every framing takes these
	unchecked := New(p)
	unchecked.At(frame)
	for _, check := range PacketChecks() {
		// One of the many 8-bit checksums would often fit by chance.
		if check.Size() > 1 && check.Fits(unchecked.Frame.Payload()) {
			list = append(list, check)
		}
	}
	return list
}

// Flags returns the flags that choose the checksum.
func (c PacketCheck) Flags() string {
	if c.Variant == 0 {
		return "--check " + c.Name
	}
	return "--check " + c.Name + " --variant " + c.Variant.String()
}

// PacketChecks lists every named checksum of whole bytes, in each byte order.
var PacketChecks = sync.OnceValue(func() (list []PacketCheck) {
	// These are other names for algorithms that are listed anyway.
	repeats := []string{"crc8", "crc16", "crc16-m17", "crc16-ccitt"}
	for _, name := range checksums.Names() {
		usual, _ := newPacketCheck(name, 0)
		if usual.Algorithm.Bits()%8 != 0 || slices.Contains(repeats, name) {
			continue
		}
		list = append(list, usual)
		if usual.Size() > 1 {
			swapped, _ := newPacketCheck(name, catalog.Swapped)
			list = append(list, swapped)
		}
	}
	return list
})
