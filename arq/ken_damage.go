package arq

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
)

// plainFramers has a framer for each format that has error control.
var plainFramers = map[ken.Format]framers.Framer[ken.Frame]{ken.A: kena.Framer{}, ken.B: kenb.Framer{}, ken.C: kenc.Framer{}}

// damaged answers "checksum error", if Config.ReportDamage asks for that. Only a request
// gets it, so two ends that cannot read each other do not go on for ever.
func (r *kenRules) damaged(e *engine, d *framers.Damage) {
	if !r.config.ReportDamage || d.Kind != framers.Checksum || r.config.SendOnly || len(d.Wire) == 0 {
		return
	}
	inspector, err := framers.NewInspector(plainFramers[ken.FormatOf(r.limits)])
	if err != nil { // the link does not say which format it has
		return
	}
	// The link found all but the checksum sound. So the header is read, even if the
	// inspector then stops at a checksum of the user's own.
	var f ken.Frame
	inspector.Inspect(&f, d.Wire)
	addresses := r.addresses // a copy, since a damaged frame must decide nothing
	if f.ErrCtl == ken.Request && addresses.audienceOf(&f, e) == forUs {
		r.answer(&ken.Frame{Check: f.Check, Seq: f.Seq, From: f.From, To: f.To, ErrCtl: f.ErrCtl}, 0, ken.ChecksumError)
	}
}
