package arq

import (
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

const (
	// maxInboxes bounds the senders remembered; the longest silent goes first.
	maxInboxes = 256
	// maxJoined bounds a message, since KEN-A's ASCII frames can be of any size.
	maxJoined = 1 << 20
	// looseTimeout ends a message of unacknowledged sub-frames that has stalled.
	looseTimeout = 5 * time.Second

	allFeatures = ken.ElemCheck | ken.ElemSeq | ken.ElemFrom | ken.ElemTo | ken.ElemConn | ken.ElemLength | ken.ElemErrCtl
)

func (m *kenMachine) receive(frame ken.Frame, now time.Time) {
	f := &frame
	mine, broadcast := m.addressed(f)
	if !mine || f.Seq.Int() < 0 || f.Seq.Int() > maxSeq {
		return
	}
	m.heard(m.size(frame), now)
	if broadcast {
		m.unasked(f, now)
		return
	}
	acknowledged := m.fromPeer(f) && m.answer(f, now)
	if f.Ping && f.ErrCtl != ken.Request || f.FeatureRequest && f.ErrCtl != ken.Request {
		m.reply(f, 0, 0)
	}
	switch {
	case isAnswer(f):
		if acknowledged { // so data that rides on it is not a repeat
			m.unasked(f, now)
		}
	case f.Conn == ken.Ask:
		m.asked(f, now)
	case f.Conn == ken.Break:
		m.broken(f, now)
	case f.ErrCtl == ken.Request:
		m.data(f, now)
	default:
		m.unasked(f, now)
	}
}

// addressed reports whether f is for this end, and whether for all others too.
func (m *kenMachine) addressed(f *ken.Frame) (mine, broadcast bool) {
	if m.broadcast != nil {
		return true, m.broadcast(*f)
	}
	return !differ(f.To, m.cfg.From) && !differ(f.From, m.cfg.To), f.To == ken.Broadcast && m.cfg.From.Int() != 0
}

// fromPeer reports whether f may be from the end that the sender's frames go to.
func (m *kenMachine) fromPeer(f *ken.Frame) bool { return m.broadcast != nil || !differ(f.From, m.to) }

// differ reports whether a and b are both addresses, and not the same.
func differ(a, b ken.Num) bool { return a.Int() != 0 && b.Int() != 0 && a != b }

// route returns the addresses that tell f's sender from others.
func (m *kenMachine) route(f *ken.Frame) (r route) {
	if m.broadcast == nil && m.cfg.To.Int() == 0 {
		r.from = f.From.Int()
		if m.cfg.From.Int() == 0 {
			r.to = f.To.Int()
		}
	}
	return r
}

func (m *kenMachine) inbox(f *ken.Frame, now time.Time) *inbox {
	key := m.route(f)
	in := m.inboxes[key]
	if in == nil {
		if len(m.inboxes) == maxInboxes {
			m.evict()
		}
		in = new(inbox)
		m.inboxes[key] = in
	}
	in.heardAt = now
	return in
}

func (m *kenMachine) evict() {
	var oldest *inbox
	var key route
	for k, in := range m.inboxes {
		if in != m.partner && (oldest == nil || in.heardAt.Before(oldest.heardAt)) {
			oldest, key = in, k
		}
	}
	delete(m.inboxes, key)
}

// learn directs the sender at f's source, if it has no destination yet.
func (m *kenMachine) learn(f *ken.Frame) {
	if !m.routed && m.broadcast == nil && m.writes == 0 {
		m.routed, m.to = true, f.From
		if !m.from.Present() {
			m.from = f.To
		}
	}
}

// reply answers f. It uses f's checksum type, unless the framer has its own.
func (m *kenMachine) reply(f *ken.Frame, conn ken.Conn, errctl ken.ErrCtl) {
	r := ken.Frame{Check: f.Check, Seq: f.Seq, Conn: conn, ErrCtl: errctl}
	if m.broadcast == nil {
		r.From, r.To = f.To, f.From
	}
	if errctl == 0 && conn == 0 || f.ErrCtl == ken.Request {
		r.Pong = f.Ping
		if f.FeatureRequest {
			r.Features = ken.N(int(allFeatures))
		}
	}
	if f.ErrCtl != ken.Request {
		r.ErrCtl = 0
	}
	m.push(r, f.Conn == ken.Ask || f.Conn == ken.Break)
}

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
	case len(f.Payload) > 0 && !m.sink.room():
		m.stats.Deferred++
		return
	case f.Part > 1 || m.cfg.Accept != nil && !m.cfg.Accept(Message{f.Payload, f.From, f.To}):
		m.reply(f, ken.Rejected, ken.Nack)
		return
	}
	m.learn(f)
	if m.fromPeer(f) && (m.partner == in || !m.up) {
		m.accept(in, now)
	}
	in.open()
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
	if len(f.Payload) > 0 && !m.sink.room() {
		m.stats.Deferred++
		return
	}
	if len(f.Payload) > 0 && in.up && in.follows(f) {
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
	m.reply(f, ken.Disconnected, ken.Ack)
}

