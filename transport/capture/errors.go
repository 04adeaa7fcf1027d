package capture

import (
	"errors"
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

var (
	// ErrAmbiguous matches an [Error] for input that has more than one reading.
	ErrAmbiguous = logs.ErrAmbiguous
	// ErrUnread matches the [Error] that takes the place of io.EOF in a log that was
	// read, but for lines that might hold bytes. If a read failed, the Error matches that too.
	ErrUnread = logs.ErrUnread
	// ErrNoSampleRate is the error for an idle gap in a capture that counts in
	// samples, without [Config.SampleRate].
	ErrNoSampleRate = errors.New("sigrok counts in samples, so an idle gap needs the capture's sample rate")
)

// An Error says why a capture, or a line of one, cannot be read. Its text also
// names any values of [Config.Format] that would read it.
type Error struct {
	// Line counts from 1. It is 0 if the whole capture is refused.
	Line int
	Err  error
	// InLog reports that the shape of the lines was being guessed, so that
	// [Config.LinePattern] may read them.
	InLog bool

	// choices are the ways to read the capture all the same. Each has been tried
	// on its first 64 KiB.
	choices []choice
}

// A choice is one way to read a capture that was refused.
type choice struct {
	// Format is the value for [Config.Format].
	Format string
	// When is a phrase such as "if it is data". It is empty where the name of
	// the format says it all.
	When string
}

// Error gives the line, the cause, and the formats to try.
func (e *Error) Error() string { return e.Explain("format") }

// Explain is Error for a program whose users set the format by an option with
// the given name.
func (e *Error) Explain(option string) string {
	text := fmt.Sprint(e.Err)
	if e.Line > 0 {
		text = fmt.Sprintf("line %d: %s", e.Line, text)
	}
	if len(e.choices) == 0 {
		return text
	}
	var choices []string
	for _, c := range e.choices {
		choices = append(choices, strings.TrimSpace(option+" "+c.Format+" "+c.When))
	}
	return text + ": use " + strings.Join(choices, ", or ")
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

func errorAt(line int, problem string, choices ...choice) error {
	return &Error{Line: line, Err: errors.New(problem), choices: choices}
}

func ambiguousAt(line int, problem string, choices ...choice) error {
	return &Error{Line: line, Err: fmt.Errorf("%w: %s", ErrAmbiguous, problem), choices: choices}
}

// either makes a choice of each notation.
func either(notations ...notation) (choices []choice) {
	for _, n := range notations {
		choices = append(choices, choice{Format: n.String()})
	}
	return choices
}
