package main

import (
	"net"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/framers/ken"
)

func TestSendFailsIfItsInputHadNothingToSend(t *testing.T) {
	peer := serve(t, func(c net.Conn) { _, _ = c.Read(make([]byte, 1)) })
	for _, c := range []struct{ line, input string }{
		{"send -p ralink --hex -", ""},
		{"send -p ralink --lines -", "\n\n"},
		{"send -p slip -", ""},
		{"send -p lines -", ""},
		{"send -p ken-c --lines -", ""},
		{"send -p ken-c --lines --reliable " + peer, ""},
	} {
		r := framewire(t, c.input, c.line)
		assert.Equal(t, 1, r.status, c.line)
		assert.Contains(t, r.err, "standard input had nothing to send", c.line)
	}
	assert.Equal(t, "\x85\x01\x00\x11\x11", succeed(t, "", "send -p ken-c -"), "an empty message is one, where the format has it")
	assert.Equal(t, "\n", succeed(t, "\n", "send -p lines -"))
}

func TestSendWarnsOfAFrameThatWouldBeMisread(t *testing.T) {
	shed := withFile(t, "protocol: ken-c\nmessages:\n  - {name: any}\n  - {name: hidden, match: {to: 3}}")
	acknowledging := firmware(t, func(f ken.Frame) []ken.Frame { return []ken.Frame{ack(f)} })
	for _, flags := range []string{" -", " --reliable " + acknowledging} {
		r := framewire(t, "", "send --message hidden"+shed+flags)
		assert.Zero(t, r.status, r.err)
		assert.Regexp(t, "warning: .*any", r.err)
	}
}
