package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// The defaults of --spool-size.
const (
	queueOnDisk   = 64 << 20
	queueInMemory = 16 << 20
)

// The range of --expire.
const (
	minExpire = 10 * time.Millisecond
	maxExpire = 24 * time.Hour
)

// slowPings is the longest default of --ping-interval. It bounds the time in which either end
// notices that the other is gone.
const slowPings = 15 * time.Second

// Site is a checked configuration, ready to be opened.
type Site struct {
	brokers     []broker.Broker
	spoolDir    string
	metricsAddr string
	logJSON     bool
	links       []*linkSettings
	warnings    []string
	getenv      func(string) string
}

// linkSettings are a link's checked options.
type linkSettings struct {
	name       string
	topics     topics
	expire     time.Duration
	queueSize  int64
	line       lineSettings
	session    broker.SessionConfig
	publishing publishing
}

// lineSettings say how the gateway speaks on its port.
type lineSettings struct {
	endpoint string
	p        *catalog.Protocol
	addr     ken.Num
	stream   stream.Config
	ralink   arq.RALinkConfig
	// plan is nil for a link that acknowledges nothing.
	plan                        *node.Plan
	readOnly, plain, halfDuplex bool
	getenv                      func(string) string
}

// publishing says what the broker can take.
type publishing struct {
	mostInFlight int
	sizes        broker.Sizes
	pace         broker.Pace
}

// Site checks the options of the whole gateway. Add its links next.
func (o *Options) Site(getenv func(string) string) (site *Site, err error) {
	site = &Site{spoolDir: o.Spool, logJSON: o.LogFormat == "json", getenv: getenv}
	if !site.logJSON && o.LogFormat != "text" {
		return nil, fmt.Errorf("--log-format is %q; use text or json", o.LogFormat)
	}
	if site.metricsAddr, err = metricsAddress(o.Metrics); err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	if site.brokers, err = o.Broker.Brokers(getenv); err != nil {
		return nil, err
	}
	for _, b := range site.brokers {
		if b.Exposed() {
			site.warnings = append(site.warnings, fmt.Sprintf("the password goes to %v in the clear; use mqtts://", b))
		}
	}
	return site, nil
}

// Logger returns the gateway's log.
func (s *Site) Logger(w io.Writer) *slog.Logger {
	if s.logJSON {
		return slog.New(slog.NewJSONHandler(w, nil))
	}
	return slog.New(slog.NewTextHandler(w, nil))
}

// Add checks a link's options, and adds the link.
func (s *Site) Add(o *LinkOptions) (err error) {
	l := new(o.linkSettings)
	line := &l.line
	line.endpoint, line.stream, line.getenv = o.Endpoint, o.gaps.StreamConfig(), s.getenv
	if s.spoolDir != "" {
		l.queueSize = cmp.Or(l.queueSize, queueOnDisk)
	}
	l.queueSize = cmp.Or(l.queueSize, queueInMemory)
	if line.p, err = o.proto.Protocol(); err != nil {
		return err
	}
	if l.topics, err = newTopics(o.prefix, o.name); err != nil {
		return err
	}
	if line.addr, err = proto.Address(line.p, "--addr", o.addr); err != nil {
		return err
	}
	l.session.ClientID = cmp.Or(l.session.ClientID, l.topics.clientID)
	l.session.WillTopic, l.session.Will, l.session.MaxPayload = l.topics.status(), offline, maxCommand(line.p)
	if line.readOnly { // only commands need a stall to be seen
		l.session.PingInterval = cmp.Or(l.session.PingInterval, slowPings)
	}
	l.session.PingInterval = cmp.Or(l.session.PingInterval, min(max(l.expire, time.Second), slowPings))
	if err := cmp.Or(o.check(line.p), s.checkUnique(l)); err != nil {
		return err
	}
	if proto.Acknowledged(line.p) && !line.plain {
		if err := line.makePlan(o); err != nil {
			return err
		}
	}
	if proto.Addressed(line.p) {
		s.warnings = append(s.warnings, report.UnseenKeys(line.p)...)
	}
	s.links = append(s.links, l)
	return nil
}

