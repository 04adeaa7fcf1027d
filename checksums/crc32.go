package checksums

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/bits"
	"sync"
)

// The CRCs that packets most often carry. All are reflected. [ByName] has the rest.
var (
	// CRC32 is CRC-32/ISO-HDLC, as in Ethernet, zlib and PPP's FCS-32.
	CRC32 Algorithm = newWideCRC(Params32{32, 0x04C11DB7, 0xFFFFFFFF, true, true, 0xFFFFFFFF})
	// CRC16X25 is CRC-16/IBM-SDLC, the FCS-16 of HDLC and PPP.
	CRC16X25 Algorithm = newWideCRC(Params32{16, 0x1021, 0xFFFF, true, true, 0xFFFF})
	// CRC16Modbus is CRC-16/MODBUS.
	CRC16Modbus Algorithm = newWideCRC(Params32{16, 0x8005, 0xFFFF, true, true, 0})
)

// Params32 describes a CRC of up to 32 bits as the usual catalogues do.
type Params32 struct {
	Bits       int    // width, from 1 to 32
	Poly       uint32 // polynomial without its top term, most significant bit first
	Init       uint32 // initial register, not reflected
	ReflectIn  bool   // each byte enters least significant bit first
	ReflectOut bool   // the register is reversed at the end
	XorOut     uint32 // applied last
}

func (p Params32) validate() error {
	if p.Bits < 1 || p.Bits > 32 {
		return fmt.Errorf("checksums: a CRC has 1 to 32 bits, not %d", p.Bits)
	}
	if p.Poly == 0 {
		return errors.New("checksums: Poly is 0")
	}
	for _, v := range []struct {
		name  string
		value uint32
	}{{"Poly", p.Poly}, {"Init", p.Init}, {"XorOut", p.XorOut}} {
		if v.value>>p.Bits != 0 {
			return fmt.Errorf("checksums: %s %#x does not fit in %d bits", v.name, v.value, p.Bits)
		}
	}
	return nil
}

// NewCRC32 returns a CRC of up to 32 bits. Its tables, which take about 10 KiB, are
// built when it is first used.
func NewCRC32(p Params32) (Algorithm, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	return newWideCRC(p), nil
}

// wideCRC is a CRC of any width in a 32-bit register. As in CRC, its state is the
// register in wire order.
type wideCRC struct {
	params Params32
	poly   uint32 // at the top of the register
	init   uint32 // the state before any input

	build  sync.Once
	kernel *kernel
	// One of these serves where the kernel does not. The standard library knows
	// two polynomials, for which some processors have instructions.
	standard *crc32.Table
	table    *[8][256]uint32 // table[k][b] is the state after b and k zero bytes
}

func newWideCRC(p Params32) *wideCRC {
	unused := 32 - p.Bits
	return &wideCRC{params: p, poly: p.Poly << unused, init: wireOrder(p.Init<<unused, p.ReflectIn)}
}

func (c *wideCRC) buildTables() {
	reflected := c.params.ReflectIn
	c.kernel = new(kernel)
	c.kernel.init(c.poly, reflected)

	reversed := bits.Reverse32(c.poly)
	if reflected && (reversed == crc32.IEEE || reversed == crc32.Castagnoli) {
		c.standard = crc32.MakeTable(reversed)
		return
	}
	c.table = new([8][256]uint32)
	fillTable(c.table, c.poly, reflected)
}

func (c *wideCRC) Bits() int          { return c.params.Bits }
func (c *wideCRC) LowByteFirst() bool { return c.params.ReflectOut }

func (c *wideCRC) Checksum32(p []byte) uint32 {
	// The commonest case is spared two calls, and final's two reversals, which cancel.
	if useKernel && len(p) >= kernelMin && c.params.ReflectIn && c.params.ReflectOut {
		c.build.Do(c.buildTables)
		return fold(c.kernel, c.init, &p[0], len(p)) ^ c.params.XorOut
	}
	return c.final(c.update(c.init, p))
}

func (c *wideCRC) update(state uint32, p []byte) uint32 {
	c.build.Do(c.buildTables)
	switch {
	case useKernel && len(p) >= kernelMin:
		return fold(c.kernel, state, &p[0], len(p))
	case c.standard != nil:
		return ^crc32.Update(^state, c.standard, p)
	}
	return c.slice(state, p)
}

func (c *wideCRC) final(state uint32) uint32 { return c.params.final(state) }

// final turns a state into the check value.
func (p Params32) final(state uint32) uint32 {
	r := wireOrder(state, p.ReflectIn)
	if p.ReflectOut {
		return bits.Reverse32(r) ^ p.XorOut
	}
	return r>>((32-p.Bits)&31) ^ p.XorOut
}

// slice is the portable path: eight bytes a step.
func (c *wideCRC) slice(s uint32, p []byte) uint32 {
	t := c.table
	for ; len(p) >= 8; p = p[8:] {
		rest := t[3][p[4]] ^ t[2][p[5]] ^ t[1][p[6]] ^ t[0][p[7]]
		s ^= binary.LittleEndian.Uint32(p)
		s = t[7][byte(s)] ^ t[6][byte(s>>8)] ^ t[5][byte(s>>16)] ^ t[4][s>>24] ^ rest
	}
	for _, b := range p {
		s = t[0][byte(s)^b] ^ s>>8
	}
	return s
}

// timesX returns r·xⁿ modulo x³² + poly.
func timesX(r uint32, n int, poly uint32) uint32 {
	for range n {
		r = r<<1 ^ poly&-(r>>31)
	}
	return r
}

// wireOrder converts between a 32-bit register and the state, in either direction.
func wireOrder(r uint32, reflected bool) uint32 {
	if reflected {
		return bits.Reverse32(r)
	}
	return bits.ReverseBytes32(r)
}

// fillTable sets t[k][b] to the state that b and k zero bytes leave in an empty register.
func fillTable[State uint16 | uint32](t *[8][256]State, poly uint32, reflected bool) {
	for b := range uint32(256) {
		t[0][b] = State(wireOrder(timesX(wireOrder(b, reflected), 8, poly), reflected))
	}
	for k := 1; k < len(t); k++ {
		for b, s := range t[k-1] {
			t[k][b] = t[0][byte(s)] ^ s>>8
		}
	}
}
