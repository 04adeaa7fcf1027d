package arq

import (
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

const (
	// maxInboxes bounds the senders remembered; the longest silent goes first.
	maxInboxes = 256
	// maxJoined bounds a message, since KEN-A's ASCII frames can be of any size.
	maxJoined = 1 << 20

	allFeatures = ken.ElemCheck | ken.ElemSeq | ken.ElemFrom | ken.ElemTo | ken.ElemConn | ken.ElemLength | ken.ElemErrCtl
)

func (m *kenMachine) receive(frame ken.Frame, now time.Time) {
	f := &frame
	mine, broadcast := m.addressed(f)
	if !mine || f.Seq.Int() < 0 || f.Seq.Int() > maxSeq {
		return
	}
	m.heard(m.size(frame), now)
	m.check, m.reports = f.Check, 0
	if broadcast {
		m.overheard(f, now)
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
	// An end with no address may be answered at 0, and KEN-C cannot leave "to" out.
	bystander := !m.cfg.From.Present() && m.writes == 0 && m.timer.info.Protocol != "ken-c"
	return !differ(f.To, m.cfg.From) && !differ(f.From, m.cfg.To), f.To == ken.Broadcast && (m.cfg.From.Int() != 0 || bystander)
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

// damaged sends "checksum error", with the number that is due if that is known.
func (m *kenMachine) damaged(n int64) {
	const (
		shortest = 4 // fewer bytes were no frame
		// inARow keeps two ends that cannot read each other from going on for ever.
		inARow = 3
	)
	if n < shortest || m.reports == inARow || m.pending() {
		return
	}
	m.reports++
	r := ken.Frame{Check: m.check, From: m.from, To: m.to, ErrCtl: ken.ChecksumError}
	switch in := m.inboxes[m.route(&ken.Frame{From: m.to, To: m.from})]; {
	case in == nil || len(in.ahead) > 0:
	case in.up && in.next != 0:
		r.Seq = ken.N(in.next)
	case !in.up && in.counts:
		r.Seq = ken.N(m.seqs.add(in.lastSeq, 1))
	}
	m.push(r, false)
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
		m.repeat(in, f, now)
	case seq != 0 && seq == in.lastSeq && in.lastPrint != 0 && in.suspects(f, mark):
		m.stats.Dropped++
	case m.admissible(in, f, now):
		m.learn(f)
		in.lastSeq, in.lastPrint, in.used = seq, mark, in.up
		m.consume(in, f)
	}
}

// numbered serves a frame of a connection.
func (m *kenMachine) numbered(in *inbox, f *ken.Frame, mark uint64, now time.Time) {
	seq := f.Seq.Int()
	seqs, due := m.numbering(in, seq, mark)
	if seq > seqs.count {
		m.reply(f, 0, ken.Discontinue)
		return
	}
	ahead := seqs.distance(due, seq)
	behind := in.next != 0 && ahead >= seqs.count-seqs.count/2
	_, held := in.ahead[seq]
	switch {
	case held || (behind || in.next == 0) && in.seen[seq] == mark:
		m.repeat(in, f, now)
		return
	case in.next == 0 || ahead == 0:
	case behind && !in.doubt && in.suspects(f, mark):
		m.stats.Dropped++
		return
	case behind && (in.doubt || m.cfg.Window == 1) || in.doubt && m.cfg.Window == 1:
		in.renumber() // the peer has begun to count afresh
		seqs, due = m.numbering(in, seq, mark)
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
		in.take(seq, mark, seqs, due)
		in.ahead[seq], m.repeatsAt = *f, now
		m.reply(f, 0, ken.Ack)
		return
	}
	if !m.admissible(in, f, now) {
		return
	}
	in.take(seq, mark, seqs, due)
	in.doubt = false
	for next, ok := *f, true; ok; next, ok = in.ahead[in.next] {
		delete(in.ahead, next.Seq.Int())
		in.next = seqs.add(next.Seq.Int(), 1)
		m.consume(in, &next)
	}
}

func (m *kenMachine) repeat(in *inbox, f *ken.Frame, now time.Time) {
	m.stats.Duplicates++
	m.repeatsAt, in.rival = now, 0
	m.reply(f, 0, ken.Ack)
}

// postpone says "busy": the peer should keep trying. Where that cannot be said it
// says nothing, since a plain nack would use up the peer's retries at once.
func (m *kenMachine) postpone(f *ken.Frame) {
	if m.stats.Deferred++; !m.noConn {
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
	in.rival, in.counts = 0, in.counts || f.Seq.Int() > 1
	follows := in.follows(f)
	if !follows || f.Part <= 1 && in.part != 0 && in.parts != 0 {
		m.stats.Incomplete++ // the sender gave up on a message
	}
	if !follows {
		return
	}
	if payload, whole := in.join(f); whole {
		m.deliver(Message{Payload: payload, From: f.From, To: f.To})
	}
}
