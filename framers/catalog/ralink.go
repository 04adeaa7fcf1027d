package catalog

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ralink"
)

func init() {
	register(entry{name: "ralink", about: "RA-Link: up to 60 bytes, with a CRC-16", rank: 5, takes: []option{optionVariant}, fixedCheck: "crc16-ccitt", build: buildRALink})
}

func buildRALink(c config) (codec, error) {
	if err := c.checkVariant(VariantsOf(checksums.CRC16CCITT), c.name); err != nil {
		return nil, err
	}
	var framer framers.Framer[ralink.Frame] = ralink.Framer{}
	if c.Variant != 0 {
		framer = variantRALink{sum: c.Variant.Apply(checksums.CRC16CCITT)}
	}
	return &format[ralink.Frame]{
		framer:       framer,
		capabilities: framers.Capabilities{Answers: framers.ErrorAnswers},
		payload:      func(f *ralink.Frame) *[]byte { return &f.Payload },
		fields: []field[ralink.Frame]{
			wordField("type", setRALinkType, "RA-Link: frame `type`: data, length, error"),
			numberField("length", 1, 60, func(f *ralink.Frame, n int) { f.Length = uint8(n) }, "RA-Link: the size that a length frame announces"),
			numberField("code", 0, 254, func(f *ralink.Frame, n int) { f.Code = ralink.Code(n) }, "RA-Link: an error frame's `number`"),
		},
		appendFields: appendRALinkFields,
		appendText:   appendRALinkText,
		isControl:    func(f *ralink.Frame) bool { return f.Type != ralink.Data },
		hasPayload:   func(f *ralink.Frame) bool { return f.Type == ralink.Data },
		settle:       settleRALink,
		bare:         func(f *ralink.Frame) bool { return f.Type != ralink.Data },
	}, nil
}

func setRALinkType(f *ralink.Frame, text string) error {
	for _, t := range []ralink.Type{ralink.Data, ralink.Length, ralink.Error} {
		if strings.EqualFold(text, t.String()) {
			f.Type = t
			return nil
		}
	}
	return fmt.Errorf("%q is not data, length or error", text)
}

func appendRALinkFields(b []byte, f *ralink.Frame) []byte {
	switch f.Type {
	case ralink.Length:
		return appendNumber(b, `,"type":"length","length":`, int(f.Length))
	case ralink.Error:
		return appendNumber(b, `,"type":"error","code":`, int(f.Code))
	}
	return append(b, `,"type":"data"`...)
}

// appendRALinkText is the frame's String, with no allocation for a data frame.
func appendRALinkText(b []byte, f *ralink.Frame) []byte {
	if f.Type == ralink.Data {
		return wire.AppendShow(append(b, "data "...), f.Payload)
	}
	return append(b, f.String()...)
}

// settleRALink pairs each type of control frame with its one field, which alone is enough to imply it.
func settleRALink(d *draft[ralink.Frame]) error {
	f := &d.frame
	for _, control := range []struct {
		typ ralink.Type
		key string
	}{{ralink.Length, "length"}, {ralink.Error, "code"}} {
		typeIsOpen := !d.has("type") && f.Type == ralink.Data && len(f.Payload) == 0
		switch given := d.has(control.key); {
		case given && typeIsOpen:
			f.Type = control.typ
		case given && f.Type != control.typ:
			return fmt.Errorf("%s belongs only in a frame of type %v", d.spell(control.key), control.typ)
		case !given && f.Type == control.typ:
			return fmt.Errorf("a frame of type %v needs %s", control.typ, d.spell(control.key))
		}
	}
	return nil
}
