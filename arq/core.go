package arq

import (
	"context"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"time"

	"github.com/framewire-go/framewire/stream"
)

// sink is the application's side of the state machines.
type sink interface {
	// room reports whether a window's worth of messages can be delivered.
	room() bool
	// deliver copies and queues m. It fails only if room was false.
	deliver(m Message) bool
	notify(e stream.Event)
}

// core is the state that both protocols have: the sender, keep-alive and the
// stages of a shutdown.
type core struct {
	sender
	sink sink

	heardAt      time.Time // the last frame from the peer, or the last keep-alive
	keepAlive    *op
	keepAliveErr error
	silent       bool // a keep-alive went unanswered

	repeatsAt time.Time // the last frame that the peer may yet repeat
	closing   bool
}

// newCore takes a settled configuration. A frame carries info.Payload bytes.
func newCore(cfg Config, info stream.Info, seqs numbers, random *rand.Rand, now time.Time) *core {
	// Neither the first number nor a prime's before it is 0, which ACE's C
	// receiver takes for a repeat.
	first := 2 + random.IntN(seqs.first+seqs.count-2)
	if seqs.first == 1 {
		first = 1 + random.IntN(seqs.count)
	}
	return &core{heardAt: now, sender: sender{
		cfg: &cfg, stats: new(Stats), seqs: seqs, chunk: info.Payload, seq: first, unsure: cfg.Prime,
		timer: timer{cfg: &cfg, info: info, rand: random, largest: min(info.Payload+info.Overhead, usualFrame)},
	}}
}

// heard notes a frame of n bytes from the peer.
func (c *core) heard(n int, now time.Time) {
	c.heardAt = now
	c.timer.saw(n)
	if c.silent {
		c.silent = false
		c.sink.notify(stream.Event{Kind: stream.Restored, Time: now})
	}
}

func (c *core) notice(err error, now time.Time) {
	c.sink.notify(stream.Event{Kind: stream.Notice, Time: now, Err: err})
}

func (c *core) deliver(m Message) {
	if !c.sink.deliver(m) {
		c.stats.Dropped++
		return
	}
	c.stats.MessagesIn++
	c.stats.BytesIn += int64(len(m.Payload))
}

func (c *core) submit(o *op) {
	c.stopKeepAlive()
	c.sender.submit(o)
}

func (c *core) stopKeepAlive() {
	if c.keepAlive != nil {
		c.fail(c.keepAlive, context.Canceled)
	}
}

func (c *core) keepAliveAt() time.Time {
	if c.cfg.KeepAlive == 0 || c.closing || !c.idle() {
		return time.Time{}
	}
	return c.heardAt.Add(c.cfg.KeepAlive)
}

func (c *core) tick(now time.Time) {
	c.sender.tick(now)
	if o := c.keepAlive; o != nil && o.over {
		if errors.Is(c.keepAliveErr, stream.ErrNoReply) && !c.silent {
			c.silent = true
			c.sink.notify(stream.Event{Kind: stream.Lost, Time: now, Err: c.keepAliveErr})
		}
		c.keepAlive, c.keepAliveErr, c.heardAt = nil, nil, now
	}
	if at := c.keepAliveAt(); !at.IsZero() && !now.Before(at) {
		c.keepAlive = &op{kind: opPing, done: func(err error) { c.keepAliveErr = err }}
		c.sender.submit(c.keepAlive)
	}
}

func (c *core) deadline(now time.Time) time.Time {
	at := sooner(c.sender.deadline(now), c.keepAliveAt())
	if quiet := c.quietAt(); c.closing && quiet.After(now) {
		at = sooner(at, quiet)
	}
	return at
}

// quietAt returns when the peer can be taken to have all our acknowledgements.
func (c *core) quietAt() time.Time {
	if c.repeatsAt.IsZero() || c.cfg.Linger < 0 {
		return time.Time{}
	}
	return c.repeatsAt.Add(c.linger())
}

func (c *core) linger() time.Duration {
	if c.cfg.Linger > 0 {
		return c.cfg.Linger
	}
	return c.cfg.MaxTimeout*3/2 + 2*c.timer.frameTime()
}

// finished advances a shutdown, and reports whether it is complete. The break
// comes last, since it ends the peer's retransmissions too.
func (c *core) finished(now time.Time) bool {
	if !c.closing || !c.idle() || c.quietAt().After(now) {
		return false
	}
	if c.up {
		c.sender.submit(&op{kind: opBreak, done: func(error) {}})
		return false
	}
	return true
}

// fingerprint tells a repeated frame from another with its number. It is never 0.
func fingerprint(payload []byte, part, parts uint8) uint64 {
	return 1<<63 | uint64(part)<<40 | uint64(parts)<<32 | uint64(crc32.ChecksumIEEE(payload))
}

// rival is the fingerprint of a frame that had a number already taken, and other
// content. That is a repeat with damage that a weak checksum missed, or else a
// restarted sender's first message. Only the second comes twice alike.
type rival uint64

// confirms reports whether the frame before this one was the same rival.
func (r *rival) confirms(mark uint64) bool {
	same := *r == rival(mark)
	*r = rival(mark)
	return same
}

// maxReplies bounds the answers that wait for the link. The peer repeats a frame
// whose answer found no room.
const maxReplies = 256

type reply[F any] struct {
	frame F
	// fence holds the reply back until no frame of the sender's is with the link,
	// so that nothing from an old connection can follow it.
	fence bool
}

// replies is the queue of answers, which go out ahead of the sender's frames.
type replies[F any] struct{ waiting []reply[F] }

func (r *replies[F]) push(frame F, fence bool) {
	if len(r.waiting) < maxReplies {
		r.waiting = append(r.waiting, reply[F]{frame, fence})
	}
}

func (r *replies[F]) pending() bool { return len(r.waiting) > 0 }

// pop returns the next answer, if one may go. sending says that a frame of the
// sender's is with the link.
func (r *replies[F]) pop(sending bool) (frame F, ok bool) {
	if len(r.waiting) == 0 || r.waiting[0].fence && sending {
		return frame, false
	}
	frame = r.waiting[0].frame
	r.waiting = append(r.waiting[:0], r.waiting[1:]...)
	return frame, true
}

// machine is a protocol's state machine, around a core.
type machine[F any] interface {
	receive(f F, now time.Time)
	// damaged hears of n bytes that were not a frame.
	damaged(n int64)
	// encode returns the frame for a slot.
	encode(f *slot) F
	// size returns the bytes that f takes on the wire.
	size(f F) int
	// simplify hears that the encoder refused f. It reports whether such frames
	// will be plainer from now on, so that another try is worthwhile.
	simplify(f F) bool
	pending() bool
	pop(sending bool) (F, bool)
	// expire does what is due on the receiving side, or all of it if final, and
	// returns when to call it again.
	expire(now time.Time, final bool) time.Time
}
