package proto

import (
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/ralink"
)

// AppendJSON appends f's members of a JSON record, each after a comma. It does not allocate.
func (p *Protocol) AppendJSON(b []byte, f *Frame) []byte {
	switch {
	case p.ID.Is(AnyKEN):
		b = appendKEN(b, &f.KEN)
	case p.ID == B42:
		b = append(appendNumber(b, `,"command":`, int(f.B42.Command)), `,"data":[`...)
		separator := ""
		for _, v := range f.B42.Data {
			b, separator = appendNumber(b, separator, int(v)), ","
		}
		if b = append(b, ']'); len(f.B42.Data) > 0 {
			b = appendNumber(b, `,"value":`, int(f.B42.Value()))
		}
		return b
	case p.ID != RALink:
	case f.RALink.Type == ralink.Length:
		return appendNumber(b, `,"type":"length","length":`, int(f.RALink.Length))
	case f.RALink.Type == ralink.Error:
		return appendNumber(b, `,"type":"error","code":`, int(f.RALink.Code))
	default:
		b = append(b, `,"type":"data"`...)
	}
	return append(AppendHex(append(b, `,"payload":"`...), *p.Payload(f)), '"')
}

func appendKEN(b []byte, f *ken.Frame) []byte {
	b = append(b, checkMembers[f.Check]...)
	b = appendNum(b, `,"seq":`, f.Seq)
	b = appendNum(b, `,"from":`, f.From)
	b = appendNum(b, `,"to":`, f.To)
	b = append(b, connMembers[f.Conn]...)
	b = append(b, errCtlMembers[f.ErrCtl]...)
	if f.Part != 0 {
		b = appendNumber(appendNumber(b, `,"part":`, int(f.Part)), `,"parts":`, int(f.Parts))
	}
	b = appendIf(b, f.Null, `,"null":true`)
	b = appendIf(b, f.Ping, `,"ping":true`)
	b = appendIf(b, f.Pong, `,"pong":true`)
	b = appendIf(b, f.FeatureRequest, `,"feature_request":true`)
	b = appendNum(b, `,"features":`, f.Features)
	b = appendNum(b, `,"flag":`, f.Flag)
	b = appendIf(b, f.HeaderCheck, `,"header_check":true`)
	if f.HasLength {
		b = appendNumber(b, `,"length":`, len(f.Payload))
	}
	return append(b, dataMembers[f.Data]...)
}

var (
	checkMembers  = members[ken.Check]("check")
	connMembers   = members[ken.Conn]("conn")
	errCtlMembers = members[ken.ErrCtl]("errctl")
	dataMembers   = members[ken.DataType]("data")
)

// members returns the JSON member for each code, and nothing for the absent one.
func members[C interface {
	~uint8
	String() string
}](key string) (table [256]string) {
	for code := 1; code < len(table); code++ {
		table[code] = `,"` + key + `":"` + C(code).String() + `"`
	}
	return table
}

func appendIf(b []byte, present bool, member string) []byte {
	if present {
		return append(b, member...)
	}
	return b
}

func appendNum(b []byte, key string, n ken.Num) []byte {
	if n.Present() {
		return appendNumber(b, key, n.Int())
	}
	return b
}

func appendNumber(b []byte, key string, n int) []byte {
	if b = append(b, key...); uint(n) < 10 {
		return append(b, '0'+byte(n))
	}
	return strconv.AppendInt(b, int64(n), 10)
}

const hexDigits = "0123456789abcdef"

// AppendHex is hex.AppendEncode, four bytes at a time: most of a record is hex.
func AppendHex(b, p []byte) []byte {
	b = slices.Grow(b, 2*len(p))
	for ; len(p) >= 4; p = p[4:] {
		w := uint64(binary.BigEndian.Uint32(p))
		w = (w | w<<16) & 0x0000FFFF0000FFFF
		w = (w | w<<8) & 0x00FF00FF00FF00FF
		w = (w | w<<4) & 0x0F0F0F0F0F0F0F0F // a nibble in each byte
		letters := (w + 0x0606060606060606) >> 4 & 0x0101010101010101
		b = binary.BigEndian.AppendUint64(b, w+0x3030303030303030+letters*('a'-'0'-10))
	}
	for _, v := range p {
		b = append(b, hexDigits[v>>4], hexDigits[v&15])
	}
	return b
}
