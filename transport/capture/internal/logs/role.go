package logs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A role is the part that a line plays in its log.
type role uint8

const (
	blankLine role = iota // or a comment
	textLine              // without bytes; it may be a header
	dataLine
	badLine // it has bytes, but cannot be read
)

func (l *line) isData() bool { return l.role == dataLine }

// read gives a line its role, and narrows the run of a line of data to its bytes.
// before is the role of the last line that was not blank.
func (m *Model) read(l *line, before role) error {
	if len(l.tokens) == 0 {
		return nil
	}
	m.place(l)
	from, to := l.from, l.to
	isData, err := m.judge(l, before)
	switch {
	case err != nil:
		l.role = badLine
	case isData:
		l.role = dataLine
	default:
		l.from, l.to = from, to // with any columns
		unread := m.mightHoldBytes(l)
		l.setRun(len(l.tokens), len(l.tokens))
		l.unread = unread
		l.role = textLine
	}
	return err
}

// cutShort follows bytes of which a logger printed only the first.
var cutShort = chars.Pattern(`^[\s,]*(\.\.\.|…)`)

func (m *Model) judge(l *line, before role) (isData bool, _ error) {
	s := m.statementOf(l)
	if err := m.checkWhole(l, s); err != nil {
		return false, err
	}
	if !l.mayBeData() || !m.isTraffic(s) || m.HasOffsets && l.isRuler() {
		return false, nil
	}
	long := l.isLong() || l.startsWithBytes()
	if i := m.findStrayBytes(l, s); i >= 0 && long {
		return false, l.notHex(i)
	} else if i >= 0 {
		return false, nil
	}
	if last := l.at(l.from - 1); last.isTime() && !m.want.Trusting {
		if last.stamp.fourPairs || last.stamp.likeBytes && s.timed < 2 && s == m.statements[wording{}] {
			return false, ambiguousAt(l.number, last.text+" may be a time or bytes", columnChoices...)
		}
	}
	if !m.quoted && m.isStray(s) && !m.want.Trusting {
		if !long {
			return false, nil
		}
		const advice = "remove it, or write RX: or TX: if it labels the bytes, or put # before a line that is no data"
		return false, errorAt(l.number, fmt.Sprintf("%.24q is not hex: %s", l.tag[len(l.tag)-1], advice), Choice{"log", "to read each label's bytes as a stream"})
	}
	if !l.spelled && cutShort().MatchString(l.afterRun()) {
		return false, errorAt(l.number, "the program that wrote the log left out the rest of these bytes: have it print them all (strace does with -s 65535)")
	}
	if err := m.trimColumns(l, s); err != nil {
		return false, err
	}
	return l.hasRun() && (long || m.isShortData(l, s, before)), nil
}

// mightHoldBytes reports whether a line that is skipped has what could be traffic, and
// nothing that explains it.
func (m *Model) mightHoldBytes(l *line) bool {
	s := m.statementOf(l)
	switch {
	case l.looksLikeBytes():
		// strace's other calls have strings too, and so has the header of each of its dumps.
		return !l.has(literalToken) || !callResult().MatchString(l.text)
	case m.isMostlyBytes(l, s), m.followsScrap(l), s.directed && l.hasLabel() && len(l.run()) == 2 && all(l.run(), token.isByte):
		return true
	case l.isLong() || m.isDumpHeader(l, s) || !slices.ContainsFunc(l.run(), func(t token) bool { return t.isByte() && !isDecimal(t.text) }):
		return false
	}
	// A byte or two stand where traffic does.
	inPlace := l.from > 0 && s.long > 0 || l.from == 0 && m.hasText && isWide(l.gap(l.to))
	return inPlace && m.isTraffic(s) && all(l.run(), token.isByte) || s.directed && l.hasLabel() && l.to == len(l.tokens)
}

