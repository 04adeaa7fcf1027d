// Package baseline has the encoders and decoders that a competent user would write
// by hand: a state machine fed one byte at a time, a fixed buffer, a CRC from a
// 256-entry table, and no allocation. They share no code with the library, so they
// serve as its yardstick and as a second opinion in differential tests.
//
// The KEN-A, KEN-B and KEN-C code writes and requires CRC-16 (type A).
package baseline

type crcTable [256]uint16

var kenCRC, ccittCRC = newTable(0x011B), newTable(0x1021)

func newTable(poly uint16) *crcTable {
	var t crcTable
	for i := range t {
		crc := uint16(i) << 8
		for range 8 {
			if crc&0x8000 != 0 {
				crc = crc<<1 ^ poly
			} else {
				crc <<= 1
			}
		}
		t[i] = crc
	}
	return &t
}

func (t *crcTable) sum(crc uint16, p []byte) uint16 {
	for _, b := range p {
		crc = crc<<8 ^ t[byte(crc>>8)^b]
	}
	return crc
}
