package catalog

import (
	"fmt"
	"sync"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// A format is all that the catalogue knows about a configured framer whose frames
// have type F. An entry's build function fills it in.
type format[F any] struct {
	framer framers.Framer[F]
	// payload returns the address of the bytes that a frame carries.
	payload func(f *F) *[]byte

	capabilities framers.Capabilities

	// The rest is optional. Without it, a frame is its payload and nothing else.

	// fields are those beside "payload".
	fields []field[F]
	// ignoredKeys are keys of another format's records that this one can do without.
	ignoredKeys []string
	// appendFields appends them to a JSON record, each after a comma. It must not allocate.
	appendFields func(b []byte, f *F) []byte
	// appendText appends the frame as a person reads it. It replaces appendPlainText, which is slow on fields.
	appendText func(b []byte, f *F) []byte
	// hasPayload reports whether a frame's record has the key "payload".
	hasPayload func(f *F) bool
	// payloadIsField says that one of fields holds the payload, so that there is no key "payload".
	payloadIsField bool
	// check names the checksum that the options chose.
	check string
	// write replaces framer.Append.
	write func(dst []byte, f F) ([]byte, error)
	// settle checks a draft's fields against each other, and derives those that follow from others.
	settle func(d *draft[F]) error
	// checkPayload checks a frame's payload against the draft's fields.
	checkPayload func(d *draft[F], f *F) error
	// bare reports whether a frame is whole without a payload.
	bare func(f *F) bool
	// messageSize returns the most bytes in a message that can span frames.
	messageSize func(d *draft[F]) int
	// split replaces draft.chunk as the way to carry a payload of any size.
	split func(d *draft[F], payload []byte) ([]F, error)

	// These serve the messages of a description.

	// header returns the address of the bytes that a message's "header" is matched
	// against, and checkHeader refuses a pattern that they can never match.
	header      func(f *F) *[]byte
	checkHeader func(p pattern) error
	// appendLabel replaces appendText for a frame whose message has values to show.
	appendLabel func(b []byte, f *F) []byte
	// isSubFrame reports whether a frame's payload is only a part of a message.
	isSubFrame func(f *F) bool
	// isControl reports whether a frame serves the link alone, as an acknowledgement does.
	isControl func(f *F) bool
	// suitNewPayload adjusts a frame to the payload that has been built for it.
	suitNewPayload func(f *F)

	messages      []*message
	matchesStream bool   // one of them does
	stream        string // set in the copy that Frame.InStream makes

	protocol    *Protocol
	places      map[string]int // of each key in fields
	spareDrafts *sync.Pool     // of *draft[F]
}

// A codec is a format with its frame type hidden.
type codec interface {
	bind(p *Protocol)
	setMessages(list []Message) error
	checkName() string
	spoken() framers.Capabilities
	describe() []Field
	limits() framers.Limits
	encode(dst []byte, f Frame) ([]byte, error)
	newDecoder() (framers.Decoder[Frame], error)
	newCounter() (*Counter, error)
	newDraft() drafter
	parseRecord(record string, overrides Values) (Frame, error)
}

// bind ties the format to its Protocol, and supplies the defaults.
func (t *format[F]) bind(p *Protocol) {
	t.protocol, t.spareDrafts = p, new(sync.Pool)
	if !t.payloadIsField {
		t.fields = append(t.fields, payloadField(t.payload))
	}
	t.places = map[string]int{}
	for i, f := range t.fields {
		t.places[f.Key] = i
	}
	if t.write == nil {
		t.write = t.framer.Append
	}
	if t.appendText == nil {
		t.appendText = t.appendPlainText
	}
}

// appendPlainText prints a frame's fields as key=value, and then its payload.
func (t *format[F]) appendPlainText(b []byte, f *F) []byte {
	if t.appendFields != nil {
		for _, m := range t.wrap(*f).members() {
			if m.key != "payload" {
				b = fmt.Appendf(b, "%s=%s ", m.key, m.value)
			}
		}
	}
	return wire.AppendShow(b, *t.payload(f))
}

func (t *format[F]) checkName() string      { return t.check }
func (t *format[F]) limits() framers.Limits { return t.framer.Limits() }
func (t *format[F]) wrap(f F) Frame         { return Frame{&typedFrame[F]{t, f}} }

func (t *format[F]) spoken() framers.Capabilities { return t.capabilities }

func (t *format[F]) describe() []Field {
	list := make([]Field, len(t.fields))
	for i, f := range t.fields {
		list[i] = f.Field
	}
	return list
}

func (t *format[F]) encode(dst []byte, f Frame) ([]byte, error) {
	typed, ok := f.content.(*typedFrame[F])
	switch {
	case ok:
		return t.write(dst, typed.frame)
	case f.content == nil:
		return dst, wire.Refuse(t.protocol.Name(), "frame", "is the zero Frame; make one with NewFrame")
	}
	return dst, wire.Refuse(t.protocol.Name(), "frame", "belongs to "+f.content.protocol().Name())
}

func (t *format[F]) newDecoder() (framers.Decoder[Frame], error) {
	inner, err := t.framer.NewDecoder()
	if err != nil {
		return nil, err
	}
	return &decoder[F]{inner: inner, lent: typedFrame[F]{format: t}}, nil
}

// decoder hands out the frames of a format's own decoder as Frames.
type decoder[F any] struct {
	inner framers.Decoder[F]
	lent  typedFrame[F]   // what Decode's Frame points to
	spare []typedFrame[F] // for Own, which takes them from blocks as a Slab does bytes
}

func (d *decoder[F]) Reset() { d.inner.Reset() }

func (d *decoder[F]) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	f.content = &d.lent
	return d.inner.Decode(&d.lent.frame, data, end)
}

func (d *decoder[F]) Own(f *Frame, slab *framers.Slab) {
	const block = 32
	lent, ok := f.content.(*typedFrame[F])
	if !ok {
		return
	}
	if len(d.spare) == 0 {
		d.spare = make([]typedFrame[F], block)
	}
	own := &d.spare[0]
	d.spare = d.spare[1:]
	*own = *lent
	d.inner.Own(&own.frame, slab)
	f.content = own
}
