// Package logs finds the bytes in logs and pastes, whose layout nobody has stated.
// Unlike the readers of dumps and exports it has to guess, and it does so under one
// rule: unsure means refuse.
//
// A log is what a few print statements wrote. Each line has three parts:
//
//	[14:02:11.120] I uart: RX 0010   35 9c b0   5..  (3 bytes)
//	\_________ prefix ____________/  \_ run _/  \__ suffix __/
//
// [Learn] compares the lines of a sample, and a [Reader] then takes each line of the
// log through the same steps:
//
//	pieces.go     cut the text into lines, and long lines into pieces
//	token.go      cut a line into values, words, times and arrows
//	line.go       take the best row of values for its run
//	statement.go  find the statement that printed it, and whether that prints traffic
//	role.go       accept the line, skip it or refuse it
//	typo.go       refuse it if a word on it may be a mistyped byte
//	columns.go    take counters, lengths and offsets off the ends of the run
//	values.go     turn the rest into bytes
//	streams.go    say whose bytes they are
//	time.go       say when they came
//
// Where that is not enough, the user states the shape of the lines as a [Pattern].
package logs

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// Options are what the user has settled.
type Options struct {
	// Base is that of values without a mark such as 0x, or 0 if it is not known.
	Base int
	// Words reports that a value of several bytes has its low byte last.
	Words bool
	// AllData reports that every value is a byte, and none a time or a counter.
	AllData bool
	// Trusting takes a doubtful column for no data, and a lone label for a stream.
	Trusting bool
	// Hexlified reports that b'94a1' is hex.
	Hexlified bool
}

var (
	// ErrAmbiguous is for a line that has more than one reading, and not none.
	ErrAmbiguous = errors.New("ambiguous input")
	// ErrUnread is for lines that were skipped, in a log that was read on.
	ErrUnread = errors.New("it might hold bytes, and was not read")
)

// An Error says why a line cannot be read.
type Error struct {
	Line    int
	Err     error
	Choices []Choice
}

// A Choice is a format that may read a log that was refused.
type Choice struct {
	Format string
	// When is a phrase such as "if it is data", or empty.
	When string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func errorAt(line int, problem string, choices ...Choice) error {
	return &Error{Line: line, Err: errors.New(problem), Choices: choices}
}

func ambiguousAt(line int, problem string, choices ...Choice) error {
	return &Error{Line: line, Err: fmt.Errorf("%w: %s", ErrAmbiguous, problem), Choices: choices}
}

// HasBytes reports whether a line has at least so many bytes in a row.
func HasBytes(text string, least int) bool {
	l := syntax{}.parse(text[:min(len(text), 1024)], nil)
	size := 0
	for _, t := range l.run() {
		size += t.likeness() / 4
	}
	return size >= least && !l.isRuler() && !IsPrompt(text)
}

// IsChatter reports whether a line has words, but no bytes and no direction.
func IsChatter(text string) bool {
	l := syntax{}.parse(text, nil)
	values := count(l.tokens, func(t token) bool { return t.kind == valueToken || t.kind == wordToken && isTypo(t.text) })
	hasRun := l.isLong() || l.spelled
	l.setRun(len(l.tokens), len(l.tokens))
	return !hasRun && 2*values <= len(l.tokens) && l.word == noDirection
}

func isDecimal(s string) bool { return chars.AllDigits(s, 10) }

func count[T any](list []T, is func(T) bool) (n int) {
	for _, item := range list {
		if is(item) {
			n++
		}
	}
	return n
}

func all[T any](list []T, is func(T) bool) bool  { return count(list, is) == len(list) }
func most[T any](list []T, is func(T) bool) bool { return 2*count(list, is) > len(list) }

func filter[T any](list []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !keep(item) })
}
