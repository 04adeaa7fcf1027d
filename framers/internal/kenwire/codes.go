// Package kenwire holds the wire rules that the KEN framers share.
package kenwire

import (
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// The layout of ken.Check, ken.Conn and ken.ErrCtl: a base plus the wire's code.
const (
	Standard = 0x10
	Custom   = 0x80
)

// Sets of the nibbles that are not reserved.
const (
	Checks  = 1<<0 | 1<<1 | 1<<2 | 1<<3 | 1<<8 | 1<<9 | 1<<0xA | 1<<0xB
	Conns   = 1<<0 | 1<<1 | 1<<0xA | 1<<0xB | 1<<0xC | 1<<0xD | 1<<0xE
	ErrCtls = 1<<0 | 1<<1 | 1<<5 | 1<<0xA | 1<<0xC | 1<<0xD | 1<<0xE
)

// The flags that KEN-A and KEN-B share.
const (
	FlagNull  = 0xF0
	FlagPing  = 0xF5
	FlagParts = 0xF9
	FlagPong  = 0xFA
)

// Faults that more than one format has.
var (
	ReservedCheck  = Malformed("reserved checksum type")
	ReservedSeq    = Malformed("reserved sequence number")
	ReservedConn   = Malformed("reserved connection code")
	ReservedErrCtl = Malformed("reserved error control code")
	BadPart        = Malformed("the sub-frame number is 0 or past the total")
	OutsideType    = Malformed("the frame uses a feature outside the protocol type")
	BadCountdown   = Malformed("the checksum's nibbles do not count down")
	WrongCheck     = &framers.Fault{Kind: framers.Checksum, Detail: "the frame lacks the required checksum type"}
	BadChecksum    = &framers.Fault{Kind: framers.Checksum, Detail: "the checksum does not match"}
)

// Malformed returns a fault of that kind.
func Malformed(detail string) *framers.Fault {
	return &framers.Fault{Kind: framers.Malformed, Detail: detail}
}

// Has reports whether the low nibble of code is in set.
func Has(set uint32, code uint8) bool { return set&(1<<(code&15)) != 0 }

// IsStandard reports whether a frame's code is one of set.
func IsStandard(set uint32, code uint8) bool {
	return code-Standard < 16 && set&(1<<((code-Standard)&31)) != 0
}

// Num returns a number from the wire.
func Num(b uint8) ken.Num {
	n := ken.Num(b)
	if b == 0 {
		n = ken.Zero
	}
	return n
}

// Value returns a frame's number for the wire: 0 if absent, and above any limit
// if negative.
func Value(n ken.Num) uint16 {
	if n == ken.Zero {
		return 0
	}
	return uint16(n)
}

// ValidPart reports whether a sub-frame byte of KEN-B or KEN-C is legal.
func ValidPart(b uint8) bool { return b>>4-1 < b&15 }

// BadCode returns the refusal of a code that the format lacks.
func BadCode(protocol, field, name string) error {
	return wire.Refuse(protocol, field, "is "+name+", which this format does not have")
}

// Name returns a format's name as in framers.Limits.
func Name(format ken.Format) string {
	return [...]string{"ken-a", "ken-b", "ken-c", "ken-d"}[format-ken.A]
}

// CheckType refuses a framer's Type if it is of another format.
func CheckType(t ken.Type, format ken.Format) error {
	if t.Format != 0 && t.Format != format {
		return wire.Refuse(Name(format), "Type", t.String()+" is of another format")
	}
	return nil
}

// Restrict refuses a frame that the framer's Type, which is set, does not allow.
func Restrict(t ken.Type, format ken.Format, f *ken.Frame) error {
	if err := CheckType(t, format); err != nil || t.Allows(*f) {
		return err
	}
	return wire.Refuse(Name(format), "frame", "uses what "+t.String()+" lacks: "+strings.Join(t.Missing(t.With(*f)), ", "))
}
