package capture

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// Each pattern is tried on a line and the two after it, and starts in the first.
// Strings come first, since they can hold anything that the others look for.
var sourceStarts = []struct {
	language string
	pattern  *regexp.Regexp
}{
	{"python", regexp.MustCompile(`^\s*([\w.]+\s*=\s*)?([\w.]*\(\s*)?\[?[bB][rR]?['"]|^[^'"{\n]*(([ (=\[:,][bB]"[^"\n]*|[ (=\[:,][bB]'[^'\n]*)\\x|(fromhex|unhexlify)\()|^([\w. ]*=)?\s*'[^'\n]*\\x`)},
	{"c", regexp.MustCompile(`^[^'"\n]*?(=|\]\w*|>\s*\w+)\s*\{(\s|\{|/\*.*?\*/|//.*|\(\w+\))*(-?\d|'.{1,4}'|\w+\s*,)|^\s*\{.*'.{1,4}'|^([^'"\n]*=)?\s*"[^"\n]*\\x`)},
	{"python", regexp.MustCompile(`^([^'"\n]*=\s*(&|vec!|[\w. ]+\()?|\s*byte(s|array)\()\[(\s|#.*|//.*)*-?\d`)},
}

// valuesFirst starts a line of hex, whatever its comment or text column holds.
var valuesFirst = regexp.MustCompile(`^\s*(\d\w*:?\s+)?((0x)?([[:xdigit:]]{2})+[\s,]+){3}`)

// sourceLanguage returns "c" or "python" if text starts a literal in either.
func sourceLanguage(text string) string {
	for _, s := range sourceStarts {
		if s.pattern.MatchString(text) && !valuesFirst.MatchString(text) {
			return s.language
		}
	}
	return ""
}

func planSource(language string) verdict {
	return verdict{name: cmp.Or(language, "c"), build: func(t *text) parser {
		if language == "python" {
			return &sourceParser{t: t, opener: '[', closer: ']', prev: ';'}
		}
		return &sourceParser{t: t, opener: '{', closer: '}', prev: ';'}
	}}
}

// Kinds of token other than punctuation, which stands for itself.
const (
	nameToken   = 'a'
	numberToken = '0'
	stringToken = '"'
)

// A sourceParser reads the bytes in the lists and strings of C or Python, and
// passes over the declarations around them.
type sourceParser struct {
	t              *text
	opener, closer byte // of a list

	chunk    Chunk
	found    bool
	prev     byte   // the kind of the last token
	name     string // the last name
	word     []byte
	depth    int // of lists
	listLine int
	blocks   int  // openers that did not start a list
	nested   int  // parentheses and the like
	maybe    bool // the last token opens a list if a value follows
	str      literal
}

func (p *sourceParser) next() (Chunk, error) {
	p.chunk.Data = p.chunk.Data[:0]
	for len(p.chunk.Data) == 0 || len(p.chunk.Data) < chunkSize && p.t.ended == 0 {
		b, err := p.t.readByte()
		switch {
		case err != nil:
			err = p.finish(err)
		case p.str.quote != "":
			err = p.inString(b)
		default:
			err = p.token(b)
		}
		if err != nil {
			return p.chunk, err
		}
	}
	return p.chunk, nil
}

func (p *sourceParser) finish(err error) error {
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case p.str.quote != "":
		return errorAt(p.t.line, "the string is not closed")
	case p.depth > 0:
		return errorAt(p.t.line, "the list that starts on line %d has no closing %c", p.listLine, p.closer)
	case !p.found && p.prev != ';':
		return errorAt(p.t.line, "found no array or bytes literal")
	}
	return err
}

func (p *sourceParser) put(b ...byte) {
	if len(p.chunk.Data) == 0 {
		p.chunk.Line = p.t.line
	}
	p.chunk.Data, p.found = append(p.chunk.Data, b...), true
}

func isWordByte(b byte) bool {
	return b == '_' || '0' <= b && b <= '9' || 'a' <= b|0x20 && b|0x20 <= 'z'
}

func (p *sourceParser) token(b byte) error {
	if b == ' ' || b == '\t' || b == '\n' || b == '\\' && p.t.peek() == 0 {
		return nil
	}
	if b == '#' && p.depth > 0 && p.opener == '{' {
		return errorAt(p.t.line, "a preprocessor line inside an array leaves its bytes unknown")
	}
	if is, err := p.t.skipComment(b); is {
		return err
	}
	if p.maybe && (digit(b) < 10 || b == '\'' || b == '-' || b == '(' || b == p.opener) {
		p.blocks--
		p.openList()
	}
	p.maybe = false
	if b == '"' || b == '\'' {
		return p.openString(b, "")
	}
	if !isWordByte(b) {
		err := p.punctuation(b)
		p.prev = b
		return err
	}
	for p.word = append(p.word[:0], b); isWordByte(p.t.peek()) && len(p.word) < 256; p.t.discard(1) {
		p.word = append(p.word, p.t.peek())
	}
	if digit(b) < 10 {
		err := p.number(string(p.word))
		p.prev = numberToken
		return err
	}
	name := string(p.word)
	if q := p.t.peek(); (q == '"' || q == '\'') && len(name) <= 2 {
		p.t.discard(1)
		return p.openString(q, strings.ToLower(name))
	}
	if p.depth > 0 && p.nested == 0 { // in parentheses it is a cast
		return errorAt(p.t.line, "%.24q is not a number: replace names with their values", name)
	}
	p.prev, p.name = nameToken, name
	return nil
}

