package catalog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/framers/kend"
)

func init() {
	checked := []option{optionCheck, optionVariant, optionMaxSize}
	onlyA := []option{optionHeaderCheck, optionExtended, optionSync}
	register(entry{name: "ken-a", about: "KEN with start and end flags, and tagged header elements", rank: 1, takes: slices.Concat(checked, onlyA), build: buildKEN(ken.A)})
	register(entry{name: "ken-b", about: "KEN with a length byte and a choice of header bytes", rank: 2, takes: checked, build: buildKEN(ken.B)})
	register(entry{name: "ken-c", about: "KEN with a length byte and a fixed header", rank: 3, takes: checked, build: buildKEN(ken.C)})
	register(entry{name: "ken-d", about: "KEN with a length byte and addresses, and no checksum", rank: 4, takes: []option{optionMaxSize}, fixedCheck: "none", build: buildKEN(ken.D)})
}

func buildKEN(letter ken.Format) func(config) (codec, error) {
	return func(c config) (codec, error) {
		check, sums, err := kenChecksums(letter, c)
		if err != nil {
			return nil, err
		}
		framer := kenFramer(letter, c, check, sums)
		if err := checkKENOptions(framer, c); err != nil {
			return nil, err
		}
		// A framer with a Check would override the HeaderCheck of a frame from a
		// record, so frames are written by one without, and get the Check here.
		writer := kenFramer(letter, c, 0, sums)
		write := func(dst []byte, f ken.Frame) ([]byte, error) {
			if check != 0 {
				f.Check = check
			}
			f.HeaderCheck = f.HeaderCheck || c.HeaderCheck
			return writer.Append(dst, f)
		}
		rules := kenRules{letter}
		capabilities := framers.Capabilities{Addressed: true}
		if letter != ken.D {
			capabilities.Answers = framers.KENAnswers
		}
		return &format[ken.Frame]{
			framer:       framer,
			capabilities: capabilities,
			payload:      func(f *ken.Frame) *[]byte { return &f.Payload },
			fields:       kenFields(letter),
			ignoredKeys:  []string{"extended"}, // the formats that lack it have one form for each element
			appendFields: appendKENFields,
			appendText:   func(b []byte, f *ken.Frame) []byte { return f.AppendString(b) },
			check:        check.String(),
			write:        write,
			settle:       rules.settle,
			checkPayload: rules.checkPayload,
			bare:         func(f *ken.Frame) bool { return f.Null || f.Ping || f.Pong || f.FeatureRequest },
			messageSize:  rules.messageSize,
			split:        rules.split,

			isControl:      func(f *ken.Frame) bool { return len(f.Payload) == 0 },
			isSubFrame:     func(f *ken.Frame) bool { return f.Part > 0 && f.Parts != 1 },
			suitNewPayload: rules.chooseDataType,
		}, nil
	}
}

// checkKENOptions refuses what the framer cannot do, under the options' own names.
func checkKENOptions(framer framers.Framer[ken.Frame], c config) error {
	if err := checkExtended(c.Extended); err != nil {
		return fmt.Errorf("%s: %w", c.spell(optionExtended), err)
	}
	_, err := framer.NewDecoder()
	if refusal, ok := errors.AsType[*framers.FieldError](err); ok && refusal.Field == "MaxFrame" {
		refusal.Field = c.spell(optionMaxSize)
	}
	return err
}

func kenFramer(letter ken.Format, c config, check ken.Check, sums kenSums) framers.Framer[ken.Frame] {
	switch letter {
	case ken.A:
		return kena.Framer{
			Check: check, Type: c.kenType, Checksummers: sums, MaxFrame: c.MaxSize,
			HeaderCheck: c.HeaderCheck, Extended: c.Extended, Sync: c.Sync,
		}
	case ken.B:
		return kenb.Framer{Check: check, Type: c.kenType, Checksummers: sums, MaxFrame: c.MaxSize, CheckSkipsLength: c.Variant&SkipLength != 0}
	case ken.C:
		return kenc.Framer{Check: check, Type: c.kenType, Checksummers: sums, MaxFrame: c.MaxSize}
	}
	return kend.Framer{Type: c.kenType, MaxFrame: c.MaxSize}
}
