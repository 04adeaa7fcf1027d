package detect

import (
	"bytes"
	"cmp"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

// weigh returns one protocol's best account of the sample.
func weigh(p *catalog.Protocol, sample []byte, chance chance) Candidate {
	in, clues := inspect.New(p), new(p.Capabilities().Clues)
	frames := find(clues, in, sample, chance)
	chosen := cut(frames, len(sample), func(*frame) float64 { return 0 })
	if clues.Unmarked {
		chosen = cutUnmarked(frames, chosen, sample)
	}
	c := Candidate{Protocol: p, Frames: len(chosen), frames: chosen}
	if c.Frames == 0 {
		return c
	}
	c.Start = chosen[0].at
	c.Variant = commonVariant(in, sample, chosen)
	strong := c.readHeaders(in, sample, chosen)
	damage := c.measureDamage(sample, chosen)
	c.Bits = evidence(clues, sample, chosen, chance, damage)
	if c.Variant != 0 {
		c.Bits -= 4 // the price of having looked at several
	}

	// Files with structure of their own beat every null here and there, so
	// frames with little to check must also make up most of the sample.
	least := 0.5
	switch {
	case c.Unverified():
		least = 0.85
	case clues.Unmarked:
		least = 0.7
	case 2*strong > c.Frames:
		least = 0
	}
	c.Fits = c.Bits >= Threshold && c.Coverage >= least && (2*strong > c.Frames || !foreignRepeat(sample, chosen))
	return c
}

// foreignRepeat reports whether the frames are only an accident of some other
// message that repeats. A device's own repeated frames leave nothing but filler
// between them, and are no longer than the pattern that they make.
func foreignRepeat(sample []byte, chosen []frame) bool {
	const filler = "\r\n\x00\xf3\xfe\xff"
	leftovers := map[string]int{} // by the frame and what follows it
	longest := chosen[0].size
	for i, f := range chosen[1:] {
		longest = max(longest, f.size)
		prev := chosen[i]
		if !slices.ContainsFunc(sample[prev.at+prev.size:f.at], func(b byte) bool { return strings.IndexByte(filler, b) < 0 }) {
			continue
		}
		key := string(sample[prev.at:f.at])
		if leftovers[key]++; leftovers[key] >= 2 && 2*leftovers[key] >= len(chosen) {
			return true
		}
	}
	for period := 1; period < longest && 3*period <= len(sample); period++ {
		if bytes.HasPrefix(sample, sample[period:]) {
			return true
		}
	}
	return false
}

// commonVariant returns the simplest variant that verifies the most frames, if
// that is most of those with a checksum.
func commonVariant(in *inspect.Inspector, sample []byte, chosen []frame) (best catalog.Variant) {
	var votes [inspect.EveryVariant + 1]int
	checked := 0
	for _, f := range chosen {
		if f.checked {
			checked++
		}
		if !f.matches {
			continue
		}
		for v := range votes {
			if in.RightIn(catalog.Variant(v), f.in(sample)) {
				votes[v]++
			}
		}
	}
	for v, n := range votes {
		simpler := bits.OnesCount(uint(v)) < bits.OnesCount(uint(best))
		if 2*n > checked && 4*n > len(chosen) && (n > votes[best] || n == votes[best] && simpler) {
			best = catalog.Variant(v)
		}
	}
	return best
}

// readHeaders settles which checksums are right, and gathers what the frames
// have in common. It returns how many have a right CRC of 12 bits or more, or as good.
func (c *Candidate) readHeaders(in *inspect.Inspector, sample []byte, chosen []frame) (strong int) {
	checks := map[ken.Check]int{}
	var sound []ken.Frame
	decoder := c.newDecoder()
	for i := range chosen {
		f := &chosen[i]
		found, _ := in.At(f.in(sample))
		if f.checked {
			c.Checked++
			if f.matches = in.RightIn(c.Variant, f.in(sample)); !f.matches {
				continue
			}
			if c.Verified++; found.Sum.Bits >= 12 {
				strong++
			}
		}
		if _, fault := verdict(decoder, f.in(sample)); fault != nil && fault.Kind == framers.TooLong {
			c.makeRoomFor(f.size)
		}
		if own, isKEN := catalog.As[ken.Frame](in.Frame); isKEN {
			checks[cmp.Or(own.Check, ken.NoCheck)]++
			sound = append(sound, own)
		}
	}
	if c.Unverified() {
		return strong
	}
	c.Check = c.Protocol.FixedCheck()
	if !c.Protocol.Capabilities().Addressed {
		return strong
	}
	var common ken.Check
	for check, n := range checks {
		if 10*n >= 9*len(sound) { // damage can turn a frame's type into "none"
			common, c.Check = check, check.String()
		}
	}
	c.Type = ken.TypeOf(ken.FormatOf(c.Protocol.Limits()))
	for _, f := range sound {
		if common == 0 || cmp.Or(f.Check, ken.NoCheck) == common {
			c.Type, c.HeaderCheck = c.Type.With(f), c.HeaderCheck || f.HeaderCheck
		}
	}
	return strong
}

// measureDamage sets the coverage, and returns the cost of saying where the frames are not.
func (c *Candidate) measureDamage(sample []byte, chosen []frame) (cost float64) {
	const cutFrame = 127 // bytes at either end that may belong to a frame
	run := func(size int) float64 { return math.Log2(float64(size)) + 3 }
	covered, runs, end, decoder := 0, 0, c.Start, c.newDecoder()
	for _, f := range chosen {
		between := sample[end:f.at]
		if isFiller(decoder, between) {
			covered += len(between)
			if c.Type.Format != 0 && bytes.IndexByte(between, 0xF3) >= 0 {
				c.Type = c.Type.With(ken.Frame{Sync: 1})
			}
		} else {
			cost += run(len(between))
			runs++
		}
		covered, end = covered+f.size, f.at+f.size
	}
	if c.Start > 0 {
		cost += run(c.Start)
	}
	if end < len(sample) {
		cost += 3
	}
	excused := min(c.Start, cutFrame, covered/4) + min(len(sample)-end, cutFrame, covered/4)
	c.Coverage = float64(covered) / float64(len(sample)-excused)
	return cost + choices(runs, len(chosen)-1-runs)
}

func (c *Candidate) newDecoder() framers.Decoder[catalog.Frame] {
	decoder, _ := c.Protocol.NewDecoder() // it has no options to refuse
	return decoder
}

// verdict returns what a decoder makes of the start of data, which is not empty.
func verdict(decoder framers.Decoder[catalog.Frame], data []byte) (int, *framers.Fault) {
	decoder.Reset()
	return decoder.Decode(new(catalog.Frame), data, true)
}

// isFiller reports whether the format allows all of these bytes between its frames.
func isFiller(decoder framers.Decoder[catalog.Frame], between []byte) bool {
	for len(between) > 0 {
		n, fault := verdict(decoder, between)
		if n == 0 || fault != framers.Filler {
			return false
		}
		between = between[n:]
	}
	return true
}

// evidence returns the bits that the frames save, less the cost of the damage.
//
// Whatever pattern repeats will repeat its chance frames too, so a frame seen
// before is worth little in a new order and nothing in an old one, except that it
// makes up for damage.
func evidence(clues *framers.Clues, sample []byte, chosen []frame, chance chance, damage float64) (total float64) {
	size := 0
	for _, f := range chosen {
		size += f.size
	}
	null := chance.against(float64(size) / float64(len(chosen)))
	slots, seen, orders := map[int]*slot{}, map[string]int{}, map[[3]string]bool{}
	var order [3]string
	var right, wrong int
	for _, f := range chosen {
		wire := string(f.in(sample))
		order = [3]string{order[1], order[2], wire}
		switch seen[wire]++; {
		case seen[wire] == 1:
			total += f.saved(null, f.matches)
			f.describe(clues, sample, func(i, value int, prior float64) {
				if slots[i] == nil {
					slots[i] = &slot{}
				}
				slots[i].add(value, prior)
			})
			if f.matches {
				right++
			} else if f.checked {
				wrong++
			}
		case orders[order]:
			damage -= max(f.gain, 1)
		default:
			total += min(float64(f.size-1), 2)
		}
		orders[order] = true
	}
	for _, s := range slots {
		total -= s.cost()
	}
	for wire, n := range seen {
		if n >= 8 && 10*n*len(wire) >= 9*len(sample) && isBeacon(clues, []byte(wire)) {
			total = max(total, 0) + Threshold
			damage = 0
		}
	}
	return total - choices(right, wrong) - max(damage, 0)
}

// isBeacon reports whether a sample made of this one frame is more likely a
// device that repeats itself than a fill of bytes or words.
func isBeacon(clues *framers.Clues, wire []byte) bool {
	period := 1 + bytes.Index(bytes.Repeat(wire, 2)[1:], wire)
	return period == len(wire) && (period > 4 || period > 2 && !clues.Unmarked)
}
