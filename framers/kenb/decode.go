package kenb

import (
	"math/bits"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/ken"
)

var (
	badConfig    = kenwire.Malformed("bit 5 of the config byte is clear")
	wrongElement = kenwire.Malformed("the elements disagree with the config byte")
	reservedFlag = kenwire.Malformed("reserved flag")
)

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[ken.Frame], error) { return c.shared().NewDecoder(parse) }

func parse(d *kenwire.Decoder, f *ken.Frame, data []byte) (int, *framers.Fault) {
	n := int(data[0]) - kenwire.LengthBit
	switch {
	case n < 2 || n > d.Limit:
		return 0, kenwire.BadLength(n, 2)
	case len(data) < 2:
		return 0, nil
	}
	config := ken.Elements(data[1])
	header := 1 + bits.OnesCount8(data[1]) // bit 5 stands for the config byte
	switch {
	case config&ken.ElemLength == 0:
		return 0, badConfig
	case header > n:
		return 0, kenwire.TooShort
	case len(data) < header:
		return 0, nil
	}
	*f = ken.Frame{}
	if fault := readElements(f, config, data[2:header]); fault != nil {
		return 0, fault
	}
	if !kenwire.Has(d.Sums.Accepted, uint8(f.Check)) {
		return 0, d.Sums.Refusal(uint8(f.Check))
	}
	numbered := config&ken.ElemFlag != 0 && data[header-1] == kenwire.FlagParts
	if numbered {
		header++
	}
	body := n - d.Sums.Standard[f.Check&15].Size()
	switch {
	case body < header:
		return 0, kenwire.TooShort
	case len(data) < n:
		return 0, nil
	case numbered && !kenwire.ValidPart(data[header-1]):
		return 0, kenwire.BadPart
	case numbered:
		f.Part, f.Parts = data[header-1]>>4, data[header-1]&15
	}
	f.Payload = data[header:body:body]
	return d.Verify(f, data[:n], body)
}

// readElements reads p, which has one byte for each element in config.
func readElements(f *ken.Frame, config ken.Elements, p []byte) *framers.Fault {
	var stray byte // gathers the high nibbles that are not the expected ones
	next := func(tag byte) byte {
		b := p[0] ^ tag
		p, stray = p[1:], stray|b
		return b & 15
	}
	if config&ken.ElemCheck != 0 {
		f.Check = ken.Check(kenwire.Standard | next(0x80))
	}
	if config&ken.ElemSeq != 0 {
		f.Seq = kenwire.Num(next(0x90))
	}
	if config&ken.ElemFrom != 0 {
		f.From = kenwire.Num(next(0xA0))
	}
	if config&ken.ElemTo != 0 {
		f.To = kenwire.Num(next(0xB0))
	}
	if config&ken.ElemConn != 0 {
		f.Conn = ken.Conn(kenwire.Standard | next(0xC0))
	}
	if config&ken.ElemErrCtl != 0 {
		f.ErrCtl = ken.ErrCtl(kenwire.Standard | next(0xE0))
	}
	flag := byte(kenwire.FlagParts)
	if config&ken.ElemFlag != 0 {
		flag = 0xF0 | next(0xF0)
		f.Null, f.Ping, f.Pong = flag == kenwire.FlagNull, flag == kenwire.FlagPing, flag == kenwire.FlagPong
	}
	switch {
	case stray > 15:
		return wrongElement
	case f.Seq == 15:
		return kenwire.ReservedSeq
	case !kenwire.Has(kenwire.Conns, uint8(f.Conn)):
		return kenwire.ReservedConn
	case !kenwire.Has(kenwire.ErrCtls, uint8(f.ErrCtl)):
		return kenwire.ReservedErrCtl
	case flag != kenwire.FlagParts && !f.Null && !f.Ping && !f.Pong:
		return reservedFlag
	}
	return nil
}
