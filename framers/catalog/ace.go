package catalog

import (
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
)

func init() {
	takes := []option{optionMaxSize}
	register(entry{name: "ace", about: "ACE: start and stop bytes, escapes and an XOR", rank: 6, takes: takes, fixedCheck: "xor8", build: buildACE(ace.Framer{})})
	register(entry{name: "ace-ref", about: "ACE as its reference code has it", rank: 7, takes: takes, fixedCheck: "xor8", build: buildACE(ace.Framer{Dialect: ace.Reference})})
}

func buildACE(dialect ace.Framer) func(config) (codec, error) {
	return func(c config) (codec, error) {
		framer := dialect
		framer.MaxPayload = c.MaxSize
		return &format[ace.Frame]{
			framer:       framer,
			capabilities: framers.Capabilities{Answers: framers.ACEAnswers},
			payload:      func(f *ace.Frame) *[]byte { return &f.Payload },
		}, nil
	}
}
