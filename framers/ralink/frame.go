// Package ralink implements CodeSkin's RA-Link, version 0.2:
//
//	data frame    payload  CRC-16  FF FE
//	length frame  length           FF F2
//	error frame   code             FF F1
//
// An FF before the end mark is sent twice. There is no start mark, so noise
// spoils the frame after it. This package only encodes and decodes; arq.RALink
// also sends length frames and answers damage with error frames.
package ralink

import (
	"fmt"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Type is the type of a frame.
type Type uint8

// The frame types.
const (
	Data   Type = iota // TDAT: carries Payload
	Length             // TLEN: announces the size of the next data frame
	Error              // TERR: carries Code
)

// String returns "data", "length" or "error".
func (t Type) String() string {
	if t <= Error {
		return [...]string{"data", "length", "error"}[t]
	}
	return fmt.Sprintf("type(%d)", uint8(t))
}

// Code is the content of an error frame, from 0 to FE. The Code of a
// framers.Damage is the one to answer it with, or NoError for no answer.
type Code uint8

// The codes that the specification defines.
const (
	NoError          Code = iota // used to synchronise
	CRCError                     // a data frame's CRC is wrong
	InvalidLength                // a frame has an illegal or unannounced size
	ValueOutOfRange              // a length or code is illegal
	InvalidFrameType             // the type is reserved
	RxOverrun                    // more than 128 bytes came without an end mark
)

// String describes the code in words.
func (c Code) String() string {
	if c <= RxOverrun {
		return [...]string{"no error", "CRC error", "invalid length", "value out of range", "invalid frame type", "receive overrun"}[c]
	}
	return "reserved"
}

// Frame is an RA-Link frame. Only the field for its Type may be set.
type Frame struct {
	Payload []byte // 1 to 60 bytes
	Type    Type
	Length  uint8 // 1 to 60
	Code    Code
}

// String prints the frame's type and content.
func (f Frame) String() string {
	switch f.Type {
	case Length:
		return fmt.Sprintf("length %d", f.Length)
	case Error:
		return fmt.Sprintf("error %d (%s)", uint8(f.Code), f.Code)
	}
	return f.Type.String() + " " + wire.Show(f.Payload)
}
