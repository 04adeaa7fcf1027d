package capture

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

const (
	// A device that pauses inside a frame must not have the frame cut, so the
	// default gap is that of a live serial link: this and four byte times.
	analyserGap = 0.050
	// slowestByte, a byte at 110 baud, bounds the estimate of a byte time.
	slowestByte = 0.1
)

// An analyser holds what the exports of logic analysers share: values in a
// notation that only their spread reveals, named streams, and a time for each byte.
type analyser struct {
	t        *text
	notation notation
	idleGap  time.Duration
	streams  map[string]*lane
	only     string // the stream that goes unnamed

	survey bool // gather values without reading them
	values []string
	data   [1]byte
}

// A lane is the state of one stream.
type lane struct {
	started  bool
	last     float64 // the start of its last byte
	byteTime float64 // the least time seen from one byte to the next
}

func newSurvey(t *text) analyser {
	return analyser{t: t, survey: true, streams: map[string]*lane{}}
}

// settled returns an analyser for t that knows what the survey a found. pairs
// is the notation of values that are all two decimal digits.
func (a *analyser) settled(t *text, want format, cfg Config, pairs notation) analyser {
	b := analyser{t: t, notation: cmp.Or(want.notation, guessNotation(a.values, pairs)), idleGap: cfg.IdleGap, streams: map[string]*lane{}}
	for name, l := range a.streams {
		b.streams[name] = &lane{byteTime: l.byteTime}
		if len(a.streams) == 1 {
			b.only = name
		}
	}
	return b
}

// chunk starts a chunk of the named stream, with the byte that value stands for
// unless it is empty.
func (a *analyser) chunk(name, value string) (Chunk, *lane, error) {
	l := a.streams[name]
	if l == nil {
		l = &lane{byteTime: slowestByte}
		a.streams[name] = l // the Reader ends a capture that has too many
	}
	c := Chunk{Line: a.t.line()}
	if name != a.only {
		c.Stream = name
	}
	if value == "" {
		return c, l, nil
	}
	c.Data = a.data[:]
	if a.survey {
		a.values = append(a.values, value)
		return c, l, nil
	}
	var err error
	a.data[0], err = parseValue(value, a.notation)
	if errors.Is(err, ErrAmbiguous) {
		return Chunk{}, nil, &Error{Line: c.Line, Err: err, choices: either(decimal, hexadecimal, octal, ascii)}
	} else if err != nil {
		return Chunk{}, nil, &Error{Line: c.Line, Err: err}
	}
	return c, l, nil
}

// stamp gives c its time, in seconds, and its gap.
func (a *analyser) stamp(c *Chunk, l *lane, at float64) error {
	if !(math.Abs(at) < 9e9) {
		return errorAt(c.Line, "the time is out of range")
	}
	c.Timed, c.Elapsed = true, time.Duration(math.Round(at*1e9))
	if len(c.Data) == 0 {
		return nil
	}
	if since := at - l.last; l.started {
		if since < 0 {
			return errorAt(c.Line, "the time goes backwards: sort the rows by time, and read separate captures separately")
		}
		if since > 0 {
			l.byteTime = min(l.byteTime, since)
		}
		gap := cmp.Or(a.idleGap.Seconds(), analyserGap+4*l.byteTime)
		c.Gap = gap > 0 && since-l.byteTime >= gap
	}
	l.started, l.last = true, at
	return nil
}

// hasRows reports whether most values that a survey found are several bytes each.
func (a *analyser) hasRows() bool {
	rows := 0
	for _, s := range a.values {
		isBits := len(s) == 8 && chars.AllDigits(s, 2)
		rows += btoi(len(s) > 3 && !isBits && (chars.AllDigits(s, 16) || logs.HasBytes(s, 2) && !strings.Contains(s, "(0x")))
	}
	return 2*rows > len(a.values)
}

