package logs

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A kind is what a part of a line looks like on its own.
type kind uint8

const (
	noToken      kind = iota // beyond either end of the line
	valueToken               // hex digits, which may or may not be data
	numberToken              // a number that is no data: "19 bytes", "len=19", "1200ms"
	wordToken                // also a path or a network address
	timeToken                // a date, a clock time, or seconds with a fraction
	arrowToken               // "->", "<<<", "←"
	literalToken             // a string of bytes between quotes
	symbolToken              // any other character
	garbageToken             // a byte that no text has
)

// A token is a part of a line. The separators between two tokens are their gap.
type token struct {
	kind       kind
	class      wordClass
	marked     bool // a value says that it is hex: 0x94, \x94, $94 or 94h
	start, end int
	text       string // without a value's mark and a literal's quotes
	stamp      *stamp
}

func (t token) isValue() bool { return t.kind == valueToken }
func (t token) isWord() bool  { return t.kind == wordToken }
func (t token) isTime() bool  { return t.kind == timeToken }

// isByte reports whether t is a value written as bytes usually are.
func (t token) isByte() bool {
	return t.isValue() && (len(t.text) == 2 || len(t.text) == 1 && t.marked)
}

// showsHex reports whether a value cannot be taken for a decimal number.
func (t token) showsHex() bool {
	return t.marked || !isDecimal(t.text) || len(t.text) == 2 && t.text[0] == '0'
}

// A syntax settles what one line leaves open, for a whole log.
type syntax struct {
	// joiner is ":" or "." in a log whose bytes are joined so. A short row of them
	// can look like a time.
	joiner    string
	noClocks  bool // 12:30:45 is three bytes wherever it stands
	timeArrow bool // "->" ends a time, as the Arduino IDE writes it
	quoted    bool // the bytes are whatever is between quotes
	hexlified bool // b'94a1' is hex
	hasText   bool // a text column may follow the bytes after a single space
}

// separators may stand between values. The last is a code page's no-break space.
const separators = " \t,;:-|[]{}()\"'`\xa0"

// A lexer cuts a line into tokens.
type lexer struct {
	syntax
	text   string
	tokens []token
	pos    int
	end    int // where a comment starts, or else the line's length

	inAngles     bool // a < has opened a bracket
	opensComment bool // the line does not close its /*
}

func (s syntax) lex(text string, tokens []token) lexer {
	l := lexer{syntax: s, text: text, end: len(text), tokens: tokens}
	for l.pos < l.end {
		switch b := text[l.pos]; {
		case b == ' ':
			l.pos++
		case l.byteAt(l.pos+2) == ' ' && chars.PairValue[0][b]+chars.PairValue[1][text[l.pos+1]] < 256: // the usual byte
			l.emit(valueToken, 2)
		case l.markedValue(), l.literal(), l.time(), l.dotted():
		case chars.IsWord(b):
			l.word()
		case l.comment(), l.angleBracket(), l.arrow():
		case strings.IndexByte(separators, b) >= 0, b == '=' && len(l.tokens) > 0 && !l.last().isValue():
			l.pos++
		case s.hexlified && (l.startsWith(`\r`) || l.startsWith(`\n`)):
			l.pos += 2
		default:
			l.other()
		}
	}
	for i := range l.tokens {
		if t := &l.tokens[i]; t.isValue() && l.isName(i) {
			t.kind, t.class = wordToken, classOf(t.text)
		} else if t.isValue() && l.isNumber(i) {
			t.kind = numberToken
		}
	}
	return l
}

func (l *lexer) emit(kind kind, size int) *token {
	t := token{kind: kind, start: l.pos, end: l.pos + size, text: l.text[l.pos : l.pos+size]}
	if kind == wordToken {
		t.class = classOf(t.text)
	}
	l.tokens, l.pos = append(l.tokens, t), t.end
	return &l.tokens[len(l.tokens)-1]
}

// at returns token i, which is noToken outside the line.
func (l *lexer) at(i int) token {
	if i < 0 || i >= len(l.tokens) {
		return token{}
	}
	return l.tokens[i]
}

func (l *lexer) last() token { return l.at(len(l.tokens) - 1) }

// gap returns what lies between token i and the one before it.
func (l *lexer) gap(i int) string {
	if i >= len(l.tokens) {
		return l.text[l.last().end:l.end]
	}
	return l.text[l.at(i-1).end:l.tokens[i].start]
}

// byteAt returns 0 outside the line.
func (l *lexer) byteAt(i int) byte {
	if i < 0 || i >= len(l.text) {
		return 0
	}
	return l.text[i]
}

func (l *lexer) startsWith(s string) bool { return strings.HasPrefix(l.text[l.pos:], s) }

