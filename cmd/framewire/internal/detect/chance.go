package detect

import "math"

// A null is an account of a sample that knows no protocol.
type null struct {
	stride int       // the period of the patterns that it sees
	upTo   []float64 // upTo[i] is the cost in bits of the first i bytes
}

func (n null) cost(start, end int) float64 { return n.upTo[end] - n.upTo[start] }
func (n null) total() float64              { return n.upTo[len(n.upTo)-1] }

// chance is what a protocol has to beat: uniform bytes, bytes with their own
// frequencies as in text, and words of 1, 2 or 4 bytes that rest, count or drift.
type chance []null

func newChance(sample []byte) chance {
	uniform := null{1, make([]float64, len(sample)+1)}
	for i := range uniform.upTo {
		uniform.upTo[i] = float64(8 * i)
	}
	c := chance{uniform}
	for _, stride := range []int{1, 2, 4} {
		c = append(c, learn(sample, stride, false), learn(sample, stride, true))
	}
	return c
}

// learn codes each byte, or its step from one stride before, by how often that
// has been seen at the same place in a word.
func learn(sample []byte, stride int, steps bool) null {
	const prior = 1.0 / 8
	n := null{stride, make([]float64, len(sample)+1)}
	counts := make([][256]float64, stride)
	for i, b := range sample {
		if steps && i >= stride {
			b -= sample[i-stride]
		}
		count := &counts[i%stride][b]
		n.upTo[i+1] = n.upTo[i] - math.Log2((*count+prior)/(float64(i/stride)+256*prior))
		*count++
	}
	return n
}

// against returns the best null for frames of a mean size. Words as long as the
// frames are left out: they would be the frames under another name.
func (c chance) against(size float64) null {
	best := c[0]
	for _, n := range c {
		if (n.stride == 1 || float64(n.stride) < size-0.5) && n.total() < best.total() {
			best = n
		}
	}
	return best
}

// A slot is one header byte across frames. It codes the byte's values both as
// if they were spread evenly and as if a few recur, and pays for the better way.
type slot struct {
	counts map[int]float64
	seen   float64
	costs  [len(trusts)]float64
}

// trusts are how many observations the prior is worth.
var trusts = [...]float64{1, 24, 1e9}

func (s *slot) add(value int, prior float64) {
	if s.counts == nil {
		s.counts = map[int]float64{}
	}
	for i, trust := range trusts {
		s.costs[i] -= math.Log2((s.counts[value] + trust*prior) / (s.seen + trust))
	}
	s.counts[value]++
	s.seen++
}

func (s *slot) cost() float64 {
	least, sum := min(s.costs[0], s.costs[1], s.costs[2]), 0.0
	for _, cost := range s.costs {
		sum += math.Exp2(least-cost) / float64(len(s.costs))
	}
	return least - math.Log2(sum)
}

// choices returns the cost of a sequence of yes and no whose odds are not known beforehand.
func choices(yes, no int) float64 {
	lgamma := func(n int, plus float64) float64 {
		v, _ := math.Lgamma(float64(n) + plus)
		return v
	}
	return (lgamma(yes+no, 1) + 2*lgamma(0, 0.5) - lgamma(yes, 0.5) - lgamma(no, 0.5)) / math.Ln2
}