// looksLikeBytes reports whether a line has a string of bytes or a row of them, other than
// a ruler, a setting or a MAC address.
func (l *line) looksLikeBytes() bool {
	if slices.ContainsFunc(l.tokens, func(t token) bool {
		damaged := t.isWord() && isTypo(t.text) || t.isValue() && len(t.text)%2 == 1 && !isDecimal(t.text)
		return l.isBytesLiteral(t) || len(t.text) > maxNumberDigits && damaged
	}) {
		return true
	}
	if l.isRuler() || l.namesSetting() || len(l.run()) == 6 && l.style().gap == ":" && l.word == noDirection {
		return false
	}
	const wordDigits = 8 // of an address or a register
	bytes, hex := count(l.run(), token.isByte), slices.ContainsFunc(l.run(), func(t token) bool { return t.marked || !isDecimal(t.text) })
	wide := slices.ContainsFunc(l.run(), func(t token) bool { return len(t.text) > wordDigits && t.likeness() > 2 })
	broken := count(l.tokens, token.isByte) >= 4 && most(l.tokens, token.isByte) // a typo may have cut the row in two
	return wide || hex && bytes >= 3 || bytes >= 4 || len(l.run()) >= 6 || broken
}

// checkWhole refuses a line that has lost bytes, wherever its run may be.
func (m *Model) checkWhole(l *line, s *statement) error {
	_, prompted := cutPrompt(l.text)
	starred := l.last().text == "*" && (len(l.tokens) == 1 || m.HasOffsets && !l.hasRun() && strings.HasSuffix(l.gap(len(l.tokens)-1), " "))
	switch {
	case l.text[0] == '#':
		return errorAt(l.number, fmt.Sprintf("a spreadsheet has lost a cell: %.24q", l.text[:strings.IndexAny(l.text+",", ",;\t")]))
	case starred:
		return errorAt(l.number, "* stands for repeated lines, and their number is unknown: dump again with -v")
	case prompted && !l.spelled && l.from > 0:
		return errorAt(l.number, "bytes follow a shell's prompt: remove the prompt")
	case m.quoted && !l.hasRun() && (strings.Contains(l.text, `\x`) && byteEscape().MatchString(l.text) || strings.Contains(l.text, " b'")):
		return errorAt(l.number, "the string is not closed")
	}
	if i := m.findTypo(l, s); i >= 0 {
		return l.notHex(i)
	}
	return nil
}

// findStrayBytes returns the token that keeps some values, which may be bytes, out of
// the run: text among the bytes, or garbage. It returns -1 if there is none.
func (m *Model) findStrayBytes(l *line, s *statement) int {
	if m.quoted {
		return -1
	}
	if m.hasBadSuffix(l) {
		return l.to
	}
	repeated := s.layouts[l.layout()] != nil && s.layouts[l.layout()].lines >= 2
	for i, t := range l.prefix() {
		couldBeData := t.isValue() && (len(t.text) <= 2 || !m.bytewise && !t.marked)
		processID := l.timed && l.word != noDirection && len(t.text) > 2
		explained := isDecimal(t.text) && (repeated || processID || l.isIndex(i)) || l.belongsToWord(i)
		inRow := t.isByte() && l.at(i-1).isByte() && l.at(i-2).isByte()
		touched := l.gap(i+1) == "" && l.at(i+1).kind == symbolToken && l.at(i+1).text != "="
		hasScrap := t.isByte() && t.showsHex() && touched && i+2 == l.from && !repeated // as in "93h/ A6h"
		if inRow || hasScrap || couldBeData && !explained || t.kind == garbageToken && l.number != m.noisyLine {
			for l.at(i).isValue() {
				i++
			}
			return i
		}
	}
	return -1
}

// belongsToWord reports whether value i is part of a name such as "app[12]" or "main.c:42".
func (l *line) belongsToWord(i int) bool {
	word, t := l.at(i-1), l.at(i)
	isName := word.text == "#" || word.isWord() && word.class.direction() == noDirection && !isTypo(word.text)
	return isName && len(l.gap(i)) <= 1 && (isDecimal(t.text) || l.gap(i) == "=" || t.marked)
}

// isIndex reports whether a bracket or a full stop ends value i.
func (l *line) isIndex(i int) bool {
	return strings.ContainsAny(l.gap(i+1), "])") || strings.HasPrefix(l.text[l.at(i).end:], ". ")
}