// markedValue reads 0x94, \x94 or $94. The first two may be run together.
func (l *lexer) markedValue() bool {
	rest, mark := l.text[l.pos:], 2
	if rest[0] == '$' && chars.CountDigits(rest[1:], 16) > 0 {
		mark = 1
	} else if rest[0] != '0' && rest[0] != '\\' || l.byteAt(l.pos+1)|0x20 != 'x' {
		return false
	}
	n := chars.CountDigits(rest[mark:], 16)
	after := l.byteAt(l.pos + mark + n)
	if (n == 2 || n == 3) && rest[mark+n-1] == '0' && after|0x20 == 'x' {
		n-- // that 0 starts the next value
	} else if n == 0 || chars.IsWord(after) || rest[0] == '\\' && n > 2 {
		l.emit(wordToken, mark+wordSize(rest[mark:]))
		return true
	}
	t := l.emit(valueToken, mark+n)
	t.text, t.marked = t.text[mark:], true
	return true
}

var byteEscape = chars.Pattern(`\\(x[[:xdigit:]]{2}|[0-7]{1,3})`)

// literal reads a string that has a b before it or an escape in it.
func (l *lexer) literal() bool {
	open := l.pos
	if l.text[open] == 'b' {
		open++
	}
	quote, isBytes := l.byteAt(open), open > l.pos
	if quote != '"' && quote != '\'' || chars.IsWord(l.byteAt(l.pos-1)) {
		return false
	}
	if l.hexlified {
		l.pos = open + 1
		return true
	}
	end := open + 1
	for ; end < len(l.text) && l.text[end] != quote; end++ {
		if l.text[end] == '\\' {
			end++
		}
	}
	if end >= len(l.text) || !isBytes && !l.quoted && !l.afterDescriptor() && !byteEscape().MatchString(l.text[open:end]) {
		return false
	}
	l.emit(literalToken, end+1-l.pos).text = l.text[open+1 : end]
	return true
}

// afterDescriptor reports whether the last token is the 3 of strace's "read(3".
func (l *lexer) afterDescriptor() bool {
	i := len(l.tokens) - 1
	return l.at(i-1).isWord() && l.gap(i) == "(" && isDecimal(l.at(i).text)
}

// lineEnd has one ^ for both choices. With one in each, regexp searches the whole line.
var lineEnd = chars.Pattern(`^(?:\W*(\(\d+\))?\W*$|\W* (#|//))`)

var hexPair = chars.Pattern(`(\b|x)[[:xdigit:]]{2}\b`)

// isShortRow reports whether digits that look like a time, and have rest after them, are
// the bytes of their line: the log's bytes are joined so, and no others follow.
func (l *lexer) isShortRow(joiner, rest string) bool {
	const near = 64
	afterLabel := len(l.tokens) > 0 && (!l.last().isValue() || l.at(len(l.tokens)-2).class != numberWord) // not "Mar 18"
	return l.joiner == joiner && (afterLabel && !hexPair().MatchString(rest[:min(len(rest), near)]) || lineEnd().MatchString(rest))
}

// time reads a date or a clock. At the end of a line, 12:30:45 may be bytes.
func (l *lexer) time() bool {
	const joiners = ":.-/"
	rest := l.text[l.pos:]
	n := chars.CountDigits(rest, 10)
	if n == 0 || n == len(rest) || strings.IndexByte(joiners, rest[n]) < 0 && n != len("20240318") {
		return false
	}
	if l.last().isValue() && l.last().end == l.pos-1 && strings.IndexByte(joiners, l.text[l.pos-1]) >= 0 {
		return false // in the middle of a row
	}
	s, size := parseStamp(rest)
	if s == nil {
		return false
	}
	if strings.IndexByte("[(", l.byteAt(l.pos-1)) >= 0 && strings.IndexByte("])", l.byteAt(l.pos+size)) >= 0 {
		s.likeBytes, s.fourPairs = false, false
	}
	if s.likeBytes {
		mayBeBytes := size == len("12:30") || slices.ContainsFunc(l.tokens, token.isTime)
		if l.noClocks || mayBeBytes && lineEnd().MatchString(rest[size:]) || l.isShortRow(":", rest[size:]) {
			return false
		}
	}
	l.emit(timeToken, size).stamp = s
	if l.timeArrow && l.startsWith(" ->") {
		l.pos += len(" ->")
	}
	return true
}

