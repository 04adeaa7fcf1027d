package capture

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A literal is the state of a string, or of adjacent ones.
type literal struct {
	quote  string // what closes it; empty outside one
	raw    bool   // backslashes are plain
	hex    bool   // the argument of fromhex
	data   bool   // known to be bytes, not a name or a message
	held   []byte // its bytes until then
	nibble []byte
}

func (p *sourceParser) openString(quote byte, prefix string) error {
	s := &p.str
	if p.prev != stringToken || strings.Contains(prefix, "b") {
		*s = literal{held: s.held[:0], hex: p.prev == '(' && (p.name == "fromhex" || p.name == "unhexlify")}
		s.hex = s.hex || p.hexlified && strings.Contains(prefix, "b")
	}
	s.quote, s.raw = string(quote), strings.Contains(prefix, "r")
	if p.skip(s.quote + s.quote) {
		s.quote = strings.Repeat(s.quote, 3)
	}
	if p.depth > 0 && p.opener == '[' && !strings.Contains(prefix, "b") {
		return p.t.errorf("a list of strings is not a list of bytes")
	}
	s.data = s.data || s.hex || p.depth > 0 || strings.Contains(prefix, "b")
	p.prev = stringToken
	return nil
}

func (p *sourceParser) inString(b byte) error {
	s := &p.str
	switch {
	case b == s.quote[0] && p.skip(s.quote[1:]):
		s.quote = ""
		if len(s.nibble) > 0 {
			return p.t.errorf("the string has an odd number of hex digits")
		}
		return nil
	case b == '\n' && len(s.quote) == 1:
		return p.t.errorf("the string is not closed")
	case s.hex:
		return p.hexDigit(b)
	case b == '\\' && !s.raw:
		return p.escape()
	case b > '~' && s.data:
		return p.t.errorf(`a character that is not ASCII has no single byte value: write it with \x`)
	}
	return p.stringByte(b)
}

func (p *sourceParser) stringByte(b byte) error {
	switch s := &p.str; {
	case s.data:
		p.put(append(s.held, b)...)
		s.held = s.held[:0]
	case len(s.held) == maxWord:
		return p.t.errorf("a string of over %d characters has no escapes and no b before it, so may not be data", maxWord)
	default:
		s.held = append(s.held, b)
	}
	return nil
}

func (p *sourceParser) hexDigit(b byte) error {
	s := &p.str
	if chars.Digit(b) == 16 {
		if p.hexlified {
			if len(s.nibble) == 0 && (strings.IndexByte(" :,-", b) >= 0 || b == '\\' && (p.skip("r") || p.skip("n"))) {
				return nil
			}
			return errorAt(p.t.line(), fmt.Sprintf("%q is not a hex digit", b), choice{"python", "if the literals are the bytes themselves"})
		}
		if len(s.nibble) > 0 || b != ' ' && b != '\n' && b != '\t' {
			return p.t.errorf("%q is not a hex digit", b)
		}
		return nil
	}
	s.nibble = append(s.nibble, b)
	if len(s.nibble) == 2 {
		p.put(byte(chars.Digit(s.nibble[0])<<4 | chars.Digit(b)))
		s.nibble = s.nibble[:0]
	}
	return nil
}

// escape reads what follows a backslash. Only C allows \x with one digit.
func (p *sourceParser) escape() error {
	first := p.peek()
	isNumber := first == 'x' || chars.Digit(first) < 8
	b, size, ok := chars.Escape(p.rest)
	p.rest = p.rest[size:]
	switch {
	case isNumber && !ok, first == 'x' && size < len("x94") && p.opener == '[':
		return p.t.errorf("an escape is not a byte")
	case ok:
		p.str.data = p.str.data || isNumber
		return p.stringByte(b)
	case first != 0 && p.str.data:
		return p.t.errorf("unknown escape %q", []byte{'\\', first})
	}
	return nil
}
