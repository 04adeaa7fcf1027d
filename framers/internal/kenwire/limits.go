package kenwire

import (
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// NoRoom returns the refusal of a MaxFrame that the header and checksum use up.
func NoRoom(protocol string, maxFrame, overhead int) error {
	return wire.Refuse(protocol, "MaxFrame",
		fmt.Sprintf("is %d, which leaves no room for a payload: every frame needs %d bytes around it", maxFrame, overhead))
}

// Elements returns the header elements that t allows: all, for the zero Type.
func Elements(t ken.Type) ken.Elements {
	if t.Format == 0 {
		return ^ken.Elements(0)
	}
	return t.Elements
}

// HasParts reports whether t allows sub-frames.
func HasParts(t ken.Type) bool { return t.Allows(ken.Frame{Part: 1, Parts: 2}) }

// Narrow removes from limits the numbering that a type lacks.
func Narrow(limits framers.Limits, t ken.Type) framers.Limits {
	if t.Format == 0 {
		return limits
	}
	limits.Type = t.String()
	if !t.Allows(ken.Frame{Seq: 2}) {
		limits.Seq = 0
	} else if !t.Allows(ken.Frame{Seq: 15}) {
		limits.Seq = min(limits.Seq, 14)
	}
	allows := func(addr ken.Num) bool { return t.Allows(ken.Frame{From: addr}) || t.Allows(ken.Frame{To: addr}) }
	if !allows(2) {
		limits.Addr = 0
	} else if !allows(15) {
		limits.Addr = min(limits.Addr, 14)
	}
	if !HasParts(t) {
		limits.Parts = 0
	}
	return limits
}
