package builtin

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/kenwire"
	"github.com/framewire-go/framewire/framers/ken"
)

// kenClues says how each KEN format is told from chance. The frames of KEN-B and
// KEN-C are all KEN-D frames too, and some KEN-B headers are KEN-C's.
func kenClues(letter ken.Format) framers.Clues {
	clues := framers.Clues{Sized: letter != ken.A, Unmarked: letter == ken.D, Odds: func(i int, b byte) float64 { return kenOdds(letter, i, b) }}
	switch letter {
	case ken.C:
		clues.Stricter = []string{"ken-b"}
	case ken.D:
		clues.Stricter = []string{"ken-b", "ken-c"}
	}
	return clues
}

func kenOdds(letter ken.Format, i int, b byte) float64 {
	const resting = 0x11 // KEN-C's "idle, idle", and its "1 of 1"
	switch {
	case letter == ken.A && i == 0: // the start flag
		return 1
	case letter == ken.D && i == 1, letter == ken.C && i == 2: // the addresses
		return 1.0 / 256
	case letter == ken.B && i > 1: // an element's low nibble
		return 1.0 / 16
	case letter == ken.C && i > 2 && b == resting:
		return 1.0 / 2
	case letter == ken.C && i > 2:
		return 1.0 / 240
	}
	return 1.0 / 128
}

const placeholderCause = "%#x is a placeholder that the specification prints in place of a real checksum"

// Diagnose knows why some of the specifications' own examples do not decode. Those are
// the first thing that a new user pastes, and would otherwise look like our fault.
func (k *kenFormat) Diagnose(d *framers.Damage) (cause string, mended []byte) {
	// KEN-A's examples of a checksum before the data have other faults too, which hide this one.
	headerPlaceholder := []byte{0xFC, 0x11, 0x02, 0xFD}
	switch {
	case d.Kind == framers.Checksum:
		if _, found := k.inspect(d.Wire); found.Sum.Remark == kenwire.Placeholder {
			cause = fmt.Sprintf(placeholderCause, found.Sum.Got)
		}
	case d.Kind == framers.Noise && d.Offset == 0:
		return k.diagnoseStart(d.Wire)
	case k.letter == ken.A && bytes.Contains(d.Wire, headerPlaceholder):
		cause = "also, " + fmt.Sprintf(placeholderCause, 0x12)
	}
	return cause, nil
}

// diagnoseStart explains input that would be a frame but for the way it starts.
func (k *kenFormat) diagnoseStart(wire []byte) (cause string, mended []byte) {
	if k.letter == ken.A { // the examples of data types are excerpts, such as F4 03 05
		mended = slices.Concat([]byte{0xFB}, wire, []byte{0xFE})
		if f, found := k.inspect(mended); found.Size == len(mended) && f.Data != 0 && len(f.Payload) > 0 {
			return "this is the inside of a frame, which needs fb before it and fe after it", mended
		}
		return "", nil
	}
	mended = slices.Concat([]byte{wire[0] | kenwire.LengthBit}, wire[1:])
	if _, found := k.inspect(mended); found.Size == len(mended) {
		return fmt.Sprintf("a length has its top bit set, so %02x must be %02x", wire[0], mended[0]), mended
	}
	return "", nil
}

// inspect returns the zero Finding if no frame starts data.
func (k *kenFormat) inspect(data []byte) (ken.Frame, framers.Finding) {
	var f ken.Frame
	inspector, _ := framers.NewInspector(k.Framer) // format.New has checked the framer
	if found, ok := inspector.Inspect(&f, data); ok {
		return f, found
	}
	return f, framers.Finding{}
}
