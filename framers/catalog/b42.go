package catalog

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
)

func init() {
	register(entry{name: "b42", about: "A command with up to 18 bits of data", rank: 8, fixedCheck: "none", build: buildB42})
}

const (
	b42MaxData  = 3 // bytes in a frame
	b42DataBits = 6 // in each of them
)

func buildB42(config) (codec, error) {
	command := numberField("command", 1, 15, func(f *b42.Frame, n int) { f.Command = uint8(n) }, "B42: command `number`, 1 to 15")
	command.Required = true
	data := field[b42.Frame]{Field: Field{Key: "data", Kind: Numbers, Help: "B42: up to three numbers, as in 1,2,3"}, setText: setB42Data}
	value := numberField[b42.Frame]("value", 0, 1<<(b42MaxData*b42DataBits)-1, nil, "B42: a `number` of up to 18 bits, in place of --data")
	value.derivedFrom = "data"
	count := numberField[b42.Frame]("count", 1, b42MaxData, nil, "B42: how many data `bytes` hold --value (default: the fewest)")

	return &format[b42.Frame]{
		framer:         b42.Framer{},
		payload:        func(f *b42.Frame) *[]byte { return &f.Data },
		payloadIsField: true,
		capabilities:   framers.Capabilities{Identity: []string{"command"}, NoText: "b42 has no payload, only 6-bit data: give one of --data 1,2,3, --value N, or --hex with the data bytes"},
		fields:         []field[b42.Frame]{command, data, value, count},
		appendFields:   appendB42Fields,
		appendText:     appendB42Text,
		settle:         settleB42,
		bare:           func(*b42.Frame) bool { return true },
	}, nil
}

func setB42Data(f *b42.Frame, text string) error {
	items := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("[], \t\r\n", r) })
	if len(items) > b42MaxData {
		return fmt.Errorf("%d numbers; the limit is %d", len(items), b42MaxData)
	}
	f.Data = make([]byte, len(items))
	for i, item := range items {
		n, err := parseNumber(item, 0, 1<<b42DataBits-1)
		if err != nil {
			return err
		}
		f.Data[i] = byte(n)
	}
	return nil
}

func appendB42Fields(b []byte, f *b42.Frame) []byte {
	b = appendNumber(b, `,"command":`, int(f.Command))
	b = append(b, `,"data":[`...)
	separator := ""
	for _, n := range f.Data {
		b, separator = appendNumber(b, separator, int(n)), ","
	}
	b = append(b, ']')
	if len(f.Data) > 0 {
		b = appendNumber(b, `,"value":`, int(f.Value()))
	}
	return b
}

// appendB42Text is the frame's String, with no allocation.
func appendB42Text(b []byte, f *b42.Frame) []byte {
	b = appendNumber(b, "command=", int(f.Command))
	if len(f.Data) == 0 {
		return b
	}
	separator := " data=["
	for _, n := range f.Data {
		b, separator = appendNumber(b, separator, int(n)), " "
	}
	return appendNumber(b, "] value=", int(f.Value()))
}

// settleB42 turns "value" and "count" into data.
func settleB42(d *draft[b42.Frame]) error {
	dataFromValue := d.has("value") && !d.has("data")
	switch {
	case d.base != fromRecord && d.lookup("value").source == fromValues && d.has("data"):
		return fmt.Errorf("give %s or %s, not both", d.spell("data"), d.spell("value"))
	case d.has("count") && !dataFromValue:
		return fmt.Errorf("%w and no %s", d.needs("count", "value"), d.spell("data"))
	case !dataFromValue:
		return nil
	}
	value, count := d.lookup("value").number, d.lookup("count").number
	if count == 0 {
		count = 1
		for value>>(b42DataBits*count) != 0 {
			count++
		}
	}
	var err error
	d.frame, err = b42.WithValue(d.frame.Command, uint32(value), count)
	return err
}
