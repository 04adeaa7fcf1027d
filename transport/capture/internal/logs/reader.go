package logs

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A Run is bytes of one stream.
type Run struct {
	Stream string
	Data   []byte // valid until the next call of Next
	Line   int
	Moment
}

// A tally counts the lines that are skipped.
type tally struct {
	started        bool // there has been a line of bytes
	titles, others int
	unread         int // those that might hold bytes
	firstUnread    int
}

// Skipped counts the lines without bytes before the first bytes, and the later ones.
func (t *tally) Skipped() (titles, others int) { return t.titles, t.others }

func (t *tally) skip(line int, mightHoldBytes bool) {
	switch {
	case mightHoldBytes:
		t.unread, t.firstUnread = t.unread+1, cmp.Or(t.firstUnread, line)
	case t.started:
		t.others++
	default:
		t.titles++
	}
}

// end returns the error for the end of the text, which err may be. Lines that were not
// read are also told if the input fails, as a live pipe does when it is interrupted.
func (t *tally) end(err error, lastLine int) error {
	if _, isBadLine := errors.AsType[*Error](err); err == nil || isBadLine {
		return err
	}
	unread := fmt.Errorf("%w: its shape is not that of the others", ErrUnread)
	if t.unread > 1 {
		unread = fmt.Errorf("%w, and the same goes for %d more", unread, t.unread-1)
	}
	switch ended := errors.Is(err, io.EOF); {
	case t.unread > 0 && ended:
		return &Error{Line: t.firstUnread, Err: unread}
	case t.unread > 0:
		return &Error{Line: t.firstUnread, Err: fmt.Errorf("%w; then reading stopped: %w", unread, err)}
	case ended && !t.started && t.titles > 0:
		return errorAt(lastLine, "no line up to here has bytes", Choice{"raw", "to read text as bytes"})
	}
	return err
}

// A Reader reads each line of a log as the model says.
type Reader struct {
	tally
	m      *Model
	pieces *cutter
	enough func(chars.Piece) bool // nil unless bytes should not wait for the end of their line
	sorter sorter
	clock  clock

	before  role  // of the last line that was not blank
	other   *line // the half of the last line that is still to be read
	plain   bool  // a line of nothing but hex would go on where the last run ended
	lastRow row
	rows    map[string]row // the last of each stream
	run     Run
	tokens  []token // kept for their memory
}

// A row is a line with an offset.
type row struct {
	offset     string
	size, line int
}

// NewReader reads a log from its start. If it is live, bytes are given out as they come.
func (m *Model) NewReader(log *chars.Cutter, live bool) *Reader {
	r := &Reader{m: m, pieces: &cutter{Cutter: log}, sorter: sorter{m: m}, clock: clock{calendar: m.calendar}, rows: map[string]row{}}
	if live {
		r.enough = r.isEnough
	}
	return r
}

// Next returns the next bytes. The last may come together with an error.
func (r *Reader) Next() (Run, error) {
	r.run.Data = r.run.Data[:0]
	var err error
	for len(r.run.Data) == 0 && err == nil {
		var p chars.Piece
		if r.other != nil {
			err = r.readLine(r.other)
		} else if p, err = r.pieces.next(r.enough); err == nil && !r.readPlain(p) {
			err = r.read(p)
		}
	}
	return r.run, r.end(err, r.pieces.Last.Number)
}

// readPlain takes a piece of nothing but hex round the model, which is much slower, and
// with it the like lines that have arrived.
func (r *Reader) readPlain(p chars.Piece) (ok bool) {
	const enough = 16 << 10
	if !r.plain {
		return false
	}
	r.run.Line = p.Number
	r.run.Data, ok = appendPlain(r.run.Data, p.Text)
	r.pieces.TakeWhile(func(line []byte) (more bool) {
		if ok && len(r.run.Data) < enough {
			r.run.Data, more = appendPlain(r.run.Data, line)
		}
		return more
	})
	return ok
}

// continuesPlainly reports whether, after l, a line of nothing but hex is surely more of
// the same stream.
func (m *Model) continuesPlainly(l *line) bool {
	if l.from > 0 || m.quoted || m.hasSuffix || m.Base != 16 || m.want.Words || m.Directed || byBrackets(l) != noDirection {
		return false
	}
	for _, c := range m.main.layouts {
		if len(c.leading) > 0 {
			return false
		}
	}
	return m.main.wording == wording{}
}

