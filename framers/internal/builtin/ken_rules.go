package builtin

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/ken"
)

// This file says how the fields and payload of a KEN frame go together.

func (k *kenFormat) Settle(d *format.Draft, f *ken.Frame) error {
	if d.Built {
		k.chooseDataType(f)
	}
	switch {
	case d.Has("parts") && !d.Has("part"):
		return d.Needs("parts", "part")
	case d.Has("part") && !d.Has("parts") && k.letter != ken.A: // only KEN-A can leave the total open
		return d.Needs("part", "parts")
	}
	return nil
}

func (k *kenFormat) Finish(d *format.Draft, f *ken.Frame) error {
	if k.letter != ken.A {
		return nil
	}
	// The length of a frame that is being edited follows its new payload.
	length := d.Given("length")
	declared := length.Source == format.FromRecord || length.Source == format.FromValues
	if declared && length.Number != len(f.Payload) {
		return fmt.Errorf("%s is %d, but the payload has %d bytes", d.Spell("length"), length.Number, len(f.Payload))
	}
	if f.Data == ken.Nibble || f.Data == ken.TwelveBit {
		return k.checkValues(d, f)
	}
	i := slices.IndexFunc(f.Payload, isEightBit)
	if i < 0 || f.Data == ken.Binary || f.Data == ken.CustomData {
		return nil
	}
	fix := `"data":"binary"`
	switch flags := k.options.FlagNames; {
	case flags && d.Base == format.FromRecord:
		fix += " or --data binary"
	case flags:
		fix = "--data binary"
	}
	return fmt.Errorf("payload: byte %d is %#02x, and ken-a takes 8-bit bytes only as binary data; use %s", i, f.Payload[i], fix)
}

// checkValues refuses nibble or 12-bit data that breaks its type's rules. A frame
// that a device really sent is let through, so that a capture can be repeated.
func (k *kenFormat) checkValues(d *format.Draft, f *ken.Frame) error {
	err := f.Data.Validate(f.Payload)
	if err == nil || k.dataWasCaptured(d, f) {
		return nil
	}
	const longestShown = 16
	example := "0x4a5 is the bytes 52 25"
	if f.Data == ken.Nibble {
		example = "0x35 is the bytes 13 05, or 03 05"
	}
	if f.Data == ken.Nibble && len(f.Payload) <= longestShown {
		var nibbles []byte
		for _, b := range f.Payload {
			nibbles, _ = ken.AppendNibbles(nibbles, 2, uint32(b)) // a byte fits
		}
		example = fmt.Sprintf("as nibbles, these bytes are %x in hex", nibbles)
	}
	return fmt.Errorf("payload: %w; it must be encoded already: %s", err, example)
}

// dataWasCaptured reports whether f's data type and payload are those of a decoded frame.
func (*kenFormat) dataWasCaptured(d *format.Draft, f *ken.Frame) bool {
	if d.Base == format.FromFrame {
		return d.Given("data").Source == format.FromFrame && d.Given("payload").Source == format.FromFrame
	}
	return strings.Contains(d.SeenWire, fmt.Sprintf("%02x%x", uint8(f.Data), f.Payload))
}

func isEightBit(b byte) bool { return b >= 0x80 }

// chooseDataType makes binary data of a KEN-A payload with 8-bit bytes and no type.
func (k *kenFormat) chooseDataType(f *ken.Frame) {
	if k.letter == ken.A && f.Data == 0 && slices.ContainsFunc(f.Payload, isEightBit) {
		f.Data = ken.Binary
	}
}

// parts returns the most sub-frames in a message, or 0 where the draft leaves no
// room to number them: it has its own numbers, or uses KEN-B's one flag.
func (k *kenFormat) parts(d *format.Draft) int {
	if d.Has("part") || k.letter == ken.B && d.Bare() {
		return 0
	}
	return k.Framer.Limits().Parts
}

func (k *kenFormat) MessageSize(d *format.Draft, f ken.Frame) int {
	// The draft's flags take some of the room that the limits give a payload.
	oneFrame := k.Framer.Limits()
	oneFrame.Parts = 0
	filler := make([]byte, oneFrame.Payload)
	size := sort.Search(len(filler), func(n int) bool {
		f.Payload = filler[:n+1]
		_, err := ken.Split(f, oneFrame)
		return err != nil
	})
	// A sub-frame ends early if its last value would not fit whole.
	unused := 0
	switch f.Data {
	case ken.TwelveBit:
		unused = size % 2
	case ken.Nibble:
		unused = 7 // a value has up to 8 nibbles
	}
	return max(1, size, (size-unused)*k.parts(d))
}

func (k *kenFormat) Split(d *format.Draft, whole ken.Frame) ([]ken.Frame, error) {
	payload := whole.Payload
	k.chooseDataType(&whole)
	if err := k.Finish(d, &whole); err != nil {
		return nil, err
	}
	limits := k.Framer.Limits()
	limits.Parts = k.parts(d)

	_, err := k.Append(nil, whole)
	// A KEN-A protocol type with short lengths refuses a long payload for its extended length.
	needsExtendedLength := err != nil && k.letter == ken.A && len(payload) > limits.Payload
	tooLarge := errors.Is(err, framers.ErrTooLarge) || needsExtendedLength
	if !tooLarge || d.Has("part") || len(payload) == 0 {
		return []ken.Frame{whole}, err
	}

	var frames []ken.Frame
	for size := k.MessageSize(d, whole); len(payload) > 0; {
		n := len(payload)
		if n > size {
			n = cmp.Or(whole.Data.WholeValues(payload[:size]), size)
		}
		whole.Payload, payload = payload[:n:n], payload[n:]
		parts, err := ken.Split(whole, limits)
		if err != nil {
			return nil, err
		}
		// Sequence numbers let a receiver tell a lost part from the next message's.
		if k.letter == ken.C && len(parts) > 1 && limits.Seq > 1 && !d.Has("seq") {
			for i := range parts {
				d.LastSeq = d.LastSeq%limits.Seq + 1
				parts[i].Seq = ken.N(d.LastSeq)
			}
		}
		frames = append(frames, parts...)
	}
	return frames, nil
}
