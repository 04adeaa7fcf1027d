package format

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/scalar"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Draft is a frame being put together: SetValues, then Settle, then Frame or Split.
type Draft struct {
	// Base is where the fields came from before any values were set.
	Base Source
	// SeenWire is the value of a record's key "wire": the frame in hex as it was captured.
	SeenWire string
	// LastSeq is the sequence number that a Splitter gave to the latest sub-frame.
	LastSeq int
	// Built says that the payload has been made from a message's fields.
	Built bool
	// Afresh is the message, if the whole frame has been made to match it.
	Afresh *Message

	codec  *Codec
	frame  Frame
	given  []Given // in the order of the codec's Keys
	wanted wanted
	value  schema.Value // the one being set, which would otherwise be copied or allocated
}

// Source says where a field's value came from.
type Source uint8

// Each source stands above those before it.
const (
	NotGiven   Source = iota
	FromFrame         // the frame that is being edited
	FromRecord        // a JSON record
	FromValues
)

// Given is what a draft remembers of a field beside its place in the frame.
type Given struct {
	Source Source
	Number int // the value of a Number
}

// NewDraft returns a Draft with no fields.
func (c *Codec) NewDraft() *Draft {
	return &Draft{codec: c, frame: c.blank(), given: make([]Given, len(c.Keys))}
}

// Edit returns a Draft with the fields of f.
func Edit(f Frame) *Draft {
	d := f.Codec().NewDraft()
	d.frame, d.Base = f.clone(), FromFrame
	*d.frame.parts().builtAs = nil
	for i, key := range d.codec.Keys {
		if v, presence := f.Get(i); presence == Present && key.DerivedFrom == "" {
			d.given[i] = Given{FromFrame, v.Number}
		}
	}
	return d
}

// Given returns what is known of the field key.
func (d *Draft) Given(key string) Given {
	if i := d.codec.Place(key); i >= 0 {
		return d.given[i]
	}
	return Given{}
}

// Has reports whether the field key was given.
func (d *Draft) Has(key string) bool { return d.Given(key).Source != NotGiven }

// Spell returns a key as the user wrote it, or would have: as a flag or as a JSON key.
func (d *Draft) Spell(key string) string {
	inRecord := d.Base == FromRecord && d.Given(key).Source != FromValues
	return option.Spell(key, d.codec.Config.FlagNames && !inRecord)
}

// Needs is the error for a field that was given without another.
func (d *Draft) Needs(key, other string) error {
	return fmt.Errorf("%s needs %s", d.Spell(key), d.Spell(other))
}

// unknownKey says which protocols have the key, or else which keys this one has.
func (d *Draft) unknownKey(key, spelled string) error {
	if others := d.codec.Config.OthersWith(key); others != "" {
		return option.NotApplicable(spelled, d.codec.Name(), others)
	}
	return fmt.Errorf("unknown key %s; %s has %s", spelled, d.codec.Name(), strings.Join(d.codec.KeyNames(), ", "))
}

// set gives a value to the field at a place.
func (d *Draft) set(place int, text string, from Source) error {
	key := &d.codec.Keys[place]
	err := key.parse(&d.value, text)
	d.given[place] = Given{from, d.value.Number}
	if err == nil {
		err = d.frame.set(place, &d.value)
	}
	if err != nil && key.Kind != schema.Bytes && len(text) > scalar.LongestNumber {
		err = fmt.Errorf("%.40q... is too long, with %d characters", text, len(text)) // err would repeat them all
	}
	if err != nil {
		return fmt.Errorf("%s: %w", d.Spell(key.Name), err)
	}
	return nil
}

// SetValues takes a catalog.Values, and checks each by itself.
func (d *Draft) SetValues(values map[string]string) error {
	if len(values) == 0 {
		return nil
	}
	values, err := d.takeMessageValues(values)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if m := d.wanted.name; d.codec.Place(name) < 0 && m != "" && !d.codec.Config.FlagNames {
			return fmt.Errorf("%w; for a field of message %s, write %q", d.unknownKey(name, option.Spell(name, false)), m, fieldPrefix+name)
		}
		if d.codec.Place(name) < 0 {
			return d.unknownKey(name, option.Spell(name, d.codec.Config.FlagNames))
		}
	}
	for i, key := range d.codec.Keys {
		text, ok := values[key.Name]
		if !ok {
			continue
		}
		if err := d.set(i, text, FromValues); err != nil {
			return err
		}
		if other := d.codec.Place(key.DerivedFrom); other >= 0 && d.given[other].Source != FromValues {
			d.given[other] = Given{}
		}
	}
	return nil
}

// Settle builds the message, if one was named, and checks the values against each other.
func (d *Draft) Settle() error {
	if err := d.buildMessage(); err != nil {
		return err
	}
	for i := range d.codec.Keys {
		key := &d.codec.Keys[i]
		if !key.Required || d.given[i].Source != NotGiven {
			continue
		}
		err := fmt.Errorf("%s needs %s", d.codec.Name(), d.Spell(key.Name))
		if key.Kind == schema.Number {
			err = fmt.Errorf("%w, from %d to %d", err, key.Min, key.Max)
		}
		return err
	}
	return d.frame.settle(d)
}

// with returns a copy of the frame. A nil payload leaves the one that the values gave.
func (d *Draft) with(payload []byte) Frame {
	f := d.frame.clone()
	if payload != nil {
		*f.parts().payload = payload
	}
	return f
}

// Frame returns one frame with payload.
func (d *Draft) Frame(payload []byte) (Frame, error) {
	f := d.with(payload)
	if err := f.finish(d); err != nil {
		return nil, err
	}
	return f, nil
}

// Match returns the message that a frame with these fields and payload is, or nil.
// The fields need not make a whole frame.
func (d *Draft) Match(payload []byte) *Message {
	*d.frame.parts().payload = payload
	m, _ := d.frame.Match("")
	return m
}

// Bare reports whether the fields make a whole frame that wants no payload.
func (d *Draft) Bare() bool { return d.frame.parts().Bare }

// MessageSize returns the most bytes that one frame, or one set of sub-frames, can carry.
func (d *Draft) MessageSize() int { return d.frame.messageSize(d) }

// Split returns the frames that carry payload.
func (d *Draft) Split(payload []byte) ([]Frame, error) {
	whole := d.with(payload)
	if size := len(whole.Payload()); d.Built && size > d.MessageSize() {
		// It would go as several messages, which the peer could not join.
		return nil, wire.TooLarge(d.codec.Name(), size, d.MessageSize())
	}
	frames, err := whole.split(d)
	// A refusal must come before the first frame is sent, or the peer gets half a message.
	var scratch []byte
	for i := 0; i < len(frames) && err == nil; i++ {
		scratch, err = d.codec.Append(scratch[:0], frames[i])
	}
	if err != nil {
		return nil, err
	}
	return frames, nil
}
