// Package schema is the middle of the compiler for descriptions. Data flows one way:
//
//	YAML file ──load.Read──▶ Source ──CheckFrames, CheckMessages──▶ Schema
//	catalog.Description ───────┘
//
// A [Source] is what the user wrote. A [Schema] is the same once it is checked: plain
// data, with its defaults filled in and its names and offsets resolved. The rest only
// walk it:
//
//	described  finds and builds the frames of its Layouts
//	format     finds the Message that a frame matches
//	payload    reads and writes the values of that message's Fields
//	show       prints those values, as JSON or text
package schema

import (
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/scalar"
)

// Schema is a description that has been checked.
type Schema struct {
	// Its frames are those of Layouts, or else of the protocol with a name and options.
	Layouts  []described.Layout
	Protocol string
	Options  option.Set
	// Messages are tried in order.
	Messages []Message
}

// Message names the frames that meet its conditions, and the values in their payloads.
type Message struct {
	Name string

	// What a frame must have. An empty pattern or Stream asks nothing.
	Header, Payload Pattern
	Stream          string
	Conditions      []Condition

	Fields []Field
	// Separator, if set, parts the payload into columns of text.
	Separator []byte
	// Extent is how many bytes, or columns, a payload needs for all the fields.
	Extent int
	// Size is that to which a payload is padded when it is built.
	Size int
}

// HasColumns reports whether the payload is text in columns.
func (m *Message) HasColumns() bool { return len(m.Separator) > 0 }

// Condition is a value that one of a frame's keys must have, such as "from".
type Condition struct {
	Key   int // its place among the format's keys
	Value Value
	Text  string // the value as the user wrote it
}

// Field is a value in a payload.
type Field struct {
	Name, Unit string
	Type       Type
	At         int        // the offset, or the column
	Size       int        // 0 if it runs to the end of the payload or the column
	Bits       scalar.Int // of an integer or a float
	Scale      *scalar.Scale
	Default    *string // nil if a payload cannot be built without a value

	// Direct says that the value is an int64 as it stands in the payload, which Window reads.
	// Most fields are, unless their message is shorter than a Window.
	Direct bool
	Window scalar.Window
}

// Type is the way in which a payload holds a value.
type Type uint8

// The types.
const (
	IntegerType Type = iota
	FloatType
	TextType
	BytesType
	DecimalType // a number written out in a column of text
)

// Kind returns Number, Bytes, or Word for text.
func (f *Field) Kind() Kind {
	switch f.Type {
	case TextType:
		return Word
	case BytesType:
		return Bytes
	}
	return Number
}

// Kind is what a value is to its reader. The numbers are those of catalog.Kind.
type Kind uint8

// The kinds.
const (
	Number Kind = iota + 1
	Boolean
	Word
	Bytes
	Numbers
)

// Value is that of one of a frame's keys. Only the member for the key's Kind is set.
type Value struct {
	Number int // or a Boolean, as 0 or 1
	Word   string
	Bytes  []byte // or Numbers, one in each
}

// Equal reports whether two values of one key are the same.
func (v Value) Equal(other Value) bool {
	return v.Number == other.Number && v.Word == other.Word && string(v.Bytes) == string(other.Bytes)
}
