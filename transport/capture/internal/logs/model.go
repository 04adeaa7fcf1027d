package logs

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A Model is what the first lines of a log show, taken together, about how every line
// of it is to be read. A plain list of hex is a log with no prefixes and no suffixes.
type Model struct {
	// Found reports that the sample is a log, and not other text.
	Found bool
	// Plain reports that it is nothing but bytes, below any titles.
	Plain bool
	// Traced reports that every line of bytes has a time or a direction.
	Traced bool
	// Directed reports directions, or more than one stream.
	Directed bool
	// TimedHeaders reports that the times are on lines of their own, above the bytes.
	TimedHeaders bool
	// HasOffsets reports rows that say where they are, as those of a dump do.
	HasOffsets bool
	// Unchecked reports rows of a dump among which a missing one would not be noticed.
	Unchecked bool
	// Base is that of the values, and Refusal says why they have more than one reading.
	Base    int
	Refusal error

	want Options
	syntax
	widths
	statements map[wording]*statement
	main       *statement // the one with the most bytes
	streams    streamRules
	calendar   calendar

	hasRemarks      bool // lines of bytes end in words
	hasSuffix       bool // a line must have ended before its bytes are known
	endsInLength    bool // lines of bytes end in their count, in brackets
	leadsWithNumber bool // most lines start with a counter or a time in digits
	zeroBased       bool // offsets count bytes, and are not addresses
	noisyLine       int  // a first line that may start with the noise of a board's reset
}

// Learn makes the model of a log from its start.
func Learn(sample []byte, want Options) *Model {
	m := &Model{want: want, Base: cmp.Or(want.Base, 16), syntax: syntax{hexlified: want.Hexlified, noClocks: want.AllData}}
	lines := m.parseAll(sample)
	if s := m.learnSyntax(lines); s != m.syntax {
		m.syntax = s
		lines = m.parseAll(sample)
	}
	m.learnStatements(lines)
	m.learnNoisyLine(lines, len(sample))
	m.learnLayouts(lines)

	convincing := make(map[*line]bool)
	before := blankLine
	for _, l := range lines {
		convincing[l] = m.convinces(l)
		_ = m.read(l, before) // the Reader will meet a bad line in its turn
		before = cmp.Or(l.role, before)
	}
	withBytes := filter(lines, func(l *line) bool { return l.role >= dataLine })
	if want.Base == 0 && !m.quoted {
		m.Base, m.Refusal = m.settleBase(withBytes)
	}
	m.TimedHeaders = hasTimedHeaders(lines)
	m.learnStreams(lines)
	m.calendar = learnCalendar(lines)
	m.summarise(lines, withBytes)
	m.Found = m.Found || slices.ContainsFunc(withBytes, func(l *line) bool { return convincing[l] })
	return m
}

// parseAll parses the sample's lines. Of a long line, its start is enough.
func (m *Model) parseAll(sample []byte) (lines []*line) {
	pieces := cutter{Cutter: chars.NewCutter(bytes.NewReader(sample))}
	for {
		p, err := pieces.next(nil)
		if err != nil {
			return lines
		}
		if !p.Continued {
			l := m.parsePiece(p, nil)
			pieces.follow(l)
			lines = append(lines, l)
			if l.other != nil {
				lines, m.hasSuffix = append(lines, l.other), true
			}
		}
	}
}

// parsePiece takes a comment and a shell's prompt for lines without tokens.
func (m *Model) parsePiece(p chars.Piece, tokens []token) *line {
	text := p.Tidy()
	switch {
	case chars.IsFiller(text):
		return &line{lexer: lexer{text: text}, number: p.Number}
	case IsPrompt(text):
		return &line{lexer: lexer{text: text}, number: p.Number, role: textLine}
	}
	l := m.parse(text, tokens)
	if at, second, found := l.secondHalf(); found {
		l = m.parse(text[:at], nil)
		l.other = m.parse(second, nil)
		l.other.number = p.Number
	}
	l.number = p.Number
	return l
}

