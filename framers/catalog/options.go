package catalog

import (
	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/ken"
)

// Options configure a protocol. One that the protocol has no use for is an error.
type Options struct {
	// Check names the checksum to write and require, such as "crc16". KEN-A also
	// takes a custom type with its algorithm, as in "custom:3=crc16-ccitt".
	// Without it, each KEN frame says which checksum it has. Lines, SLIP, COBS and
	// HDLC take "none" and every name that checksums.ByName does.
	Check string
	// Variant says how the device's checksum departs from the specification.
	Variant Variant
	// HeaderCheck writes and accepts KEN-A checksums that cover the header alone.
	HeaderCheck bool
	// MaxSize is the most bytes in a KEN frame, or in the payload of ACE or a
	// packet; 0 for the format's default. It is at most 1 MiB, and 127 on KEN-B, C and D.
	MaxSize int
	// Extended lists the KEN-A elements to write in their two-byte form on every
	// frame: any of the sequence number, the addresses and the length.
	Extended ken.Elements
	// Sync is the number of sync bytes (F3) to write before every KEN-A frame.
	Sync uint8
	// Delimiter is the bytes that end a line. By default that is LF, and a CR
	// before it is dropped.
	Delimiter string
	// ACCM is HDLC's map of the control characters to escape: bit n for byte n.
	ACCM uint32
	// FlagNames makes errors name options and [Values] as command-line flags:
	// --max-size in place of "max_size".
	FlagNames bool
}

func (o Options) set() option.Set {
	return option.Set{
		Check: o.Check, Variant: option.Variant(o.Variant), HeaderCheck: o.HeaderCheck, MaxSize: o.MaxSize,
		Extended: o.Extended, Sync: o.Sync, Delimiter: o.Delimiter, ACCM: o.ACCM, FlagNames: o.FlagNames,
	}
}

func optionsOf(s option.Set) Options {
	return Options{
		Check: s.Check, Variant: Variant(s.Variant), HeaderCheck: s.HeaderCheck, MaxSize: s.MaxSize,
		Extended: s.Extended, Sync: s.Sync, Delimiter: s.Delimiter, ACCM: s.ACCM, FlagNames: s.FlagNames,
	}
}

// Variant is a set of ways in which firmware departs from a checksum's specification.
type Variant uint8

// The known departures.
const (
	Reflected  = Variant(option.Reflected)  // a CRC runs least significant bit first
	PlainSums  = Variant(option.PlainSums)  // Fletcher's running sums are sent, not the check bytes
	Swapped    = Variant(option.Swapped)    // the value's bytes go in the other order
	SkipLength = Variant(option.SkipLength) // KEN-B's checksum starts at the config byte
)

// String returns the names of the departures, as in "reflected,swapped".
func (v Variant) String() string { return option.Variant(v).String() }

// Meaning describes the variant in words.
func (v Variant) Meaning() string { return option.Variant(v).Meaning() }

// MarshalText returns the names that String does.
func (v Variant) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads a list of "reflected", "plain", "swapped" and "skip-length",
// parted by commas.
func (v *Variant) UnmarshalText(text []byte) error { return (*option.Variant)(v).UnmarshalText(text) }

// VariantsOf returns the set of departures that can apply to sum. [SkipLength] is
// never among them, since it concerns the framer.
func VariantsOf(sum checksums.Checksummer) Variant { return Variant(option.VariantsOf(sum)) }

// Apply returns sum with those departures that concern it.
func (v Variant) Apply(sum checksums.Checksummer) checksums.Checksummer {
	return option.Variant(v).Apply(sum)
}
