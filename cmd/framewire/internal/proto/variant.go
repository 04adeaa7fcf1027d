package proto

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"github.com/framewire-go/framewire/checksums"
)

// Variant is a set of ways in which firmware departs from a checksum's specification.
type Variant uint8

// The known departures.
const (
	Reflected  Variant = 1 << iota // a CRC runs least significant bit first
	PlainSums                      // Fletcher's running sums are sent, not the check bytes
	Swapped                        // a 16-bit value goes low byte first
	SkipLength                     // KEN-B's checksum starts at the config byte
)

var (
	variantNames    = []string{"reflected", "plain", "swapped", "skip-length"}
	variantMeanings = []string{"reflected CRC", "plain Fletcher sums", "bytes swapped", "starting at the config byte"}
)

func (v Variant) join(words []string, separator string) string {
	var list []string
	for i, word := range words {
		if v>>i&1 != 0 {
			list = append(list, word)
		}
	}
	return strings.Join(list, separator)
}

// String returns the value of --variant.
func (v Variant) String() string { return v.join(variantNames, ",") }

// Meaning describes the variant in words.
func (v Variant) Meaning() string { return v.join(variantMeanings, ", ") }

// Departures returns all that can vary about sum in a protocol.
func Departures(id ID, sum checksums.Checksummer) (v Variant) {
	if sum == nil || id.Is(AnyACE) {
		return 0
	}
	if _, ok := sum.(*checksums.CRC); ok {
		v |= Reflected
	}
	if sum == checksums.Fletcher16 {
		v |= PlainSums
	}
	if sum.Bits() == 16 {
		v |= Swapped
	}
	if id == KENB {
		v |= SkipLength
	}
	return v
}

// Apply returns sum with those departures that concern it. SkipLength is the framer's business.
func (v Variant) Apply(sum checksums.Checksummer) checksums.Checksummer {
	v &= Departures(KENC, sum)
	if v&Reflected != 0 {
		sum = reflected()[sum]
	}
	if v&PlainSums != 0 {
		sum = checksums.Fletcher16Plain
	}
	if v&Swapped != 0 {
		sum = swapped{sum}
	}
	return sum
}

var reflected = sync.OnceValue(func() map[checksums.Checksummer]*checksums.CRC {
	twins := map[checksums.Checksummer]*checksums.CRC{}
	for _, crc := range []*checksums.CRC{checksums.CRC8, checksums.CRC12, checksums.CRC16, checksums.CRC16M17, checksums.CRC16CCITT} {
		params := crc.Params()
		params.ReflectIn, params.ReflectOut = true, true
		twins[crc], _ = checksums.NewCRC(params) // the parameters are a working CRC's
	}
	return twins
})

type swapped struct{ checksums.Checksummer }

func (s swapped) Checksum(p []byte) uint16 { return bits.ReverseBytes16(s.Checksummer.Checksum(p)) }

func (p *Protocol) setVariant(list string) error {
	if list == "" {
		return nil
	}
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(variantNames, func(n string) bool { return fold(n) == fold(name) })
		if i < 0 {
			return fmt.Errorf("--variant: unknown name %q; use %s", name, strings.Join(variantNames, ", "))
		}
		p.Variant |= 1 << i
	}
	var possible Variant
	switch {
	case p.ID == RALink:
		possible = Departures(p.ID, checksums.CRC16CCITT)
	case p.ID.FixedCheck() == "":
		checks := Checks
		if p.Check != 0 {
			checks = append(checks[:0:0], p.Check)
		}
		for _, check := range checks {
			if sum := p.checksummer(check); sum != nil {
				possible |= Departures(p.ID, sum)
				p.sums[check] = p.Variant.Apply(sum)
			}
		}
	}
	if extra := p.Variant &^ possible; extra != 0 {
		return fmt.Errorf("--variant %v does not apply to %s", extra, strings.TrimSpace(p.Name+" "+p.Check.String()))
	}
	return nil
}
