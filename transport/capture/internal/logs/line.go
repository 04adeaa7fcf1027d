package logs

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A line is a prefix, a run and a suffix. At first the run is the best row of values
// on it. The model then moves columns that are not data into the prefix or the suffix.
type line struct {
	lexer
	number   int
	other    *line // the second half of a line that has both directions
	from, to int   // the run, in tokens
	spelled  bool  // the suffix is a text column, which shows the run's bytes
	placed   bool  // a short run stands where longer lines have their bytes

	// What the prefix says:
	tag                 []string // its words, other than directions and fillers
	word, letter, arrow direction
	timed               bool

	role   role
	offset string // the run's place in a dump, if a column gives it
	unread bool   // it is skipped, though it might hold bytes
	sound  int    // how many tokens come before the fault in a bad line
}

func (l *line) prefix() []token { return l.tokens[:l.from] }
func (l *line) run() []token    { return l.tokens[l.from:l.to] }
func (l *line) suffix() []token { return l.tokens[l.to:] }
func (l *line) hasRun() bool    { return l.from < l.to }

// afterRun is the text that follows the run, comments included.
func (l *line) afterRun() string { return l.text[l.at(l.to-1).end:] }

func (l *line) indent() string { return l.text[:len(l.text)-len(strings.TrimLeft(l.text, " \t"))] }

// isBare reports whether nothing but values comes before the run.
func (l *line) isBare() bool { return all(l.prefix(), token.isValue) }

// hasLabel reports whether punctuation ends the prefix, as in "uart: 94".
func (l *line) hasLabel() bool {
	return l.from > 0 && (!l.at(l.from-1).isWord() || strings.ContainsAny(l.gap(l.from), ":=])>|\t,;[{"))
}

// namesSetting reports whether the tag ends in a word such as "key" or "address".
func (l *line) namesSetting() bool {
	return len(l.tag) > 0 && classOf(l.tag[len(l.tag)-1]) == settingWord
}

// parse takes for the run the row of values that is most like bytes, and of equals the
// last. In a log of strings it takes the first with escapes, and not a key or a path.
func (s syntax) parse(text string, tokens []token) *line {
	l := &line{lexer: s.lex(text, tokens)}
	from, to, best := len(l.tokens), len(l.tokens), 0
	if s.quoted {
		for i, t := range slices.Backward(l.tokens) {
			if t.kind == literalToken && (l.isBytesLiteral(t) || from == to) {
				from, to = i, i+1
			}
		}
	} else {
		for start, end := range l.rows {
			score := 0
			for _, t := range l.tokens[start:end] {
				score += t.likeness()
			}
			if score >= best {
				from, to, best = start, end, score
			}
		}
	}
	l.setRun(from, to)
	return l
}

// secondHalf returns the start of the other direction's bytes, in a line such as
// "TX: 94 A1 21  RX: 86 01", and the line that they would make alone.
func (l *line) secondHalf() (at int, text string, found bool) {
	first := slices.IndexFunc(l.tokens, func(t token) bool { return t.class.direction() != noDirection })
	if first < 0 || !l.at(first+1).isValue() || !l.isLong() || l.spelled {
		return 0, "", false
	}
	for i := first + 1; i < len(l.tokens); i++ {
		d := l.tokens[i].class.direction()
		if d != noDirection && d != l.at(first).class.direction() && l.at(i-1).isValue() && l.at(i+1).isValue() {
			return l.at(i).start, l.text[:l.at(first).start] + l.text[l.at(i).start:], true
		}
	}
	return 0, "", false
}

