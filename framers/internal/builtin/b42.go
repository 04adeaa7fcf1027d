package builtin

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// B42 is that format's entry.
var B42 = format.Entry{Name: "b42", About: "A command with up to 18 bits of data", FixedCheck: "none", Build: buildB42}

const (
	b42MaxData  = 3 // bytes in a frame
	b42DataBits = 6 // in each of them
)

type b42Format struct{ format.Basics[b42.Frame] }

func buildB42(c format.Config) (*format.Codec, error) {
	command := format.Number("command", 1, 15, func(f *b42.Frame) *uint8 { return &f.Command }, "B42: command `number`, 1 to 15")
	command.Required = true
	return format.New(c, b42Format{format.Basics[b42.Frame]{
		Framer:  b42.Framer{},
		Payload: func(f *b42.Frame) *[]byte { return &f.Data },
		Fields: []format.Field[b42.Frame]{command, {
			Key: format.Key{Name: "data", Kind: schema.Numbers, IsPayload: true, Help: "B42: up to three numbers, as in 1,2,3"},
			Get: func(f *b42.Frame) (schema.Value, format.Presence) { return schema.Value{Bytes: f.Data}, format.Present },
			Set: setB42Data,
		}, {
			Key: format.Key{Name: "value", Kind: schema.Number, Max: 1<<(b42MaxData*b42DataBits) - 1, IsPayload: true, DerivedFrom: "data",
				Help: "B42: a `number` of up to 18 bits, in place of --data"},
			Get: func(f *b42.Frame) (schema.Value, format.Presence) {
				return schema.Value{Number: int(f.Value())}, format.PresentIf(len(f.Data) > 0, format.Absent)
			},
		}, {
			Key: format.Key{Name: "count", Kind: schema.Number, Min: 1, Max: b42MaxData, Help: "B42: how many data `bytes` hold --value (default: the fewest)"},
			Get: func(f *b42.Frame) (schema.Value, format.Presence) {
				return schema.Value{Number: len(f.Data)}, format.Implied
			},
		}},
		Capabilities: framers.Capabilities{
			Identity: []string{"command"},
			NoText:   "b42 has no payload, only 6-bit data: give one of --data 1,2,3, --value N, or --hex with the data bytes",
			Clues:    framers.Clues{Sized: true, Odds: func(int, byte) float64 { return 1.0 / (1 << b42DataBits) }},
		},
	}})
}

func setB42Data(f *b42.Frame, v *schema.Value) error {
	items := strings.FieldsFunc(v.Word, func(r rune) bool { return strings.ContainsRune("[], \t\r\n", r) })
	if len(items) > b42MaxData {
		return fmt.Errorf("%d numbers; the limit is %d", len(items), b42MaxData)
	}
	f.Data = make([]byte, len(items))
	for i, item := range items {
		n, err := wire.ParseNumber(item, 0, 1<<b42DataBits-1)
		if err != nil {
			return err
		}
		f.Data[i] = byte(n)
	}
	return nil
}

func (b42Format) Traits(*b42.Frame) format.Traits { return format.Traits{Bare: true} }

// AppendText is the frame's String, with no allocation.
func (b42Format) AppendText(b []byte, f *b42.Frame) []byte {
	b = jsonline.AppendNumber(b, "command=", int(f.Command))
	if len(f.Data) == 0 {
		return b
	}
	separator := " data=["
	for _, n := range f.Data {
		b, separator = jsonline.AppendNumber(b, separator, int(n)), " "
	}
	return jsonline.AppendNumber(b, "] value=", int(f.Value()))
}

// Settle turns "value" and "count" into data.
func (b42Format) Settle(d *format.Draft, f *b42.Frame) (err error) {
	value, count := d.Given("value").Number, d.Given("count").Number
	dataFromValue := d.Has("value") && !d.Has("data")
	switch {
	case d.Base != format.FromRecord && d.Given("value").Source == format.FromValues && d.Has("data"):
		return fmt.Errorf("give %s or %s, not both", d.Spell("data"), d.Spell("value"))
	case d.Has("count") && !dataFromValue && d.Afresh != nil: // the message matches on its count
		if f.Data = wire.Padded(f.Data, count); len(f.Data) > count {
			return fmt.Errorf("message %s comes to %s, which contradicts its count of %d", d.Afresh.Name, wire.Count(len(f.Data), "data byte"), count)
		}
		return nil
	case d.Has("count") && !dataFromValue:
		return fmt.Errorf("%w and no %s", d.Needs("count", "value"), d.Spell("data"))
	case !dataFromValue:
		return nil
	}
	if count == 0 {
		count = 1
		for value>>(b42DataBits*count) != 0 {
			count++
		}
	}
	*f, err = b42.WithValue(f.Command, uint32(value), count)
	return err
}
