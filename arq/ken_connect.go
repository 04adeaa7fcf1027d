package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// asked serves a request to connect.
func (m *kenMachine) asked(f *ken.Frame, now time.Time) {
	in, seq, mark := m.inbox(f, now), f.Seq.Int(), fingerprint(f.Payload, f.Part, f.Parts)
	repeated := in.askPrint == mark && in.askSeq == seq
	switch {
	case repeated && in.used:
		// A late copy must change nothing, and a restarted peer must be let in.
		// The nack makes one that has restarted ask with another number.
		in.doubt = true
		m.reply(f, ken.Connected, ken.Nack)
		return
	case repeated && in.up:
		m.stats.Duplicates++
		m.reply(f, ken.Connected, ken.Ack)
		return
	case repeated: // its data was delivered, and this end has since hung up
	case in.askPrint != 0 && in.askSeq == seq && in.carried && len(f.Payload) > 0 && in.suspects(f, mark):
		m.stats.Dropped++
		return
	case len(f.Payload) > 0 && !m.sink.room():
		m.stats.Deferred++
		return
	case f.Part > 1 || m.cfg.Accept != nil && !m.cfg.Accept(Message{Payload: f.Payload, From: f.From, To: f.To}):
		m.reply(f, ken.Rejected, ken.Nack)
		return
	}
	m.learn(f)
	if m.fromPeer(f) && (m.partner == in || !m.up) {
		m.accept(in, now)
	}
	in.open()
	in.byePrint = 0
	in.askSeq, in.askPrint, in.carried, in.lastPrint, in.part = seq, mark, len(f.Payload) > 0, 0, 0
	m.stats.Connections++
	if in.carried && !repeated {
		in.seen[seq], in.lastSeq, in.lastPrint = mark, seq, mark
		m.repeatsAt = now
		m.consume(in, f)
	}
	m.reply(f, ken.Connected, ken.Ack)
}

// accept gives the sender the connection that the peer asked for.
func (m *kenMachine) accept(in *inbox, now time.Time) {
	m.lose(now)
	m.partner = in
	ours := m.current(opAsk)
	if m.current(opBreak) != nil || ours != nil && len(ours.payload) > 0 {
		return // that exchange must have its own answer
	}
	m.open()
	if ours != nil { // both ends asked at once
		m.clear()
		m.finish(ours.op, nil)
	}
}

// broken serves a request to disconnect.
func (m *kenMachine) broken(f *ken.Frame, now time.Time) {
	in := m.inbox(f, now)
	verdict, mark := ken.Ack, numberedPrint(f)
	switch {
	case len(f.Payload) == 0 || !in.up && mark == in.byePrint:
	case !in.follows(f) || !in.up && m.cfg.Accept != nil:
		verdict = ken.Nack
	case !m.sink.room():
		m.stats.Deferred++
		return
	default:
		in.byePrint = mark
		m.consume(in, f)
	}
	if in == m.partner {
		m.reset()
	}
	in.hangUp()
	in.askPrint, in.lastPrint = 0, 0
	if len(m.inboxes) == 1 {
		m.repeatsAt = time.Time{}
	}
	m.reply(f, ken.Disconnected, verdict)
}
