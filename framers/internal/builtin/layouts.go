package builtin

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Layouts returns the entry for a schema's layouts, whose frames have a name. It is not in the catalogue's list.
func Layouts(name string, list []described.Layout) format.Entry {
	check := "none"
	if slices.ContainsFunc(list, func(l described.Layout) bool { return l.Check.Algorithm != nil }) {
		check = "that of its layouts"
	}
	return format.Entry{Name: name, FixedCheck: check, Build: (&layouts{name: name, list: list}).build}
}

// layouts is the format of a described.Framer.
type layouts struct {
	format.Basics[described.Frame]
	name string
	list []described.Layout // with their defaults filled in
}

func (l *layouts) build(c format.Config) (*format.Codec, error) {
	framer, err := described.NewFramer(l.name, l.list...)
	if err != nil {
		return nil, err
	}
	l.Basics = format.Basics[described.Frame]{
		Framer:  framer,
		Payload: func(f *described.Frame) *[]byte { return &f.Payload },
		Fields: []format.Field[described.Frame]{
			{
				Key: format.Key{Name: "layout", Kind: schema.Word, Help: "Described: the layout's `name`"},
				Get: func(f *described.Frame) (schema.Value, format.Presence) {
					return schema.Value{Word: f.Layout}, format.Present
				},
				Set: l.setLayout,
			},
			format.Bytes("header", l.Header, "Described: the header's first `bytes` in hex; the sync and the length are filled in"),
		},
		Capabilities: framers.Capabilities{Shaped: true},
	}
	return format.New(c, l)
}

func (*layouts) Layout(f *described.Frame) string  { return f.Layout }
func (*layouts) Header(f *described.Frame) *[]byte { return &f.Header }

func (*layouts) AppendText(b []byte, f *described.Frame) []byte {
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

func (l *layouts) setLayout(f *described.Frame, v *schema.Value) error {
	f.Layout = v.Word
	if f.Layout == "" || l.of(f) == nil {
		return fmt.Errorf("no layout is called %.60q; use %s", f.Layout, l.names())
	}
	return nil
}

// Settle chooses the layout, and fits a message's payload to it.
func (l *layouts) Settle(d *format.Draft, f *described.Frame) error {
	layout := l.of(f)
	if layout == nil {
		return fmt.Errorf("%s needs %s: %s", l.name, d.Spell("layout"), l.names())
	}
	f.Layout = layout.Name
	if d.Built && layout.Size != 0 {
		f.Payload = wire.Padded(f.Payload, l.largestPayload(f))
	}

	// A match that takes in the length field holds only for a payload of that size.
	if m := d.Afresh; m != nil {
		if written, err := l.Framer.Append(nil, *f); err == nil && !m.Header.Matches(written) {
			return fmt.Errorf("message %s comes to a payload of %s, and so to the header % X, which contradicts its match; give the message a size",
				m.Name, wire.Count(len(f.Payload), "byte"), written[:layout.Header])
		}
	}
	return nil
}

// Finish gives a frame the header that it will have on the wire, so that it
// matches the same message as it will there.
func (l *layouts) Finish(_ *format.Draft, f *described.Frame) error {
	// A frame that is refused here is refused again when it is written.
	if written, err := l.Framer.Append(nil, *f); err == nil {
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

func (l *layouts) MessageSize(_ *format.Draft, f described.Frame) int {
	return max(l.largestPayload(&f), 1)
}

// Split carries a payload whole, since a device could not join its pieces.
func (l *layouts) Split(_ *format.Draft, f described.Frame) ([]described.Frame, error) {
	return []described.Frame{f}, nil
}

// CheckHeader refuses a message's pattern for the header if no frame can have it.
func (l *layouts) CheckHeader(p schema.Pattern) error {
	var shapes []string
	for _, layout := range l.list {
		n := min(len(p.Value), len(layout.Sync))
		if len(p.Value) <= layout.Header && (&schema.Pattern{Value: p.Value[:n], Mask: p.Mask[:n]}).Matches(layout.Sync) {
			return nil
		}
		shapes = append(shapes, fmt.Sprintf("%s's starts with % X and has %d bytes", layout.Name, layout.Sync, layout.Header))
	}
	return fmt.Errorf("it fits no layout's header: %s", strings.Join(shapes, "; "))
}
