package logs

import (
	"cmp"
	"slices"
	"strings"
)

// streamRules say which signs in a log tell its streams apart. A sign that is the
// same on every line tells nothing, so most are trusted only when both of their
// forms have been seen.
type streamRules struct {
	// signs are those that give a line its direction, the most trusted first.
	signs []sign
	// headersFirst passes over an arrow that every line of bytes has.
	headersFirst bool
	// headed reports that every block of bytes has a line above it with a direction.
	// Otherwise only a line that says nothing else is taken for a header.
	headed bool
	// bare reports that the lines of bytes have no prefix, and so may need a header.
	bare bool
	// unnamed is the only direction in the sample, if a weak sign gave it.
	unnamed direction
	// first is the direction of bytes that come before any header.
	first direction
	// channel is the number in a prefix that tells two ends apart, from 1, or 0.
	channel int

	counted map[string]bool // words that end in a counter, as pkt12 does, without it
	common  []string        // the words that every tag has
	tags    [3][]string     // those of each direction, without the common words
}

// A sign is one way in which a line can show its direction.
type sign func(*line) direction

func byWord(l *line) direction   { return l.word }
func byLetter(l *line) direction { return l.letter }
func byArrow(l *line) direction  { return l.arrow }

// byBrackets reads libmodbus's way: <94> came in and [94] went out.
func byBrackets(l *line) direction {
	before, after := l.byteAt(l.at(l.to-1).start-1), l.byteAt(l.at(l.to-1).end)
	return oneOf(l.hasRun() && before == '<' && after == '>', l.hasRun() && before == '[' && after == ']')
}

// byIndent reads Wireshark's way: what came in is indented.
func byIndent(l *line) direction {
	return oneOf(l.hasRun() && l.indent() != "", l.hasRun() && l.indent() == "")
}

// ways counts lines by their direction.
type ways [3]int

func waysOf(lines []*line, by sign) (w ways) {
	for _, l := range lines {
		w[by(l)]++
	}
	return w
}

func (w ways) any() bool       { return w[received]+w[sent] > 0 }
func (w ways) both() bool      { return w[received] > 0 && w[sent] > 0 }
func (w ways) only() direction { return oneOf(w[received] > 0, w[sent] > 0) }

// own returns the direction that a line gives itself.
func (r *streamRules) own(l *line) (d direction) {
	for _, by := range r.signs {
		d = cmp.Or(d, by(l))
	}
	return d
}

// header returns the direction that a line without bytes gives those below it.
func (r *streamRules) header(l *line) direction {
	if l.role != textLine || slices.ContainsFunc(l.tag, func(word string) bool { return classOf(word) == statusWord }) {
		return noDirection
	}
	announces := l.word != noDirection && strings.TrimRight(l.text, " \t") != strings.TrimRight(l.text, " \t:>")
	// Among lines of bytes with a prefix of their own, "Request cell voltages" is a remark.
	isStrong := func(t token) bool { return t.class == receivedWord || t.class == sentWord || t.kind == arrowToken }
	if r.headed && (r.bare || slices.ContainsFunc(l.tokens, isStrong) || saysLast(l)) || announces || all(l.tag, isDeviceName) {
		return r.own(l)
	}
	return noDirection
}

// saysLast reports whether no word of a line's tag follows its direction.
func saysLast(l *line) bool {
	for _, t := range slices.Backward(l.tokens) {
		if t.isWord() && slices.Contains(l.tag, t.text) && !isDeviceName(t.text) {
			return false
		} else if t.class.direction() != noDirection {
			break
		}
	}
	return true
}

// isDeviceName recognises a word such as COM3 or /dev/ttyS0.
func isDeviceName(word string) bool { return strings.ContainsAny(word, "0123456789") }

func (m *Model) learnStreams(lines []*line) {
	r, data := &m.streams, filter(lines, (*line).isData)
	// W and I alone are more likely a log's levels.
	isLetter := func(t token) bool { return t.isWord() && (t.text == "R" || t.text == "r" || t.text == "O") }
	letters := slices.ContainsFunc(lines, func(l *line) bool {
		return slices.ContainsFunc(l.prefix(), isLetter) && (l.isData() || len(l.tag) == 0 || isLetter(l.last()))
	})
	r.signs, r.bare = []sign{byWord}, most(data, (*line).isBare)
	if letters {
		r.signs = append(r.signs, byLetter)
	}
	words, arrows := waysOf(data, byWord), waysOf(data, byArrow)
	if arrows.both() && !words.both() {
		r.signs = slices.Insert(r.signs, 0, byArrow)
	} else {
		r.signs = append(r.signs, byArrow)
	}
	headers := r.learnHeaders(lines)
	unsigned := filter(data, func(l *line) bool { return l.word == noDirection && l.arrow == noDirection })
	if len(unsigned) == len(data) && !headers.both() && !letters || waysOf(unsigned, byBrackets)[received] > 0 {
		r.signs = append(r.signs, byBrackets)
	}
	switch own := waysOf(data, r.own); {
	case words.any() || own.both() || letters:
	case headers.both():
		r.headersFirst = true
	case own.any():
		r.unnamed = own.only()
	case m.indentsAlternate(lines, data):
		r.signs = slices.Insert(r.signs, 0, byIndent)
	case headers.any():
		r.first = headers.only()
		if count(lines, func(l *line) bool { return l.word != noDirection && r.header(l) != noDirection }) < 2 {
			r.unnamed = r.first
		}
	default:
		r.channel = m.findChannel(data)
	}
	r.counted = countedWords(lines)
	m.learnTags(lines)
}

