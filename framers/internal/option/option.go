// Package option holds the settings that configure a protocol of the catalogue, and
// says which of them a format can take.
package option

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/framers/ken"
)

// Set is catalog.Options, which describes each.
type Set struct {
	Check       string
	Variant     Variant
	HeaderCheck bool
	MaxSize     int
	Extended    ken.Elements
	Sync        uint8
	Delimiter   string
	ACCM        uint32
	FlagNames   bool
}

// Key names one of a Set, as a description's file does.
type Key string

// The keys.
const (
	Check       Key = "check"
	Variants    Key = "variant"
	HeaderCheck Key = "header_check"
	MaxSize     Key = "max_size"
	Extended    Key = "extended"
	Sync        Key = "sync"
	Delimiter   Key = "delimiter"
	ACCM        Key = "accm"
)

// LargestSize keeps the record of the largest frame within a few MiB.
const LargestSize = 1 << 20

// A Single is one option that is set, alone in its Set.
type Single struct {
	Key Key
	Set
}

// Given returns each of the options that is set.
func (s Set) Given() (given []Single) {
	for _, single := range []Single{
		{Check, Set{Check: s.Check}},
		{Variants, Set{Variant: s.Variant}},
		{HeaderCheck, Set{HeaderCheck: s.HeaderCheck}},
		{MaxSize, Set{MaxSize: s.MaxSize}},
		{Extended, Set{Extended: s.Extended}},
		{Sync, Set{Sync: s.Sync}},
		{Delimiter, Set{Delimiter: s.Delimiter}},
		{ACCM, Set{ACCM: s.ACCM}},
	} {
		if single.Set != (Set{}) {
			given = append(given, single)
		}
	}
	return given
}

// OverriddenBy returns s with each option that is set in other.
func (s Set) OverriddenBy(other Set) Set {
	return Set{
		Check:       cmp.Or(other.Check, s.Check),
		Variant:     cmp.Or(other.Variant, s.Variant),
		HeaderCheck: other.HeaderCheck || s.HeaderCheck,
		MaxSize:     cmp.Or(other.MaxSize, s.MaxSize),
		Extended:    cmp.Or(other.Extended, s.Extended),
		Sync:        cmp.Or(other.Sync, s.Sync),
		Delimiter:   cmp.Or(other.Delimiter, s.Delimiter),
		ACCM:        cmp.Or(other.ACCM, s.ACCM),
		FlagNames:   other.FlagNames || s.FlagNames,
	}
}

// Spell returns the key of an option or field as an error names it.
func Spell(key string, asFlag bool) string {
	if asFlag {
		return "--" + strings.ReplaceAll(key, "_", "-")
	}
	return strconv.Quote(key)
}

// Spell returns an option as an error names it.
func (s Set) Spell(key Key) string { return Spell(string(key), s.FlagNames) }

// NotApplicable is the error for an option or field that only other protocols have.
func NotApplicable(what, protocol, others string) error {
	return fmt.Errorf("%s does not apply to %s, only to %s", what, protocol, others)
}

// CheckVariant refuses the departures that are not possible for subject, a protocol and perhaps its checksum.
func (s Set) CheckVariant(possible Variant, subject string) error {
	if unknown := s.Variant &^ allVariants; unknown != 0 {
		return fmt.Errorf("%s has the unknown bits %#x", s.Spell(Variants), uint8(unknown))
	}
	if extra := s.Variant &^ possible; extra != 0 {
		return fmt.Errorf("%s %v does not apply to %s", s.Spell(Variants), extra, subject)
	}
	return nil
}
