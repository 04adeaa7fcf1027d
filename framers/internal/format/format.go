// Package format is where a wire format speaks for itself to the catalogue. A new format
// is a package under framers/ with a framers.Framer and an entry:
//
//	var Entry = format.Entry{Name: "toy", About: "A sync, a unit, a length and a sum", FixedCheck: "sum8", Build: build}
//
//	func build(c format.Config) (*format.Codec, error) {
//		unit := format.Number("unit", 0, 255, func(f *Frame) *uint8 { return &f.Unit }, "Toy: the `unit`")
//		return format.New(c, format.Basics[Frame]{
//			Framer:  Framer{},
//			Payload: func(f *Frame) *[]byte { return &f.Payload },
//			Fields:  []format.Field[Frame]{unit},
//		})
//	}
//
// With that entry in package catalog's list, every command takes the format. For --explain
// to label single bytes, its decoder also implements framers.Inspector, for which
// wire.Labels has shorthands. For detect to name it, it needs that and Capabilities.Clues.
// This file and field.go have the rest that a format can say.
//
// The rest of the package is the [Codec], which hides a format's frame type. It sets
// and reads a frame's fields by their keys, turns frames to and from JSON records, and
// finds the message of a description that a frame matches.
package format

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/ken"
)

// Entry is a protocol in the catalogue.
type Entry struct {
	Name string
	// About says in a line what it is.
	About string
	// Takes lists the options that apply. The catalogue refuses the others.
	Takes []option.Key
	// FixedCheck names the checksum of a format that does not take option.Check: "none" if it has none.
	FixedCheck string
	// Build configures the format, and passes it to [New]. It must succeed with no options.
	Build func(c Config) (*Codec, error)
}

// Config is what an Entry builds its format from.
type Config struct {
	option.Set
	Name    string
	KENType ken.Type // from a name such as "KEN-C:AF"
	// OthersWith lists the protocols whose frames have a key, for an error message.
	OthersWith func(key string) string
}

// Format is a configured format whose frames have type F. A [Basics] is one. A format
// with more to say embeds that, and implements some of the interfaces below.
type Format[F any] interface{ basics() Basics[F] }

// Basics is what every format states. Only Framer and Payload are required.
type Basics[F any] struct {
	Framer framers.Framer[F]
	// Payload returns the address of the bytes that a frame carries.
	Payload func(f *F) *[]byte
	// Fields are the keys of its frames. "payload" is added, unless one of them holds that.
	Fields []Field[F]
	// Capabilities has all the Fields as its Identity, if that is nil.
	Capabilities framers.Capabilities
	// Check names the checksum that the options chose.
	Check string
	// IgnoredKeys are keys of another format's records that this one can do without.
	IgnoredKeys []string
}

func (b Basics[F]) basics() Basics[F] { return b }

// A Printer prints its frames in its own way. Others are printed as key=value, and then the payload.
type Printer[F any] interface {
	AppendText(b []byte, f *F) []byte
}

// A Recorder writes the members of a JSON record itself, which is faster where there are
// many. Each goes after a comma, and "payload" is left to the Codec.
type Recorder[F any] interface {
	AppendMembers(b []byte, f *F) []byte
}

// An Encoder writes the catalogue's frames in place of its Framer.
type Encoder[F any] interface {
	Append(dst []byte, f F) ([]byte, error)
}

// A Settler has fields that depend on each other. Once all the values are given, it
// checks them against each other, and derives those that follow from others.
type Settler[F any] interface {
	Settle(d *Draft, f *F) error
}

// A Finisher has fields that depend on the payload. It checks or sets them in a frame
// that has been given its payload.
type Finisher[F any] interface {
	Finish(d *Draft, f *F) error
}

// A Splitter has its own way to carry a payload of any size. For others it is cut into whole frames.
type Splitter[F any] interface {
	// MessageSize returns the most bytes in a message of frames like f.
	MessageSize(d *Draft, f F) int
	// Split returns the frames that carry the payload of f.
	Split(d *Draft, f F) ([]F, error)
}

// A Classifier has frames other than whole messages.
type Classifier[F any] interface {
	Traits(f *F) Traits
}

// Traits say how a frame differs from a whole message.
type Traits struct {
	Bare     bool // it is complete without a payload, as a ping is
	Control  bool // it serves the link alone, as an acknowledgement does
	Fragment bool // its payload is only a part of a message
}

// Layered is a format of several layouts, whose frames keep their header as the key "header".
type Layered[F any] interface {
	Layout(f *F) string
	Header(f *F) *[]byte
	// CheckHeader refuses a message's pattern that no header can match.
	CheckHeader(p schema.Pattern) error
}

// A Diagnoser knows the usual causes of some damage. See catalog.Protocol's Diagnose.
type Diagnoser interface {
	Diagnose(d *framers.Damage) (cause string, mended []byte)
}