// learnHeaders counts the directions of the headers that have bytes below them.
func (r *streamRules) learnHeaders(lines []*line) (headers ways) {
	for _, r.headed = range []bool{true, false} {
		headers = ways{}
		above, before := noDirection, blankLine
		for _, l := range lines {
			if l.isData() && before != dataLine {
				headers[above]++
				above = noDirection
			}
			above, before = cmp.Or(r.header(l), above), cmp.Or(l.role, before)
		}
		// A log may have been cut just after its first header.
		if headers.any() && headers[noDirection] <= (headers[received]+headers[sent])/4 {
			break
		}
	}
	return headers
}

// indentsAlternate tells a conversation from a list whose long lines go on, indented.
func (m *Model) indentsAlternate(lines, data []*line) bool {
	if !all(data, (*line).isBare) {
		return false
	}
	if slices.ContainsFunc(lines, func(l *line) bool { return strings.HasPrefix(l.text, "Node 1: ") }) {
		return true
	}
	indents, widest := waysOf(data, byIndent), 0
	for _, l := range data {
		widest = max(widest, m.size(l.run()))
	}
	for i := 1; i < len(data) && indents.both(); i++ {
		above, l := data[i-1], data[i]
		indent := cmp.Or(l.indent(), above.indent())
		wraps := l.indent() != "" && m.size(above.run()) == widest && isRowWidth(widest) || l.indent() == "" && i > 1
		// A selection that starts at the first byte loses the first line's indent.
		pasted := i == 1 && indents[sent] == 1 && (m.bytewise || len(data) > 2 && len(l.text) == len(above.text)+1)
		if l.indent() != above.indent() && (m.HasOffsets && len(indent) >= 4 || indent == "\t" && (m.HasOffsets || !wraps && !pasted)) {
			return true
		}
	}
	return false
}

// isRowWidth reports whether a program might start a new line after so many bytes.
func isRowWidth(n int) bool { return n%8 == 0 || n%10 == 0 }

// prefixNumbers returns the plain numbers before a line's bytes.
func prefixNumbers(l *line) []token {
	return filter(l.prefix(), func(t token) bool { return t.isValue() && t.text != l.offset })
}

// findChannel looks for a column that goes back and forth between two numbers, as
// the ports of a conversation do.
func (m *Model) findChannel(data []*line) int {
	for column := 0; column < maxColumns && all(data, func(l *line) bool { return column < len(prefixNumbers(l)) }); column++ {
		var values []string
		for _, l := range data {
			values = append(values, prefixNumbers(l)[column].text)
		}
		lengths := count(data, func(l *line) bool { return atoi(prefixNumbers(l)[column].text) == m.size(l.run()) })
		if rises, falls := steps(values); 2*lengths < len(data) && rises > 0 && falls > 0 && countDifferent(values) == 2 {
			return column + 1
		}
	}
	return 0
}

func countDifferent(list []string) int {
	return len(slices.Compact(slices.Sorted(slices.Values(list))))
}

// countedWords finds the tags that differ from line to line by a number.
func countedWords(lines []*line) map[string]bool {
	byStem := map[string][]string{}
	for _, l := range lines {
		for _, word := range l.tag {
			byStem[withoutDigits(word)] = append(byStem[withoutDigits(word)], word)
		}
	}
	counted := map[string]bool{}
	for stem, words := range byStem {
		different := countDifferent(words)
		seldomReturns := different >= 3 && 2*different > len(slices.Compact(words))+1
		// Whichever worker of a pool is free does the next read of the same port.
		counted[stem] = seldomReturns || strings.Contains(strings.ToLower(stem), "worker")
	}
	return counted
}

