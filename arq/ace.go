package arq

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/stream"
)

// An ACE frame holds a sequence number, one of these commands, and the message.
const (
	aceData   = 0x05
	aceAck    = 0x06
	aceHeader = 2
)

// ACE runs ACE's stop-and-wait on link, in either dialect. A message is two bytes
// shorter than the framer's largest payload. The Conn owns link. If config is
// wrong, the Conn has already ended and Err says why.
func ACE(link stream.Link[ace.Frame], config Config) *Conn {
	m, info, err := newACE(config, stream.InfoOf(link), newRand(), time.Now())
	if err != nil {
		return stillborn(link, err)
	}
	return start(link, m, m.core, info)
}

type aceMachine struct {
	*core
	replies[ace.Frame]
	lastSeq   byte
	lastPrint uint64 // 0 until a message has come
	rival     rival
	// owed counts, by number, the copies sent whose acknowledgement may yet come.
	owed [256]int
}

// newACE also returns what the Conn tells the stage above.
func newACE(config Config, info stream.Info, random *rand.Rand, now time.Time) (*aceMachine, stream.Info, error) {
	cfg, err := config.settled()
	if info.Payload == 0 {
		info.Limits = ace.Framer{}.Limits()
	}
	switch {
	case cfg.Connect || cfg.Accept != nil || cfg.From != 0 || cfg.To != 0 || cfg.MaxSeq != 0:
		err = cmp.Or(err, badConfig("ACE has no window, connections, addresses or choice of numbers"))
	case cfg.BusyTimeout != 0 || cfg.ReportDamage || cfg.Data != 0:
		err = cmp.Or(err, badConfig("BusyTimeout, ReportDamage and Data are for KEN"))
	case info.Payload <= aceHeader:
		err = cmp.Or(err, badConfig(fmt.Sprintf("a frame of %d bytes has no room for a message", info.Payload)))
	}
	if err != nil {
		return nil, info, err
	}
	info.Payload -= aceHeader
	info.Overhead += aceHeader
	return &aceMachine{core: newCore(cfg, info, numbers{0, 256}, random, now)}, info, nil
}

func (m *aceMachine) encode(f *slot) ace.Frame {
	m.owed[byte(f.seq)]++
	p := make([]byte, 0, aceHeader+len(f.payload))
	return ace.Frame{Payload: append(append(p, byte(f.seq), aceData), f.payload...)}
}

func (m *aceMachine) receive(f ace.Frame, now time.Time) {
	p := f.Payload
	// An acknowledgement with a tail is data whose command was damaged unseen.
	if len(p) < aceHeader || p[1] != aceData && (p[1] != aceAck || len(p) > aceHeader) {
		m.stats.Dropped++
		return
	}
	m.heard(m.size(f), now)
	if p[1] == aceAck {
		m.acknowledged(p[0], now)
	} else {
		m.data(p[0], p[aceHeader:], now)
	}
}

func (m *aceMachine) acknowledged(seq byte, now time.Time) {
	owed := m.owed[seq]
	if sent := m.find(int(seq)); sent != nil {
		clear(m.owed[:]) // the line keeps order, so no older answer is still to come
		m.ack(sent, now)
	} else if owed > 0 {
		m.ackedAgain(int(seq), now)
	} else {
		m.interrupt()
	}
	m.owed[seq] = max(owed-1, 0)
}

// interrupt applies Config.Strict to a frame that is out of turn. A repeat and its
// answer are not: a timer that runs early makes them on a clean line.
func (m *aceMachine) interrupt() {
	if m.cfg.Strict && len(m.window) > 0 {
		m.abandon(ErrInterrupted)
	}
}

func (m *aceMachine) data(seq byte, payload []byte, now time.Time) {
	mark := fingerprint(payload, 0, 0)
	// An empty message with the last number is a ping or a prime.
	repeated := m.lastPrint != 0 && seq == m.lastSeq && (mark == m.lastPrint || len(payload) == 0)
	if !repeated {
		m.interrupt()
	}
	switch {
	case repeated:
		m.stats.Duplicates++
	case m.lastPrint != 0 && seq == m.lastSeq && !m.rival.confirms(mark):
		m.stats.Dropped++
		return
	case !m.sink.room():
		m.stats.Deferred++
		return
	default:
		m.deliver(Message{Payload: payload, Prime: len(payload) == 0 && (m.lastPrint == 0 || seq != m.lastSeq+1)})
		m.lastSeq, m.lastPrint = seq, mark
	}
	m.repeatsAt, m.rival = now, 0
	m.push(ace.Frame{Payload: []byte{seq, aceAck}}, false)
}

// size counts escapes too. Both dialects have the same three special bytes.
func (*aceMachine) size(f ace.Frame) int {
	n := 3 + len(f.Payload)
	for _, b := range f.Payload {
		if b == 0x02 || b == 0x03 || b == 0x10 {
			n++
		}
	}
	return n
}

func (*aceMachine) damaged(int64) {}

func (*aceMachine) simplify(ace.Frame) bool { return false }

func (*aceMachine) expire(time.Time, bool) time.Time { return time.Time{} }