// check refuses options that are wrong together, or for p.
func (o *LinkOptions) check(p *catalog.Protocol) error {
	const leftOut = "%s cannot go with --plain, which acknowledges nothing"
	switch {
	case o.Endpoint == "" || o.Endpoint == "-":
		return errors.New("the gateway needs a port or a socket as its endpoint")
	case strings.HasPrefix(o.Endpoint, "mqtt") && strings.Contains(o.Endpoint, "://"): // it may hold a password
		return errors.New("the endpoint is the device's port or socket; give the broker's URL with --broker")
	case o.expire < minExpire || o.expire > maxExpire:
		return fmt.Errorf("--expire is %v; the range is %v to 24h", o.expire, minExpire)
	case o.publishing.mostInFlight < 1 || o.publishing.mostInFlight > windowMessages:
		return fmt.Errorf("--in-flight is %d; the range is 1 to %d", o.publishing.mostInFlight, windowMessages)
	case o.publishing.pace.PerSecond < 0 || o.publishing.pace.PerSecond > 1_000_000:
		return fmt.Errorf("--publish-rate is %d; the range is 1 to 1000000", o.publishing.pace.PerSecond)
	case o.session.PingInterval != 0 && (o.session.PingInterval < time.Second || o.session.PingInterval > 15*time.Minute):
		return fmt.Errorf("--ping-interval is %v; the range is 1s to 15m", o.session.PingInterval)
	case len(o.session.ClientID) > 1024 || !utf8.ValidString(o.session.ClientID) || strings.ContainsFunc(o.session.ClientID, unicode.IsControl):
		return errors.New("--client-id must be up to 1024 bytes of text, on one line")
	case o.node.ReportDamage:
		return errors.New("--report-damage is not for the gateway, which takes its KEN link for a bus")
	case o.gaps.FrameGap < 0:
		return errors.New("--frame-gap cannot be negative")
	case o.line.plain && o.reliable:
		return fmt.Errorf(leftOut, "--reliable")
	case o.line.plain && o.line.halfDuplex:
		return fmt.Errorf(leftOut, "--half-duplex")
	case o.line.plain && o.node.Given() != "":
		return fmt.Errorf(leftOut, o.node.Given())
	case o.line.halfDuplex && !proto.AcknowledgedKEN(p):
		return proto.Require(p, proto.AcknowledgedKEN, "--half-duplex")
	case o.reliable && !proto.Acknowledged(p):
		return proto.Require(p, proto.Acknowledged, "--reliable")
	}
	return cmp.Or(o.node.Check(p), node.CheckRALink(p, o.line.ralink))
}

func (s *Site) checkUnique(l *linkSettings) error {
	for _, other := range s.links {
		switch {
		case other.name == l.name:
			return fmt.Errorf("two links have the name %s", l.name)
		case other.session.ClientID == l.session.ClientID:
			return fmt.Errorf("link %s has the client id %s too, and they would throw each other off the broker", other.name, l.session.ClientID)
		case other.line.endpoint == l.line.endpoint && !makesNewEndpoint(l.line.endpoint):
			return fmt.Errorf("link %s has the endpoint %s too", other.name, l.line.endpoint)
		}
	}
	return nil
}

// makesNewEndpoint reports whether each opening of an endpoint gives another.
func makesNewEndpoint(name string) bool {
	place, _, _ := strings.Cut(name, "?")
	return place == "pty" || strings.HasSuffix(place, ":0")
}

func (l *lineSettings) makePlan(o *LinkOptions) (err error) {
	if l.plan, err = o.node.Plan(l.p, node.Listener, l.addr, 0); err != nil {
		return err
	}
	l.plan.TakesPlain = !o.reliable && o.node.Given() == ""
	l.plan.Queue, l.plan.ManualAck = deviceQueue, true
	// A device that stays busy has certainly not taken the command. Were the command to
	// expire first, its outcome would be unknown.
	if proto.Windowed(l.p) {
		l.plan.BusyTimeout = o.expire * 3 / 4
	}
	return nil
}

// highestAddress returns that of a device which a command can reach.
func (l *lineSettings) highestAddress() int {
	if l.plan != nil {
		return l.plan.Limits.Addr
	}
	return l.p.Limits().Addr
}
