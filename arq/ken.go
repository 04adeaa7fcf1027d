package arq

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

// KEN runs stop-and-wait or selective repeat on a KEN-A, KEN-B or KEN-C link, or
// on a mux's view of one peer. A message longer than a frame travels in
// sub-frames. The Conn owns link. If config is wrong, or the format has no
// sequence numbers, the Conn has already ended and Err says why.
//
// Whatever its configuration, the Conn acknowledges data, answers pings and
// feature requests, and follows the peer's connection control.
func KEN(link stream.Link[ken.Frame], config Config) *Conn {
	m, info, err := newKEN(config, stream.InfoOf(link), newRand(), time.Now())
	view, shared := link.(interface{ IsBroadcast(ken.Frame) bool })
	if shared && config.ReportDamage {
		err = cmp.Or(err, badConfig("ReportDamage needs a link of its own, not a mux's view"))
	}
	if err != nil {
		return stillborn(link, err)
	}
	if shared {
		m.broadcast = view.IsBroadcast
	}
	return start(link, m, m.core, info)
}

// kenMachine is KEN's state machine. This file makes the sender's frames,
// ken_answer.go reads their answers, and ken_receive.go, ken_connect.go and
// ken_unasked.go serve the peer's frames.
type kenMachine struct {
	*core
	replies[ken.Frame]

	broadcast func(ken.Frame) bool // set on a mux's view, which does the addressing
	from, to  ken.Num              // on the sender's frames
	routed    bool                 // they are settled

	noPing bool // the format or its protocol type lacks the ping flag
	noConn bool // the protocol type lacks connection control
	binary bool // the protocol type lacks ASCII data

	eitherRange bool // the peer may count to 14 or to 127

	inboxes map[route]*inbox
	partner *inbox // the other half of the sender's connection

	check   ken.Check // of the latest frame
	reports int       // of damage, since then

	loose   ken.Reassembler // sub-frames that ask for no acknowledgement
	looseAt time.Time
}

// newKEN also returns what the Conn tells the stage above.
func newKEN(config Config, info stream.Info, random *rand.Rand, now time.Time) (*kenMachine, stream.Info, error) {
	if info.Protocol == "" && info.Payload == 0 {
		info.Limits = kenc.Framer{Check: ken.CRC16}.Limits()
	}
	cfg, err := config.settled()
	cfg.MaxSeq = cmp.Or(cfg.MaxSeq, min(info.Seq, maxSeq))
	if err = cmp.Or(err, checkKEN(cfg, info)); err != nil {
		return nil, info, err
	}
	m := &kenMachine{
		core: newCore(cfg, info, numbers{1, cfg.MaxSeq}, random, now),
		from: cfg.From, to: cfg.To, routed: cfg.To.Present(), noPing: info.Protocol == "ken-c",
		eitherRange: info.Seq >= maxSeq && (cfg.MaxSeq == shortSeq || cfg.MaxSeq == maxSeq),
		inboxes:     map[route]*inbox{}, loose: ken.Reassembler{InOrder: true, Timeout: looseTimeout},
	}
	m.onDown = func() {
		if m.partner != nil {
			m.partner.hangUp()
		}
	}
	info.Payload *= max(1, min(info.Parts, maxSeq))
	return m, info, nil
}

func checkKEN(cfg Config, info stream.Info) error {
	outside := func(n ken.Num) bool { return n.Int() < 0 || n.Int() > info.Addr }
	switch {
	case info.Seq < 2:
		return badConfig(fmt.Sprintf("%s has no sequence numbers here, so it cannot deliver reliably", info.Protocol))
	case info.Payload < 1:
		return badConfig(fmt.Sprintf("a %s frame has no room for a payload here", info.Protocol))
	case cfg.MaxSeq < 2 || cfg.MaxSeq > min(info.Seq, maxSeq):
		return badConfig(fmt.Sprintf("MaxSeq is %d; %s allows 2 to %d", cfg.MaxSeq, info.Protocol, info.Seq))
	case cfg.Window > cfg.MaxSeq/2:
		return badConfig(fmt.Sprintf("Window is %d; with %d sequence numbers the most is %d", cfg.Window, cfg.MaxSeq, cfg.MaxSeq/2))
	case outside(cfg.From) || outside(cfg.To):
		return badConfig(fmt.Sprintf("From is %v and To is %v; %s allows 0 to %d", cfg.From, cfg.To, info.Protocol, info.Addr))
	case cfg.Strict:
		return badConfig("Strict is for ACE")
	}
	return nil
}

func (m *kenMachine) encode(s *slot) ken.Frame {
	f := ken.Frame{From: m.from, To: m.to}
	switch k := s.op.kind; {
	case k == opFeatures:
		f.FeatureRequest = true
		return f
	case k == opPing && !m.noPing:
		f.Ping = true
		return f
	case k == opAsk:
		f.Conn = ken.Ask
	case k == opBreak:
		f.Conn = ken.Break
	case s.op.linked:
		f.Conn = ken.Connected
	case k != opMessage && !m.noConn:
		f.Conn = ken.ConnUnsupported // on an empty frame: this is no message
	}
	f.Seq, f.ErrCtl, f.Payload = ken.N(s.seq), ken.Request, s.payload
	if s.parts > 1 {
		f.Part, f.Parts = uint8(s.part), uint8(s.parts)
	}
	if m.cfg.Data != 0 && len(s.payload) > 0 {
		f.Data = m.cfg.Data
	} else if m.binary && len(s.payload) > 0 || slices.ContainsFunc(s.payload, func(b byte) bool { return b >= 0x80 }) {
		f.Data = ken.Binary // only where it must be: every KEN-A device reads plain ASCII
	}
	return f
}

// size takes from the full header what f lacks. A mux adds addresses later.
func (m *kenMachine) size(f ken.Frame) int {
	info := &m.timer.info
	n := info.Overhead + len(f.Payload)
	if info.Protocol != "ken-a" && info.Protocol != "ken-b" {
		return n
	}
	a, bare := info.Protocol == "ken-a", m.broadcast == nil
	for _, lacks := range [...]bool{
		f.Seq == 0, f.Conn == 0, f.ErrCtl == 0, f.Part == 0, f.Part == 0, bare && f.From == 0, bare && f.To == 0,
		a && f.Seq < 15, a && f.Part == 0, a && bare && f.From < 15, a && bare && f.To < 15, a && f.Data == 0,
	} {
		if lacks {
			n--
		}
	}
	if f.Data == ken.Binary && a {
		n += 1 + min(len(f.Payload)/15, 1) // its length
	}
	return max(n, len(f.Payload))
}

func (m *kenMachine) simplify(f ken.Frame) bool {
	switch {
	case f.Ping && !m.noPing:
		m.noPing = true
	case !m.noConn && (f.Conn == ken.ConnUnsupported || f.Conn == ken.Connected && f.ErrCtl == ken.Nack):
		m.noConn = true
	case !m.binary && f.Data == 0 && len(f.Payload) > 0 && f.Conn != ken.Ask && m.timer.info.Protocol == "ken-a":
		m.binary = true
	default:
		return false
	}
	return true
}