func (l *line) isBytesLiteral(t token) bool {
	return t.kind == literalToken && (l.text[t.start] == 'b' || strings.Contains(t.text, `\`))
}

// rows yields the bounds of each unbroken row of values.
func (l *line) rows(yield func(from, to int) bool) {
	for from := 0; from < len(l.tokens); from++ {
		to := from
		for to < len(l.tokens) && l.tokens[to].isValue() {
			to++
		}
		if to > from && !yield(from, to) {
			return
		}
		from = to
	}
}

// maxNumberDigits is the width of a 64-bit number in hex. What is wider is bytes.
const maxNumberDigits = 16

// likeness weighs how much a value looks like bytes and not like a number. A byte is 4 or 5.
func (t token) likeness() int {
	switch n := len(t.text); {
	case t.kind == literalToken:
		return n
	case t.isByte() && t.showsHex():
		return 5
	case t.isByte():
		return 4
	case n >= 4 && n%2 == 0 && (!t.marked || n > maxNumberDigits) && !isDecimal(t.text):
		return 2 * n
	}
	return 2
}

// setRun makes a row the run, and reads what stands around it. On a line without a
// run, which may be a header, all is prefix.
func (l *line) setRun(from, to int) {
	*l = line{lexer: l.lexer, number: l.number, other: l.other, from: from, to: to}
	if !l.quoted {
		l.cutText()
		l.cutRemark()
	}
	var inName, weak, after direction
	for i, t := range l.prefix() {
		switch {
		case t.isTime():
			l.timed = true
		case t.kind == arrowToken:
			l.arrow = arrowDirection(t.text)
		case t.kind == numberToken && l.at(i-1).isWord() && (l.gap(i) == "(" || l.at(i-1).class == channelWord):
			l.tag = append(l.tag, t.text)
		case !t.isWord():
		case letterDirection(t.text) != noDirection:
			l.letter = letterDirection(t.text)
		case t.class == receivedWord || t.class == sentWord:
			l.word = t.class.direction()
		case t.class == replyWord || t.class == requestWord:
			weak = t.class.direction()
		case t.class != fillerWord && t.class != numberWord:
			d, name := innerDirection(t.text)
			inName = max(inName, d)
			if isKey := i+1 < l.from && l.gap(i+1) == "=" && !l.at(i+1).isWord(); name != "" && !isKey {
				l.tag = append(l.tag, name)
			}
		}
	}
	// A table may have the direction in its last column.
	if words := filter(l.suffix(), token.isWord); !l.spelled && (len(words) == 1 || len(words) == 2) {
		after = words[0].class.direction()
	} else if last := l.suffix(); !l.spelled && len(last) == 1 && last[0].kind == arrowToken && l.gap(l.to) != "" {
		l.arrow = cmp.Or(l.arrow, arrowDirection(last[0].text))
	}
	l.word = cmp.Or(l.word, inName, weak, after)
}

// cutText ends the run where the rest of the line spells it. Text such as "12 AB"
// looks like more values, so the cut may lie inside the run.
func (l *line) cutText() {
	const maxTextRow = 260 // values
	if l.to-l.from > maxTextRow {
		return
	}
	data := make([]byte, 0, 64)
	starts := make([]int, 0, maxColumns+1) // where the bytes would start after none, one or more columns
	for i := l.from; i < l.to; i++ {
		if len(starts) <= maxColumns {
			starts = append(starts, len(data))
		}
		text, rest := l.tokens[i].text, l.text[l.tokens[i].end:]
		if len(text) == 1 {
			data = append(data, byte(chars.Digit(text[0])))
		}
		data = chars.AppendHex(data, text)
		mayStart := i+1 == l.to || l.hasText || isWide(l.gap(i+1)) && l.gap(i+1) != l.gap(i)
		if !mayStart || len(rest) > 4*len(data)+256 || len(text)%2 == 1 && len(data) < 4 {
			continue
		}
		if slices.ContainsFunc(starts, func(start int) bool { return spells(rest, data[start:]) }) {
			l.to, l.spelled, l.opensComment = i+1, true, false
			return
		}
	}
}

// cutRemark ends the run before a word in brackets that happens to be hex, as in
// "94 A1 [dead cell]". Only its lower case beside the bytes' upper case makes that sure.
func (l *line) cutRemark() {
	for i := l.from + 1; i < l.to; i++ {
		text := l.tokens[i].text
		if len(text) > 2 && l.at(i-1).isByte() && strings.ContainsAny(l.gap(i), "[(") && !strings.ContainsAny(text, "0123456789") {
			before := l.text[l.at(l.from).start:l.at(i-1).end]
			if text[1:] == strings.ToLower(text[1:]) && before != strings.ToLower(before) {
				l.tokens[i].kind, l.to, l.spelled = wordToken, i, false
			}
			return
		}
	}
}

// isWide reports whether a gap is more than the blank between two values.
func isWide(gap string) bool {
	return gap != " " && (strings.Contains(gap, "  ") || strings.ContainsAny(gap, "\t|"))
}

// spells reports whether text is a text column for data. Tools differ in how they
// show other bytes than letters and digits, so only those must be the same.
func spells(text string, data []byte) bool {
	if text == "" || strings.IndexByte(" \t|;", text[0]) < 0 {
		return false
	}
	text = strings.TrimPrefix(strings.TrimSpace(text), "ASCII: ")
	shown := utf8.RuneCountInString(text) - strings.Count(text, " ")
	const frame = 3 // as in "; |text|"
	if shown == 0 || shown > len(data)+frame {
		return false
	}
	letters := filter(data, isAlphanumeric)
	if !slices.Equal(letters, filter([]byte(text), isAlphanumeric)) {
		return false
	}
	// With little to compare, there must be a character for each byte.
	visible := filter(data, func(b byte) bool { return b != ' ' && b != 0xA0 })
	punctuated := strings.ContainsAny(text, ".·") || all(visible, func(b byte) bool { return strings.ContainsRune(text, rune(b)) })
	return len(letters) >= 4 || shown >= len(visible) && (len(letters) > 0 || punctuated)
}

func isAlphanumeric(b byte) bool { return b != '_' && chars.IsWord(b) }

// isLong reports whether the run is too long to be a number or two in a sentence.
func (l *line) isLong() bool {
	const long = 3 // bytes
	run, size := l.run(), 0
	// In "socket 1 (fd 5)" a word happens to be hex.
	if len(run) == long && len(l.tag) > 0 && count(run, func(t token) bool { return len(t.text) == 1 && !t.marked }) >= 2 {
		return false
	}
	for _, t := range run {
		switch {
		case t.kind == literalToken:
			return l.isBytesLiteral(t)
		case len(t.text) <= 3:
			size++
		case t.marked && l.namesSetting(): // as in "tx hash 0x94a1..."
		case len(t.text) > maxNumberDigits, !t.marked && (!isDecimal(t.text) || len(run) > 2):
			size += len(t.text) / 2
		}
		if size >= long {
			return true
		}
	}
	return false
}

// startsWithBytes reports whether the line starts with two values that are plainly hex.
func (l *line) startsWithBytes() bool {
	return l.from == 0 && l.to >= 2 && all(l.tokens[:2], func(t token) bool { return t.isByte() && (t.marked || !isDecimal(t.text)) })
}

// inSentence reports whether the run is only numbers in a text, as in "retry 2 of 3",
// "1200: Booting" and "1200 RX:".
func (l *line) inSentence() bool {
	hex := slices.ContainsFunc(l.run(), token.showsHex)
	switch {
	case l.placed || l.spelled || l.quoted || l.to == len(l.tokens) || l.startsWithBytes():
		return false
	case l.isLong():
		return !hex && len(l.tag) > 0 && l.word == noDirection && !l.suffixIsApart() && !l.hasLabel()
	}
	labelled := slices.ContainsFunc(l.prefix(), func(t token) bool { return t.isWord() || t.kind == arrowToken })
	return slices.ContainsFunc(l.suffix(), func(t token) bool {
		if t.isWord() {
			isRemark := t.class == numberWord || isUnit(t.text) || labelled && t.class == statusWord
			return t.class == otherWord || !hex && !isRemark
		}
		return t.kind == arrowToken && !hex && l.gap(l.to) != ""
	})
}

// suffixIsApart reports whether more than the gap between two bytes comes before the suffix.
func (l *line) suffixIsApart() bool {
	first, gap := l.at(l.to), l.gap(l.to)
	return !first.isWord() && !first.isTime() || isWide(gap) || punctuation(gap) != "" && punctuation(gap) != l.style().gap
}

// A style is how a run is written. One program writes its bytes in one style.
type style struct {
	gap          string
	marked, wide bool
}

// style takes that of the run's middle, since its ends may be other columns.
func (l *line) style() style {
	i := (l.from + l.to) / 2
	if next := l.at(i + 1); len(l.run()) == 3 && l.at(i).isByte() && next.marked == l.at(i).marked && len(next.text) <= 3 {
		i++ // the gap before the middle may end an index
	}
	s := style{marked: l.at(i).marked, wide: l.at(i).isValue() && len(l.at(i).text) > 3}
	// Between just two values, as in "[1] 94", the gap may end an index too.
	if gap := l.gap(i); i > l.from && !s.wide && (len(l.run()) > 2 || !endsLabel(gap) || strings.ContainsAny(gap, "[(")) {
		s.gap = punctuation(gap)
	}
	return s
}

// endsLabel reports whether a gap closes a bracket, or is a colon and a blank.
func endsLabel(gap string) bool {
	return strings.ContainsAny(gap, "])") || strings.HasPrefix(punctuation(gap), ":") && strings.ContainsAny(gap, " \t")
}

// punctuation returns a gap without its spaces, and without the sign of a negative
// value in a list, as Java prints its bytes.
func punctuation(gap string) string {
	if gap = strings.ReplaceAll(gap, " ", ""); gap == ",-" {
		return ","
	}
	return gap
}

// isRuler reports whether the run numbers the columns of a dump: 00 01 02 and so on.
func (l *line) isRuler() bool {
	for i, t := range l.run() {
		if len(t.text) > 2 || !t.isValue() || hexValue(t.text) != int64(i) && atoi(t.text) != i {
			return i >= 8 && i%8 == 0 && len(t.text) >= 8 // the same over the text column
		}
	}
	return len(l.run()) >= 8 && len(l.run())%8 == 0 && !l.spelled
}
