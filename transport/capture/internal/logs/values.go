package logs

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// widths says how many digits the values of a log have.
type widths struct {
	byteWidth int  // the most digits in one byte
	bytewise  bool // nearly every value is one byte
	anyWide   bool // some value is more
	padded    bool // a byte always has two digits
}

// learnWidths leaves out the ends of a longer run, which may be other columns.
func (m *Model) learnWidths(lines []*line) {
	var narrow [4]int // by their digits
	var letters, zeros bool
	wide := 0
	for _, l := range lines {
		run := l.run()
		for i, t := range run {
			letters = letters || t.marked || !isDecimal(t.text)
			zeros = zeros || len(t.text) == 2 && t.text[0] == '0'
			switch {
			case (i == 0 || i == len(run)-1) && len(run) > 3, signExtended(t.text):
			case i == len(run)-1 && strings.HasSuffix(l.gap(l.from+i), " ("):
			case len(t.text) <= 3:
				narrow[len(t.text)]++
			case i > 0 || len(run) == 1 || len(t.text) >= 8 && !t.marked && !isDecimal(t.text):
				wide += 1 + len(t.text)/8
			}
		}
	}
	m.byteWidth = 2
	switch base := m.want.Base; {
	case base == 2:
		m.byteWidth = 8
	case base == 8 || base == 10 || base == 0 && !letters && narrow[3] > 0:
		m.byteWidth = 3
	}
	bytes := narrow[1] + narrow[2] + narrow[3]
	m.bytewise, m.anyWide = m.byteWidth == 8 || bytes >= 2 && bytes > 2*wide, wide > 0
	m.padded = m.byteWidth == 2 && narrow[1] <= narrow[2]/20 && (zeros || narrow[2] >= 32 && narrow[1] == 0)
}

// unlike reports whether t is not written as the bytes are, of which other is one.
func (w widths) unlike(t, other token) bool {
	switch {
	case t.marked != other.marked:
		return true
	case !w.bytewise:
		return len(t.text) != len(other.text)
	case len(t.text) > w.byteWidth:
		return !signExtended(t.text)
	}
	return len(t.text) == 1 && w.padded
}

// size counts the bytes that values stand for.
func (w widths) size(values []token) (n int) {
	for i := range values {
		if text := values[i].text; len(text) <= w.byteWidth || w.bytewise && signExtended(text) {
			n++
		} else {
			n += len(text) / 2
		}
	}
	return n
}

// signExtended reports whether hex digits are how a negative char prints as an
// integer of 16, 32 or 64 bits, as in FFFFFF86.
func signExtended(digits string) bool {
	n := len(digits)
	return (n == 4 || n == 8 || n == 16) && strings.Trim(digits[:n-2], "fF") == "" && chars.Digit(digits[n-2]) >= 8
}

func isByteIn(digits string, base int) bool {
	_, err := strconv.ParseUint(digits, base, 8)
	return err == nil
}

// A value is one of a sample's, with what its line tells of its notation.
type value struct {
	digits string
	line   int
	marked bool
	gap    string
	word   bool // a194, as od or a C array shows a word
}

func (m *Model) valuesOf(lines []*line) (values []value) {
	for _, l := range lines {
		// od indents its words by one space, and gives no text that would show their order.
		inDump := l.indent() == " " && l.from == 0 || l.offset != "" && !m.hasText
		for i, t := range l.run() {
			v := value{digits: t.text, line: l.number, marked: t.marked, gap: l.gap(l.from + i)}
			if m.bytewise && signExtended(v.digits) {
				v.digits = "ff"
			}
			if i == 0 && !strings.HasSuffix(v.gap, "-") {
				v.gap = "" // it ends the prefix
			}
			v.word = (len(v.digits) == 4 || len(v.digits) == 8) && (t.marked && !strings.HasPrefix(v.digits, "00000") || inDump)
			values = append(values, v)
		}
	}
	return values
}

// settleBase returns the one base that the values can be in.
func (m *Model) settleBase(lines []*line) (int, error) {
	values := m.valuesOf(lines)
	bare := filter(values, func(v value) bool { return !v.marked })
	words := filter(values, func(v value) bool { return v.word })
	if len(words) > 1 && (len(words) == len(values) || words[0].marked) {
		return 16, ambiguousAt(words[0].line, "these may be 16- or 32-bit words", Choice{"words", "if each has its low byte last"}, Choice{"hex", "to read them as printed"})
	}
	first := slices.IndexFunc(bare, func(v value) bool { return len(v.digits) > 1 })
	if first < 0 || !all(bare, func(v value) bool { return isDecimal(v.digits) }) {
		return 16, nil
	}
	either := func(problem, a, b string) (int, error) {
		return 16, ambiguousAt(bare[first].line, problem, Choice{Format: a}, Choice{Format: b})
	}
	fit := func(base int) bool { return all(bare, func(v value) bool { return isByteIn(v.digits, base) }) }
	inGaps := func(marks ...string) bool {
		return slices.ContainsFunc(bare, func(v value) bool {
			return slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(v.gap, mark) })
		})
	}
	three := filter(bare, func(v value) bool { return len(v.digits) == 3 })
	even := filter(bare, func(v value) bool { return len(v.digits)%2 == 0 })
	zeroLed := func(v value) bool { return v.digits[0] == '0' }
	// Decimal has no leading zeros, as 02 has, and no bytes as wide as 021010.
	padded := count(even, func(v value) bool { return zeroLed(v) || len(v.digits) > 2 })
	// One value of three digits may be a typo in hex; several are not.
	notHex := len(three) >= 2 && 4*len(three) >= len(bare)
	switch {
	case len(bare) < len(values):
		return either("a value without 0x may be decimal or hex", "dec", "hex")
	case len(bare) > 1 && all(bare, func(v value) bool { return len(v.digits) == 8 }) && fit(2):
		return either("the values may be binary or hex", "bin", "hex")
	case inGaps(", -", "[-") && len(bare) > 2 && padded == 0 && fit(10): // as Java prints its bytes
		return 10, nil
	case padded > 0 && padded >= len(three), len(even) == len(bare) && !inGaps(","):
		return 16, nil // decimal is seldom all of two digits
	case notHex && fit(10) && !fit(8):
		return 10, nil
	case notHex && fit(8) && !fit(10) && len(three) == len(bare) && slices.ContainsFunc(three, zeroLed):
		return 8, nil
	case notHex && fit(8):
		return either("the values may be octal or decimal", "oct", "dec")
	}
	return either("the values may be decimal or hex", "dec", "hex")
}