var keyAfterBytes = chars.Pattern(`^ [a-z_]{3,}( [a-z_]+)?[:=]`)

// hasBadSuffix reports whether the suffix may be text in place of bytes, or have more of them.
func (m *Model) hasBadSuffix(l *line) bool {
	if l.to == len(l.tokens) || l.spelled {
		return false
	}
	first, gap := l.at(l.to), l.gap(l.to)
	isKnown := func(t token) bool { return t.class != otherWord && len(t.text) > 1 }
	var bad bool
	switch first.kind {
	case garbageToken:
		bad = true
	case wordToken, literalToken:
		enclosed := strings.ContainsAny(gap, "([|") && punctuation(gap) != l.style().gap
		// As in "recv: 0x94 0xa1 extra data:".
		isKey := l.word != noDirection && !slices.ContainsFunc(l.suffix(), token.isValue) && keyAfterBytes().MatchString(l.afterRun())
		isRemark := l.suffixIsApart() && !isTypo(first.text) && (m.hasRemarks || m.hasText)
		bad = !isKnown(first) && !enclosed && !isKey && !isRemark
	case symbolToken:
		next := l.at(l.to + 1)
		touches := (next.isValue() || next.isWord() || next.kind == numberToken) && l.gap(l.to+1) == "" && !isWide(gap)
		fullStop := first.text == "." && (next.kind == noToken || cutShort().MatchString(l.afterRun()))
		bad = gap == "" && !fullStop || first.text == "?" || touches
	case timeToken:
		bad = !l.suffixIsApart() && !first.stamp.hasClock
	}
	if bad || m.hasText && strings.Contains(gap, "|") { // the text may be left as it was when the hex was edited
		return bad
	}
	const longestChecksum = 4
	explained := 0 // values, by a word such as "crc"
	for i := l.to; i < len(l.tokens); i++ {
		switch t := l.tokens[i]; {
		case t.isWord() && (isKnown(t) && t.class.direction() == noDirection || l.gap(i+1) == "="):
			explained = longestChecksum
		case t.isWord():
			explained = 0
		case t.isByte() || t.isValue() && len(t.text) > 3 && !isDecimal(t.text):
			inRemark := m.hasRemarks || i == l.to+1 && first.isWord() && strings.ContainsAny(gap, "[(")
			if explained--; explained < 0 && (l.at(i+1).isValue() || t.showsHex() || !inRemark) {
				return true
			}
		}
	}
	return false
}

// isDumpHeader recognises "READ: 8B", which gives the size of the dump below it.
func (m *Model) isDumpHeader(l *line, s *statement) bool {
	return m.hasText && s.long == 0 && len(l.run()) == 1 && sizeInBytes().MatchString(l.at(l.from).text)
}

// isShortData tells a line of a byte or two from a number that a program printed.
func (m *Model) isShortData(l *line, s *statement, before role) bool {
	first := l.at(l.from)
	usual := s == m.main || s.long > 0
	hex := slices.ContainsFunc(l.run(), token.showsHex)
	unlikeByte := len(l.run()) == 1 && !hex && m.bytewise && m.unlike(first, token{marked: m.main.style.marked})
	switch {
	case m.quoted || l.spelled:
		return true
	case m.isDumpHeader(l, s):
		return false
	case m.hasText && l.at(l.from-1).kind == symbolToken && l.gap(l.from) == "" && len(l.run()) == 1 && !first.isByte():
		return false // a text column that was wrapped, as in "..!f"
	case hex:
		return l.from == 0 || usual || s.wording != wording{} || before == dataLine
	case l.from == 0 && m.leadsWithNumber && l.indent() == "":
		return false // the line has its counter and nothing else
	case l.from == 0:
		return usual || before == dataLine && !unlikeByte
	case l.isBare() && !m.leadsWithNumber && !m.HasOffsets && m.main.long > 0:
		return false // a numbered value, among lines of bytes that are not numbered
	case s.directed && m.main.directed:
		return !unlikeByte || len(first.text) <= 3
	}
	return usual && !unlikeByte
}
