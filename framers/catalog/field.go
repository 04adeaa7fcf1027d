package catalog

import (
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Field describes one of the fields of a protocol's frames, such as an address. One
// in a payload is a [MessageField].
type Field struct {
	// Key is its name in [Values] and in JSON records.
	Key  string
	Kind Kind
	// Min and Max are the range of a [Number].
	Min, Max int
	// Required says that no frame is without it.
	Required bool
	// Help describes it as a command-line flag, with the word for its value in
	// back quotes. It is empty for a field that is set another way, as the payload is.
	Help string
}

// Kind is the type of a field's value.
type Kind uint8

// The kinds of field, each with its notation in [Values].
const (
	Number  = Kind(schema.Number)  // decimal, or hexadecimal after 0x
	Boolean = Kind(schema.Boolean) // true or false
	Word    = Kind(schema.Word)    // a name, such as "ack"
	Bytes   = Kind(schema.Bytes)   // hex, as [ParseHex] reads it
	Numbers = Kind(schema.Numbers) // a list, such as "1,2,3"
)

// Values holds the values of fields by their keys, as text:
//
//	catalog.Values{"from": "1", "to": "0x0f", "errctl": "request"}
//
// With a [Description], the payload may be given as a message and its fields:
//
//	catalog.Values{"message": "climate", "fields.temperature": "21.4"}
type Values map[string]string

// Int reads the value of a [Number] field, and checks it against Min and Max.
func (f Field) Int(text string) (int, error) { return wire.ParseNumber(text, f.Min, f.Max) }

// HexDecoder reads hex that arrives in pieces. Bytes may be run together or
// parted by blanks, commas, colons or dashes, and may have 0x or \x before them.
type HexDecoder struct{ decoder wire.HexDecoder }

// Append decodes text onto dst.
func (d *HexDecoder) Append(dst, text []byte) ([]byte, error) { return d.decoder.Append(dst, text) }

// End checks that the text so far does not stop inside a byte.
func (d *HexDecoder) End() error { return d.decoder.End() }

// ParseHex reads all of text as a [HexDecoder] does.
func ParseHex(text string) ([]byte, error) { return wire.ParseHex(text) }
