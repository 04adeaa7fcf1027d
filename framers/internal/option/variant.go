package option

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// Variant is a set of ways in which firmware departs from a checksum's specification.
type Variant uint8

// The known departures, which package catalog describes.
const (
	Reflected Variant = 1 << iota
	PlainSums
	Swapped
	SkipLength

	allVariants = Reflected | PlainSums | Swapped | SkipLength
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

// String returns the names of the departures, as in "reflected,swapped".
func (v Variant) String() string { return v.join(variantNames, ",") }

// Meaning describes the variant in words.
func (v Variant) Meaning() string { return v.join(variantMeanings, ", ") }

// UnmarshalText reads a list of "reflected", "plain", "swapped" and "skip-length",
// parted by commas.
func (v *Variant) UnmarshalText(text []byte) error {
	var set Variant
	if len(text) > 0 {
		for name := range strings.SplitSeq(string(text), ",") {
			i := slices.IndexFunc(variantNames, func(known string) bool { return wire.SameName(known, name) })
			if i < 0 {
				return fmt.Errorf("unknown name %q; use %v", name, strings.Join(variantNames, ", "))
			}
			set |= 1 << i
		}
	}
	*v = set
	return nil
}

// VariantsOf returns the set of departures that can apply to sum. [SkipLength] is
// never among them, since it concerns the framer.
func VariantsOf(sum checksums.Checksummer) (v Variant) {
	if sum == nil {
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
	return v
}

// Apply returns sum with those departures that concern it.
func (v Variant) Apply(sum checksums.Checksummer) checksums.Checksummer {
	v &= VariantsOf(sum)
	if v&Reflected != 0 {
		sum = reflected(sum.(*checksums.CRC))
	}
	if v&PlainSums != 0 {
		sum = checksums.Fletcher16Plain
	}
	if v&Swapped != 0 {
		sum = swapped{sum}
	}
	return sum
}

// reflected returns crc run least significant bit first.
func reflected(crc *checksums.CRC) *checksums.CRC {
	if twin, ok := reflectedTwins()[crc]; ok {
		return twin
	}
	return newReflected(crc)
}

// reflectedTwins holds the catalogue's own CRCs, since a search for a frame's
// variant asks for them at every frame, and their tables take long to build.
var reflectedTwins = sync.OnceValue(func() map[*checksums.CRC]*checksums.CRC {
	twins := map[*checksums.CRC]*checksums.CRC{}
	for _, crc := range []*checksums.CRC{checksums.CRC8, checksums.CRC12, checksums.CRC16, checksums.CRC16M17, checksums.CRC16CCITT} {
		twins[crc] = newReflected(crc)
	}
	return twins
})

func newReflected(crc *checksums.CRC) *checksums.CRC {
	params := crc.Params()
	params.ReflectIn, params.ReflectOut = true, true
	twin, _ := checksums.NewCRC(params) // the parameters are a working CRC's
	return twin
}

type swapped struct{ checksums.Checksummer }

func (s swapped) Checksum(p []byte) uint16 { return bits.ReverseBytes16(s.Checksummer.Checksum(p)) }
