package gateway

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
)

// Options are the settings of the whole gateway, in the words of the command line.
type Options struct {
	Spool, Metrics, LogFormat string
	Broker                    broker.Options
}

// Register adds the flags.
func (o *Options) Register(flags *pflag.FlagSet) {
	o.Broker.Register(flags)
	flags.StringVar(&o.Spool, "spool", "", "keep messages in this `directory` until the broker has them (default: in memory)")
	flags.StringVar(&o.Metrics, "metrics", "", "serve Prometheus metrics at this `address`, as in :9464 (loopback, unless given a host)")
	flags.StringVar(&o.LogFormat, "log-format", "text", "`format` of the log on standard error: text or json")
}

// LinkOptions are the settings of one link, in the words of the command line.
type LinkOptions struct {
	Endpoint string

	linkSettings // as far as flags give them as they are
	prefix, addr string
	reliable     bool
	proto        proto.Options
	node         node.Options
	gaps         endpoint.Options
}

// Register adds the flags.
func (o *LinkOptions) Register(flags *pflag.FlagSet) {
	flags.StringVar(&o.name, "name", "", "the link's `name` in its topics")
	flags.StringVar(&o.prefix, "prefix", "framewire", "`topic` under which the link's name stands")
	flags.StringVar(&o.addr, "addr", "", "KEN: the gateway's `address`; frames for others are ignored (default: answer for all)")
	flags.DurationVar(&o.expire, "expire", 5*time.Second, "give up a command this long after it came")
	flags.BoolVar(&o.line.readOnly, "read-only", false, "take no commands")
	flags.Var(byteSize{&o.queueSize, 1000, 1024 << 30}, "spool-size", "most `bytes` of a link's messages that wait for the broker, as in 500kB or 1GiB (default 64MiB; 16MiB without --spool)")
	flags.IntVar(&o.publishing.mostInFlight, "in-flight", windowMessages, "most `messages` that await the broker's acknowledgement; 1 keeps their order whatever a cluster does")
	flags.Var(byteSize{&o.publishing.sizes.Max, 16, 1 << 30}, "max-message", "most `bytes` of JSON that the broker takes in a message; larger ones are set aside in the spool, or else logged")
	flags.IntVar(&o.publishing.pace.PerSecond, "publish-rate", 0, "most `messages` a second that the broker takes from one connection (default: no limit)")
	flags.StringVar(&o.session.ClientID, "client-id", "", "the link's MQTT client `identifier` (default: made from its prefix and name)")
	flags.DurationVar(&o.session.PingInterval, "ping-interval", 0, "time between pings to the broker; a shorter stall goes unseen (default: --expire, kept within 1s to 15s)")
	flags.BoolVar(&o.line.plain, "plain", false, "publish every frame, acknowledge none, and send each command once, for a device that does not acknowledge")
	flags.BoolVar(&o.reliable, "reliable", false, "slip, cobs, hdlc: the device acknowledges packets, as listen does")
	flags.BoolVar(&o.line.halfDuplex, "half-duplex", false, "KEN: keep to one transaction at a time, as RS-485 needs")
	o.proto.Register(flags)
	o.node.Register(flags)
	_ = flags.MarkHidden("report-damage") // it exists, so that the refusal can say why
	node.RegisterRALink(flags, &o.line.ralink)
	o.gaps.RegisterGaps(flags)
}

// byteSize is a flag's value with a unit, or 0 if it was not given.
type byteSize struct {
	value       *int64
	least, most int64
}

var byteUnits = map[string]float64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
}

func (s byteSize) Type() string   { return "size" }
func (s byteSize) String() string { return strconv.FormatInt(*s.value, 10) }

func (s byteSize) Set(text string) error {
	number := strings.TrimRightFunc(text, func(r rune) bool { return r < '0' || r > '9' })
	count, err := strconv.ParseFloat(number, 64)
	unit, known := byteUnits[strings.ToLower(strings.TrimSpace(text[len(number):]))]
	switch size := count * unit; {
	case err != nil || !known:
		return errors.New("write a number of bytes, with kB, MB, GB, KiB, MiB or GiB if you like")
	case size < float64(s.least) || size > float64(s.most):
		return fmt.Errorf("the range is %d bytes to %dGiB", s.least, s.most>>30)
	default:
		*s.value = int64(size)
		return nil
	}
}
