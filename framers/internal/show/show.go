// Package show prints the values of a message's fields, as JSON or for a person. It is
// the only place where they become text.
package show

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// AppendValue appends a value as catalog.Value's Text has it: a number exactly, in
// decimal, and bytes in hex. An empty column is nothing.
func AppendValue(b []byte, v payload.Value) []byte {
	switch f := v.Field; {
	case f.Type == schema.IntegerType:
		return f.Scale.AppendInt(b, &f.Bits, v.Raw)
	case f.Type == schema.FloatType:
		return f.Scale.AppendFloat(b, v.Unscaled(), 8*f.Size)
	case f.Type == schema.BytesType:
		return wire.AppendHex(b, v.Raw)
	case f.Type == schema.DecimalType && len(v.Bytes()) > 0:
		return f.Scale.AppendText(b, v.Bytes())
	}
	return append(b, v.Bytes()...)
}

// JSON prints one message in records. It has the punctuation and the names ready.
type JSON struct {
	message *schema.Message
	opening string   // as in ,"message":"climate"
	keys    []string // as in ,"humidity":
}

// NewJSON prepares to print m.
func NewJSON(m *schema.Message) JSON {
	j := JSON{message: m, opening: string(AppendName(nil, m.Name))}
	for i, f := range m.Fields {
		j.keys = append(j.keys, string(AppendKey(nil, i, f.Name)))
	}
	return j
}

// AppendMembers appends "message", and "fields" or "fields_error", each after a comma.
func (j *JSON) AppendMembers(b, data []byte) []byte {
	b = append(b, j.opening...)
	if err := payload.Check(j.message, data); err != nil {
		return AppendFieldsError(b, err)
	}
	b = append(b, FieldsOpening...)
	var cursor payload.Cursor
	for i, key := range j.keys {
		f := &j.message.Fields[i]
		b = append(b, key...)
		if f.Direct {
			b = strconv.AppendInt(b, f.Window.Read(data), 10)
		} else {
			b = AsJSON(AppendValue(b, cursor.Value(j.message, f, data)), len(b), f.Kind())
		}
	}
	return append(b, '}')
}

// FieldsOpening comes between a message's name and its first field.
const FieldsOpening = `,"fields":{`

// AppendName appends the member that names a message, after a comma.
func AppendName(b []byte, name string) []byte {
	return jsonline.AppendQuoted(append(b, `,"message":`...), name)
}

// AppendFieldsError appends the member that says why there are no fields, after a comma.
func AppendFieldsError(b []byte, err error) []byte {
	return jsonline.AppendQuoted(append(b, `,"fields_error":`...), err.Error())
}

// AppendKey appends the JSON key of a message's field number i.
func AppendKey(b []byte, i int, name string) []byte {
	if i > 0 {
		b = append(b, ',')
	}
	return append(jsonline.AppendQuoted(b, name), ':')
}

// AsJSON turns b[start:], a value as AppendValue gives it, into JSON.
func AsJSON(b []byte, start int, kind schema.Kind) []byte {
	switch text := b[start:]; {
	case kind != schema.Number:
		return jsonline.AppendQuoted(b[:start], string(text))
	case len(text) == 0 || string(text) == "NaN" || bytes.HasSuffix(text, []byte("Inf")):
		return append(b[:start], "null"...)
	}
	return b
}

// AppendText appends a message as a person reads it, and reports whether it has values.
func AppendText(b []byte, m *schema.Message, data []byte) ([]byte, bool) {
	b = append(b, m.Name...)
	if err := payload.Check(m, data); err != nil {
		return AppendTextError(b, err), false
	}
	var cursor payload.Cursor
	for i := range m.Fields {
		f := &m.Fields[i]
		b = AppendLabel(b, i, f.Name)
		b = AsText(AppendValue(b, cursor.Value(m, f, data)), len(b), f.Kind(), f.Unit)
	}
	return b, len(m.Fields) > 0
}

// AppendTextError tells a person why a message has no fields.
func AppendTextError(b []byte, err error) []byte { return fmt.Appendf(b, ": no fields: %v", err) }

// AppendLabel appends what a person reads before the value of field number i.
func AppendLabel(b []byte, i int, name string) []byte {
	separator := ", "
	if i == 0 {
		separator = ": "
	}
	return append(append(append(b, separator...), name...), '=')
}

// AsText turns b[start:], a value as AppendValue gives it, into what a person reads.
func AsText(b []byte, start int, kind schema.Kind, unit string) []byte {
	text := b[start:]
	switch kind {
	case schema.Word:
		b = strconv.AppendQuote(b[:start], string(text))
	case schema.Bytes:
		b = append(slices.Insert(b, start, '['), ']')
	}
	if unit != "" && len(text) > 0 {
		b = append(append(b, ' '), unit...)
	}
	return b
}
