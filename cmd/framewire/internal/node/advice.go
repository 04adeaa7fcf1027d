package node

import (
	"fmt"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// Advice says what to try when the peer has not answered. The error of the send has
// already said what was heard instead.
func (n *Node) Advice() (lines []string) {
	if n.Stats().Echoes > 0 || n.other.hinted {
		return nil // the cause has been named
	}
	plan, heard := n.plan, n.Wire().FramesIn > n.Skipped
	isKENC := ken.FormatOf(plan.p.Limits()) == ken.C
	if !heard {
		lines = append(lines, "Check that the peer is running, with the same -p, --check and line settings.")
	}
	switch {
	case heard && plan.way.ifDeaf != "":
		lines = append(lines, plan.way.ifDeaf)
	case heard && plan.NoAddress:
		lines = append(lines, "If the peer answers to an address of its own choosing, give that as --from.")
	case heard:
	case plan.way.ifSilent != "":
		lines = append(lines, plan.way.ifSilent)
	case isKENC && !plan.To.Present():
		lines = append(lines, "If it has an address, add --to: on ken-c a frame without one is a broadcast, which is never answered.")
	}
	switch {
	case plan.guessed && plan.Limits.Type == "":
		lines = append(lines, "If a router leads on to KEN-C or KEN-B, add --path ken-c or --path ken-b to send only what can cross it.")
	case heard && isKENC && plan.Limits == plan.p.Limits():
		lines = append(lines, "If a router leads on to KEN-B, add --path ken-b; if it adds a checksum, add --path ken-c.")
	}
	return lines
}

// Unusable says what to try when frames have come and none held a message, or returns "".
func (n *Node) Unusable() string {
	if stats := n.Stats(); stats.Dropped == 0 || stats.MessagesIn > 0 {
		return ""
	}
	return n.plan.way.ifUnusable
}

// mismatchSample is how many of the first damaged bytes are tried as other protocols.
const mismatchSample = 2048

// Mismatch finds out whether what our protocol calls damage is whole frames to another:
// the peer then has the other ACE dialect, another KEN format, or another checksum. One
// short frame must do, since a peer that gets no answer says little else.
type Mismatch struct {
	Protocol *catalog.Protocol
	damaged  []byte
	hinted   bool
}

// Hint takes each event of a link, whose counts wire returns. Once at most, it says
// which flags to try.
func (m *Mismatch) Hint(e stream.Event, wire func() stream.Stats) string {
	damage := e.Damage()
	if damage == nil || m.hinted {
		return ""
	}
	if stats := wire(); stats.FramesIn > stats.Damaged {
		return "" // where most frames are intact, the rest is plain noise
	}
	hint := m.add(damage.Wire)
	m.hinted = hint != ""
	return hint
}

// add takes a run of damage, and returns a hint if the runs so far give one.
func (m *Mismatch) add(wire []byte) string {
	if len(m.damaged) >= mismatchSample {
		return ""
	}
	m.damaged = append(m.damaged, wire[:min(len(wire), mismatchSample)]...)
	for _, other := range catalog.All() {
		// Without a checksum, a framing of packets makes packets of any bytes.
		if !proto.Acknowledged(other) || proto.AcknowledgedPackets(other) && !other.Limits().Checked {
			continue
		}
		flags, covered := m.readAs(other)
		if 2*covered > len(m.damaged) {
			return fmt.Sprintf("What arrives is not %s, but it reads as %s. Try that.", flagsOf(m.Protocol.Name(), proto.KENCheck(m.Protocol)), flags)
		}
	}
	return ""
}

// readAs returns how many of the damaged bytes are in convincing frames of a protocol
// with no options, and the flags that choose those frames.
func (m *Mismatch) readAs(other *catalog.Protocol) (flags string, covered int) {
	split, err := framers.NewSplitter(other)
	if err != nil {
		return "", 0
	}
	ours := flagsOf(m.Protocol.Name(), proto.KENCheck(m.Protocol))
	split.Feed(m.damaged, time.Time{}, true)
	for split.Next() {
		if split.Frame() == nil {
			continue
		}
		f, isKEN := catalog.As[ken.Frame](*split.Frame())
		// A KEN frame without a checksum is found in much noise, unless it is part of an exchange.
		if isKEN && f.Check <= ken.NoCheck && f.ErrCtl != ken.Request && !f.ErrCtl.IsVerdict() && !f.Ping && !f.Pong {
			continue
		}
		if theirs := flagsOf(other.Name(), f.Check); theirs != ours {
			flags = theirs
			covered += len(split.Raw())
		}
	}
	return flags, covered
}

func flagsOf(name string, check ken.Check) string {
	if check <= ken.NoCheck {
		return "-p " + name
	}
	return fmt.Sprintf("-p %s --check %v", name, check)
}
