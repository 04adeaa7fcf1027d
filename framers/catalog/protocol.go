package catalog

import (
	"cmp"
	"errors"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/format"
)

// Protocol is a wire format with its options: a [framers.Framer] of [Frame]. Get
// one from [New], [All] or [Describe]. It is safe for concurrent use.
type Protocol struct {
	entry       format.Entry
	codec       *format.Codec
	description Description
}

var errNoProtocol = errors.New("catalog: the Protocol did not come from New")

// valid is false for a nil or zero Protocol, which must give a stage an error and not a panic.
func (p *Protocol) valid() bool { return p != nil && p.codec != nil }

// Name returns the name in the catalogue, such as "ken-c", or that of a description
// with layouts. A description that only adds messages to "ken-c" is still "ken-c".
func (p *Protocol) Name() string { return p.entry.Name }

// Options returns the options that p was made with.
func (p *Protocol) Options() Options {
	if !p.valid() {
		return Options{}
	}
	return optionsOf(p.codec.Config.Set)
}

// Check names the checksum that every frame must have, such as "crc16-6sub8" or
// "none". It is empty if each frame says which it has.
func (p *Protocol) Check() string {
	if !p.valid() {
		return ""
	}
	return cmp.Or(p.entry.FixedCheck, p.codec.Check)
}

// FixedCheck is [Protocol.Check] for a format that offers no choice of checksum,
// and is empty for one that takes [Options].Check.
func (p *Protocol) FixedCheck() string { return p.entry.FixedCheck }

// Capabilities says how the protocol is spoken.
func (p *Protocol) Capabilities() framers.Capabilities {
	if !p.valid() {
		return framers.Capabilities{}
	}
	return p.codec.Capabilities
}

// Fields lists the fields that the protocol's frames can have.
func (p *Protocol) Fields() []Field {
	if !p.valid() {
		return nil
	}
	fields := make([]Field, len(p.codec.Keys))
	for i, key := range p.codec.Keys {
		fields[i] = Field{Key: key.Name, Kind: Kind(key.Kind), Min: key.Min, Max: key.Max, Required: key.Required, Help: key.Help}
	}
	return fields
}

// Field returns the field key, and false if the protocol's frames cannot have it.
func (p *Protocol) Field(key string) (Field, bool) {
	if !p.Has(key) {
		return Field{}, false
	}
	return p.Fields()[p.codec.Place(key)], true
}

// Has reports whether the protocol's frames can have the field key.
func (p *Protocol) Has(key string) bool { return p.valid() && p.codec.Place(key) >= 0 }

// Append implements [framers.Framer]. It takes a frame of any protocol that has
// the same frame type, so a KEN-C frame can be written as KEN-B.
func (p *Protocol) Append(dst []byte, f Frame) ([]byte, error) {
	if !p.valid() {
		return dst, errNoProtocol
	}
	return p.codec.Append(dst, f.content)
}

// NewDecoder implements [framers.Framer].
func (p *Protocol) NewDecoder() (framers.Decoder[Frame], error) {
	if !p.valid() {
		return nil, errNoProtocol
	}
	inner, err := p.codec.NewDecoder()
	if err != nil {
		return nil, err
	}
	return &decoder{inner, inner.(framers.Inspector[format.Frame])}, nil
}

// Limits implements [framers.Framer].
func (p *Protocol) Limits() framers.Limits {
	if !p.valid() {
		return framers.Limits{}
	}
	return p.codec.Limits()
}

// Typed returns p as a framer of the format's own frame type, and false if that
// type is not F. All four KEN formats have ken.Frame, for example.
func Typed[F any](p *Protocol) (framers.Framer[F], bool) {
	if !p.valid() {
		return nil, false
	}
	return format.Typed[F](p.codec)
}

// Diagnose says what probably caused some damage, beyond its Detail: that it is one of
// a specification's misprinted examples, say. It returns "" if it has nothing to add.
// Where it can tell which frame the bytes were meant to be, mended is that frame.
func (p *Protocol) Diagnose(d *framers.Damage) (cause string, mended []byte) {
	if !p.valid() || p.codec.Diagnoser == nil || len(d.Wire) == 0 {
		return "", nil
	}
	return p.codec.Diagnoser.Diagnose(d)
}

// decoder is the codec's, with its frames as Frames.
type decoder struct {
	framers.Decoder[format.Frame]
	inspector framers.Inspector[format.Frame]
}

func (d *decoder) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	f.stream = ""
	return d.Decoder.Decode(&f.content, data, end)
}

func (d *decoder) Own(f *Frame, slab *framers.Slab) { d.Decoder.Own(&f.content, slab) }

func (d *decoder) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	f.stream = ""
	return d.inspector.Inspect(&f.content, data)
}

func (d *decoder) Label(f *Frame, wire []byte, found framers.Finding, add func(framers.Span)) {
	d.inspector.Label(&f.content, wire, found, add)
}

// Counter counts the frames and damage in the bytes that are written to it. It
// makes no [Frame], so it runs at the speed of the format's own decoder.
type Counter struct {
	feed func(p []byte, end bool) framers.Stats
}

// NewCounter returns a Counter for one stream.
func (p *Protocol) NewCounter() (*Counter, error) {
	if !p.valid() {
		return nil, errNoProtocol
	}
	feed, err := p.codec.NewCounter()
	if err != nil {
		return nil, err
	}
	return &Counter{feed}, nil
}

// Write takes the stream's next bytes.
func (c *Counter) Write(p []byte) (int, error) {
	if c.feed == nil {
		return 0, errNoProtocol
	}
	c.feed(p, false)
	return len(p), nil
}

// End says that no frame continues past the bytes so far, and returns the counts.
func (c *Counter) End() framers.Stats {
	if c.feed == nil {
		return framers.Stats{}
	}
	return c.feed(nil, true)
}