var (
	dottedGroup = chars.Pattern(`^[[:xdigit:]]+(\.[[:xdigit:]]+)+`)
	// commaSeconds is a time as a spreadsheet with decimal commas saves it.
	commaSeconds  = chars.Pattern(`^\d+,\d+[;\t][^,]*$`)
	dottedNumbers = []struct {
		pattern chars.Lazy
		kind    kind
	}{
		{chars.Pattern(`^\d+(\.\d+){5,}`), numberToken},                      // too long for an address and a port
		{chars.Pattern(`^\d{1,3}(\.\d{1,3}){3}([.:]\d{1,5})?\b`), wordToken}, // a network address
		{chars.Pattern(`^\d+(\.\d+){2,}`), numberToken},                      // a version
		{chars.Pattern(`^\d+\.\d+([Ee][+-]\d\d\b)?`), timeToken},
	}
)

// dotted reads digits with dots between them: bytes, seconds or an address.
func (l *lexer) dotted() bool {
	rest := l.text[l.pos:]
	n := chars.CountDigits(rest, 16)
	if l.byteAt(l.pos+n) == ',' && len(l.tokens) == 0 && commaSeconds().MatchString(rest) {
		if size := strings.IndexAny(rest, ";\t"); size != len("94,21") {
			l.emit(timeToken, size).stamp = secondsStamp(strings.Replace(rest[:size], ",", ".", 1))
			return true
		}
	}
	if n == 0 || l.byteAt(l.pos+n) != '.' {
		return false
	}
	group := dottedGroup().FindString(rest)
	parts := strings.Split(group, ".")
	pairs := all(parts, func(s string) bool { return len(s) == 2 }) && !chars.IsWord(l.byteAt(l.pos+len(group)))
	if pairs && (!all(parts, isDecimal) || len(parts) > 4 || l.isShortRow(".", rest[len(group):])) {
		for range parts {
			l.emit(valueToken, 2)
			l.pos++
		}
		l.pos--
		return true
	}
	for _, form := range dottedNumbers {
		if text := form.pattern().FindString(rest); text != "" {
			l.emit(form.kind, len(text)).stamp = secondsStamp(text)
			return true
		}
	}
	return false
}

// wordSize measures a word, which may have accents, and dots and slashes inside it.
func wordSize(s string) int {
	for n := 0; n < len(s); {
		r, size := utf8.DecodeRuneInString(s[n:])
		switch {
		case chars.IsWord(s[n]):
		case (r == '.' || r == '/') && n+1 < len(s) && chars.IsWord(s[n+1]) && chars.CountDigits(s, 10) != n:
		case r >= utf8.RuneSelf && unicode.Is(unicode.Latin, r):
		case r == utf8.RuneError && size == 1 && n > 0 && isLetter(s[n-1]) && n+1 < len(s) && isLetter(s[n+1]): // in a code page
		default:
			return n
		}
		n += size
	}
	return len(s)
}

func isLetter(b byte) bool { return 'a' <= b|0x20 && b|0x20 <= 'z' }

var compactTime = chars.Pattern(`^\d{6,8}[T_]\d{4,9}Z?$`)

func (l *lexer) word() {
	text := l.text[l.pos:]
	text = text[:wordSize(text)]
	switch digits := chars.CountDigits(text, 16); {
	case digits == len(text):
		l.emit(valueToken, digits)
	case digits == 2 && len(text) == 3 && text[2]|0x20 == 'h':
		t := l.emit(valueToken, 3)
		t.text, t.marked = text[:2], true
	case isDecimal(text[:1]) && (isUnit(text[chars.CountDigits(text, 10):]) || compactTime().MatchString(text)):
		l.emit(numberToken, len(text))
	default:
		l.emit(wordToken, len(text))
	}
}

// comment passes over a comment. A # that touches a number is a number sign, and
// what touches the end of a word is part of a path or a prompt.
func (l *lexer) comment() bool {
	rest, before := l.text[l.pos:], l.byteAt(l.pos-1)
	apart := before == 0 || strings.IndexByte(separators, before) >= 0 && before != ']' && before != ':'
	switch {
	case l.startsWith("/*") && (apart || l.last().isValue()):
		if size := strings.Index(rest[2:], "*/"); size >= 0 {
			l.pos += size + len("/**/")
			return true
		}
		l.opensComment = true
	case l.startsWith("//") && (apart || l.last().isValue()):
	case rest[0] == '#' && apart && l.pos > 0 && (l.last().isValue() || chars.Digit(l.byteAt(l.pos+1)) >= 10):
	default:
		return false
	}
	l.end = l.pos
	return true
}

// symbolOffset is how gdb names an address.
var symbolOffset = chars.Pattern(`^<\w+\+\d+>`)

