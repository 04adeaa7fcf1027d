package capture

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/logs"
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

// base is the radix of the notation's digits, or 0 if it is unsettled.
func (n notation) base() int {
	return [...]int{hexadecimal: 16, decimal: 10, octal: 8, binary: 2, ascii: 16, words: 16}[n]
}

// String returns the value of Config.Format that selects n.
func (n notation) String() string {
	return [...]string{"auto", "hex", "dec", "oct", "bin", "ascii", "words"}[n]
}

// A layout is a family of captures that one parser reads.
type layout uint8

const (
	anyLayout layout = iota
	rawLayout
	listLayout // a log in which every value is data
	logLayout
	sourceLayout
	dumpLayout
	saleaeLayout
	sigrokLayout
	pcapngLayout
)

// A format is what a value of Config.Format fixes; the rest is detected.
type format struct {
	name     string
	layout   layout
	notation notation
	offsets  int // the radix of a dump's offsets
	pattern  *logs.Pattern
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
	{name: "plain", layout: listLayout},
	{name: "log", layout: logLayout},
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
	{name: "pcap", layout: pcapngLayout},
}

// Formats lists the values of [Config.Format], "auto" first.
func Formats() []string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return names
}

func parseFormat(names string) (format, error) {
	var want format
	for name := range strings.SplitSeq(cmp.Or(names, "auto"), ",") {
		i := slices.IndexFunc(formats, func(f format) bool { return strings.EqualFold(f.name, name) })
		if i < 0 {
			return want, fmt.Errorf("unknown capture format %q: use one of %s", name, strings.Join(Formats(), ", "))
		}
		f := formats[i]
		if want.layout != anyLayout && f.layout != anyLayout || want.notation != unsettled && f.notation != unsettled {
			return want, fmt.Errorf("capture formats %q contradict each other", names)
		}
		want = format{name: names, layout: max(want.layout, f.layout), notation: max(want.notation, f.notation), offsets: max(want.offsets, f.offsets)}
	}
	return want, nil
}

// with returns the value of Config.Format that adds a choice to f, in place of any
// part of f that it contradicts.
func (f format) with(choice string) string {
	for name := range strings.SplitSeq(f.name, ",") {
		if _, err := parseFormat(name + "," + choice); err == nil && !f.auto() && choice != "raw" {
			return name + "," + choice
		}
	}
	return choice
}

// withPattern returns f for a log whose lines match an expression.
func (f format) withPattern(expr string) (_ format, err error) {
	if !f.allows(logLayout) || f.notation == ascii {
		return f, fmt.Errorf("a line pattern is for a log, and not for the format %s", f.name)
	}
	if f.pattern, err = logs.NewPattern(expr); err != nil {
		return f, fmt.Errorf("the line pattern: %w", err)
	}
	f.layout = logLayout
	return f, nil
}

func (f format) auto() bool { return f.layout == anyLayout && f.notation == unsettled }

func (f format) allows(l layout) bool { return f.layout == anyLayout || f.layout == l }