// withoutCounters returns a tag as it is on every line, whatever their numbers.
func (r *streamRules) withoutCounters(tag []string) (words []string) {
	for _, word := range tag {
		if stem := withoutDigits(word); !r.counted[stem] {
			words = append(words, word)
		} else if stem != "" {
			words = append(words, stem)
		}
	}
	return words
}

// learnTags finds which tags tell streams apart, by sorting the sample's lines.
func (m *Model) learnTags(lines []*line) {
	r, sorter := &m.streams, sorter{m: m}
	var origins []origin
	for _, l := range lines {
		if o := sorter.originOf(l); l.isData() && (len(o.tag) > 0 || !m.quoted || m.main.words == "") {
			origins = append(origins, o)
		}
	}
	r.common = commonWords(origins)
	for _, o := range origins {
		if tag := r.ownWords(o); !slices.Contains(r.tags[o.direction], tag) {
			r.tags[o.direction] = append(r.tags[o.direction], tag)
		}
		m.Directed = m.Directed || o.direction != noDirection && o.direction != r.unnamed || len(r.tags[noDirection]) > 1
	}
}

// commonWords returns the words that every tag has, in the same order. Those that
// change places, as in "PC -> MCU" and "MCU -> PC", tell the two ends apart.
func commonWords(origins []origin) []string {
	if len(origins) == 0 {
		return nil
	}
	shared := filter(origins[0].tag, func(word string) bool {
		return all(origins, func(o origin) bool { return slices.Contains(o.tag, word) })
	})
	common := shared
	for _, o := range origins {
		inOrder := filter(o.tag, func(word string) bool { return slices.Contains(shared, word) })
		common = filter(common, func(word string) bool {
			return len(inOrder) != len(shared) || slices.Index(inOrder, word) == slices.Index(shared, word)
		})
	}
	return common
}

func (r *streamRules) ownWords(o origin) string {
	return strings.Join(filter(o.tag, func(word string) bool { return !slices.Contains(r.common, word) }), " ")
}

// streamName returns an origin's direction, with as much of its tag as is needed to
// tell it from the others.
func (m *Model) streamName(o origin) (name string) {
	if o.direction != m.streams.unnamed {
		name = o.direction.String()
	}
	tag, seen := m.streams.ownWords(o), m.streams.tags[o.direction]
	if usual := len(seen) == 1 && seen[0] == tag && (o.direction != noDirection || !m.Directed); usual {
		return name
	}
	return strings.TrimSpace(tag + " " + name)
}

// An origin is whose bytes a line has.
type origin struct {
	direction direction
	tag       []string
}

// A sorter finds the origin of each line in turn.
type sorter struct {
	m *Model
	// header is what the last header said of the lines below it.
	header origin
	// last is the last line of bytes, unless a header has come since.
	last struct {
		origin
		ownTag   []string
		size     int
		directed bool
	}
	// latest is each direction's last tag.
	latest [3][]string
}

func (s *sorter) originOf(l *line) origin {
	r := &s.m.streams
	if !l.isData() {
		if d := r.header(l); d != noDirection {
			s.header, s.last.size = origin{d, r.withoutCounters(filter(l.tag, isDeviceName))}, 0
		} else if s.m.TimedHeaders && l.timed && len(l.tag) == 1 && isDeviceName(l.tag[0]) {
			s.header.tag, s.last.size = r.withoutCounters(l.tag), 0
		}
		return origin{}
	}
	tag, own, size := r.withoutCounters(l.tag), r.own(l), s.m.size(l.run())
	if r.channel > 0 && r.channel <= len(prefixNumbers(l)) {
		tag = append(tag, prefixNumbers(l)[r.channel-1].text)
	}
	if r.headersFirst && l.word == noDirection {
		own = noDirection
	}
	o := origin{own, tag}
	switch {
	case own != noDirection && len(tag) == 0 && s.m.quoted:
		o.tag = s.latest[own] // strace's "<... read resumed>" does not repeat the descriptor
	case own != noDirection:
	case s.continues(l, tag, size):
		s.last.size = size
		return s.last.origin
	default:
		o = origin{cmp.Or(s.header.direction, r.first), slices.Concat(tag, s.header.tag)}
	}
	s.last.origin, s.last.ownTag, s.last.size, s.last.directed = o, tag, size, own != noDirection && own != r.unnamed
	s.latest[o.direction] = o.tag
	return o
}

// continues reports whether a line without a direction has more of the bytes above it.
func (s *sorter) continues(l *line, tag []string, size int) bool {
	switch {
	case s.last.size == 0:
		return false
	case len(tag) > 0:
		return slices.Equal(tag, s.last.ownTag)
	}
	return s.last.directed || l.indent() != "" || isRowWidth(s.last.size) && size <= s.last.size
}
