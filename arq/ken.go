package arq

import (
	"cmp"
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
	if err != nil {
		return stillborn(link, err)
	}
	if view, ok := link.(interface{ Broadcast(ken.Frame) bool }); ok {
		m.broadcast = view.Broadcast
	}
	return start(link, m, m.core, info)
}

// kenMachine is KEN's state machine. This file makes the sender's frames and
// reads their answers; ken_receive.go serves the peer's frames.
type kenMachine struct {
	*core
	replies[ken.Frame]

	broadcast func(ken.Frame) bool // set on a mux's view, which does the addressing
	from, to  ken.Num              // on the sender's frames
	routed    bool                 // they are settled

	noPing bool // the format or its protocol type lacks the ping flag
	noConn bool // the protocol type lacks connection control

	inboxes map[route]*inbox
	partner *inbox // the other half of the sender's connection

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
		inboxes: map[route]*inbox{}, loose: ken.Reassembler{InOrder: true, Timeout: looseTimeout},
	}
	m.onDown = func() { m.partner.hangUp() }
	info.Payload *= max(1, min(info.Parts, maxSeq))
	return m, info, nil
}

// maxSeq is the highest sequence number, and sub-frame number, of any format.
const maxSeq = 127

func checkKEN(cfg Config, info stream.Info) error {
	outside := func(n ken.Num) bool { return n.Int() < 0 || n.Int() > info.Addr }
	switch {
	case info.Seq < 2:
		return badConfig("%s has no sequence numbers here, so it cannot deliver reliably", info.Protocol)
	case info.Payload < 1:
		return badConfig("a %s frame has no room for a payload here", info.Protocol)
	case cfg.MaxSeq < 2 || cfg.MaxSeq > min(info.Seq, maxSeq):
		return badConfig("MaxSeq is %d; %s allows 2 to %d", cfg.MaxSeq, info.Protocol, info.Seq)
	case cfg.Window > cfg.MaxSeq/2:
		return badConfig("Window is %d; with %d sequence numbers the most is %d", cfg.Window, cfg.MaxSeq, cfg.MaxSeq/2)
	case outside(cfg.From) || outside(cfg.To):
		return badConfig("From is %v and To is %v; %s allows 0 to %d", cfg.From, cfg.To, info.Protocol, info.Addr)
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
	if slices.ContainsFunc(s.payload, func(b byte) bool { return b >= 0x80 }) {
		f.Data = ken.Binary
	}
	return f
}

func (m *kenMachine) simplify(f ken.Frame) bool {
	switch {
	case f.Ping && !m.noPing:
		m.noPing = true
	case !m.noConn && (f.Conn == ken.ConnUnsupported || f.Conn == ken.Connected && f.ErrCtl == ken.Nack):
		m.noConn = true
	default:
		return false
	}
	return true
}

// isAnswer reports whether f's error control code makes it an answer. With data,
// "not supported" only says that no acknowledgement is wanted.
func isAnswer(f *ken.Frame) bool {
	switch f.ErrCtl {
	case ken.Ack, ken.Nack, ken.ChecksumError, ken.Discontinue:
		return true
	case ken.ErrCtlUnsupported:
		return len(f.Payload) == 0 && f.Conn != ken.Ask && f.Conn != ken.Break && !f.Ping && !f.FeatureRequest
	}
	return false
}

// answer applies to the sender whatever f says in answer to it. It reports
// whether f acknowledged something.
func (m *kenMachine) answer(f *ken.Frame, now time.Time) bool {
	if s := m.current(opFeatures); s != nil && f.Features.Present() {
		s.op.features = ken.Elements(f.Features.Int())
		m.ack(s, now)
	}
	if s := m.current(opPing); s != nil && (f.Pong || m.noPing && isAnswer(f) && echoes(f, s)) {
		m.ack(s, now)
		return false
	}
	if f.ErrCtl == ken.Request || f.Pong && !isAnswer(f) {
		return false
	}
	if s := m.current(opAsk); s != nil {
		return m.answerToAsk(f, s, now)
	}
	ended := f.Conn == ken.Disconnected || f.Conn == ken.Rejected
	if s := m.current(opBreak); s != nil {
		if ended && f.ErrCtl != ken.Nack && (echoes(f, s) || f.ErrCtl != ken.Ack) {
			m.ack(s, now)
		}
		return false
	}
	s := m.find(f.Seq.Int())
	if ended && m.up && m.partner == m.inboxes[m.route(f)] {
		if s != nil && f.ErrCtl == ken.Nack {
			m.deny(s, now)
		}
		m.lose(now)
		return false
	}
	// Only an acknowledgement does harm if it is taken for the wrong frame.
	if f.Seq.Int() == 0 && f.ErrCtl != ken.Ack && len(m.window) > 0 {
		s = m.window[0]
	}
	if s == nil || s.op.kind != opMessage && s.op.kind != opPrime {
		return false
	}
	return m.answerToData(f, s, now)
}

func echoes(f *ken.Frame, s *slot) bool { return f.Seq.Int() == s.seq || f.Seq.Int() == 0 }

func (m *kenMachine) answerToData(f *ken.Frame, s *slot, now time.Time) bool {
	switch {
	case f.ErrCtl == ken.Ack:
		if s.op.linked {
			m.partner.used = true
		}
		m.ack(s, now)
		return true
	case f.Conn == ken.Rejected:
		m.refuse(s, ErrRejected, now)
	case f.ErrCtl == ken.Nack && f.Conn == ken.Connected:
		m.busy(s, now)
	case f.ErrCtl == ken.Nack || f.ErrCtl == ken.ChecksumError:
		m.nack(s, now)
	case f.ErrCtl == ken.Discontinue:
		m.refuse(s, ErrDiscontinued, now)
	case isAnswer(f):
		m.refuse(s, errNoErrCtl, now)
	}
	return false
}

func (m *kenMachine) answerToAsk(f *ken.Frame, s *slot, now time.Time) bool {
	// The specification's own example of an answer has no error control, and so
	// no number to echo.
	if f.ErrCtl != ken.ErrCtlUnsupported && isAnswer(f) && !echoes(f, s) {
		return false
	}
	switch {
	case f.Conn == ken.Rejected:
		m.refuse(s, ErrRejected, now)
	case f.Conn == ken.Connected && f.ErrCtl == ken.Nack:
		// The peer holds a connection that was opened with this number.
		m.token = m.take()
		m.deny(s, now)
		s.seq, s.state, s.tries = m.token, due, s.tries-1
		if s.busy++; s.busy > maxRenumber {
			m.abandon(errNacked)
		}
	case f.ErrCtl == ken.ChecksumError || f.ErrCtl == ken.Nack && f.Conn != ken.Disconnected:
		m.nack(s, now)
	case f.ErrCtl == ken.Discontinue:
		m.refuse(s, ErrDiscontinued, now)
	case f.Conn == ken.Connected && (len(f.Payload) == 0 || f.ErrCtl == ken.Ack):
		m.partner = m.inbox(f, now)
		m.partner.open()
		m.stats.Connections++
		m.open()
		m.ack(s, now)
		return true
	case isAnswer(f) && f.Conn != ken.Disconnected:
		// One such answer may be left over from data with the same number.
		if s.plain++; s.plain > 1 || m.spent(s) {
			m.abandon(errNoConnection)
		}
	}
	return false
}

// maxRenumber bounds the numbers that one ask tries.
const maxRenumber = 16

// lose ends the sender's connection because the peer no longer has it.
func (m *kenMachine) lose(now time.Time) {
	if m.up {
		m.reset()
		m.notice(ErrReset, now)
	}
}
