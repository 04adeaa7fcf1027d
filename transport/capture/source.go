package capture

import (
	"cmp"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// Each pattern is tried on a line and the two after it, and starts in the first.
// Strings come first, since they can hold anything that the others look for.
var sourceStarts = []struct {
	language string
	pattern  chars.Lazy
}{
	{"python", chars.Pattern(`^\s*([\w.]+\s*=\s*)?([\w.]*\(\s*)?\[?[bB][rR]?['"]|^[^'"{\n]*(([ (=\[:,][bB]"[^"\n]*|[ (=\[:,][bB]'[^'\n]*)\\x|(fromhex|unhexlify)\()|^([\w. ]*=)?\s*'[^'\n]*\\x`)},
	{"c", chars.Pattern(`^[^'"\n]*?(=|\]\w*|>\s*\w+)\s*\{(\s|\{|/\*.*?\*/|//.*|\(\w+\))*(-?\d|'.{1,4}'|\w+\s*,)|^\s*\{.*'.{1,4}'|^([^'"\n]*=)?\s*"[^"\n]*\\x`)},
	{"python", chars.Pattern(`^([^'"\n]*=\s*(&|vec!|[\w. ]+\()?|\s*byte(s|array)\()\[(\s|#.*|//.*)*-?\d`)},
}

// valuesFirst starts a line of hex, whatever its comment or text column holds.
var valuesFirst = chars.Pattern(`^\s*(\d\w*:?\s+)?((0x)?([[:xdigit:]]{2})+[\s,]+){3}`)

// sourceLanguage returns "c" or "python" if text starts a literal in either.
func sourceLanguage(text string) string {
	for _, s := range sourceStarts {
		if s.pattern().MatchString(text) && !valuesFirst().MatchString(text) {
			return s.language
		}
	}
	return ""
}

var (
	bytesLiteral = chars.Pattern(`\b[bB][rR]?('[^']*|"[^"]*)['"]?`)
	hexPairs     = chars.Pattern(`^[bB]['"]([[:xdigit:]]{2}|[ :,-]|\\[rn])*([[:xdigit:]]|['"])?$`)
)

// hexlified reports whether the bytes literals from line first on hold nothing
// but hex, as binascii.hexlify gives. A text device's b'1023\r\n' is its text.
func (s *sample) hexlified(first int) bool {
	found := false
	for _, line := range s.bare[first:] {
		for _, literal := range bytesLiteral().FindAllString(line, -1) {
			found = true
			if !hexPairs().MatchString(literal) || s.ofText && strings.Contains(literal, `\`) {
				return false
			}
		}
	}
	return found
}

func planSource(language string, hexlified bool) verdict {
	return verdict{name: cmp.Or(language, "c"), build: func(t *text) parser {
		if language == "python" {
			return &sourceParser{scanner: scanner{t: t}, opener: '[', closer: ']', prev: ';', hexlified: hexlified}
		}
		return &sourceParser{scanner: scanner{t: t}, opener: '{', closer: '}', prev: ';'}
	}}
}

// maxWord is the longest string that is held until it shows itself to be bytes.
const maxWord = 4096

// Kinds of token other than punctuation, which stands for itself.
const (
	nameToken   = 'a'
	numberToken = '0'
	stringToken = '"'
)

// A sourceParser reads the bytes in the lists and strings of C or Python, and
// passes over the declarations around them.
type sourceParser struct {
	scanner
	opener, closer byte // of a list
	hexlified      bool // bytes literals hold hex

	chunk    Chunk
	found    bool
	prev     byte   // the kind of the last token
	name     string // the last name
	depth    int    // of lists
	listLine int
	blocks   int  // openers that did not start a list
	nested   int  // parentheses and the like
	maybe    bool // the last token opens a list if a value follows
	str      literal
}

func (p *sourceParser) next() (Chunk, error) {
	p.chunk.Data = p.chunk.Data[:0]
	for len(p.chunk.Data) == 0 || len(p.chunk.Data) < chunkSize && p.rest != "" {
		b, err := p.readByte()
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
		return p.t.errorf("the string is not closed")
	case p.depth > 0:
		return p.t.errorf("the list that starts on line %d has no closing %c", p.listLine, p.closer)
	case !p.found && p.prev != ';':
		return p.t.errorf("found no array or bytes literal")
	}
	return err
}

func (p *sourceParser) put(b ...byte) {
	if len(p.chunk.Data) == 0 {
		p.chunk.Line = p.t.line()
	}
	p.chunk.Data, p.found = append(p.chunk.Data, b...), true
}

func (p *sourceParser) token(b byte) error {
	if b == ' ' || b == '\t' || b == '\n' || b == '\\' && p.peek() == 0 {
		return nil
	}
	if b == '#' && p.depth > 0 && p.opener == '{' {
		return p.t.errorf("a preprocessor line inside an array leaves its bytes unknown")
	}
	if is, err := p.skipComment(b); is {
		return err
	}
	if p.maybe && (chars.Digit(b) < 10 || b == '\'' || b == '-' || b == '(' || b == p.opener) {
		p.blocks--
		p.openList()
	}
	p.maybe = false
	if b == '"' || b == '\'' {
		return p.openString(b, "")
	}
	if !chars.IsWord(b) {
		err := p.punctuation(b)
		p.prev = b
		return err
	}
	word := p.word(b)
	if chars.Digit(b) < 10 {
		err := p.number(word)
		p.prev = numberToken
		return err
	}
	if q := p.peek(); (q == '"' || q == '\'') && len(word) <= 2 {
		p.rest = p.rest[1:]
		return p.openString(q, strings.ToLower(word))
	}
	if p.depth > 0 && p.nested == 0 { // in parentheses it is a cast
		return p.t.errorf("%.24q is not a number: replace names with their values", word)
	}
	if m := wiresharkArray().FindStringSubmatch(word); m != nil {
		p.chunk.Stream = map[string]string{"0": "tx", "1": "rx"}[m[1]]
	}
	p.prev, p.name = nameToken, word
	return nil
}

// wiresharkArray is the name of a packet in Wireshark's "C Arrays". Peer 0 is the client.
var wiresharkArray = chars.Pattern(`^peer([01])_\d+$`)

func (p *sourceParser) openList() {
	if p.depth++; p.depth == 1 {
		p.listLine, p.nested = p.t.line(), 0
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
		return p.t.errorf("unexpected %q", b)
	case b == ')' || b == '>' && !inList:
		p.nested = max(0, p.nested-1)
	case b == ',' || b == '-' && p.prev != numberToken && p.prev != '-':
	case inList || b == p.closer || b == '\\':
		return p.t.errorf("unexpected %q", b)
	}
	return nil
}

func (p *sourceParser) number(word string) error {
	if p.depth == 0 {
		// Sizes and lengths are no data; these places suggest a lost bracket.
		if p.prev == p.closer || p.prev == '*' && p.opener == '[' || p.nested == 0 && (p.prev == ',' || p.peek() == ',') {
			return p.t.errorf("%.24q is outside any list", word)
		}
		return nil
	}
	if p.prev == numberToken {
		return p.t.errorf("no comma before %.24q", word)
	}
	v, err := strconv.ParseUint(strings.TrimRight(strings.TrimSuffix(word, "u8"), "uUlL"), 0, 8)
	if err != nil || p.prev == '-' && v > 128 {
		return p.t.errorf("%.24q is not a byte", word)
	}
	if p.prev == '-' {
		v = -v
	}
	p.put(byte(v))
	return nil
}
