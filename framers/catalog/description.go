package catalog

import (
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/load"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// Description is a protocol as its user describes it: the layouts of its frames or
// the name of a protocol in the catalogue, and the messages in its payloads. Write
// one in Go, or read one from YAML with [ParseDescription].
type Description struct {
	// Name is the "proto" of its JSON records. By default that is the name of
	// Protocol, or else "described".
	Name string
	// About says in a line what it is for.
	About string
	// Layouts are all looked for in the one stream.
	Layouts []described.Layout
	// Protocol is a name that [New] takes, in place of Layouts, and Options configure it.
	Protocol string
	Options  Options
	// Messages are tried in order. The first that matches a frame gives its fields.
	Messages []Message
}

// Message names some of a protocol's frames, and the fields in their payloads.
type Message struct {
	Name string
	// Match is what a frame must have: values for the keys of its JSON record, such
	// as "layout" or "from". Those for "header" and "payload" are their first bytes
	// in hex, with ?? for any. Without Match, every frame is this message.
	Match  Values
	Fields []MessageField
	// Size pads a payload that is built from the fields with zeros, up to this size.
	Size int
	// Separator, if set, parts a payload of text into columns, as a comma does in NMEA.
	Separator []byte
}

// MessageField is a value in a message's payload.
type MessageField struct {
	Name string
	// At is its offset in the payload, or its column, from 0. If it is nil, the
	// field follows the one before.
	At *int
	// Type is "u8" or "i8"; "u16", "i16", "u24", "i24", "u32", "i32", "u64", "i64",
	// "f32" or "f64", with "le" or "be"; "text" or "bytes". A column is "text", or a
	// decimal "number".
	Type string
	// Size is that of text or bytes; 0 for all up to the payload's end.
	Size int
	// The value is the bits of Mask, shifted down, times Scale, plus Offset. A Mask
	// of 0 is all bits, and a Scale of 0 is 1.
	Mask          uint64
	Scale, Offset float64
	Unit          string
	// Default, if not nil, is the value in a payload that is built without one.
	Default *string
}

// Describe returns the protocol that d describes. Each of options that is set
// replaces the one in d.
func Describe(d Description, options Options) (*Protocol, error) {
	return compile(d.source(), options.set())
}

// Description returns what p was made from, with the defaults of Name filled in. A
// protocol that was not described has only Name and About. Do not change what its slices hold.
func (p *Protocol) Description() Description { return p.description }

// MaxDescriptionSize is the most bytes in a description's file, and in what its
// YAML aliases expand to. That is some 5,000 fields; the YAML parser can need 200
// times a file's size in memory.
const MaxDescriptionSize = load.MaxSize

// ParseDescription reads a description from YAML, in UTF-8 or UTF-16, and checks
// all of it. An error gives the line, the key and what is allowed.
func ParseDescription(yaml []byte) (Description, error) {
	source, lines, err := load.Read(yaml)
	if err == nil {
		err = checkFile(source)
	}
	if err != nil {
		return Description{}, lines.Locate(err)
	}
	return descriptionOf(source), nil
}

// JSONSchema returns the JSON Schema of a description's file, with which an editor
// completes and checks one. [ParseDescription] checks more: how the keys go together.
func JSONSchema() string { return load.JSONSchema }

func (d Description) source() schema.Source {
	s := schema.Source{Name: d.Name, About: d.About, Layouts: d.Layouts, Protocol: d.Protocol, Options: d.Options.set()}
	for _, m := range d.Messages {
		message := schema.SourceMessage{Name: m.Name, Match: m.Match, Size: m.Size, Separator: m.Separator}
		for _, f := range m.Fields {
			message.Fields = append(message.Fields, schema.SourceField(f))
		}
		s.Messages = append(s.Messages, message)
	}
	return s
}

func descriptionOf(s schema.Source) Description {
	d := Description{Name: s.Name, About: s.About, Layouts: s.Layouts, Protocol: s.Protocol, Options: optionsOf(s.Options)}
	for _, m := range s.Messages {
		message := Message{Name: m.Name, Match: m.Match, Size: m.Size, Separator: m.Separator}
		for _, f := range m.Fields {
			message.Fields = append(message.Fields, MessageField(f))
		}
		d.Messages = append(d.Messages, message)
	}
	return d
}
