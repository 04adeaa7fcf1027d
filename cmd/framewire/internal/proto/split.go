package proto

import (
	"errors"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
)

// limits are the protocol's, without sub-frames where the draft leaves no room for them.
func (d *Draft) limits() framers.Limits {
	limits := d.p.Limits()
	if d.Has("part") || d.p.ID == KENB && d.Bare() {
		limits.Parts = 0
	}
	return limits
}

// MessageSize returns the most bytes that one frame, or one set of KEN sub-frames, can carry.
func (d *Draft) MessageSize() int {
	limits := d.limits()
	return max(limits.Payload, 1) * max(limits.Parts, 1)
}

// Split returns the frames, all with the draft's fields, that carry payload: one
// if it fits, else KEN sub-frames, else as many whole frames as it takes. With
// autoBinary, a KEN-A payload with 8-bit bytes and no data type becomes binary.
func (d *Draft) Split(payload []byte, autoBinary bool) ([]Frame, error) {
	whole := d.Frame
	*d.p.Payload(&whole) = payload
	if autoBinary && d.p.ID == KENA && whole.KEN.Data == 0 && eightBit(payload) >= 0 {
		whole.KEN.Data = ken.Binary
	}
	if err := d.checkPayload(&whole); err != nil {
		return nil, err
	}
	_, err := d.p.Append(nil, whole)
	limits := d.limits()
	// A protocol type with short lengths refuses a long payload for its extended length.
	tooLarge := errors.Is(err, framers.ErrTooLarge) || err != nil && d.p.ID == KENA && len(payload) > limits.Payload
	if !tooLarge || d.Has("part") || limits.Payload == 0 {
		return []Frame{whole}, err
	}
	var frames []Frame
	for message := range slices.Chunk(payload, d.MessageSize()) {
		*d.p.Payload(&whole) = message
		if !d.p.ID.Is(AnyKEN) {
			frames = append(frames, whole)
			continue
		}
		parts, err := ken.Split(whole.KEN, limits)
		if err != nil {
			return nil, err
		}
		for _, part := range parts {
			if d.p.ID == KENC && len(parts) > 1 && limits.Seq > 1 && !d.Has("seq") {
				// Numbers let a receiver tell a lost part from the next message's.
				d.numbered = d.numbered%limits.Seq + 1
				part.Seq = ken.N(d.numbered)
			}
			frames = append(frames, Frame{KEN: part})
		}
	}
	for _, f := range frames {
		if _, err := d.p.Append(nil, f); err != nil {
			return nil, err
		}
	}
	return frames, nil
}
