package logs

import (
	"fmt"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// findTypo returns a token that is hex but for a character, and stands where a
// statement has its bytes, or -1. To pass over "9G" as a label or a remark would lose
// it unnoticed. It is a label after all if more lines have it than lack it.
func (m *Model) findTypo(l *line, own *statement) int {
	rowStart, tries := 0, 0
	for i := 0; i < len(l.tokens) && tries < maxTries && !m.quoted && (i < l.to || !l.spelled); i++ {
		if l.tokens[i].isValue() {
			continue
		}
		from, to := l.touching(i)
		if m.isNearValue(l, i, from, to) && m.endsLikeValue(l, from, to) {
			tries++
			mended := *l
			mended.setRun(min(rowStart, from), to)
			s := m.statementOf(&mended)
			isLabel := i < l.from && !l.at(from-1).isByte() && own != s && own.lines >= max(s.lines, 2)
			if !isLabel && (s.words == "" || m.statements[s.wording] != nil && m.isTraffic(s)) {
				return i
			}
		}
		i = to - 1
		for rowStart = to; l.at(rowStart - 1).isValue(); {
			rowStart--
		}
	}
	return -1
}

// isMostlyBytes reports whether a line has, where a statement has its traffic, values
// and scraps such as "1RX" or "53/", and few words.
func (m *Model) isMostlyBytes(l *line, s *statement) bool {
	rest := l.tokens[l.from:]
	if s.words == "" {
		rest = l.tokens
	}
	isScrap := func(t token) bool {
		touchesValue := t.kind == symbolToken && t.text != "." && (chars.IsWord(l.byteAt(t.start-1)) || chars.IsWord(l.byteAt(t.end)))
		return touchesValue || t.kind == garbageToken || t.isWord() && t.class == otherWord && isDeviceName(t.text)
	}
	values := count(rest, func(t token) bool { return t.isByte() || t.isValue() && !m.bytewise && len(t.text) > 4 })
	scraps := count(rest, isScrap)
	words := count(rest, func(t token) bool { return t.isWord() && t.class == otherWord && !isScrap(t) })
	isSentence := m.leadsWithNumber && l.from == 0 && len(l.run()) == 1
	isHeader := l.last().kind == arrowToken || l.last().class.direction() != noDirection
	return m.isTraffic(s) && !isSentence && !isHeader && values > 0 && scraps > 0 && values+scraps >= 2*words && words <= 1
}

// brokenByte is a byte with a stray letter before it, or without its first digit.
var brokenByte = chars.Pattern(`^(\w[[:xdigit:]]{2}|[[:xdigit:]]h)$`)

// followsScrap reports whether a short run would be traffic but for a word such as "x2C"
// before it, which has passed for its tag.
func (m *Model) followsScrap(l *line) bool {
	scrap := l.at(l.from - 1)
	if scrap.class != otherWord || !l.at(l.from).isByte() || l.hasLabel() || !brokenByte().MatchString(scrap.text) {
		return false
	}
	mended := *l
	mended.setRun(l.from-1, l.to)
	s := m.statements[mended.wording()]
	return s != nil && m.isTraffic(s) && (isTypo(scrap.text) || l.at(l.from).marked)
}

// touching returns the bounds of the tokens that make one word with token i.
func (l *line) touching(i int) (from, to int) {
	isPart := func(t token) bool {
		return t.kind == garbageToken || t.kind != noToken && t.kind != arrowToken && l.text[t.start] <= '~'
	}
	joins := func(j int) bool { return isPart(l.at(j-1)) && isPart(l.at(j)) && l.gap(j) == "" }
	from, to = i, i+1
	for joins(from) {
		from--
	}
	for joins(to) {
		to++
	}
	return from, to
}

// isNearValue reports whether some touching tokens, of which i is no value, would be one
// of the log's values but for a typo.
func (m *Model) isNearValue(l *line, i, from, to int) bool {
	t, word := l.at(i), l.text[l.at(from).start:l.at(to-1).end]
	if m.joiner == "." {
		word = strings.ReplaceAll(word, ".", "")
	}
	switch n := len(word); {
	case t.class != otherWord || !t.isWord() && t.kind != symbolToken && t.kind != garbageToken || t.text == "." && (i > from || i+1 == to):
		return false
	case t.text == "?":
		return n > 1 || l.at(from-1).isValue() || l.at(to).isValue()
	case n == 2 || n == 3 && word[2]|0x20 == 'h':
		// Without a numeral, as in "of", it takes bytes beside it to make it one.
		before, after := l.at(from-1), l.at(to)
		amongBytes := from < l.from && to >= l.from && l.isLong() || before.isByte() && after.isByte() && (l.isLong() || before.showsHex() || after.showsHex())
		return isTypo(word[:2]) || amongBytes && min(chars.Digit(word[0]), chars.Digit(word[1])) < 16
	case m.main.style.marked && n <= len("0x94,0xA1"): // the typo may be in the mark, or in the gap
		return strings.Contains(word, "0x") || (n == 3 || n == 4) && (word[0] == '0' || word[n-3] == 'x') && chars.AllDigits(word[n-2:], 16)
	case n == len("94,A1") && m.bytewise:
		return chars.AllDigits(word[:2]+word[3:], 16)
	}
	return isTypo(word) && (hasMark(word) || len(word)%2 == 0 && (!m.bytewise || m.joiner == "."))
}

// endsLikeValue reports whether what follows some tokens could follow a value, and does
// not make them a label or part of a sentence.
func (m *Model) endsLikeValue(l *line, from, to int) bool {
	next, gap := l.at(to), l.gap(to)
	switch {
	case isWide(gap) || l.at(to-1).end-l.at(from).start >= 8 || strings.ContainsAny(gap, "(["):
		return true
	case next.isValue():
		return punctuation(gap) == m.main.style.gap || m.main.long == 0 || to-from > 1 || hasMark(l.at(from).text) || l.at(from-1).isByte()
	}
	return next.kind != arrowToken && (!next.isWord() || next.class != otherWord)
}

func hasMark(word string) bool {
	return len(word) > 1 && (word[0] == '$' || (word[0] == '0' || word[0] == '\\') && word[1]|0x20 == 'x')
}

// isTypo reports whether word is hex but for a character, or one in sixteen.
func isTypo(word string) bool {
	if hasMark(word) && len(word) <= len("0x94h") {
		return true
	}
	wrong, numerals := 0, 0
	for _, r := range word {
		switch {
		case r >= 0x80 || chars.Digit(byte(r)) == 16:
			wrong++
		case r <= '9':
			numerals++
		}
	}
	return wrong <= 1+len(word)/16 && (numerals > 0 || len(word) == 2 && word == strings.ToUpper(word))
}

// notHex returns the error for token i.
func (l *line) notHex(i int) error {
	from, to := l.touching(i)
	word := l.text[l.at(from).start:l.at(to-1).end]
	if n := chars.CountDigits(word, 16); n > 16 {
		word = "..." + word[n-8:]
	}
	l.sound = from
	problem := fmt.Sprintf("%.24q is not hex", word)
	switch {
	case strings.ContainsFunc(word, func(r rune) bool { return r < ' ' || r > '~' }):
		return errorAt(l.number, problem, Choice{"raw", "if the file is raw bytes"})
	case !isTypo(word) || len(word) == 1:
		problem += ": write text among the bytes in hex too, and put # before a remark"
	}
	return errorAt(l.number, problem)
}
