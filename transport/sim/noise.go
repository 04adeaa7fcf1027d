package sim

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// never is a distance that no simulation covers.
const never = 1 << 60

// fault is one kind of damage. It draws the distance to its next strike from
// the geometric distribution, so the clean bytes in between cost nothing.
type fault struct {
	rng  *rand.Rand
	rate float64
	next int64 // the position of the next strike
}

// advance moves on to the following strike.
func (f *fault) advance() {
	if f.rate == 0 {
		f.next = never
		return
	}
	f.next += 1 + int64(min(math.Log(1-f.rng.Float64())/math.Log1p(-f.rate), never))
}

// strikes reports whether the fault hits pos, and if so moves on.
func (f *fault) strikes(pos int64) bool {
	if f.next != pos {
		return false
	}
	f.advance()
	return true
}

// mask returns a random byte that changes whatever it is XORed with.
func (f *fault) mask() byte { return byte(1 + f.rng.Uint32N(255)) }

// noise damages the bytes of one wire. Each fault has a generator of its own,
// so that turning one on does not move the others.
type noise struct {
	net                 *network
	flip                fault // its positions count bits, the others' bytes
	burst, drop, insert fault
	clash               fault
	pos, burstEnd       int64
}

func newNoise(n *network, wire uint64) noise {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[0:], n.cfg.Seed)
	binary.LittleEndian.PutUint64(seed[8:], wire)
	seeds := rand.NewChaCha8(seed)
	with := func(rate float64) fault {
		f := fault{rng: rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64())), rate: rate, next: -1}
		f.advance()
		return f
	}
	return noise{
		net:    n,
		flip:   with(n.cfg.BitErrorRate),
		burst:  with(n.cfg.BurstRate),
		drop:   with(n.cfg.DropRate),
		insert: with(n.cfg.InsertRate),
		clash:  with(0),
	}
}

// apply appends src to dst as the receiver sees it.
func (z *noise) apply(dst, src []byte) []byte {
	for len(src) > 0 {
		if z.pos >= z.burstEnd {
			next := min(z.flip.next/8, z.burst.next, z.drop.next, z.insert.next)
			clean := min(next-z.pos, int64(len(src)))
			dst, src = append(dst, src[:clean]...), src[clean:]
			z.pos += clean
		}
		if len(src) > 0 {
			dst, src = z.damage(dst, src[0]), src[1:]
			z.pos++
		}
	}
	return dst
}

func (z *noise) damage(dst []byte, b byte) []byte {
	stats := &z.net.stats
	if z.insert.strikes(z.pos) {
		stats.Inserted++
		dst = append(dst, byte(z.insert.rng.Uint32()))
	}
	for ; z.flip.next/8 == z.pos; z.flip.advance() {
		stats.BitErrors++
		b ^= 1 << (z.flip.next % 8)
	}
	if z.burst.strikes(z.pos) {
		stats.Bursts++
		z.burstEnd = z.pos + int64(z.net.cfg.BurstLength)
	}
	if z.pos < z.burstEnd {
		b ^= z.burst.mask()
	}
	if z.drop.strikes(z.pos) {
		stats.Dropped++
		return dst
	}
	return append(dst, b)
}

func (z *noise) collide(b []byte) {
	for i := range b {
		b[i] ^= z.clash.mask()
	}
}
