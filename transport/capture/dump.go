package capture

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

// startsDump reports whether line i is the first of a dump, and not plain hex.
func (s *sample) startsDump(i int) bool {
	r, rest := splitOffset(s.bare[i])
	gap, word := nextWord(rest)
	if !chars.AllDigits(r.offset, 16) || len(r.offset) > 16 || word == "" {
		return false
	}
	zeros := strings.HasPrefix(r.offset, "000")
	if r.colon {
		_, second := nextWord(rest[gap+len(word):])
		return chars.AllDigits(word, 16) && len(word)%2 == 0 && (gap > 0 || zeros) && (zeros || chars.AllDigits(second, 16))
	}
	if len(r.offset) < 4 {
		return false
	}
	if zeros && len(word) != len(r.offset) && (gap > 1 || len(r.offset) >= 6 && strings.HasSuffix(r.offset, "0")) {
		return true
	}
	// Otherwise it takes offsets that count the bytes between them.
	return slices.ContainsFunc(dumpNotations, func(n notation) bool {
		p := s.surveyDump(i, n, 0)
		return p.advances > 0 && (len(word) != len(r.offset) || len(strings.Fields(rest)) >= 4) || p.confirmed > 0 && len(p.prev.data) >= 4
	})
}

// dumpNotations is in order of preference.
var dumpNotations = []notation{hexadecimal, words, binary, octal, decimal, ascii}

// surveyDump reads the sample in one notation, as far as that makes sense.
func (s *sample) surveyDump(first int, n notation, offsets int) *dumpParser {
	p := &dumpParser{t: s.from(first), notation: n, radixes: []int{16, 8, 10}, survey: true}
	if offsets != 0 {
		p.radixes = []int{offsets}
	}
	for p.err == nil {
		p.err = p.readRow()
	}
	return p
}

// planDump picks the notation that explains most of the sample.
func (s *sample) planDump(first int, want format) verdict {
	candidates := dumpNotations
	if want.notation != unsettled {
		candidates = []notation{want.notation}
	}
	var best []*dumpParser
	for _, n := range candidates {
		p := s.surveyDump(first, n, want.offsets)
		if len(best) > 0 && n == words && p.first.width <= 2 {
			continue
		}
		switch {
		case len(best) == 0 || p.score() > best[0].score():
			best = []*dumpParser{p}
		case p.score() == best[0].score():
			best = append(best, p)
		}
	}
	p := best[0]
	v := verdict{name: "hexdump", build: func(t *text) parser {
		return &dumpParser{t: t, notation: p.notation, radixes: p.radixes}
	}}
	if p.first.colon {
		v.name = "xxd"
	} else if len(p.first.offset) == 6 || len(p.first.offset) == 7 && p.radixes[0] != 16 {
		v.name = "od"
	}
	if want.notation == unsettled && p.rows > 0 {
		v.err = checkDump(best, first+1)
	}
	return v
}

// checkDump returns an error if the best readings of a dump leave its bytes open.
func checkDump(best []*dumpParser, line int) error {
	p := best[0]
	tied := func(n notation) bool {
		return slices.ContainsFunc(best, func(q *dumpParser) bool { return q.notation == n })
	}
	switch {
	case p.first.colon && p.first.width <= 4 && p.notation == hexadecimal: // xxd's default
	case tied(words) && (len(best) > 1 || p.confirmed == 0):
		return ambiguousAt(line, "the dump shows 16-bit or wider words, whose bytes may be swapped",
			choice{"words", "for hexdump, od or xxd -e on a little-endian machine (nearly all)"}, choice{"hex", "to read the bytes as printed"})
	case p.notation == octal && tied(decimal):
		return ambiguousAt(line, "the values may be octal or decimal", either(octal, decimal)...)
	case p.notation == decimal && tied(ascii):
		return ambiguousAt(line, "the values may be decimal or characters", either(decimal, ascii)...)
	}
	return nil
}

// A dumpParser reads the output of xxd, hexdump and od. It checks each offset,
// so that a lost line or group is an error.
type dumpParser struct {
	t        *text
	notation notation
	radixes  []int // those that the offsets so far allow
	survey   bool

	first, prev row
	prevLine    int
	prevText    string
	starLine    int // of a * since prev

	pending []repeat // what is still to be given out
	buf     []byte
	err     error

	rows, advances, confirmed int
}

func (p *dumpParser) score() int { return 2*p.rows + p.confirmed }

// A repeat is bytes that come one or more times.
type repeat struct {
	data  []byte
	times int64
	line  int
}

func (p *dumpParser) give(data []byte, times int64, line int) {
	if len(data) > 0 && !p.survey {
		p.pending = append(p.pending, repeat{data, times, line})
	}
}

