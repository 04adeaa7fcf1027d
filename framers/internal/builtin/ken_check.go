package builtin

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/wire"
	"github.com/framewire-go/framewire/framers/ken"
)

// kenSums holds the algorithms that replace KEN's own. It is nil if there are
// none, which is the framers' shortest path.
type kenSums = map[ken.Check]checksums.Checksummer

var kenStandardChecks = []ken.Check{ken.Sum8, ken.Sum16, ken.Fletcher16, ken.CRC8, ken.CRC12, ken.CRC16, ken.CRC16M17}

// kenChecksums returns the checksum type that the options require, if any, and the
// algorithms that a custom type or a variant brings.
func kenChecksums(letter ken.Format, c format.Config) (ken.Check, kenSums, error) {
	if letter == ken.D {
		return 0, nil, nil
	}
	check, sums, err := parseKENCheck(letter, c)
	if err != nil || c.Variant == 0 {
		return check, sums, err
	}
	// With no type required, a frame may have any, and the variant holds for each.
	checks := kenStandardChecks
	if check != 0 {
		checks = []ken.Check{check}
	}
	varied := kenSums{}
	var possible option.Variant
	for _, each := range checks {
		sum, isCustom := sums[each]
		if !isCustom {
			sum = each.Checksummer()
		}
		if sum == nil {
			continue
		}
		varied[each] = c.Variant.Apply(sum)
		possible |= option.VariantsOf(sum)
		if letter == ken.B {
			possible |= option.SkipLength
		}
	}
	return check, varied, c.CheckVariant(possible, strings.TrimSpace(c.Name+" "+check.String()))
}

// parseKENCheck reads a name, or "custom:N=name" for a custom type and its algorithm.
func parseKENCheck(letter ken.Format, c format.Config) (check ken.Check, sums kenSums, err error) {
	if c.Check == "" {
		return 0, nil, nil
	}
	name, algorithm, hasAlgorithm := strings.Cut(c.Check, "=")
	if err := checkCodes.set(&check, name); err != nil {
		return 0, nil, fmt.Errorf("%s: %w", c.Spell(option.Check), err)
	}
	_, isCustom := check.Custom()
	if !isCustom && !hasAlgorithm {
		return check, nil, nil
	}
	if letter != ken.A {
		return 0, nil, option.NotApplicable(c.Spell(option.Check)+" custom:N", c.Name, "ken-a")
	}
	sum := algorithmNamed(algorithm)
	if !isCustom || sum == nil {
		return 0, nil, fmt.Errorf("%s %s: a custom type goes with a known algorithm, as in custom:3=crc16-ccitt", c.Spell(option.Check), c.Check)
	}
	return check, kenSums{check: sum}, nil
}

// algorithmNamed returns one of the checksums that the catalogue's formats use, or nil.
func algorithmNamed(name string) checksums.Checksummer {
	var standard ken.Check
	switch {
	case checkCodes.set(&standard, name) == nil:
		return standard.Checksummer()
	case wire.SameName(name, "crc16-ccitt"):
		return checksums.CRC16CCITT
	case wire.SameName(name, "xor8"):
		return checksums.XOR8
	}
	return nil
}
