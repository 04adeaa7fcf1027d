// Package detect tells which protocol a sample of bytes is.
//
// Each protocol gets the cut of the sample into frames and damage that suits it
// best. Its evidence is the number of bits that this description saves over one
// that knows no protocol: the logarithm of a likelihood ratio. Chance reaches n
// bits about once in 2^n tries, however lax the format.
package detect

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

const (
	// SampleSize is the most bytes that Rank looks at.
	SampleSize = 32 << 10
	// Threshold is the evidence, in bits, that names a protocol.
	Threshold = 18
)

// withClues returns the formats that can be told by their structure.
var withClues = sync.OnceValue(func() []*catalog.Protocol {
	return slices.DeleteFunc(catalog.All(), func(p *catalog.Protocol) bool { return p.Capabilities().Clues.Odds == nil })
})

// Candidate is one protocol's account of a sample.
type Candidate struct {
	Protocol *catalog.Protocol // with no options
	// Fits reports that the evidence is enough to name this protocol.
	Fits bool
	// Bits is the evidence against chance.
	Bits float64
	// Frames counts those whose structure is sound, and Checked and Verified
	// those among them with a checksum and with a right one.
	Frames, Checked, Verified int
	// Coverage is the share of the bytes that are in frames.
	Coverage float64
	// Start is the offset of the first frame.
	Start int
	// Check names the checksum of nearly all frames. It is empty if they differ,
	// or if no known algorithm gives their values.
	Check   string
	Variant catalog.Variant
	// Type is the smallest KEN protocol type that allows the frames.
	Type ken.Type
	// HeaderCheck reports KEN-A checksums that cover the header alone.
	HeaderCheck bool
	// maxSize is the --max-size that its largest frame needs; 0 if the default will do.
	maxSize int
	// RuledOut reports that a plain pattern explains the sample better.
	RuledOut bool

	frames []frame
	// failed is the frames with a wrong checksum, for a protocol that is known only by
	// right ones. They are no evidence, so they are counted in once the ranking is made.
	failed struct {
		frames   int
		coverage float64
	}
}

// countVerified adds a frame with the right checksum, which is that share of the sample.
func (c *Candidate) countVerified(offset int, share float64) {
	if c.Frames == 0 {
		c.Start = offset
	}
	c.Frames++
	c.Checked, c.Verified = c.Frames, c.Frames
	c.Coverage += share
}

// Unverified reports that the framing fits but no known checksum does.
func (c Candidate) Unverified() bool {
	return c.failed.frames == 0 && 2*c.Verified < c.Checked && 2*c.Checked > c.Frames
}

// Rank returns the protocols that find frames in the first SampleSize bytes of
// sample, the likeliest first. The sample's protocol is known if that one Fits.
func Rank(sample []byte) []Candidate {
	sample, lead := trimPadding(sample[:min(len(sample), SampleSize)])
	if IsText(sample) {
		return finish(withShipped(nil, sample), lead) // NMEA is text
	}
	chance := newChance(sample)
	var list []Candidate
	for _, p := range withClues() {
		if c := weigh(p, sample, chance); c.Frames > 0 {
			list = append(list, c)
		}
	}
	weighPattern(list, sample)
	for i, c := range list {
		if slices.ContainsFunc(list, c.yieldsTo) {
			list[i].Fits = false
		}
	}
	list = withFramings(list, sample)
	list = withShipped(list, sample)
	slices.SortStableFunc(list, func(a, b Candidate) int {
		switch {
		case a.Fits == b.Fits:
			return cmp.Compare(b.Bits, a.Bits)
		case a.Fits:
			return -1
		}
		return 1
	})
	return finish(list, lead)
}

// finish adds to each candidate's totals the frames whose checksum is wrong, and to
// its start the lead bytes that were trimmed from the sample.
func finish(list []Candidate, lead int) []Candidate {
	for i := range list {
		c := &list[i]
		c.Start += lead
		c.Frames += c.failed.frames
		c.Checked += c.failed.frames
		c.Coverage += c.failed.coverage
	}
	return list
}

// weighPattern rules out the formats that have no checksum to show, where the sample
// has a plainer explanation. A sync byte that happens to be a KEN length, for one,
// looks like endless KEN-D frames.
func weighPattern(list []Candidate, sample []byte) {
	proven := func(c Candidate) bool { return c.Fits && 2*c.Verified > c.Frames }
	if slices.ContainsFunc(list, proven) || !slices.ContainsFunc(list, func(c Candidate) bool { return c.Fits }) {
		return
	}
	pattern, found := FindPattern(sample)
	for i, c := range list {
		if found && pattern.rulesOut(c) {
			list[i].Fits, list[i].RuledOut = false, true
		}
	}
}

// yieldsTo reports whether a stricter format explains the same frames. Where almost any
// bytes are frames, their evidence says little, and it need only cover about as much.
func (c Candidate) yieldsTo(other Candidate) bool {
	clues := c.Protocol.Capabilities().Clues
	switch {
	case !other.Fits || !slices.Contains(clues.Stricter, other.Protocol.Name()):
		return false
	case clues.Unmarked:
		return other.Coverage > 0.8*c.Coverage
	}
	return other.Bits > 0.95*c.Bits
}

// trimPadding removes a long run of one byte from either end, as a line held in
// break or an erased flash leaves. It returns how much went from the start.
func trimPadding(sample []byte) (rest []byte, lead int) {
	const long = 256
	end := len(sample)
	for lead < end && sample[lead] == sample[0] {
		lead++
	}
	if lead < long {
		lead = 0
	}
	for end > lead && sample[end-1] == sample[len(sample)-1] {
		end--
	}
	if len(sample)-end < long {
		end = len(sample)
	}
	return sample[lead:end], lead
}

// Best returns the protocol that a ranking names, if it names one.
func Best(ranking []Candidate) (Candidate, bool) {
	if len(ranking) == 0 || !ranking[0].Fits {
		return Candidate{}, false
	}
	return ranking[0], true
}

// IsText reports whether sample is UTF-8 text, which may be cut at either end.
func IsText(sample []byte) bool {
	for i := 0; i < utf8.UTFMax-1 && len(sample) > 0 && !utf8.RuneStart(sample[0]); i++ {
		sample = sample[1:]
	}
	for utf8.FullRune(sample) {
		r, n := utf8.DecodeRune(sample)
		if r == utf8.RuneError && n == 1 || unicode.IsControl(r) && !unicode.IsSpace(r) && r != '\x1b' {
			return false
		}
		sample = sample[n:]
	}
	return true
}

// Flags returns the options of decode or monitor that read the candidate's frames.
func (c Candidate) Flags() string {
	flags := "-p " + c.Protocol.Name()
	if c.Protocol.FixedCheck() == "" && c.Check != "" && c.Check != "none" {
		if flags += " --check " + c.Check; c.HeaderCheck {
			flags += " --header-check"
		}
	}
	if c.Variant != 0 {
		flags += " --variant " + c.Variant.String()
	}
	if c.maxSize != 0 {
		flags += fmt.Sprint(" --max-size ", c.maxSize)
	}
	return flags
}

// makeRoomFor raises the candidate's --max-size, for a frame of a size that the default refuses.
func (c *Candidate) makeRoomFor(size int) {
	const usual = 4096
	c.maxSize = max(c.maxSize, usual)
	if size > usual {
		c.maxSize = SampleSize
	}
}
