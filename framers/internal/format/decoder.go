package format

import "github.com/framewire-go/framewire/framers"

func (t *typedFormat[F]) NewDecoder() (framers.Decoder[Frame], error) {
	inner, err := t.Framer.NewDecoder()
	if err != nil {
		return nil, err
	}
	return &decoder[F]{inner: inner, lent: typedFrame[F]{format: t}}, nil
}

// decoder hands out the frames of a format's own decoder as Frames.
type decoder[F any] struct {
	inner     framers.Decoder[F]
	inspector framers.Inspector[F] // made at the first Inspect
	lent      typedFrame[F]        // what Decode's Frame points to
	spare     []typedFrame[F]      // for Own, which takes them from blocks as a Slab does bytes
}

func (d *decoder[F]) Reset() { d.inner.Reset() }

func (d *decoder[F]) Decode(f *Frame, data []byte, end bool) (int, *framers.Fault) {
	*f = &d.lent
	return d.inner.Decode(&d.lent.frame, data, end)
}

func (d *decoder[F]) Own(f *Frame, slab *framers.Slab) {
	const block = 32
	lent, ok := (*f).(*typedFrame[F])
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
	*f = own
}

func (d *decoder[F]) Inspect(f *Frame, data []byte) (framers.Finding, bool) {
	if d.inspector == nil {
		d.inspector, _ = framers.NewInspector(d.lent.format.Framer) // the framer has given a decoder before
	}
	*f = &d.lent
	return d.inspector.Inspect(&d.lent.frame, data)
}

func (d *decoder[F]) Label(_ *Frame, wire []byte, found framers.Finding, add func(framers.Span)) {
	d.inspector.Label(&d.lent.frame, wire, found, add)
}
