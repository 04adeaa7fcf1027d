// Package builtin has the catalogue's entries for the formats whose packages are public,
// and so cannot export one themselves. See package format for what an entry says.
package builtin

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/internal/format"
	"github.com/framewire-go/framewire/framers/internal/option"
)

// The two dialects of ACE.
var (
	ACE    = aceEntry(ace.Document, "ACE: start and stop bytes, escapes and an XOR")
	ACERef = aceEntry(ace.Reference, "ACE as its reference code has it")
)

func aceEntry(dialect ace.Dialect, about string) format.Entry {
	build := func(c format.Config) (*format.Codec, error) {
		return format.New(c, format.Basics[ace.Frame]{
			Framer:  ace.Framer{Dialect: dialect, MaxPayload: c.MaxSize},
			Payload: func(f *ace.Frame) *[]byte { return &f.Payload },
			Capabilities: framers.Capabilities{
				Answers: framers.ACEAnswers,
				Clues:   framers.Clues{NeedsChecksum: true, Odds: func(int, byte) float64 { return 1 }}, // the header is the start byte
			},
		})
	}
	return format.Entry{Name: dialect.String(), About: about, Takes: []option.Key{option.MaxSize}, FixedCheck: "xor8", Build: build}
}
