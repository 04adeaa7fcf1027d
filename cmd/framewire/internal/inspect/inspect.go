// Package inspect asks which settings would make a frame's checksum right. Detection
// and explanation both stand on it.
package inspect

import (
	"cmp"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

// Inspector examines one protocol's frames. It is not safe for concurrent use.
type Inspector struct {
	framers.Inspector[catalog.Frame]
	// Frame is the one that At has found.
	Frame catalog.Frame

	p        *catalog.Protocol
	variants map[catalog.Variant]*Inspector // nil for one that p cannot have
}

// New returns an Inspector for p's frames.
func New(p *catalog.Protocol) *Inspector {
	inspector, _ := framers.NewInspector(p) // a Protocol's options have been checked
	return &Inspector{Inspector: inspector, p: p, variants: map[catalog.Variant]*Inspector{}}
}

// At returns the frame that starts data, even if its checksum is wrong.
func (in *Inspector) At(data []byte) (framers.Finding, bool) {
	if len(data) == 0 {
		return framers.Finding{}, false
	}
	return in.Inspect(&in.Frame, data)
}

// EveryVariant is the highest variant: that with all departures at once.
const EveryVariant = catalog.Reflected | catalog.PlainSums | catalog.Swapped | catalog.SkipLength

// RightIn reports whether a frame's checksum is right for a sender with variant v.
func (in *Inspector) RightIn(v catalog.Variant, frame []byte) bool {
	varied, tried := in.variants[v]
	if !tried {
		options := in.p.Options()
		options.Variant = v
		if p, err := withOptions(in.p, options); err == nil {
			varied = New(p)
		}
		in.variants[v] = varied
	}
	if varied == nil {
		return false
	}
	found, ok := varied.At(frame)
	return ok && found.Sum.Bits > 0 && found.Sum.Got == found.Sum.Want
}

// Variants lists those in which a frame's checksum is right, without the departures
// that make no difference. The zero Variant is the specification.
func (in *Inspector) Variants(frame []byte) (list []catalog.Variant) {
	for v := range EveryVariant + 1 {
		addsNothing := slices.ContainsFunc(list, func(simpler catalog.Variant) bool { return v&simpler == simpler })
		if !addsNothing && in.RightIn(v, frame) {
			list = append(list, v)
		}
	}
	return list
}

// withOptions returns the frames of p, with options in place of all its own.
func withOptions(p *catalog.Protocol, options catalog.Options) (*catalog.Protocol, error) {
	d := p.Description()
	if len(d.Layouts) == 0 {
		return catalog.New(cmp.Or(d.Protocol, p.Name()), options)
	}
	return catalog.Describe(catalog.Description{Layouts: d.Layouts}, options)
}
