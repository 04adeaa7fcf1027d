package logs

import (
	"cmp"
	"slices"
	"strings"
)

// A statement describes the lines that one place in a program has printed, together
// with its twins for the other direction and for other ports.
type statement struct {
	wording
	first    int // the number of its first line
	lines    int
	long     int   // lines with three bytes or more
	timed    int   // lines with a time
	flush    int   // lines without an indent
	evidence int   // grows with each line, and with each value that looks like a byte
	style    style // of its widest line
	widest   int
	hex      bool // some value cannot be decimal
	ragged   bool // some value is not written as a byte
	setting  bool // its tag names something that is no traffic

	layouts  map[layout]*columns
	suffixes map[string]bool // those of the lines that surely have bytes, masked
}

// A wording is what the lines of a statement have in common: the words of their tag,
// without digits and in any order, so that uart1 and uart2 have the same, and so have
// "PC -> MCU" and "MCU -> PC".
type wording struct {
	words    string
	directed bool
}

func (l *line) wording() wording {
	words := make([]string, len(l.tag))
	for i, word := range l.tag {
		words[i] = cmp.Or(withoutDigits(word), "0")
	}
	slices.Sort(words)
	return wording{strings.Join(words, " "), l.word != noDirection}
}

func withoutDigits(word string) string {
	return strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' {
			return -1
		}
		return r
	}, word)
}

// A layout is what else a prefix has. Lines with the same one have the same columns.
type layout struct {
	timed    bool
	numbers  int
	indented bool
}

func (l *line) layout() layout {
	return layout{
		timed:    l.timed,
		numbers:  count(l.prefix(), func(t token) bool { return t.isValue() || t.kind == numberToken }),
		indented: len(l.indent()) >= 4 || strings.Contains(l.indent(), "\t"),
	}
}

// maskedSuffix returns the suffix without the parts that vary from line to line.
func (l *line) maskedSuffix() (masked string) {
	const enough = 16 // tokens
	for _, t := range l.suffix()[:min(len(l.suffix()), enough)] {
		if t.isWord() && t.class.direction() == noDirection {
			masked += withoutDigits(t.text)
		}
		masked += " "
	}
	return masked
}

func (l *line) mayBeData() bool { return l.hasRun() && !l.inSentence() }

func (s *statement) add(l *line) {
	if l.isLong() && s.long == 0 || len(l.run()) > s.widest && (l.isLong() || s.long == 0) {
		s.style, s.widest = l.style(), len(l.run())
	}
	s.first = min(cmp.Or(s.first, l.number), l.number)
	s.lines++
	s.evidence++
	if l.timed {
		s.timed++
	}
	if l.indent() == "" {
		s.flush++
	}
	if l.isLong() {
		s.long++
		for _, t := range l.run() {
			s.evidence += t.likeness()
		}
	}
	s.hex = s.hex || l.quoted || slices.ContainsFunc(l.run(), token.showsHex)
	s.ragged = s.ragged || !all(l.run(), token.isByte)
	s.setting = l.namesSetting()
}

// weight says how likely a statement is to print the traffic that the log is about.
func (s *statement) weight() int {
	switch {
	case s.directed || s.words == "":
		return 4 * s.evidence
	case s.setting:
		return s.evidence / 32
	case !s.hex:
		return s.evidence / 8
	}
	return s.evidence
}

// learnStatements sorts the lines by their wording. It starts with those that surely
// have bytes, which show where the others have theirs.
func (m *Model) learnStatements(lines []*line) {
	m.statements, m.main = map[wording]*statement{}, &statement{}
	hasLetter := func(l *line) bool {
		return l.from > 0 && !all(l.run(), func(t token) bool { return isDecimal(t.text) })
	}
	pass := func(takes func(*line) bool, sure bool) {
		var rest []*line
		for _, l := range lines {
			if l.mayBeData() && takes(l) {
				m.add(l, sure)
			} else {
				rest = append(rest, l)
			}
		}
		for _, l := range rest {
			m.place(l)
		}
		lines = rest
	}
	pass((*line).isLong, true)
	pass(hasLetter, true)
	pass((*line).hasRun, false)
}

func (m *Model) add(l *line, sure bool) {
	w := l.wording()
	if m.statements[w] == nil {
		m.statements[w] = &statement{wording: w, layouts: map[layout]*columns{}, suffixes: map[string]bool{}}
	}
	s := m.statements[w]
	if s.add(l); m.main.lines == 0 || s.weight() > m.main.weight() {
		m.main = s
	}
	if sure {
		s.layouts[l.layout()], s.suffixes[l.maskedSuffix()] = &columns{}, true
	}
}

// place moves the run of a short line to where other lines of a statement have their
// bytes. A read may return a single byte, which looks like any other number: in "00> 92"
// the byte could be 00, and "92 [TX]" could be a sentence.
func (m *Model) place(l *line) {
	if m.quoted || l.placed || l.isLong() && !l.inSentence() || l.from == 0 && l.to == len(l.tokens) {
		return
	}
	tries := 0
	for from, to := range l.rows {
		moved := *l
		moved.setRun(from, to)
		if s := m.statements[moved.wording()]; s != nil && s.layouts[moved.layout()] != nil && (moved.spelled || s.suffixes[moved.maskedSuffix()]) {
			*l = moved
			l.placed = true
			return
		}
		if tries++; tries == maxTries {
			return
		}
	}
}

// maxTries is how many places on a line are tried as that of its bytes. Each try reads
// the whole line, and a status line may have thousands of numbers.
const maxTries = 16

// statementOf returns a line's statement, which is judged by that line alone if the
// sample lacks it.
func (m *Model) statementOf(l *line) *statement {
	w := l.wording()
	s := m.statements[w]
	if s == nil {
		s = &statement{wording: w}
		s.add(l)
	}
	return s
}

// isTraffic reports whether a statement prints bytes from the line, and not a setting
// or a reading.
func (m *Model) isTraffic(s *statement) bool {
	switch main := m.main; {
	case s.words == "":
		return true
	case main.lines == 0:
		return s.long > 0
	case m.quoted && main.directed && !s.directed:
		return false // a path, or the argument of another system call
	case s == main:
		return s.long > 0 || s.lines >= 2 && (s.hex || s.directed)
	case s.directed:
		inStyle := s.hex && !s.ragged && s.style.marked == main.style.marked
		return s.long > 0 || m.quoted || inStyle && (s.lines >= 2 || !strings.Contains(s.words, " "))
	case s.setting || !s.hex && main.hex || s.style != main.style:
		return false
	}
	return s.long > 0 || m.main.long == 0 && s.lines >= 2 && s.hex
}

// isStray reports whether one line of the sample has a tag that no other has. It may
// be a typo in a label, a setting, or a direction that is seldom used.
func (m *Model) isStray(s *statement) bool {
	if s.words == "" || s.lines > 1 || m.statements[s.wording] == nil {
		return false
	}
	for _, other := range m.statements {
		switch {
		case other.words == s.words || !m.isTraffic(other):
		case other.wording == wording{}: // indented bytes may go on from a tagged line above them
			if !s.directed && (other.flush > 0 || other.first < s.first) {
				return true
			}
		case !s.directed && other.long >= 2, other.directed && other.long >= 3:
			return true
		}
	}
	return false
}
