package builtin

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ralink"
)

// RALink is that format's entry.
var RALink = format.Entry{
	Name: "ralink", About: "RA-Link: up to 60 bytes, with a CRC-16", Takes: []option.Key{option.Variants}, FixedCheck: "crc16-ccitt", Build: buildRALink,
}

type raLinkFormat struct{ format.Basics[ralink.Frame] }

func buildRALink(c format.Config) (*format.Codec, error) {
	if err := c.CheckVariant(option.VariantsOf(checksums.CRC16CCITT), c.Name); err != nil {
		return nil, err
	}
	var framer ralink.Framer
	if c.Variant != 0 {
		framer.Check = c.Variant.Apply(checksums.CRC16CCITT)
	}
	payload := func(f *ralink.Frame) *[]byte { return &f.Payload }
	only := func(t ralink.Type, field format.Field[ralink.Frame]) format.Field[ralink.Frame] {
		return field.Only(func(f *ralink.Frame) bool { return f.Type == t }, format.Absent)
	}
	return format.New(c, raLinkFormat{format.Basics[ralink.Frame]{
		Framer:  framer,
		Payload: payload,
		Fields: []format.Field[ralink.Frame]{
			{
				Key: format.Key{Name: "type", Kind: schema.Word, Help: "RA-Link: frame `type`: data, length, error"},
				Get: func(f *ralink.Frame) (schema.Value, format.Presence) {
					return schema.Value{Word: f.Type.String()}, format.Present
				},
				Set: setRALinkType,
			},
			only(ralink.Length, format.Number("length", 1, 60, func(f *ralink.Frame) *uint8 { return &f.Length }, "RA-Link: the size that a length frame announces")),
			only(ralink.Error, format.Number("code", 0, 254, func(f *ralink.Frame) *ralink.Code { return &f.Code }, "RA-Link: an error frame's `number`")),
			only(ralink.Data, format.Bytes("payload", payload, "")),
		},
		Capabilities: framers.Capabilities{
			Answers:  framers.ErrorAnswers,
			Identity: []string{},                                                        // only data frames are messages
			Clues:    framers.Clues{Odds: func(int, byte) float64 { return 1.0 / 128 }}, // of a control frame's one byte
		},
	}})
}

func setRALinkType(f *ralink.Frame, v *schema.Value) error {
	for _, t := range []ralink.Type{ralink.Data, ralink.Length, ralink.Error} {
		if strings.EqualFold(v.Word, t.String()) {
			f.Type = t
			return nil
		}
	}
	return fmt.Errorf("%q is not data, length or error", v.Word)
}

func (raLinkFormat) Traits(f *ralink.Frame) format.Traits {
	return format.Traits{Bare: f.Type != ralink.Data, Control: f.Type != ralink.Data}
}

// AppendText is the frame's String, with no allocation for a data frame.
func (raLinkFormat) AppendText(b []byte, f *ralink.Frame) []byte {
	if f.Type == ralink.Data {
		return wire.AppendShow(append(b, "data "...), f.Payload)
	}
	return append(b, f.String()...)
}

// Settle pairs each type of control frame with its one field, which alone is enough to imply it.
func (raLinkFormat) Settle(d *format.Draft, f *ralink.Frame) error {
	for _, control := range []struct {
		typ ralink.Type
		key string
	}{{ralink.Length, "length"}, {ralink.Error, "code"}} {
		typeIsOpen := !d.Has("type") && f.Type == ralink.Data && len(f.Payload) == 0
		switch given := d.Has(control.key); {
		case given && typeIsOpen:
			f.Type = control.typ
		case given && f.Type != control.typ:
			return fmt.Errorf("%s belongs only in a frame of type %v", d.Spell(control.key), control.typ)
		case !given && f.Type == control.typ:
			return fmt.Errorf("a frame of type %v needs %s", control.typ, d.Spell(control.key))
		}
	}
	return nil
}

// Diagnose knows the specification's second example. It starts FF FE, which ends a frame, and this is the rest.
func (raLinkFormat) Diagnose(d *framers.Damage) (cause string, mended []byte) {
	if bytes.Equal(d.Wire, []byte{0xFE, 0xFD, 0xFC, 0xFB, 0xDF, 0x6F, 0xFF, 0xFE}) {
		cause = "the specification misprints this example, which must start ff ff fe"
	}
	return cause, nil
}
