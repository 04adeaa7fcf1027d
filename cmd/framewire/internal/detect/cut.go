package detect

import (
	"math"
	"slices"

	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers"
)

// A frame is a place in the sample where a protocol's structure holds.
type frame struct {
	at, size int
	// These are as in framers.Finding.
	header, payload int
	sumAt, sumSize  int

	checked bool
	matches bool    // its checksum is right in some variant
	gain    float64 // roughly, the bits that it saves
}

// find returns the frames at every offset, overlapping or not.
func find(clues *framers.Clues, in *inspect.Inspector, sample []byte, chance chance) (frames []frame) {
	uniform, learned := chance[0], chance.against(1)
	for at := range sample {
		found, ok := in.At(sample[at:])
		if !ok {
			continue
		}
		sum := found.Sum
		f := frame{at: at, size: found.Size, header: found.Header, payload: found.Payload, sumAt: sum.At, sumSize: sum.Size, checked: sum.Bits > 0}
		f.matches = f.checked && (sum.Got == sum.Want || len(in.Variants(f.in(sample))) > 0)
		if clues.NeedsChecksum && !f.matches {
			continue
		}
		// A null learns a header that recurs, and at this stage the protocol has not.
		f.gain = max(f.saved(uniform, f.matches), f.saved(learned, f.matches))
		f.describe(clues, sample, func(_, _ int, prior float64) { f.gain += math.Log2(prior) })
		frames = append(frames, f)
	}
	return frames
}

// in returns the frame's bytes.
func (f *frame) in(sample []byte) []byte { return sample[f.at:][:f.size] }

// saved returns what n spends on the bytes that the protocol accounts for.
func (f *frame) saved(n null, verified bool) float64 {
	bits := n.cost(f.at, f.at+f.size) - n.cost(f.at+f.header, f.at+f.header+f.payload)
	if !verified {
		bits -= n.cost(f.at+f.sumAt, f.at+f.sumAt+f.sumSize)
	}
	return bits
}

// describe passes on each free choice in the frame's header: its slot, its
// value, and the probability of that value before any frame has been seen.
// Delimiters and right checksums are no choice, and so cost nothing.
func (f *frame) describe(clues *framers.Clues, sample []byte, choice func(slot, value int, prior float64)) {
	const sizeSlot = -1
	if !clues.Sized {
		// Short frames are the likelier; over all sizes this sums to less than 1.
		size := float64(f.payload)
		choice(sizeSlot, f.payload, 32/((size+32)*(size+33)))
	}
	for i, b := range f.in(sample)[:f.header] {
		prior := clues.Odds(i, b)
		if isChecksum := f.sumAt <= i && i < f.sumAt+f.sumSize; !isChecksum && prior < 1 {
			choice(i, int(b), prior)
		}
	}
}

// cut chooses the frames that do not overlap and save the most, where each run
// of damage between them has a price. A decoder takes the first frame that it
// sees; without a checksum, that can keep it out of step for the whole sample.
func cut(frames []frame, size int, bonus func(*frame) float64) []frame {
	const damage, edge = 11, 5
	type path struct {
		gain float64
		last int // 1 plus the index of its last frame
	}
	ending := make([]path, size+1) // the best path whose last frame ends here
	before := make([]int, len(frames))
	broken, best := path{gain: -edge}, path{gain: math.Inf(-1)}
	next := 0
	for at, p := range ending {
		if p.last > 0 && p.gain-damage > broken.gain {
			broken = path{p.gain - damage, p.last}
		}
		if at < size {
			p.gain -= edge
		}
		if p.last > 0 && p.gain > best.gain {
			best = p
		}
		if next == len(frames) || frames[next].at != at {
			continue
		}
		from, f := ending[at], &frames[next]
		if at > 0 && (from.last == 0 || from.gain < broken.gain) {
			from = broken
		}
		before[next] = from.last
		next++
		if to, gain := &ending[at+f.size], from.gain+f.gain+bonus(f); to.last == 0 || gain > to.gain {
			*to = path{gain, next}
		}
	}
	var chosen []frame
	for i := best.last; i > 0; i = before[i-1] {
		chosen = append(chosen, frames[i-1])
	}
	slices.Reverse(chosen)
	return chosen
}

// cutUnmarked cuts again with what the last cut showed of the frames' second bytes. In
// KEN-D those are the addresses, and all that tells a frame from half of all bytes.
func cutUnmarked(frames, chosen []frame, sample []byte) []frame {
	for range 2 {
		var counts, bonus [256]float64
		for _, f := range chosen {
			counts[sample[f.at+1]]++
		}
		for b, count := range counts {
			bonus[b] = math.Log2((256*max(count-1, 0) + 64) / float64(len(chosen)+64))
		}
		if slices.Max(counts[:]) < max(4, float64(len(chosen))/16) {
			break
		}
		chosen = cut(frames, len(sample), func(f *frame) float64 { return bonus[sample[f.at+1]] })
	}
	return chosen
}