// data serves a frame that asks for an acknowledgement.
func (m *kenMachine) data(f *ken.Frame, now time.Time) {
	in, seq, mark := m.inbox(f, now), f.Seq.Int(), fingerprint(f.Payload, f.Part, f.Parts)
	flagged := f.Ping || f.Pong || f.Null || f.FeatureRequest || f.Features.Present()
	probe := len(f.Payload) == 0 && f.Parts <= 1 && (flagged || f.Conn == ken.ConnUnsupported)
	linked := f.Conn == ken.Connected
	switch {
	case probe && !linked:
		if seq != 0 && seq != in.lastSeq {
			in.lastSeq, in.lastPrint = seq, 0
		}
		m.reply(f, 0, ken.Ack)
	case linked && m.current(opAsk) != nil && m.fromPeer(f):
		// It is from the old connection, or the answer to our ask went missing.
	case linked && !in.up:
		m.reply(f, ken.Disconnected, ken.Nack)
	case linked && seq != 0:
		in.used = true
		m.numbered(in, f, mark, now)
	case !in.up && m.cfg.Accept != nil:
		m.reply(f, ken.Rejected, ken.Nack)
	case seq != 0 && seq == in.lastSeq && mark == in.lastPrint:
		m.repeat(f, now)
	case m.admissible(in, f, now):
		m.learn(f)
		in.lastSeq, in.lastPrint, in.used = seq, mark, in.up
		m.consume(in, f)
	}
}

// numbered serves a frame of a connection.
func (m *kenMachine) numbered(in *inbox, f *ken.Frame, mark uint64, now time.Time) {
	seq := f.Seq.Int()
	if seq > m.seqs.count {
		m.reply(f, 0, ken.Discontinue)
		return
	}
	ahead := m.seqs.distance(in.next, seq)
	behind := in.next != 0 && ahead >= m.seqs.count-m.seqs.count/2
	_, held := in.ahead[seq]
	switch {
	case held || (behind || in.next == 0) && in.seen[seq] == mark:
		m.repeat(f, now)
		return
	case in.next == 0 || ahead == 0:
	case behind && (in.doubt || m.cfg.Window == 1) || in.doubt && m.cfg.Window == 1:
		in.renumber() // the peer has begun to count afresh
	case behind:
		// No repeat, and too late to deliver: the two ends disagree.
		if in == m.partner {
			m.lose(now)
		}
		in.hangUp()
		m.reply(f, ken.Disconnected, ken.Nack)
		return
	case ahead >= m.cfg.Window || !m.sink.room():
		m.postpone(f)
		return
	default:
		if in.ahead == nil {
			in.ahead = map[int]ken.Frame{}
		}
		in.ahead[seq], in.seen[seq], m.repeatsAt = *f, mark, now
		m.reply(f, 0, ken.Ack)
		return
	}
	if !m.admissible(in, f, now) {
		return
	}
	in.seen[seq], in.doubt = mark, false
	for next, ok := *f, true; ok; next, ok = in.ahead[in.next] {
		delete(in.ahead, next.Seq.Int())
		in.next = m.seqs.add(next.Seq.Int(), 1)
		m.consume(in, &next)
	}
}

func (m *kenMachine) repeat(f *ken.Frame, now time.Time) {
	m.stats.Duplicates++
	m.repeatsAt = now
	m.reply(f, 0, ken.Ack)
}

// postpone says "busy": the peer should keep trying.
func (m *kenMachine) postpone(f *ken.Frame) {
	m.stats.Deferred++
	if m.noConn {
		m.reply(f, 0, ken.Nack)
	} else {
		m.reply(f, ken.Connected, ken.Nack)
	}
}

// admissible answers the frame that is due, and reports whether it is taken.
func (m *kenMachine) admissible(in *inbox, f *ken.Frame, now time.Time) bool {
	switch room := m.sink.room(); {
	case !in.follows(f) || f.Part > 1 && len(in.joined)+len(f.Payload) > maxJoined, !room && m.closing && m.idle():
		m.reply(f, 0, ken.Discontinue)
	case !room:
		m.postpone(f)
	default:
		m.repeatsAt = now
		m.reply(f, 0, ken.Ack)
		return true
	}
	return false
}

// consume takes an acknowledged frame in its turn.
func (m *kenMachine) consume(in *inbox, f *ken.Frame) {
	follows := in.follows(f)
	if !follows || f.Part <= 1 && in.part != 0 && in.parts != 0 {
		m.stats.Dropped++ // the sender gave up on a message
	}
	if !follows {
		return
	}
	if payload, whole := in.join(f); whole {
		m.deliver(Message{payload, f.From, f.To})
	}
}

// unasked takes data that gets no acknowledgement.
func (m *kenMachine) unasked(f *ken.Frame, now time.Time) {
	if len(f.Payload) == 0 && f.Parts <= 1 {
		return
	}
	if in := m.inboxes[m.route(f)]; m.cfg.Accept != nil && (in == nil || !in.up) {
		m.stats.Dropped++
		return
	}
	if f.Part > 0 && f.Parts != 1 {
		m.looseAt = now.Add(looseTimeout + time.Millisecond)
	}
	m.gather(m.loose.Add(*f, now), now)
}

func (m *kenMachine) gather(messages []ken.Message, now time.Time) {
	for _, msg := range messages {
		if len(msg.Missing) == 0 {
			m.deliver(Message{msg.Payload, msg.From, msg.To})
			continue
		}
		m.stats.Dropped++
		m.notice(fmt.Errorf("dropped an unacknowledged message that lacks sub-frames %v", msg.Missing), now)
	}
}

func (m *kenMachine) expire(now time.Time, final bool) time.Time {
	if !m.looseAt.IsZero() && (final || !now.Before(m.looseAt)) {
		m.looseAt = time.Time{}
		m.gather(m.loose.Flush(), now)
	}
	return m.looseAt
}
