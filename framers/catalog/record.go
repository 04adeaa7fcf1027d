package catalog

import (
	"cmp"
	"strconv"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Origin says where and when a frame or a run of damage was seen.
type Origin struct {
	Offset int64     // of its first byte in the stream
	Time   time.Time // left out of the record if zero
	Stream string    // the stream's name; left out if empty
	Wire   []byte    // its bytes
}

// AppendRecord appends the JSON record of a frame, with no line end. It does not
// allocate, except for some fields of a message, such as a long text or a scaled float.
func (p *Protocol) AppendRecord(b []byte, f Frame, seen Origin) []byte {
	b = p.beginRecord(b, &seen)
	if f.content != nil {
		b = f.content.AppendMembers(b, cmp.Or(seen.Stream, f.stream))
	}
	return endRecord(b, seen.Wire)
}

// AppendDamageRecord appends the JSON record of a run of damage, with no line end.
func (p *Protocol) AppendDamageRecord(b []byte, d *framers.Damage, seen Origin) []byte {
	b = p.beginRecord(b, &seen)
	b = jsonline.AppendQuoted(append(b, `,"error":`...), d.Kind.String())
	b = jsonline.AppendQuoted(append(b, `,"detail":`...), d.Detail)
	b = strconv.AppendInt(append(b, `,"size":`...), d.Size, 10)
	return endRecord(b, seen.Wire)
}

func (p *Protocol) beginRecord(b []byte, seen *Origin) []byte {
	b = append(b, `{"proto":`...)
	if p.valid() {
		b = append(b, p.codec.QuotedTitle()...)
	} else {
		b = append(b, `""`...)
	}
	b = append(b, `,"offset":`...)
	b = strconv.AppendInt(b, seen.Offset, 10)
	if !seen.Time.IsZero() {
		b = jsonline.AppendSeconds(append(b, `,"time":`...), seen.Time)
	}
	if seen.Stream != "" {
		b = jsonline.AppendQuoted(append(b, `,"stream":`...), seen.Stream)
	}
	return b
}

func endRecord(b, raw []byte) []byte {
	b = append(b, `,"wire":"`...)
	b = wire.AppendHex(b, raw)
	return append(b, `"}`...)
}

// ErrDamageRecord is the error for a record that reports damage, and so holds no frame.
var ErrDamageRecord = format.ErrDamageRecord

// ParseRecord returns the frame in a JSON record, with overrides in place of the
// record's own values. It passes over the keys that say where the frame was seen,
// "proto" among them, so one KEN format reads the records of another. Where
// there is no "payload", it builds one from "message" and "fields".
func (p *Protocol) ParseRecord(record []byte, overrides Values) (Frame, error) {
	if !p.valid() {
		return Frame{}, errNoProtocol
	}
	f, err := p.codec.ParseRecord(string(record), overrides)
	return Frame{content: f}, err
}