// appendRun appends the bytes of a line, as far as they can be read.
func (m *Model) appendRun(data []byte, l *line) (_ []byte, err error) {
	for i := l.from; i < l.to && err == nil; i++ {
		if l.tokens[i].kind == literalToken {
			return appendLiteral(data, l)
		}
		data, err = m.appendValue(data, l, i)
	}
	return data, err
}

func (m *Model) appendValue(data []byte, l *line, i int) ([]byte, error) {
	digits := l.tokens[i].text
	switch {
	case !l.tokens[i].marked && m.Base != 16:
		// A dash between two numbers only separates them.
		gap := l.gap(i)
		negative := m.Base == 10 && strings.HasSuffix(gap, "-") && (i == 0 || len(gap) > 1)
		v, err := strconv.ParseUint(digits, m.Base, 8)
		if err != nil || negative && v > 128 {
			return data, errorAt(l.number, fmt.Sprintf("%.24q is not a byte in base %d", digits, m.Base))
		}
		if negative {
			v = -v
		}
		return append(data, byte(v)), nil
	case len(digits) == 1:
		return append(data, byte(chars.Digit(digits[0]))), nil
	case len(digits)%2 == 1:
		return data, errorAt(l.number, fmt.Sprintf("%.24q has an odd number of hex digits", digits))
	case m.want.Words:
		data = chars.AppendHex(data, digits)
		slices.Reverse(data[len(data)-len(digits)/2:])
		return data, nil
	case signExtended(digits) && !m.want.AllData && (m.bytewise || !m.anyWide && len(digits) > 4):
		// FF86 is too like two bytes to be taken for one without asking.
		last := digits[len(digits)-2:]
		if !m.bytewise || len(digits) == 4 {
			return data, ambiguousAt(l.number, fmt.Sprintf("%s may be the byte %s printed as a signed char", digits, last), Choice{"plain", "if the leading Fs are data"})
		}
		digits = last
	}
	return chars.AppendHex(data, digits), nil
}

// callResult ends a line of strace's with how many of the bytes the call moved.
var callResult = chars.Pattern(`\)\s+= (-?\d+)`)

// appendLiteral appends the bytes of a string with the escapes of C and Python.
func appendLiteral(data []byte, l *line) ([]byte, error) {
	start := len(data)
	for text := l.tokens[l.from].text; text != ""; {
		b, size, ok := unquoteByte(text)
		if !ok {
			return data[:start], errorAt(l.number, fmt.Sprintf("%.8q has no single byte value", text))
		}
		data, text = append(data, b), text[size:]
	}
	if m := callResult().FindStringSubmatch(l.afterRun()); m != nil {
		data = data[:start+min(max(atoi(m[1]), 0), len(data)-start)]
	}
	return data, nil
}

// unquoteByte reads the first byte of a string's text.
func unquoteByte(text string) (b byte, size int, ok bool) {
	if text[0] != '\\' {
		return text[0], 1, text[0] <= '~'
	}
	b, size, ok = chars.Escape(text[1:])
	return b, 1 + size, ok && (text[1] != 'x' || size == len("x94"))
}

// appendPlain appends the bytes of a text that is nothing but pairs of digits, with
// one space between them or run together. It is the short cut for most pastes.
func appendPlain(data, text []byte) (_ []byte, ok bool) {
	step := 2
	if len(text) > 2 && text[2] == ' ' {
		step = 3
	} else if len(text) > 2 && len(text) <= maxNumberDigits {
		return data, false // FFFFFF86 may be one byte
	}
	more, at := data, 0
	for ; at+1 < len(text); at += step {
		v := chars.PairValue[0][text[at]] + chars.PairValue[1][text[at+1]]
		if v > 255 || step == 3 && at+2 < len(text) && text[at+2] != ' ' {
			return data, false
		}
		more = append(more, byte(v))
	}
	if at < len(text) || at == 0 {
		return data, false
	}
	return more, true
}
