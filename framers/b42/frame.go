// Package b42 implements B42, version 1.0, by Archimedes Exhibitions GmbH:
//
//	00nncccc  01dddddd  10dddddd  11dddddd
//
// A command byte with command c is followed by n data bytes of six bits each.
// There is no checksum: only the two-bit counters reveal damage.
package b42

import (
	"fmt"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

const (
	name    = "b42"
	maxData = 3
)

// Frame is a B42 frame.
type Frame struct {
	// Data is up to three values from 0 to 63.
	Data []byte
	// Command is from 1 to 15. The reserved command 0 is delivered if it
	// arrives with data, and refused on sending.
	Command uint8
}

// WithValue returns a frame that carries value in count data bytes, most
// significant group first. A value that needs more than 6×count bits is an error.
func WithValue(command uint8, value uint32, count int) (Frame, error) {
	if count < 1 || count > maxData {
		return Frame{}, wire.OutOfRange(name, "data count", count, 1, maxData)
	}
	if limit := uint32(1)<<(6*count) - 1; value > limit {
		return Frame{}, wire.Refuse(name, "value", fmt.Sprintf("is %d; %d bits hold 0 to %d", value, 6*count, limit))
	}
	data := []byte{byte(value >> 12 & 63), byte(value >> 6 & 63), byte(value & 63)}
	return Frame{Command: command, Data: data[maxData-count:]}, nil
}

// Value joins the data into a number of 6, 12 or 18 bits. It is 0 without data.
func (f Frame) Value() uint32 {
	var v uint32
	for _, b := range f.Data {
		v = v<<6 | uint32(b&63)
	}
	return v
}

// String prints the command, and the data and value if there are any.
func (f Frame) String() string {
	if len(f.Data) == 0 {
		return fmt.Sprintf("command=%d", f.Command)
	}
	return fmt.Sprintf("command=%d data=%d value=%d", f.Command, f.Data, f.Value())
}

// Code is an error code of the authors' libraries. The decoder's are in the Code
// of a framers.Damage; a frame cut off by a gap has the code of the missing byte.
type Code uint8

// The error codes.
const (
	ZeroByte        Code = 0x01 // a zero byte arrived
	CommandExpected Code = 0x02 // a data byte arrived outside a frame
	Data1Expected   Code = 0x03 // the first data byte is missing
	Data2Expected   Code = 0x04 // the second data byte is missing
	Data3Expected   Code = 0x05 // the third data byte is missing
	WrongDataCount  Code = 0x0E // the command's handler takes another number of data bytes
	NoHandler       Code = 0x0F // the command has no handler
)

// String describes the code in words.
func (c Code) String() string {
	switch c {
	case ZeroByte:
		return "zero byte"
	case CommandExpected:
		return "expected a command byte"
	case Data1Expected, Data2Expected, Data3Expected:
		return fmt.Sprintf("expected data byte %d", uint8(c-CommandExpected))
	case WrongDataCount:
		return "wrong data count for the handler"
	case NoHandler:
		return "no handler for the command"
	}
	return fmt.Sprintf("code(%d)", uint8(c))
}