// drain runs a survey. Its error is left for the real reading to meet.
func drain(p parser) {
	for {
		if _, err := p.next(); err != nil {
			return
		}
	}
}

// markedValue splits a value that says its own notation into digits and base.
func markedValue(s string) (digits string, base int) {
	n := len(s)
	if i := strings.LastIndex(s, "(0x"); i >= 0 && s[n-1] == ')' { // Saleae's "A (0x41)"
		return s[i+3 : n-1], 16
	}
	switch {
	case n > 2 && (s[:2] == "0x" || s[:2] == "0X" || s[:2] == `\x`):
		return s[2:], 16
	case n > 3 && s[:2] == "0b":
		return strings.ReplaceAll(s[2:], " ", ""), 2
	case n > 3 && s[0] == '[' && s[n-1] == ']': // sigrok's unprintable byte
		return s[1 : n-1], 16
	case n > 2 && s[0] == '\'' && s[n-1] == '\'' && chars.AllDigits(s[1:n-1], 10): // Saleae's
		return s[1 : n-1], 10
	}
	return "", 0
}

// namedCharacter reads the ASCII values that take more than a character.
func namedCharacter(s string) (byte, bool) {
	switch {
	case s == "COMMA":
		return ',', true
	case s == "' '":
		return ' ', true
	case len(s) == 2 && s[0] == '\\':
		return chars.Unescape(s[1])
	}
	return 0, false
}

func parseValue(s string, n notation) (byte, error) {
	if b, ok := namedCharacter(s); ok {
		return b, nil
	}
	digits, base := markedValue(s)
	switch {
	case base != 0:
	case n == ascii && len(s) == 1 && s[0] <= 0x7F:
		return s[0], nil
	case n == unsettled && chars.AllDigits(s, 10):
		return 0, fmt.Errorf("%w: %.24q may be decimal, hex, octal or a character", ErrAmbiguous, s)
	case n != unsettled && n != ascii:
		digits, base = s, n.base()
	}
	v, err := strconv.ParseUint(digits, base, 8)
	if errors.Is(err, strconv.ErrRange) {
		return 0, fmt.Errorf("%.24q is more than a byte: set the analyser to 8 data bits", s)
	} else if err != nil {
		return 0, fmt.Errorf("%.24q is not a byte like the others: export in hex", s)
	}
	return byte(v), nil
}

// guessNotation goes by majority, so that a typo is an error on its own line.
// The analysers pad hex, octal and binary to a fixed width, but not decimal.
func guessNotation(values []string, pairs notation) notation {
	var prefixed, characters, numbers, hex, singles, two, three, octals, bits int
	padded := false
	for _, s := range values {
		_, named := namedCharacter(s)
		switch _, base := markedValue(s); {
		case base != 0 && (s[0] == '0' || s[len(s)-1] == ')'):
			prefixed++
		case base != 0 || named || len(s) == 1 && chars.Digit(s[0]) >= 10:
			characters++
		case len(s) == 1:
			singles++
		case chars.AllDigits(s, 16):
			numbers++
			hex += btoi(!chars.AllDigits(s, 10) || len(s) == 2 && s[0] == '0')
			two += btoi(len(s) == 2)
			three += btoi(len(s) == 3 && chars.AllDigits(s, 10))
			octals += btoi(len(s) == 3 && chars.AllDigits(s, 8))
			bits += btoi(len(s) == 8 && chars.AllDigits(s, 2))
			padded = padded || len(s) == 3 && s[0] == '0'
		}
	}
	switch {
	case prefixed > characters+numbers:
		return unsettled
	case characters > numbers:
		return ascii
	case 2*bits > numbers:
		return binary
	case hex > three || hex > 0 && padded:
		return hexadecimal
	case octals == numbers && singles == 0 && padded:
		return octal
	case three > 0 && !padded && (octals < numbers || singles > 0):
		return decimal
	case two == numbers && singles == 0:
		return pairs
	}
	return unsettled
}
