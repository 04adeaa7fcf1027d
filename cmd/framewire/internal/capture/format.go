package capture

import (
	"fmt"
	"strings"
)

// A notation is how a capture writes a byte where the text itself does not say.
type notation uint8

const (
	unsettled notation = iota
	hexadecimal
	decimal
	octal
	binary
	ascii
	words // groups of bytes, the low one printed last
)

// base is the radix of the notation's digits.
func (n notation) base() int {
	switch n {
	case decimal:
		return 10
	case octal:
		return 8
	case binary:
		return 2
	}
	return 16
}

// A layout is a family of captures that one parser reads.
type layout uint8

const (
	anyLayout layout = iota
	rawLayout
	listLayout
	sourceLayout
	dumpLayout
	saleaeLayout
	sigrokLayout
	pcapngLayout
)

// A format is what a --format value fixes; the rest is detected.
type format struct {
	name     string
	layout   layout
	notation notation
	offsets  int // the radix of a dump's offsets
}

var formats = []format{
	{name: "auto"},
	{name: "raw", layout: rawLayout},
	{name: "hex", notation: hexadecimal},
	{name: "dec", notation: decimal},
	{name: "oct", notation: octal},
	{name: "bin", notation: binary},
	{name: "ascii", notation: ascii},
	{name: "words", notation: words},
	{name: "plain", layout: listLayout, notation: hexadecimal},
	{name: "c", layout: sourceLayout},
	{name: "python", layout: sourceLayout},
	{name: "xxd", layout: dumpLayout},
	{name: "hexdump", layout: dumpLayout, offsets: 16},
	{name: "od", layout: dumpLayout},
	{name: "od-oct", layout: dumpLayout, offsets: 8},
	{name: "od-dec", layout: dumpLayout, offsets: 10},
	{name: "saleae", layout: saleaeLayout},
	{name: "sigrok", layout: sigrokLayout},
	{name: "pcapng", layout: pcapngLayout},
}

// Formats lists the values of [Config.Format], "auto" first.
func Formats() []string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return names
}

func parseFormat(name string) (format, error) {
	for _, f := range formats {
		if name == "" || strings.EqualFold(name, f.name) {
			return f, nil
		}
	}
	return format{}, fmt.Errorf("unknown capture format %q: use one of %s", name, strings.Join(Formats(), ", "))
}

func (f format) auto() bool { return f.layout == anyLayout && f.notation == unsettled }

func (f format) allows(l layout) bool { return f.layout == anyLayout || f.layout == l }
