// Package proto puts the catalogue on the command line: the flags that choose a
// protocol and set a frame's fields, and the reading of JSON records from a file.
package proto

import (
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// A Capability is something that a command may need of a protocol.
type Capability func(*catalog.Protocol) bool

// Addressed is the capability of having KEN's header, and so addresses.
func Addressed(p *catalog.Protocol) bool { return p.Capabilities().Addressed }

// Packets is the capability of framing bare packets.
func Packets(p *catalog.Protocol) bool { return p.Capabilities().Packets }

// Answering returns the capability of answering in one of these ways.
func Answering(ways ...framers.Answers) Capability {
	return func(p *catalog.Protocol) bool { return slices.Contains(ways, p.Capabilities().Answers) }
}

var (
	// AcknowledgedKEN is the capability of running under arq.KEN.
	AcknowledgedKEN = Answering(framers.KENAnswers)
	// AcknowledgedPackets is the capability of running under arq.Packets.
	AcknowledgedPackets = Answering(framers.PacketAnswers)
	// Windowed is the capability of running KEN's ARQ, with its windows, connections and pings.
	Windowed = Answering(framers.KENAnswers, framers.PacketAnswers)
	// Acknowledged is the capability of running under package arq, with acknowledgements.
	Acknowledged = Answering(framers.KENAnswers, framers.PacketAnswers, framers.ACEAnswers)
)

// Names lists the protocols that have a capability, or all if it is nil.
func Names(has Capability) string {
	var names []string
	for _, p := range catalog.All() {
		if has == nil || has(p) {
			names = append(names, p.Name())
		}
	}
	return strings.Join(names, ", ")
}

// Require refuses a flag, unless p has the capability that it needs.
func Require(p *catalog.Protocol, has Capability, flag string) error {
	if has(p) {
		return nil
	}
	return fmt.Errorf("%s does not apply to %s, only to %s", flag, p.Name(), Names(has))
}

// KENCheck returns the KEN checksum type that p requires, or 0.
func KENCheck(p *catalog.Protocol) ken.Check {
	var check ken.Check
	if !Addressed(p) || p.FixedCheck() != "" || check.UnmarshalText([]byte(p.Check())) != nil {
		return 0
	}
	return check
}
