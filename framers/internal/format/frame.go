package format

import (
	"errors"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/show"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Frame is a frame with its type hidden. Its exported methods never change it.
type Frame interface {
	Codec() *Codec
	Payload() []byte
	// Get returns the field at a place in the Codec's Keys.
	Get(place int) (schema.Value, Presence)
	// Match returns the first message that the frame matches, or nil, and its payload.
	// stream names the stream of a capture that it is in.
	Match(stream string) (*Message, []byte)
	// AppendMembers appends the frame's part of a JSON record, each member after a comma.
	AppendMembers(b []byte, stream string) []byte
	// AppendText appends the frame as a person reads it.
	AppendText(b []byte, stream string) []byte

	// These are for a Draft, and for Misread.
	parts() parts
	set(place int, v *schema.Value) error
	clone() Frame
	settle(d *Draft) error
	finish(d *Draft) error
	messageSize(d *Draft) int
	split(d *Draft) ([]Frame, error)
}

// parts are what the frames of every format have.
type parts struct {
	Traits
	payload *[]byte
	header  *[]byte // nil unless the format is Layered
	layout  string
	builtAs **Message
}

type typedFrame[F any] struct {
	format  *typedFormat[F]
	frame   F
	builtAs *Message // set if it was made from a message's name and fields
}

func (f *typedFrame[F]) Codec() *Codec   { return f.format.codec }
func (f *typedFrame[F]) Payload() []byte { return *f.format.Payload(&f.frame) }
func (f *typedFrame[F]) clone() Frame    { return new(*f) }

func (f *typedFrame[F]) Get(place int) (schema.Value, Presence) {
	return f.format.Fields[place].Get(&f.frame)
}

func (f *typedFrame[F]) set(place int, v *schema.Value) error {
	if set := f.format.Fields[place].Set; set != nil {
		return set(&f.frame, v)
	}
	return nil
}

func (f *typedFrame[F]) traits() Traits {
	if f.format.classifier == nil {
		return Traits{}
	}
	return f.format.classifier.Traits(&f.frame)
}

func (f *typedFrame[F]) parts() parts {
	p := parts{Traits: f.traits(), payload: f.format.Payload(&f.frame), builtAs: &f.builtAs}
	if layered := f.format.layered; layered != nil {
		p.header, p.layout = layered.Header(&f.frame), layered.Layout(&f.frame)
	}
	return p
}

func (f *typedFrame[F]) Match(stream string) (*Message, []byte) {
	t := f.format
	if len(t.codec.messages) == 0 {
		return nil, nil
	}
	var s subject // a composite literal would be built and then copied, which shows in a profile
	s.frame, s.traits, s.payload, s.stream = f, f.traits(), f.Payload(), stream
	if t.layered != nil {
		s.header = *t.layered.Header(&f.frame)
	}
	return t.codec.match(&s), s.payload
}

func (f *typedFrame[F]) AppendMembers(b []byte, stream string) []byte {
	fields := f.format.Fields
	if f.format.recorder != nil {
		b, fields = f.format.recorder.AppendMembers(b, &f.frame), fields[len(fields)-1:] // the payload
	}
	for i := range fields {
		field := &fields[i]
		if v, presence := field.Get(&f.frame); presence == Present {
			b = field.appendJSON(append(append(append(b, ',', '"'), field.Name...), '"', ':'), v)
		}
	}
	if m, payload := f.Match(stream); m != nil {
		b = m.json.AppendMembers(b, payload)
	}
	return b
}

func (f *typedFrame[F]) AppendText(b []byte, stream string) []byte {
	m, payload := f.Match(stream)
	if m == nil {
		return f.appendOwnText(b)
	}
	// A layout's header and payload say nothing that the values do not.
	if layered := f.format.layered; layered != nil {
		labelled := append(append(b, layered.Layout(&f.frame)...), ' ')
		if short, hasValues := show.AppendText(labelled, m.Message, payload); hasValues {
			return short
		}
	}
	b, _ = show.AppendText(append(f.appendOwnText(b), ' '), m.Message, payload)
	return b
}

func (f *typedFrame[F]) appendOwnText(b []byte) []byte {
	if f.format.printer != nil {
		return f.format.printer.AppendText(b, &f.frame)
	}
	for i := range f.format.Fields {
		field := &f.format.Fields[i]
		if v, presence := field.Get(&f.frame); presence == Present && !field.IsPayload {
			b = append(field.appendJSON(append(append(b, field.Name...), '='), v), ' ')
		}
	}
	return wire.AppendShow(b, f.Payload())
}

func (f *typedFrame[F]) settle(d *Draft) error {
	if f.format.settler == nil {
		return nil
	}
	return f.format.settler.Settle(d, &f.frame)
}

func (f *typedFrame[F]) finish(d *Draft) error {
	if f.format.finisher == nil {
		return nil
	}
	return f.format.finisher.Finish(d, &f.frame)
}

func (f *typedFrame[F]) messageSize(d *Draft) int {
	if f.format.splitter == nil {
		return max(f.format.Limits().Payload, 1)
	}
	return f.format.splitter.MessageSize(d, f.frame)
}

func (f *typedFrame[F]) split(d *Draft) (frames []Frame, err error) {
	var typed []F
	if f.format.splitter != nil {
		typed, err = f.format.splitter.Split(d, f.frame)
	} else {
		typed, err = f.chunks()
	}
	for _, own := range typed {
		frames = append(frames, &typedFrame[F]{f.format, own, f.builtAs})
	}
	return frames, err
}

// chunks carries the payload in one frame, or in as many whole frames as it takes.
func (f *typedFrame[F]) chunks() (frames []F, err error) {
	size := f.format.Limits().Payload
	if _, err := f.format.encoder.Append(nil, f.frame); !errors.Is(err, framers.ErrTooLarge) || size == 0 {
		return []F{f.frame}, err
	}
	for piece := range slices.Chunk(f.Payload(), size) {
		own := f.frame
		*f.format.Payload(&own) = piece
		frames = append(frames, own)
	}
	return frames, nil
}
