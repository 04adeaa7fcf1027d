package catalog

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// layoutsEntry returns the entry for a description's layouts, which is not registered.
func layoutsEntry(framer *described.Framer) entry {
	l := &layouts{framer: framer, list: framer.Layouts()}
	check := "none"
	if slices.ContainsFunc(l.list, func(l described.Layout) bool { return l.Check.Algorithm != nil }) {
		check = "that of its layouts"
	}
	return entry{name: framer.Limits().Protocol, fixedCheck: check, build: l.build}
}

// layouts are the rules for the frames of a described.Framer.
type layouts struct {
	framer *described.Framer
	list   []described.Layout
}

func (l *layouts) build(config) (codec, error) {
	header := field[described.Frame]{
		Field: Field{Key: "header", Kind: Bytes, Help: "Described: the header's first `bytes` in hex; the sync and the length are filled in"},
		setText: func(f *described.Frame, text string) (err error) {
			f.Header, err = ParseHex(text)
			return err
		},
	}
	return &format[described.Frame]{
		framer:         l.framer,
		capabilities:   framers.Capabilities{Shaped: true, Identity: []string{"layout", "header"}},
		payload:        func(f *described.Frame) *[]byte { return &f.Payload },
		header:         func(f *described.Frame) *[]byte { return &f.Header },
		checkHeader:    l.checkHeader,
		fields:         []field[described.Frame]{wordField("layout", l.setLayout, "Described: the layout's `name`"), header},
		appendFields:   appendLayoutFields,
		appendText:     appendLayoutText,
		appendLabel:    func(b []byte, f *described.Frame) []byte { return append(b, f.Layout...) },
		settle:         l.settle,
		checkPayload:   l.fillHeader,
		messageSize:    func(d *draft[described.Frame]) int { return max(l.largestPayload(&d.frame), 1) },
		split:          (*draft[described.Frame]).oneFrame,
		suitNewPayload: l.padPayload,
	}, nil
}

func appendLayoutFields(b []byte, f *described.Frame) []byte {
	b = appendQuoted(append(b, `,"layout":`...), f.Layout)
	b = wire.AppendHex(append(b, `,"header":"`...), f.Header)
	return append(b, '"')
}

func appendLayoutText(b []byte, f *described.Frame) []byte {
	b = append(b, f.Layout...)
	b = wire.AppendHex(append(b, " header="...), f.Header)
	return wire.AppendShow(append(b, ' '), f.Payload)
}

func (l *layouts) names() string {
	var names []string
	for _, layout := range l.list {
		names = append(names, layout.Name)
	}
	return strings.Join(names, ", ")
}

// of returns the layout that a frame names, or else the one that its header starts, or nil.
func (l *layouts) of(f *described.Frame) *described.Layout {
	for i := range l.list {
		layout := &l.list[i]
		implied := len(l.list) == 1 || bytes.HasPrefix(f.Header, layout.Sync)
		if f.Layout == layout.Name || f.Layout == "" && implied {
			return layout
		}
	}
	return nil
}

func (l *layouts) setLayout(f *described.Frame, name string) error {
	f.Layout = name
	if name == "" || l.of(f) == nil {
		return fmt.Errorf("no layout is called %.60q; use %s", name, l.names())
	}
	return nil
}

func (l *layouts) settle(d *draft[described.Frame]) error {
	layout := l.of(&d.frame)
	if layout == nil {
		return fmt.Errorf("%s needs %s: %s", d.format.protocol.Name(), d.spell("layout"), l.names())
	}
	d.frame.Layout = layout.Name

	// A match that takes in the length field holds only for a payload of that size.
	if m := d.message.afresh; m != nil {
		if written, err := l.framer.Append(nil, d.frame); err == nil && !m.header.matches(written) {
			return fmt.Errorf("message %s comes to a payload of %s, and so to the header % X, which contradicts its match; give the message a size",
				m.name, count(len(d.frame.Payload), "byte"), written[:layout.Header])
		}
	}
	return nil
}

// fillHeader gives a frame the header that it will have on the wire, so that it
// matches the same message as it will there.
func (l *layouts) fillHeader(_ *draft[described.Frame], f *described.Frame) error {
	// A frame that is refused here is refused again when it is written.
	if written, err := l.framer.Append(nil, *f); err == nil {
		f.Header = slices.Clip(written[:l.of(f).Header])
	}
	return nil
}

func (l *layouts) largestPayload(f *described.Frame) int {
	layout := l.of(f)
	switch {
	case layout.Size != 0:
		return layout.Size - layout.Overhead()
	case layout.Length.Add != nil:
		return layout.Length.Max + *layout.Length.Add - layout.Overhead()
	}
	return layout.Max
}

// padPayload fills the rest of a frame of fixed size with zeros.
func (l *layouts) padPayload(f *described.Frame) {
	if layout := l.of(f); layout != nil && layout.Size != 0 {
		f.Payload = padded(f.Payload, l.largestPayload(f))
	}
}

// checkHeader refuses a message's pattern for the header if no frame can have it.
func (l *layouts) checkHeader(p pattern) error {
	var shapes []string
	for _, layout := range l.list {
		n := min(len(p.value), len(layout.Sync))
		if len(p.value) <= layout.Header && (pattern{p.value[:n], p.mask[:n]}).matches(layout.Sync) {
			return nil
		}
		shapes = append(shapes, fmt.Sprintf("%s's starts with % X and has %d bytes", layout.Name, layout.Sync, layout.Header))
	}
	return fmt.Errorf("it fits no layout's header: %s", strings.Join(shapes, "; "))
}
