package catalog

import "github.com/framewire-go/framewire/framers/internal/format"

// Draft is the fields that a run of frames share, ready for their payloads. Get
// one from [Protocol.NewDraft]. It is not safe for concurrent use.
type Draft struct{ draft *format.Draft }

// NewDraft checks values, each by itself and against the others.
func (p *Protocol) NewDraft(values Values) (*Draft, error) {
	if !p.valid() {
		return nil, errNoProtocol
	}
	return settled(p.codec.NewDraft(), values)
}

func settled(d *format.Draft, values Values) (*Draft, error) {
	if err := d.SetValues(values); err != nil {
		return nil, err
	}
	if err := d.Settle(); err != nil {
		return nil, err
	}
	return &Draft{d}, nil
}

// CheckValues reports a key that p does not have, or a value that is wrong by
// itself. It suits the overrides of [Protocol.ParseRecord], which need not make a whole frame.
func (p *Protocol) CheckValues(values Values) error {
	if !p.valid() {
		return errNoProtocol
	}
	return p.codec.NewDraft().SetValues(values)
}

// Frame returns one frame with payload, which is not copied. A nil payload leaves
// the one that the values gave.
func (d *Draft) Frame(payload []byte) (Frame, error) {
	f, err := d.draft.Frame(payload)
	return Frame{content: f}, err
}

// Split returns the frames that carry payload: one if it fits, else KEN
// sub-frames, else as many whole frames as it takes. A KEN-A payload with 8-bit
// bytes and no data type becomes binary data. A nil payload is as for [Draft.Frame].
// A payload that was built from fields, or is for a described layout, is never cut
// into whole frames.
func (d *Draft) Split(payload []byte) (frames []Frame, err error) {
	list, err := d.draft.Split(payload)
	for _, f := range list {
		frames = append(frames, Frame{content: f})
	}
	return frames, err
}

// MessageSize returns the most bytes that one frame, or one set of sub-frames, can carry.
func (d *Draft) MessageSize() int { return d.draft.MessageSize() }

// Bare reports whether the fields make a whole frame that wants no payload, as a ping does.
func (d *Draft) Bare() bool { return d.draft.Bare() }
