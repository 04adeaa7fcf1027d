package format

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Codec is a configured format with its frame type hidden. It is a framer of [Frame],
// and once it has its title and messages it is safe for concurrent use.
type Codec struct {
	erased
	Config       Config
	Keys         []Key
	Capabilities framers.Capabilities
	Check        string
	// Diagnoser is nil if the format is none.
	Diagnoser Diagnoser

	title, quotedTitle string
	places             map[string]int // of each of Keys
	ignoredKeys        []string
	messages           []*Message
	index              index

	spareDrafts, spareDecoders sync.Pool
}

// erased is the part of a Codec that must know the frame type. A typedFormat is one.
type erased interface {
	framers.Framer[Frame]
	// NewCounter returns a function that is fed a stream's bytes, and makes no Frame of them.
	NewCounter() (func(p []byte, end bool) framers.Stats, error)
	CheckHeader(p schema.Pattern) error
	blank() Frame
}

// New returns the Codec of a format, or what is wrong with its framer's settings.
func New[F any](c Config, f Format[F]) (*Codec, error) {
	t := &typedFormat[F]{Basics: f.basics()}
	if _, err := t.Framer.NewDecoder(); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(t.Fields, func(field Field[F]) bool { return field.IsPayload }) {
		t.Fields = append(t.Fields, Bytes("payload", t.Payload, ""))
	}
	t.printer, _ = f.(Printer[F])
	t.recorder, _ = f.(Recorder[F])
	t.settler, _ = f.(Settler[F])
	t.finisher, _ = f.(Finisher[F])
	t.splitter, _ = f.(Splitter[F])
	t.classifier, _ = f.(Classifier[F])
	t.layered, _ = f.(Layered[F])
	if t.encoder, _ = f.(Encoder[F]); t.encoder == nil {
		t.encoder = t.Framer
	}

	t.codec = &Codec{erased: t, Config: c, Capabilities: t.Capabilities, Check: t.Check, ignoredKeys: t.IgnoredKeys, places: map[string]int{}}
	t.codec.Diagnoser, _ = f.(Diagnoser)
	t.codec.SetTitle(c.Name)
	for i, field := range t.Fields {
		t.codec.Keys, t.codec.places[field.Name] = append(t.codec.Keys, field.Key), i
		if t.Capabilities.Identity == nil && !field.IsPayload {
			t.codec.Capabilities.Identity = append(t.codec.Capabilities.Identity, field.Name)
		}
	}
	return t.codec, nil
}

// Name returns the format's name in the catalogue.
func (c *Codec) Name() string { return c.Config.Name }

// SetTitle sets the "proto" of its records, which a description may change.
func (c *Codec) SetTitle(title string) {
	c.title, c.quotedTitle = title, string(jsonline.AppendQuoted(nil, title))
}

// QuotedTitle returns the title as a JSON string.
func (c *Codec) QuotedTitle() string { return c.quotedTitle }

// Place returns the index of a key in Keys, or -1.
func (c *Codec) Place(key string) int {
	if i, ok := c.places[key]; ok {
		return i
	}
	return -1
}

// KeyNames implements schema.Frames.
func (c *Codec) KeyNames() (names []string) {
	for _, key := range c.Keys {
		names = append(names, key.Name)
	}
	return names
}

// ParseKey implements schema.Frames.
func (c *Codec) ParseKey(place int, text string) (schema.Value, error) {
	key := &c.Keys[place]
	var v schema.Value
	err := key.parse(&v, text)
	if err != nil || key.Kind != schema.Word && key.Kind != schema.Numbers {
		return v, err
	}
	// These have several spellings. A frame gives back the one that all frames use.
	f := c.blank()
	err = f.set(place, &v)
	v, _ = f.Get(place)
	return v, err
}

// A typedFormat is a Format with the answers to which interfaces it has. Those that it lacks are nil.
type typedFormat[F any] struct {
	Basics[F]
	codec *Codec

	encoder    Encoder[F]
	printer    Printer[F]
	recorder   Recorder[F]
	settler    Settler[F]
	finisher   Finisher[F]
	splitter   Splitter[F]
	classifier Classifier[F]
	layered    Layered[F]
}

// Typed returns c's own framer, and false if its frame type is not F.
func Typed[F any](c *Codec) (framers.Framer[F], bool) {
	if t, ok := c.erased.(*typedFormat[F]); ok {
		return t.Framer, true
	}
	return nil, false
}

// Wrap returns a frame of c's own type as a Frame, or nil if that type is not F.
func Wrap[F any](c *Codec, f F) Frame {
	if t, ok := c.erased.(*typedFormat[F]); ok {
		return &typedFrame[F]{format: t, frame: f}
	}
	return nil
}

// As returns f as its format's own type, and false if that is not F.
func As[F any](f Frame) (own F, ok bool) {
	if typed, ok := f.(*typedFrame[F]); ok {
		return typed.frame, true
	}
	return own, false
}

func (t *typedFormat[F]) blank() Frame           { return &typedFrame[F]{format: t} }
func (t *typedFormat[F]) Limits() framers.Limits { return t.Framer.Limits() }

func (t *typedFormat[F]) CheckHeader(p schema.Pattern) error {
	if t.layered == nil {
		return errors.New("only layouts have a header to match")
	}
	return t.layered.CheckHeader(p)
}

func (t *typedFormat[F]) Append(dst []byte, f Frame) ([]byte, error) {
	typed, ok := f.(*typedFrame[F])
	switch {
	case ok:
		return t.encoder.Append(dst, typed.frame)
	case f == nil:
		return dst, wire.Refuse(t.codec.Name(), "frame", "is the zero Frame; make one with NewFrame")
	}
	return dst, wire.Refuse(t.codec.Name(), "frame", "belongs to "+f.Codec().Name())
}

func (t *typedFormat[F]) NewCounter() (func(p []byte, end bool) framers.Stats, error) {
	splitter, err := framers.NewSplitter(t.Framer)
	return func(p []byte, end bool) framers.Stats {
		splitter.Feed(p, time.Time{}, end)
		for splitter.Next() {
			continue // the splitter keeps the counts
		}
		return splitter.Stats()
	}, err
}
