package node

import (
	"bytes"
	"math/rand/v2"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
)

// aceRules tell a primer from an empty message that the user sent: its number does
// not follow the last. ARQ must still see it, so it gets a payload to be known by.
type aceRules struct {
	primer        []byte
	last          byte
	heard, primed bool
}

func (r *aceRules) incoming(f *ace.Frame) bool {
	const data = 0x05
	if len(f.Payload) < 2 || f.Payload[1] != data {
		return true
	}
	seq, empty := f.Payload[0], len(f.Payload) == 2
	if !r.heard || seq != r.last || !empty {
		r.primed = empty && (!r.heard || seq != r.last+1)
	}
	if r.heard, r.last = true, seq; r.primed {
		f.Payload = append([]byte{seq, data}, r.primer...)
	}
	return true
}

func (*aceRules) outgoing(*ace.Frame) {}

// The highest sequence numbers of KEN-B and KEN-C, and of KEN-A.
const (
	shortSeq = 14
	longSeq  = 127
)

// kenRules serve broadcasts, and let a KEN-A end meet KEN-C's numbers beyond a
// router without being told. The range of addresses bounds the tables.
type kenRules struct {
	plan       *Plan
	broadcasts map[int]ken.Frame // by sender, the last that asked for an acknowledgement
	counters   map[route]*counter

	// Outside a connection any number may follow any other, so KEN-A keeps to
	// those that every format has. ours is ARQ's latest, and sent stands for it.
	ours, sent ken.Num
}

// route is the pair of addresses on a peer's frames.
type route struct{ from, to int }

func newKENRules(plan *Plan) *kenRules {
	return &kenRules{plan: plan, broadcasts: map[int]ken.Frame{}, counters: map[route]*counter{}, sent: ken.N(1 + rand.IntN(shortSeq))}
}

func isVerdict(f *ken.Frame) bool {
	return f.ErrCtl == ken.Ack || f.ErrCtl == ken.Nack || f.ErrCtl == ken.ChecksumError || f.ErrCtl == ken.Discontinue ||
		f.ErrCtl == ken.ErrCtlUnsupported && len(f.Payload) == 0
}

func (r *kenRules) incoming(f *ken.Frame) bool {
	plan, own := r.plan, r.plan.config.From.Int()
	switch {
	case plan.role == Prober && (!f.Pong && !isVerdict(f) || f.ErrCtl == ken.Request):
		return false
	case own != 0 && f.To.Int() != 0 && f.To.Int() != own:
		return false
	case f.To == ken.Broadcast && (own != 0 || plan.p.ID != proto.KENC && plan.role == Listener):
		return r.broadcast(f)
	}
	switch {
	case !plan.guessed || f.Seq.Int() < 1:
	case f.ErrCtl == ken.Request && plan.config.Window <= shortSeq/2 && plan.Limits.Seq == longSeq:
		key := route{f.From.Int(), f.To.Int()}
		if r.counters[key] == nil {
			r.counters[key] = new(counter)
		}
		r.counters[key].widen(f)
	case isVerdict(f) && r.ours != 0:
		current := f.Seq == r.sent
		f.Seq = r.ours
		return current
	}
	return true
}

// broadcast leaves of f only its data. A sender that asks for an acknowledgement
// gets none, and its repeats are dropped.
func (r *kenRules) broadcast(f *ken.Frame) bool {
	if f.ErrCtl == ken.Request && f.Seq.Int() != 0 {
		last := r.broadcasts[f.From.Int()]
		if last.Seq == f.Seq && last.Part == f.Part && bytes.Equal(last.Payload, f.Payload) {
			return false
		}
		r.broadcasts[f.From.Int()] = *f
	}
	f.ErrCtl, f.Conn, f.Ping, f.FeatureRequest = 0, 0, false, false
	return true
}

func (r *kenRules) outgoing(f *ken.Frame) {
	if r.plan.Data != 0 && len(f.Payload) > 0 {
		f.Data = r.plan.Data
	}
	switch c := r.counters[route{f.To.Int(), f.From.Int()}]; {
	case !r.plan.guessed || f.Seq.Int() < 1:
	case f.ErrCtl != ken.Request:
		if c != nil && c.wire[f.Seq] != 0 {
			f.Seq = c.wire[f.Seq]
		}
	case f.Conn == ken.Ask || f.Conn == ken.Connected || f.Conn == ken.Break:
		r.ours = 0 // a peer counts a connection's frames, so their numbers must be true
	default:
		if f.Seq != r.ours {
			r.ours, r.sent = f.Seq, r.sent%shortSeq+1
		}
		f.Seq = r.sent
	}
}

// counter follows the numbers of one sender's connection. If they return to 1
// after 14, ARQ is shown numbers that go on counting; it would otherwise take new
// frames for repeats. With 7 frames in flight at most, a step back of 7 or more
// can be nothing else.
type counter struct {
	high, shown   int // the furthest number on the wire, and what ARQ saw for it
	wrapped, long bool
	wire          [longSeq + 1]ken.Num // by the number that ARQ saw
}

func (c *counter) widen(f *ken.Frame) {
	seq := f.Seq.Int()
	shown := seq
	switch {
	case f.Conn == ken.Ask:
		*c = counter{}
	case f.Conn != ken.Connected:
	case c.long || seq > shortSeq:
		c.long = true
	case c.high == 0:
		c.high, c.shown = seq, seq
	default:
		step := seq - c.high
		if step <= -shortSeq/2 {
			step, c.wrapped = step+shortSeq, true
		} else if c.wrapped && step > shortSeq/2 {
			step -= shortSeq
		}
		if shown = (c.shown-1+step+longSeq)%longSeq + 1; step > 0 {
			c.high, c.shown = seq, shown
		}
	}
	c.wire[shown], f.Seq = f.Seq, ken.N(shown)
}
