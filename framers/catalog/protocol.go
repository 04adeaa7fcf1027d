package catalog

import (
	"cmp"
	"errors"
	"time"

	"github.com/framewire-go/framewire/framers"
)

// Protocol is a wire format with its options: a [framers.Framer] of [Frame]. Get
// one from [New], [All] or [Describe]. It is safe for concurrent use.
type Protocol struct {
	entry   entry
	options Options
	codec   codec

	description Description
	quotedName  string // the description's, as records have it
}

var errNoProtocol = errors.New("catalog: the Protocol did not come from New")

// valid is false for a nil or zero Protocol, which must give a stage an error and not a panic.
func (p *Protocol) valid() bool { return p != nil && p.codec != nil }

// Name returns the name in the catalogue, such as "ken-c", or that of a description
// with layouts. A description that only adds messages to "ken-c" is still "ken-c".
func (p *Protocol) Name() string { return p.entry.name }

// Options returns the options that p was made with.
func (p *Protocol) Options() Options { return p.options }

// Check names the checksum that every frame must have, such as "crc16-6sub8" or
// "none". It is empty if each frame says which it has.
func (p *Protocol) Check() string {
	if !p.valid() {
		return ""
	}
	return cmp.Or(p.entry.fixedCheck, p.codec.checkName())
}

// FixedCheck is [Protocol.Check] for a format that offers no choice of checksum,
// and is empty for one that takes [Options].Check.
func (p *Protocol) FixedCheck() string { return p.entry.fixedCheck }

// Capabilities says how the protocol is spoken.
func (p *Protocol) Capabilities() framers.Capabilities {
	if !p.valid() {
		return framers.Capabilities{}
	}
	return p.codec.spoken()
}

// Fields lists the fields that the protocol's frames can have.
func (p *Protocol) Fields() []Field {
	if !p.valid() {
		return nil
	}
	return p.codec.describe()
}

// Field returns the field key, and false if the protocol's frames cannot have it.
func (p *Protocol) Field(key string) (Field, bool) {
	for _, f := range p.Fields() {
		if f.Key == key {
			return f, true
		}
	}
	return Field{}, false
}

// Has reports whether the protocol's frames can have the field key.
func (p *Protocol) Has(key string) bool {
	_, ok := p.Field(key)
	return ok
}

// Append implements [framers.Framer]. It takes a frame of any protocol that has
// the same frame type, so a KEN-C frame can be written as KEN-B.
func (p *Protocol) Append(dst []byte, f Frame) ([]byte, error) {
	if !p.valid() {
		return dst, errNoProtocol
	}
	return p.codec.encode(dst, f)
}

// NewDecoder implements [framers.Framer].
func (p *Protocol) NewDecoder() (framers.Decoder[Frame], error) {
	if !p.valid() {
		return nil, errNoProtocol
	}
	return p.codec.newDecoder()
}

// Limits implements [framers.Framer].
func (p *Protocol) Limits() framers.Limits {
	if !p.valid() {
		return framers.Limits{}
	}
	return p.codec.limits()
}

// Typed returns p as a framer of the format's own frame type, and false if that
// type is not F. All four KEN formats have ken.Frame, for example.
func Typed[F any](p *Protocol) (framers.Framer[F], bool) {
	if !p.valid() {
		return nil, false
	}
	typed, ok := p.codec.(*format[F])
	if !ok {
		return nil, false
	}
	return typed.framer, true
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
	return p.codec.newCounter()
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

func (t *format[F]) newCounter() (*Counter, error) {
	splitter, err := framers.NewSplitter(t.framer)
	if err != nil {
		return nil, err
	}
	return &Counter{feed: func(p []byte, end bool) framers.Stats {
		splitter.Feed(p, time.Time{}, end)
		for splitter.Next() {
			continue // the splitter keeps the counts
		}
		return splitter.Stats()
	}}, nil
}
