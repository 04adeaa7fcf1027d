package wire

import (
	"strconv"

	"github.com/framewire-go/framewire/framers"
)

// Labels is the function that framers.Inspector's Label is given, with a short way
// to add each kind of span.
type Labels func(framers.Span)

// Field adds a delimiter or a field of the header.
func (add Labels) Field(size int, name, meaning string) {
	add(framers.Span{Size: size, Name: name, Meaning: meaning})
}

// Remark adds a line about the bytes before.
func (add Labels) Remark(name, meaning string) { add.Field(0, name, meaning) }

// Payload adds the size bytes that hold a payload, or a piece of it.
func (add Labels) Payload(size int) { add(framers.Span{Size: size, Role: framers.PayloadSpan}) }

// Escaped adds a payload of size bytes that has escapes among them.
func (add Labels) Escaped(size, escapes int) {
	add.Payload(size + escapes)
	add.Escapes(size, escapes)
}

// Escapes remarks on the escapes in a payload of size bytes, if it has any.
func (add Labels) Escapes(size, escapes int) {
	if escapes > 0 {
		add.Remark("", Count(size, "byte")+" and "+Count(escapes, "escape"))
	}
}

// Checksum adds the size bytes that hold sum, if the frame has one.
func (add Labels) Checksum(size int, sum framers.Sum) {
	if sum.Bits > 0 {
		add(framers.Span{Size: size, Role: framers.ChecksumSpan})
	}
}

// Count returns a number with its noun, as in "1 byte" or "2 bytes".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
