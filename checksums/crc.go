package checksums

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// The CRCs of the protocols. None is reflected and none has a final XOR.
var (
	// CRC8 is KEN's checksum type 8: polynomial 2F, initial value 0.
	CRC8 = newCRC(Params{Bits: 8, Poly: 0x2F})
	// CRC12 is KEN's checksum type 9: polynomial 1E7, initial value 0.
	CRC12 = newCRC(Params{Bits: 12, Poly: 0x1E7})
	// CRC16 is KEN's checksum type A, "6sub8": polynomial 011B, initial value 0.
	CRC16 = newCRC(Params{Bits: 16, Poly: 0x011B})
	// CRC16M17 is KEN's checksum type B: polynomial 5935, initial value FFFF.
	CRC16M17 = newCRC(Params{Bits: 16, Poly: 0x5935, Init: 0xFFFF})
	// CRC16CCITT is RA-Link's CRC: polynomial 1021, initial value FFFF.
	CRC16CCITT = newCRC(Params{Bits: 16, Poly: 0x1021, Init: 0xFFFF})
)

// Params describes a CRC as the usual catalogues do.
type Params struct {
	Bits       int    // width, from 1 to 16
	Poly       uint16 // polynomial without its top term, most significant bit first
	Init       uint16 // initial register, not reflected
	ReflectIn  bool   // each byte enters least significant bit first
	ReflectOut bool   // the register is reversed at the end
	XorOut     uint16 // applied last
}

func (p Params) widen() Params32 {
	return Params32{p.Bits, uint32(p.Poly), uint32(p.Init), p.ReflectIn, p.ReflectOut, uint32(p.XorOut)}
}

// CRC is an [Incremental] cyclic redundancy check. Make one with [NewCRC].
type CRC struct {
	// A state is the register, widened to 16 bits and held in wire order: the low byte
	// is the one that the next input byte meets. That lets one loop serve reflected and
	// plain CRCs of every width.

	kernel kernel
	table  [8][256]uint16 // table[k][b] is the state after b and k zero bytes
	params Params
	init   uint16
	shift  uint8 // 16 - Bits
	// plain is set when the value is the register as it stands.
	plain bool
}

// NewCRC builds the tables for a CRC, which take about 6 KiB.
func NewCRC(p Params) (*CRC, error) {
	if p.Bits < 1 || p.Bits > 16 {
		return nil, fmt.Errorf("checksums: a CRC has 1 to 16 bits, not %d", p.Bits)
	}
	if err := p.widen().validate(); err != nil {
		return nil, err
	}
	return newCRC(p), nil
}

func newCRC(p Params) *CRC {
	c := &CRC{params: p, shift: uint8(16 - p.Bits), plain: !p.ReflectIn && !p.ReflectOut && p.XorOut == 0}
	poly := uint32(p.Poly) << (32 - p.Bits)
	c.init = uint16(wireOrder(uint32(p.Init)<<(32-p.Bits), p.ReflectIn))
	fillTable(&c.table, poly, p.ReflectIn)
	c.kernel.init(poly, p.ReflectIn)
	return c
}

// Params returns the CRC's description.
func (c *CRC) Params() Params { return c.params }

// Bits returns the CRC's width. It is 0, which framers refuse, for a zero CRC and
// for the nil one that a failed [NewCRC] returns.
func (c *CRC) Bits() int {
	if c == nil {
		return 0
	}
	return c.params.Bits
}

// Init returns the state before any input.
func (c *CRC) Init() uint32 { return uint32(c.init) }

// Update returns the state after p.
func (c *CRC) Update(state uint32, p []byte) uint32 {
	if useKernel && len(p) >= kernelMin {
		return fold(&c.kernel, state&0xFFFF, &p[0], len(p))
	}
	return uint32(c.slice(uint16(state), p))
}

// Final turns a state into the check value.
func (c *CRC) Final(state uint32) uint16 { return uint16(c.params.widen().final(state & 0xFFFF)) }

// Checksum returns the CRC of p.
func (c *CRC) Checksum(p []byte) uint16 {
	var s uint16
	if useKernel && len(p) >= kernelMin {
		s = uint16(fold(&c.kernel, uint32(c.init), &p[0], len(p)))
	} else {
		s = c.slice(c.init, p)
	}
	if c.plain {
		return bits.ReverseBytes16(s) >> (c.shift & 15)
	}
	return c.Final(uint32(s))
}

// Checksum32 returns the same as Checksum. It makes a CRC an [Algorithm].
func (c *CRC) Checksum32(p []byte) uint32 { return uint32(c.Checksum(p)) }

// LowByteFirst reports whether the CRC is reflected.
func (c *CRC) LowByteFirst() bool { return c.params.ReflectOut }

// slice is the portable path: eight bytes a step, of which only two wait for the
// step before.
func (c *CRC) slice(s uint16, p []byte) uint16 {
	t := &c.table
	for ; len(p) >= 8; p = p[8:] {
		rest := t[5][p[2]] ^ t[4][p[3]] ^ t[3][p[4]] ^ t[2][p[5]] ^ t[1][p[6]] ^ t[0][p[7]]
		s ^= binary.LittleEndian.Uint16(p)
		s = t[7][byte(s)] ^ t[6][s>>8] ^ rest
	}
	if len(p) >= 4 {
		s ^= binary.LittleEndian.Uint16(p)
		s = t[3][byte(s)] ^ t[2][s>>8] ^ t[1][p[2]] ^ t[0][p[3]]
		p = p[4:]
	}
	for _, b := range p {
		s = t[0][byte(s)^b] ^ s>>8
	}
	return s
}
