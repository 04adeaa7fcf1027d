package builtin

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/framers/kend"
)

var kenOptions = []option.Key{option.Check, option.Variants, option.MaxSize}

// The KEN family.
var (
	KENA = format.Entry{Name: "ken-a", About: "KEN with start and end flags, and tagged header elements", Build: buildKEN(ken.A),
		Takes: slices.Concat(kenOptions, []option.Key{option.HeaderCheck, option.Extended, option.Sync})}
	KENB = format.Entry{Name: "ken-b", About: "KEN with a length byte and a choice of header bytes", Build: buildKEN(ken.B), Takes: kenOptions}
	KENC = format.Entry{Name: "ken-c", About: "KEN with a length byte and a fixed header", Build: buildKEN(ken.C), Takes: kenOptions}
	KEND = format.Entry{Name: "ken-d", About: "KEN with a length byte and addresses, and no checksum", Build: buildKEN(ken.D),
		Takes: []option.Key{option.MaxSize}, FixedCheck: "none"}
)

type kenFormat struct {
	format.Basics[ken.Frame]
	letter  ken.Format
	options option.Set
	// A framer with a Check would override the HeaderCheck of a frame from a
	// record, so frames are written by one without, and Append gives them the check.
	writer framers.Framer[ken.Frame]
	check  ken.Check
}

func buildKEN(letter ken.Format) func(format.Config) (*format.Codec, error) {
	return func(c format.Config) (*format.Codec, error) {
		check, sums, err := kenChecksums(letter, c)
		if err != nil {
			return nil, err
		}
		k := &kenFormat{letter: letter, options: c.Set, writer: kenFramer(letter, c, 0, sums), check: check}
		k.Basics = format.Basics[ken.Frame]{
			Framer:       kenFramer(letter, c, check, sums),
			Payload:      func(f *ken.Frame) *[]byte { return &f.Payload },
			Fields:       kenFields(letter),
			IgnoredKeys:  []string{"extended"}, // the formats that lack it have one form for each element
			Check:        check.String(),
			Capabilities: framers.Capabilities{Addressed: true, Identity: []string{}, Clues: kenClues(letter)},
		}
		if letter != ken.D {
			k.Capabilities.Answers = framers.KENAnswers
		}
		if err := checkKENOptions(k.Framer, c); err != nil {
			return nil, err
		}
		return format.New(c, k)
	}
}

func (k *kenFormat) Append(dst []byte, f ken.Frame) ([]byte, error) {
	if k.check != 0 {
		f.Check = k.check
	}
	f.HeaderCheck = f.HeaderCheck || k.options.HeaderCheck
	return k.writer.Append(dst, f)
}

func (*kenFormat) AppendText(b []byte, f *ken.Frame) []byte { return f.AppendString(b) }

func (*kenFormat) Traits(f *ken.Frame) format.Traits {
	return format.Traits{Bare: f.Null || f.Ping || f.Pong || f.FeatureRequest, Control: len(f.Payload) == 0, Fragment: f.Part > 0 && f.Parts != 1}
}

// checkKENOptions refuses what the framer cannot do, under the options' own names.
func checkKENOptions(framer framers.Framer[ken.Frame], c format.Config) error {
	if err := checkExtended(c.Extended); err != nil {
		return fmt.Errorf("%s: %w", c.Spell(option.Extended), err)
	}
	_, err := framer.NewDecoder()
	if refusal, ok := errors.AsType[*framers.FieldError](err); ok && refusal.Field == "MaxFrame" {
		refusal.Field = c.Spell(option.MaxSize)
	}
	return err
}

func kenFramer(letter ken.Format, c format.Config, check ken.Check, sums kenSums) framers.Framer[ken.Frame] {
	switch letter {
	case ken.A:
		return kena.Framer{
			Check: check, Type: c.KENType, Checksummers: sums, MaxFrame: c.MaxSize,
			HeaderCheck: c.HeaderCheck, Extended: c.Extended, Sync: c.Sync,
		}
	case ken.B:
		return kenb.Framer{Check: check, Type: c.KENType, Checksummers: sums, MaxFrame: c.MaxSize, CheckSkipsLength: c.Variant&option.SkipLength != 0}
	case ken.C:
		return kenc.Framer{Check: check, Type: c.KENType, Checksummers: sums, MaxFrame: c.MaxSize}
	}
	return kend.Framer{Type: c.KENType, MaxFrame: c.MaxSize}
}
