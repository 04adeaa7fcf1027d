// Package node puts package arq on a command's endpoint: the flags of reliable
// delivery, and the messages that a user meant among those that arrive.
package node

import (
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

const maxTimeout = 24 * time.Hour

// applies says which protocols each flag is for.
var applies = []struct {
	flag string
	to   proto.Capability
}{
	{"timeout", proto.Acknowledged}, {"fixed-timeout", proto.Acknowledged}, {"retries", proto.Acknowledged},
	{"prime", proto.Acknowledged}, {"no-prime", proto.Acknowledged},
	{"window", proto.Windowed}, {"connect", proto.Windowed}, {"path", proto.AcknowledgedKEN},
	{"max-seq", proto.Windowed}, {"report-damage", proto.AcknowledgedKEN},
	{"strict", proto.Answering(framers.ACEAnswers)}, {"reply-wait", proto.Answering(framers.ACEAnswers)},
}

// Options are the flags of reliable delivery.
type Options struct {
	// Config is as the flags give it. Plan makes of it what package arq takes.
	// NoErrorControl has no flag of its own: it is send's --connect without --reliable.
	arq.Config
	Path string

	flags *pflag.FlagSet
}

// Register adds all the flags.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.DurationVar(&o.Timeout, "timeout", 500*time.Millisecond, "wait before the first retransmission; later waits follow the round trip")
	flags.BoolVar(&o.FixedTimeout, "fixed-timeout", false, "make every wait --timeout")
	flags.IntVar(&o.Retries, "retries", 12, "how many `times` a frame is sent again; 0 for never")
	flags.IntVar(&o.Window, "window", 1, "KEN and packets: `frames` in flight, up to 7, or 63 on KEN-A; above 1 it implies --connect")
	flags.BoolVar(&o.Connect, "connect", false, "KEN and packets: open a connection, so that a restart of either end is noticed; on KEN, send needs no --reliable for it")
	flags.BoolVar(&o.Prime, "prime", false, "send an empty frame first, so that the next cannot be taken for a repeat (KEN does by default)")
	flags.BoolVar(&o.NoPrime, "no-prime", false, "KEN and packets: send no empty frame first; numbers then carry on from the last run, as on ACE")
	flags.IntVar(&o.MaxSeq, "max-seq", 0, "KEN and packets: the `number` after which the firmware's sequence numbers return to 1 (default: the format's highest, but 14 outside a connection)")
	flags.BoolVar(&o.ReportDamage, "report-damage", false, `KEN: answer a frame whose checksum is wrong with "checksum error", so that it comes again sooner`)
	flags.DurationVar(&o.ReplyWait, "reply-wait", 0, "ACE: how long each message waits for the board's reply to the last (default: 100ms while it replies; negative: never)")
	flags.BoolVar(&o.Strict, "strict", false, "ACE: fail if anything but the acknowledgement arrives")
	o.RegisterPath(flags)
}

// RegisterPath adds --path alone.
func (o *Options) RegisterPath(flags *pflag.FlagSet) {
	o.flags = flags
	flags.StringVar(&o.Path, "path", "", "KEN: keep to what this `protocol`, beyond a router, can carry, as in ken-c or ken-c,check=crc12")
}

// Given returns the first of the flags that was given, or "".
func (o *Options) Given() string {
	for _, a := range applies {
		if o.flags.Changed(a.flag) {
			return "--" + a.flag
		}
	}
	return ""
}

// Check refuses a flag that p has no use for.
func (o *Options) Check(p *catalog.Protocol) error {
	for _, a := range applies {
		if o.flags.Changed(a.flag) && !a.to(p) && (a.flag != "window" || o.Window != 1) {
			return proto.Require(p, a.to, "--"+a.flag)
		}
	}
	return nil
}

// NeedsReliable returns the first of the flags given that has no use without acknowledgements, or "".
func (o *Options) NeedsReliable(p *catalog.Protocol) string {
	for _, a := range applies {
		ofConnection := slices.Contains([]string{"connect", "timeout", "fixed-timeout", "retries", "max-seq", "path"}, a.flag)
		if o.flags.Changed(a.flag) && (!ofConnection || !o.Connect || !proto.AcknowledgedKEN(p)) {
			return "--" + a.flag
		}
	}
	return ""
}