// isEnough reports whether the start of a line is bytes, whatever may follow.
func (r *Reader) isEnough(start chars.Piece) bool {
	if r.m.hasSuffix || r.m.quoted || start.Continued && r.before != dataLine {
		return false
	}
	l := r.m.parsePiece(start, nil)
	if start.Continued {
		return l.from == 0 && l.to == len(l.tokens) && l.end == len(l.text)
	}
	return r.m.read(l, r.before) == nil && l.isData() && l.isLong() && l.to == len(l.tokens) && l.other == nil
}

func (r *Reader) read(p chars.Piece) error {
	if p.Continued {
		return r.readMore(p)
	}
	l := r.m.parsePiece(p, r.tokens[:0])
	r.tokens = l.tokens
	r.pieces.follow(l)
	if p.Unfinished && r.m.quoted {
		return errorAt(l.number, fmt.Sprintf("the line is longer than %d bytes", chars.MaxLine))
	}
	return r.readLine(l)
}

func (r *Reader) readLine(l *line) error {
	r.other = l.other
	if err := r.m.read(l, r.before); err != nil {
		// In a plain list, the bytes before a typo are sure.
		if l.from, l.to = 0, l.sound; all(l.run(), token.isByte) && r.m.continuesPlainly(l) {
			_ = r.give(l) // the line's own error is the one to tell
		}
		return err
	}
	r.before = cmp.Or(l.role, r.before)
	origin := r.sorter.originOf(l)
	// A banner's time is not that of the bytes that follow it, perhaps hours later.
	if l.isData() || r.m.TimedHeaders {
		r.clock.set(stampOf(l))
	}
	switch l.role {
	case textLine:
		r.plain = false
		r.countSkipped(l)
	case dataLine:
		r.started, r.plain = true, r.m.continuesPlainly(l)
		r.run.Stream, r.run.Moment = r.m.streamName(origin), r.clock.Moment
		if err := r.checkOffset(l); err != nil {
			return err
		}
		return r.give(l)
	}
	return nil
}

func (r *Reader) give(l *line) (err error) {
	r.run.Line = l.number
	r.run.Data, err = r.m.appendRun(r.run.Data, l)
	return err
}

func (r *Reader) countSkipped(l *line) {
	isHeader := r.m.Directed && r.m.streams.header(l) != noDirection || r.m.TimedHeaders && l.timed
	isRule := len(l.tokens) > 0 && !l.has(wordToken) && !l.has(valueToken)
	if l.unread || !isHeader && !isRule {
		r.skip(l.number, l.unread)
	}
}

// readMore reads a later piece of a long line, which can only be more bytes.
func (r *Reader) readMore(p chars.Piece) error {
	s := r.m.syntax
	s.noClocks = true
	l := &line{lexer: s.lex(p.Tidy(), r.tokens[:0]), number: p.Number}
	r.tokens = l.tokens
	r.pieces.follow(l)
	for l.at(l.to).isValue() {
		l.to++
	}
	if r.before != dataLine {
		if l.to >= 8 {
			return errorAt(l.number, fmt.Sprintf("bytes follow over %d characters of other text", chars.MaxLine))
		}
		return nil
	}
	var bad error
	if l.to < len(l.tokens) && (l.to == 0 && l.at(0).kind != arrowToken || l.to > 0 && r.m.hasBadSuffix(l)) {
		bad = l.notHex(l.to)
		l.to = l.sound
	}
	return cmp.Or(r.give(l), bad)
}

// checkOffset makes sure that no line of a dump is missing. Some count each stream's
// bytes, some all bytes, and some start again at every message.
func (r *Reader) checkOffset(l *line) error {
	if l.offset == "" || !r.m.zeroBased {
		return nil
	}
	above, own := r.lastRow, r.rows[r.run.Stream]
	r.lastRow = row{l.offset, r.m.size(l.run()), l.number}
	r.rows[r.run.Stream] = r.lastRow // the caller ends a log that has too many streams
	if hexValue(l.offset) == 0 || own.offset == "" || follows(own.offset, own.size, l.offset) || follows(above.offset, above.size, l.offset) {
		return nil
	}
	return errorAt(l.number, fmt.Sprintf("offset %.20s does not follow from the %d bytes at offset %.20s on line %d: a line or a value is missing or extra",
		l.offset, own.size, own.offset, own.line))
}