func (p *sourceParser) openList() {
	if p.depth++; p.depth == 1 {
		p.listLine, p.nested = p.t.line, 0
	}
}

func (p *sourceParser) punctuation(b byte) error {
	inList := p.depth > 0
	switch {
	case b == p.opener && (inList || p.prev == '='):
		p.openList()
	case b == p.opener:
		p.blocks++
		p.maybe = b == '{' || p.prev != nameToken && p.prev != ']' && p.prev != ')' && p.prev != ':'
	case b == p.closer && inList:
		p.depth--
	case b == p.closer && p.blocks > 0:
		p.blocks--
	case b == '(' || b == '<' && !inList:
		p.nested++
	case b == ')' && inList && p.prev != nameToken && p.prev != numberToken:
		return errorAt(p.t.line, "unexpected %q", b)
	case b == ')' || b == '>' && !inList:
		p.nested = max(0, p.nested-1)
	case b == ',' || b == '-' && p.prev != numberToken && p.prev != '-':
	case inList || b == p.closer || b == '\\':
		return errorAt(p.t.line, "unexpected %q", b)
	}
	return nil
}

func (p *sourceParser) number(word string) error {
	if p.depth == 0 {
		// Sizes and lengths are no data; these places suggest a lost bracket.
		if p.prev == p.closer || p.prev == '*' && p.opener == '[' || p.nested == 0 && (p.prev == ',' || p.t.peek() == ',') {
			return errorAt(p.t.line, "%.24q is outside any list", word)
		}
		return nil
	}
	if p.prev == numberToken {
		return errorAt(p.t.line, "no comma before %.24q", word)
	}
	v, err := strconv.ParseUint(strings.TrimRight(strings.TrimSuffix(word, "u8"), "uUlL"), 0, 8)
	if err != nil || p.prev == '-' && v > 128 {
		return errorAt(p.t.line, "%.24q is not a byte", word)
	}
	if p.prev == '-' {
		v = -v
	}
	p.put(byte(v))
	return nil
}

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
	}
	s.quote, s.raw = string(quote), strings.Contains(prefix, "r")
	if p.t.skip(s.quote + s.quote) {
		s.quote = strings.Repeat(s.quote, 3)
	}
	if p.depth > 0 && p.opener == '[' && !strings.Contains(prefix, "b") {
		return errorAt(p.t.line, "a list of strings is not a list of bytes")
	}
	s.data = s.data || s.hex || p.depth > 0 || strings.Contains(prefix, "b")
	p.prev = stringToken
	return nil
}

func (p *sourceParser) inString(b byte) error {
	s := &p.str
	switch {
	case b == s.quote[0] && p.t.skip(s.quote[1:]):
		s.quote = ""
		if len(s.nibble) > 0 {
			return errorAt(p.t.line, "the string has an odd number of hex digits")
		}
		return nil
	case b == '\n' && len(s.quote) == 1:
		return errorAt(p.t.line, "the string is not closed")
	case s.hex:
		return p.hexDigit(b)
	case b == '\\' && !s.raw:
		return p.escape()
	case b > '~' && s.data:
		return errorAt(p.t.line, `a character that is not ASCII has no single byte value: write it with \x`)
	}
	return p.stringByte(b)
}

func (p *sourceParser) stringByte(b byte) error {
	switch s := &p.str; {
	case s.data:
		p.put(append(s.held, b)...)
		s.held = s.held[:0]
	case len(s.held) == maxWord:
		return errorAt(p.t.line, "a string of over %d characters has no escapes and no b before it, so may not be data", maxWord)
	default:
		s.held = append(s.held, b)
	}
	return nil
}

func (p *sourceParser) hexDigit(b byte) error {
	s := &p.str
	if digit(b) == 16 {
		if len(s.nibble) > 0 || b != ' ' && b != '\n' && b != '\t' {
			return errorAt(p.t.line, "%q is not a hex digit", b)
		}
		return nil
	}
	if s.nibble = append(s.nibble, b); len(s.nibble) == 2 {
		p.put(byte(digit(s.nibble[0])<<4 | digit(b)))
		s.nibble = s.nibble[:0]
	}
	return nil
}

// escape reads what follows a backslash. \x takes two digits at most, as in
// Python: in C a third would make a value that is no byte.
func (p *sourceParser) escape() error {
	base, most := 8, 3
	if p.t.skip("x") {
		base, most = 16, 2
	}
	v, n := 0, 0
	for ; n < most && digit(p.t.peek()) < base; n++ {
		v = v*base + digit(p.t.peek())
		p.t.discard(1)
	}
	switch {
	case base == 16 && (n == 0 || n == 1 && p.opener == '[') || v > 255:
		return errorAt(p.t.line, "an escape is not a byte")
	case n > 0:
		p.str.data = true
		return p.stringByte(byte(v))
	}
	b, err := p.t.readByte()
	if err != nil {
		return p.finish(err)
	}
	if c, ok := unescape(b); ok {
		return p.stringByte(c)
	}
	if b != '\n' && p.str.data {
		return errorAt(p.t.line, `unknown escape %q`, []byte{'\\', b})
	}
	return nil
}

// unescape returns the byte that a backslash and b stand for.
func unescape(b byte) (byte, bool) {
	i := strings.IndexByte(`0abtnvfr\'"?`, b)
	if i < 0 {
		return 0, false
	}
	return "\x00\a\b\t\n\v\f\r\\'\"?"[i], true
}
