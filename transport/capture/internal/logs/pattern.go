package logs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A Pattern is the shape of a log's lines as the user states it, so nothing is guessed.
type Pattern struct{ re *regexp.Regexp }

// NewPattern compiles a regular expression that has a group named bytes, and may have
// groups named stream and time.
func NewPattern(expr string) (*Pattern, error) {
	re, err := regexp.Compile(expr)
	if err != nil {
		return nil, err
	}
	for _, name := range re.SubexpNames() {
		if !slices.Contains([]string{"", "bytes", "stream", "time"}, name) {
			return nil, fmt.Errorf("it has a group named %q: the names are bytes, stream and time", name)
		}
	}
	if re.SubexpIndex("bytes") < 0 {
		return nil, errors.New("it needs a group named bytes, as in 'RX: (?P<bytes>.*)'")
	}
	return &Pattern{re}, nil
}

// A match is a place in a line where the pattern fits.
type match struct {
	bytes, stream, time string
	// after is the text from the bytes to the next match, if they end this one.
	after string
}

// matches returns those of a line, and the text that they leave.
func (p *Pattern) matches(text string) (list []match, rest string) {
	places := p.re.FindAllStringSubmatchIndex(text, -1)
	end := 0
	for n, at := range places {
		next := len(text)
		if n+1 < len(places) {
			next = places[n+1][0]
		}
		var m match
		for i, name := range p.re.SubexpNames() {
			from, to := at[2*i], at[2*i+1]
			switch {
			case from < 0:
			case name == "bytes":
				if m.bytes += " " + text[from:to]; to == at[1] && from < to {
					m.after = text[to:next]
				}
			case name == "stream":
				m.stream += text[from:to]
			case name == "time":
				m.time += " " + text[from:to]
			}
		}
		list, rest, end = append(list, m), rest+text[end:at[0]]+" * ", at[1]
	}
	return list, rest + text[end:]
}

// timeLine returns a line that has only the match's time.
func (m match) timeLine() *line {
	text := strings.TrimSpace(m.time)
	if len(text) == len("1710770531") && isDecimal(text) {
		text += ".0" // Unix time
	}
	l := &line{lexer: syntax{}.lex("["+text+"] bytes", nil), role: dataLine}
	l.from, l.to = len(l.tokens), len(l.tokens)
	return l
}

// streamName gives rx or tx for a word or an arrow that shows a direction.
func (m match) streamName() string {
	l := syntax{}.parse(m.stream, nil)
	if d := cmp.Or(l.word, l.arrow, l.letter); d != noDirection && len(l.tokens) == 1 && len(l.tag) == 0 {
		return d.String()
	}
	return strings.TrimSpace(m.stream)
}

// A PatternReader reads the lines of a log that match a pattern.
type PatternReader struct {
	tally
	pattern *Pattern
	m       *Model // for the notation alone
	pieces  *chars.Cutter
	clock   clock
	pending []match
	run     Run
}

// NewReader reads a log from its start. Of the options only the notation counts, and the
// sample only settles the order of the numbers in a date.
func (p *Pattern) NewReader(log *chars.Cutter, sample []byte, want Options) *PatternReader {
	var times []*line
	for pieces := chars.NewCutter(bytes.NewReader(sample)); ; {
		piece, err := pieces.Cut(nil)
		if err != nil {
			break
		}
		matches, _ := p.matches(piece.Tidy())
		for _, m := range matches {
			times = append(times, m.timeLine())
		}
	}
	calendar := learnCalendar(times)
	calendar.untimed = false
	m := &Model{Base: cmp.Or(want.Base, 16), want: Options{Words: want.Words, AllData: true}}
	return &PatternReader{pattern: p, m: m, pieces: log, clock: clock{calendar: calendar}}
}

// Next returns the next bytes.
func (r *PatternReader) Next() (Run, error) {
	r.run.Data = r.run.Data[:0]
	var err error
	for len(r.run.Data) == 0 && err == nil {
		if len(r.pending) == 0 {
			err = r.readLine()
		} else if err = r.readMatch(r.pending[0]); err == nil {
			r.pending = r.pending[1:]
		}
	}
	if errors.Is(err, io.EOF) && !r.started && r.titles+r.unread > 0 {
		return r.run, errorAt(0, "no line has bytes that match the pattern")
	}
	return r.run, r.end(err, r.run.Line)
}

func (r *PatternReader) readLine() error {
	p, err := r.pieces.Cut(nil)
	if err != nil {
		return err
	}
	if r.run.Line = p.Number; p.Unfinished {
		return errorAt(p.Number, fmt.Sprintf("the line is longer than %d bytes", chars.MaxLine))
	}
	var rest string
	if r.pending, rest = r.pattern.matches(p.Tidy()); chars.IsFiller(rest) {
		return nil
	}
	if unread := (syntax{}).parse(rest, nil).looksLikeBytes(); unread || len(r.pending) == 0 {
		r.skip(p.Number, unread)
	}
	return nil
}

func (r *PatternReader) readMatch(m match) (err error) {
	// A match without bytes may be a header, whose time and stream hold for the lines below.
	if m.time != "" {
		stamp := stampOf(m.timeLine())
		if stamp == nil {
			return errorAt(r.run.Line, fmt.Sprintf("%.40q is not a clock, seconds with a fraction, a count of ms or Unix time", strings.TrimSpace(m.time)))
		}
		r.clock.set(stamp)
	}
	if m.stream != "" {
		r.run.Stream = m.streamName()
	}
	r.run.Moment = r.clock.Moment

	l := &line{lexer: syntax{noClocks: true, joiner: "."}.lex(m.bytes, nil), number: r.run.Line}
	if l.to = len(l.tokens); l.to != 1 || l.at(0).kind != literalToken {
		if i := slices.IndexFunc(l.tokens, func(t token) bool { return !t.isValue() }); i >= 0 {
			return l.notHex(i)
		}
	}
	// A group such as [0-9A-F ]+ ends early at a typo.
	if after := (syntax{}).lex(m.after, nil); m.after != "" && len(l.tokens) > 0 {
		first := after.at(0)
		splitsWord := chars.IsWord(m.after[0]) && chars.IsWord(m.bytes[len(m.bytes)-1])
		if splitsWord || strings.TrimSpace(after.gap(0)) == "" && (first.isByte() || first.isWord() && isTypo(first.text) || first.text == "?") {
			return errorAt(l.number, fmt.Sprintf("the pattern's bytes end before %.24q, which may be more of them", strings.TrimSpace(m.after)))
		}
	}
	r.run.Data, err = r.m.appendRun(r.run.Data, l)
	r.started = r.started || len(r.run.Data) > 0
	return err
}