// angleBracket passes over those of <inf>, <94> and <Buffer 94>, which are no arrows.
func (l *lexer) angleBracket() bool {
	rest := l.text[l.pos:]
	if rest[0] == '>' && l.inAngles {
		l.pos, l.inAngles = l.pos+1, false
		return true
	}
	if rest[0] != '<' {
		return false
	}
	n := wordSize(rest[1:])
	switch {
	case l.afterDescriptor() && strings.Contains(rest, ">,"): // strace -y gives its path
		l.pos += strings.Index(rest, ">,") + 1
	case symbolOffset().MatchString(rest):
		l.pos++
		l.emit(wordToken, n)
		l.pos += strings.IndexByte(rest, '>') - n
	case n > 0 && (l.byteAt(l.pos+1+n) == '>' || chars.CountDigits(rest[1:], 16) < n && strings.Contains(rest, ">")):
		l.pos, l.inAngles = l.pos+1, true
	default:
		return false
	}
	return true
}

func (l *lexer) arrow() bool {
	const longest = 64 // so a rule of dashes is not searched again from each
	rest := l.text[l.pos:min(l.pos+longest, len(l.text))]
	shaft := rest[:len(rest)-len(strings.TrimLeft(rest, "<>=-"))]
	if n := len(shaft); n > 1 && shaft[n-1] == '<' && l.byteAt(l.pos+n+wordSize(rest[n:])) == '>' {
		shaft = shaft[:n-1] // the last one opens a bracket
	}
	if !strings.ContainsAny(shaft, "<>") {
		return false
	}
	l.emit(arrowToken, len(shaft))
	return true
}

// other reads what is not ASCII, and punctuation that separates nothing.
func (l *lexer) other() {
	rest := l.text[l.pos:]
	r, size := utf8.DecodeRuneInString(rest)
	invalid := r == utf8.RuneError && size == 1
	high := 0
	for invalid && high < len(rest) && rest[high] >= 0xC0 {
		high++
	}
	switch {
	case high >= 3: // letters in a code page
		l.emit(wordToken, high)
	case invalid || r < ' ':
		l.emit(garbageToken, 1)
	case strings.ContainsRune(leftArrows+rightArrows, r):
		l.emit(arrowToken, size)
	case unicode.IsLetter(r):
		foreign := func(r rune) bool { return r >= utf8.RuneSelf && unicode.IsLetter(r) }
		l.emit(wordToken, len(rest)-len(strings.TrimLeftFunc(rest, foreign)))
	default:
		l.emit(symbolToken, size)
	}
}

// isName reports whether the letters from A to F at token i are a word, as in "Dec",
// "A: 94" and "[D] 94". One letter is a value only if it stands in a row with others.
func (l *lexer) isName(i int) bool {
	t := &l.tokens[i]
	if len(t.text)%2 == 0 || t.marked || strings.ContainsAny(t.text, "0123456789") {
		return false
	}
	before, next, gap := l.at(i-1), l.at(i+1), l.gap(i+1)
	bracketed := l.byteAt(t.start-1) == '[' && l.byteAt(t.end) == ']'
	switch {
	case len(t.text) > 1, l.byteAt(t.end) == '/', strings.HasPrefix(gap, ": "), strings.HasPrefix(gap, ":\t"):
		return true
	case next.kind == noToken, before.isValue() && len(before.text) <= 2 && (!bracketed || l.gap(i) == "]["):
		return false
	case !next.isValue():
		mayBeTypo := next.kind == symbolToken || next.class == otherWord && len(next.text) == 2
		return bracketed || !mayBeTypo && next.class != statusWord && next.kind != numberToken
	case bracketed:
		return gap != l.gap(i+2) && (l.at(i+2).kind != noToken || l.byteAt(next.end) != ']')
	}
	return strings.HasPrefix(gap, " (") && l.at(i+2).kind != noToken
}

// isNumber reports whether a word beside value i explains it, as in "len=0C" and "19 bytes".
func (l *lexer) isNumber(i int) bool {
	if !l.at(i-1).isWord() && !l.at(i+1).isWord() {
		return false
	}
	t, key, gap, next := l.at(i), l.at(i-1), l.gap(i), l.at(i+1)
	decimal := !t.marked && isDecimal(t.text)
	switch {
	case decimal && next.isWord() && l.gap(i+1) == " " && isUnit(next.text):
		return true
	case key.class == numberWord && decimal:
		return len(gap) <= 2 || gap == " = " || gap == ": -"
	case key.class == numberWord: // in "count: 0x94 0xA1" it may be only a label for the bytes
		return len(t.text) <= 4 && (gap == "=" || t.marked && !next.marked && len(gap) <= 2)
	case !decimal || !key.isWord():
		return false
	case key.class == channelWord:
		return (gap == " " || gap == "-") && len(t.text) == 1 || gap == "=" || gap == "("
	case gap == "=":
		return key.class == otherWord && t.text[0] != '0' && len(t.text) <= 10
	}
	return gap == "(" && l.quoted // a system call's descriptor
}