func (p *dumpParser) next() (Chunk, error) {
	for len(p.pending) == 0 {
		if p.err != nil {
			return Chunk{}, p.err
		}
		if c := p.readAlikeRows(); len(c.Data) > 0 {
			return c, nil
		}
		if p.err = p.readRow(); p.err != nil {
			p.give(p.prev.data[len(p.prev.data)-p.prev.padding:], 1, p.prevLine)
		}
	}
	r := &p.pending[0]
	n := min(r.times, int64(chunkSize/len(r.data)+1))
	c := Chunk{Data: bytes.Repeat(r.data, int(n)), Line: r.line}
	if r.times -= n; r.times == 0 {
		p.pending = slices.Delete(p.pending, 0, 1)
	}
	return c, nil
}

func (p *dumpParser) readRow() error {
	line, err := p.t.readRecord()
	if errors.Is(err, io.EOF) && p.starLine > 0 {
		return errorAt(p.starLine, "no offset follows the *, so the number of repeated lines is unknown")
	} else if err != nil {
		return err
	}
	r, rest := splitOffset(line)
	switch {
	case p.rows > 0 && r.indent >= p.first.indent+len(p.first.offset):
		return nil // od showing the same bytes in another type
	case r.offset == "*" && strings.TrimSpace(rest) == "" && len(p.prev.data) > 0:
		p.starLine = p.t.line()
		return nil
	case p.rows > 0 && isChatter(line):
		p.t.skipped.others++
		return nil
	case !chars.AllDigits(r.offset, 16):
		return p.t.errorf("%.24q is not an offset", r.offset)
	}
	r.data = make([]byte, 0, len(p.prev.data)+2)
	if err := r.parseGroups(rest, p.notation); err != nil {
		return &Error{Line: p.t.line(), Err: err}
	}
	if p.rows == 0 {
		p.first = r
	} else if err := p.follow(r); err != nil {
		return err
	}
	p.prev, p.prevLine, p.prevText, p.starLine = r, p.t.line(), line, 0
	p.give(r.data[:len(r.data)-r.padding], 1, p.prevLine)
	p.rows++
	p.confirmed += btoi(r.confirmed)
	return nil
}

// isChatter reports whether a line between the rows of a dump has only words. If it
// was a row after all, the next offset shows that it is missing.
func isChatter(line string) bool {
	first := strings.TrimLeft(line, " \t")
	return chars.CountDigits(first, 16) < 4 && !strings.HasPrefix(first, "*") && logs.IsChatter(line)
}

// follow checks r's offset, and works out what lay between prev and r.
func (p *dumpParser) follow(r row) error {
	size := int64(len(p.prev.data))
	span := size
	if restart := strings.Trim(r.offset, "0") == "" && p.starLine == 0; !restart {
		var err error
		if span, err = p.span(r); err != nil {
			return err
		}
		p.advances += btoi(span > 0)
	}
	p.give(p.prev.data[size-int64(p.prev.padding):min(size, span)], 1, p.prevLine) // what proves not to be padding
	if p.starLine > 0 {
		p.give(p.prev.data, span/size-1, p.starLine)
	}
	return nil
}

// span returns the bytes from prev's offset to r's, and narrows their radix.
func (p *dumpParser) span(r row) (int64, error) {
	size := int64(len(p.prev.data))
	var radixes []int
	var spans []int64
	for _, radix := range p.radixes {
		from, err1 := strconv.ParseInt(p.prev.offset, radix, 64)
		to, err2 := strconv.ParseInt(r.offset, radix, 64)
		span := to - from
		fits := span <= size && span >= size-int64(p.prev.padding)
		if p.starLine > 0 {
			fits = span > size && span%size == 0
		}
		if err1 == nil && err2 == nil && fits {
			radixes, spans = append(radixes, radix), append(spans, span)
		}
	}
	switch {
	case len(radixes) == 0:
		return 0, p.t.errorf("offset %.20s does not follow from the %d bytes at offset %.20s on line %d: a line or a value is missing or extra",
			r.offset, size, p.prev.offset, p.prevLine)
	case p.survey || slices.Min(spans) == slices.Max(spans):
	case radixes[0] == 16 && len(r.offset) != 7:
		radixes = radixes[:1] // only od and hexdump's seven digits are often not hex
	default:
		return 0, ambiguousAt(p.t.line(), "the length of the run depends on the offsets' radix",
			choice{"od-oct", "for od's default"}, choice{"od-dec", "for decimal"}, choice{"hexdump", "for hex"})
	}
	p.radixes = radixes
	return spans[0], nil
}
