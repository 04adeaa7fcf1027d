package detect

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/described"
)

// withShipped adds the shipped descriptions to a list of candidates.
func withShipped(list []Candidate, sample []byte) []Candidate {
	for _, name := range slices.Sorted(maps.Keys(catalog.Shipped())) {
		p, _ := catalog.New(name, catalog.Options{}) // a shipped description is valid
		c := weighShipped(p, sample)
		if c.Bits <= 0 {
			continue
		}
		// A device's frames may travel as the payloads of another protocol, which then
		// explains more of the bytes, and is what to read them with.
		carried := slices.ContainsFunc(list, func(outer Candidate) bool {
			return outer.Fits && 2*outer.Verified > outer.Frames && outer.Coverage > c.Coverage
		})
		c.Fits = c.Fits && !carried
		for i := range list {
			list[i].Fits = list[i].Fits && !c.Fits
		}
		list = append(list, c)
	}
	return list
}

// weighShipped returns a description's account of the sample. Only a frame with the
// right checksum is evidence, and only once: a sensor often repeats itself.
func weighShipped(p *catalog.Protocol, sample []byte) Candidate {
	const (
		leastCoverage = 0.25
		messageBits   = 6 // for a header that names one of the few messages
	)
	layouts := map[string]described.Layout{}
	for _, l := range p.Description().Layouts {
		layouts[l.Name] = l
	}
	in := inspect.New(p)
	split, _ := framers.NewSplitter(p) // a Protocol is valid
	split.Feed(sample, time.Time{}, true)

	c := Candidate{Protocol: p}
	seen, checks := map[string]bool{}, map[string]bool{}
	for end := 0; split.Next(); {
		if d := split.Damage(); d != nil {
			if found, ok := in.At(sample[d.Offset:]); ok && d.Kind == framers.Checksum && int64(found.Size) <= d.Size {
				c.failed.frames++
				c.failed.coverage += float64(found.Size) / float64(len(sample))
			}
			continue
		}
		raw, offset := split.Raw(), int(split.Offset())
		gap := offset - end
		end = offset + len(raw)
		c.countVerified(offset, float64(len(raw))/float64(len(sample)))
		if seen[string(raw)] {
			continue
		}
		seen[string(raw)] = true

		name, _ := split.Frame().Get("layout")
		l, named := layouts[name]
		if !named {
			l = layouts[""]
		}
		checks[checkName(l.Check.Algorithm)] = true
		// Chance had a try at each byte since the frame before.
		fixedBits := 8*(len(l.Sync)+len(l.Check.Mark)+len(l.Trailer)) + l.Check.Algorithm.Bits()
		c.Bits += float64(fixedBits) - 2*math.Log2(float64(gap+2))
		if split.Frame().Contents().Message() != "" {
			c.Bits += messageBits
		}
	}
	if len(checks) == 1 {
		c.Check = slices.Collect(maps.Keys(checks))[0]
	}
	c.Fits = c.Bits >= Threshold && c.Coverage >= leastCoverage
	return c
}

// checkName returns the name of an algorithm that came from checksums.ByName.
func checkName(algorithm checksums.Algorithm) string {
	for _, name := range checksums.Names() {
		if named, _ := checksums.ByName(name); named == algorithm {
			return name
		}
	}
	return ""
}