// learnSyntax takes the lines as they parse with nothing known.
func (m *Model) learnSyntax(lines []*line) syntax {
	s, long := m.syntax, filter(lines, (*line).isLong)
	literals := count(lines, func(l *line) bool { return !l.isLong() && l.has(literalToken) })
	spelled := func(l *line) bool { return l.spelled }
	// strace can print both: a string that may be cut short, and a dump that is whole.
	s.quoted = literals > len(long) && !slices.ContainsFunc(long, spelled)
	s.hasText = most(filter(long, func(l *line) bool { return !l.isRuler() }), spelled)

	timed := filter(lines, func(l *line) bool { return l.has(timeToken) })
	firstTime := func(l *line) token { return l.tokens[slices.IndexFunc(l.tokens, token.isTime)] }
	arrows := count(timed, func(l *line) bool { return strings.HasPrefix(l.text[firstTime(l).end:], " ->") })
	s.timeArrow = arrows > 0 && 10*arrows >= 9*len(timed)

	rows := long
	if len(long) == 0 {
		rows = filter(lines, func(l *line) bool { return len(l.run()) == 2 && !isDecimal(l.at(l.from).text+l.at(l.to-1).text) })
	}
	joinedBy := func(joiner string) bool { return most(rows, func(l *line) bool { return l.style().gap == joiner }) }
	clocks := slices.ContainsFunc(timed, func(l *line) bool { return firstTime(l).stamp.likeBytes && l.isLong() })
	if joinedBy(".") {
		s.joiner = "."
	} else if joinedBy(":") && !clocks || len(long)+literals == 0 && len(lines) <= 2 {
		s.joiner = ":"
	}
	return s
}

func (l *line) has(k kind) bool {
	return slices.ContainsFunc(l.tokens, func(t token) bool { return t.kind == k })
}

// learnNoisyLine lets the first line of bytes start with the garbage that a board
// prints at reset. Raw frames that carry hex as text start with such bytes too, but
// have them again in every frame, so enough clean text must follow.
func (m *Model) learnNoisyLine(lines []*line, clean int) {
	const longestKENFrame = 127
	first := slices.IndexFunc(lines, (*line).isLong)
	for _, l := range lines[:first+1] {
		clean -= len(l.text) + 1
	}
	later := count(lines[first+1:], (*line).mayBeData)
	if first >= 0 && (later >= 1 && clean >= longestKENFrame || later >= 2 && clean >= len(lines[first].text)) {
		m.noisyLine = lines[first].number
	}
}

// sourceLocation starts a line of Rust's dbg!, which otherwise looks like source code.
var sourceLocation = chars.Pattern(`^\[\S+\.\w+:\d+`)

// summarise says how plain a log the sample is. Bytes without a tag make it a log
// if there are enough of them for its lines of text.
func (m *Model) summarise(lines, withBytes []*line) {
	if len(withBytes) == 0 {
		return
	}
	first := slices.Index(lines, withBytes[0])
	isText := func(l *line) bool { return l.role == textLine && (l.has(wordToken) || l.has(valueToken)) }
	titles, others, digits := count(lines[:first], isText), count(lines[first:], isText), 0
	for _, l := range withBytes {
		for _, t := range l.tokens {
			if t.isValue() || t.isWord() && isTypo(t.text) {
				digits += len(t.text)
			}
		}
	}
	m.Found = m.main.words == "" && len(withBytes) >= others && (titles == 0 || digits >= 4+2*titles)

	data := filter(withBytes, (*line).isData)
	m.hasSuffix = m.hasSuffix || slices.ContainsFunc(data, func(l *line) bool { return l.to < len(l.tokens) })
	m.Plain = others == 0 && !m.Directed && all(data, func(l *line) bool { return l.from == 0 && !m.quoted })
	m.Traced = len(data) > 0 && all(data, func(l *line) bool {
		assigned := strings.ContainsAny(l.gap(l.from), "={") && !sourceLocation().MatchString(l.text)
		return l.timed || !assigned && m.streams.own(l) != noDirection
	})
	if i := slices.IndexFunc(data, func(l *line) bool { return l.offset != "" }); i >= 0 {
		m.zeroBased = hexValue(data[i].offset) == 0
	}
	m.Unchecked = !m.zeroBased && (m.HasOffsets || m.hasText)
}

// convinces reports whether one line of bytes is enough to show that a text is a log,
// however much chatter it has.
func (m *Model) convinces(l *line) bool {
	s, run := m.statementOf(l), l.run()
	repeated, hex := s.lines >= 2, slices.ContainsFunc(run, token.showsHex)
	apart := s.words == "" || l.hasLabel()
	isList := len(run) >= 16 && l.hasLabel() || len(run) >= 6 && len(run) == len(l.tokens) && strings.HasPrefix(l.text, "[")
	switch {
	case !l.hasRun():
		return false
	case m.quoted:
		return s.directed || l.timed || repeated || m.want.AllData || m.want.Trusting
	case s.directed || l.timed && s.words == "":
		return l.isLong() || repeated
	case isList && all(run, func(t token) bool { return isByteIn(t.text, 10) }), l.startsWithBytes() && l.number <= 2:
		return true
	}
	bytes := count(run, token.isByte)
	isSetting := !l.isLong() && max(len(l.tag), len(l.suffix())) > 5 // one of many on its line
	return hex && (bytes >= 4 || apart && (bytes == 3 || m.size(run) >= 4) || repeated && s.words != "" && !isSetting)
}
