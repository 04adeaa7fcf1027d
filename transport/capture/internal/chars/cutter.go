package chars

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
)

// MaxLine is the longest line that is sure to come in one piece.
const MaxLine = 64 << 10

// A Piece is a line, or part of one that is too long or too slow to wait for.
type Piece struct {
	Text       []byte // valid until the next piece
	Number     int
	Continued  bool // it is not the start of its line
	Unfinished bool // it is not the end
	End        byte // the CR or LF that follows it, or 0
}

// A Cutter cuts a text into pieces. It never waits for input beyond what it returns.
type Cutter struct {
	// Last is the latest piece. If it ends in CR LF, End becomes LF once that has been seen.
	Last Piece

	r   *bufio.Reader
	err error // bufio reports it only once
}

// NewCutter reads a text from its start.
func NewCutter(r io.Reader) *Cutter { return &Cutter{r: bufio.NewReaderSize(r, MaxLine+1)} }

// Buffered returns what has arrived and is not yet cut.
func (c *Cutter) Buffered() []byte {
	buf, _ := c.r.Peek(c.r.Buffered())
	if c.Last.End == '\r' && len(buf) > 0 && buf[0] == '\n' {
		c.Last.End = '\n'
		_, _ = c.r.Discard(1) // it is in the buffer
		return buf[1:]
	}
	return buf
}

// Await is Buffered, but waits if nothing has arrived.
func (c *Cutter) Await() []byte {
	for len(c.Buffered()) == 0 && c.err == nil {
		_, c.err = c.r.Peek(1)
	}
	return c.Buffered()
}

// Cut returns the next piece. While a line is still arriving, enough may take as
// much of it as has come; it is nil if only whole lines will do.
func (c *Cutter) Cut(enough func(Piece) bool) (Piece, error) {
	for searched, refused := 0, 0; ; {
		buf := c.Buffered()
		if i := indexLineEnd(buf[searched:]); i >= 0 {
			return c.take(buf, searched+i, true), nil
		}
		searched = len(buf)
		switch {
		case errors.Is(c.err, io.EOF) && len(buf) > 0:
			return c.take(buf, len(buf), true), nil
		case len(buf) == c.r.Size():
			return c.take(buf, betweenValues(buf, len(buf)), false), nil
		case enough != nil && (len(buf) >= 2*refused || len(buf) < 256): // asking as it doubles keeps the work linear
			if n := betweenValues(buf, 0); n > 0 && enough(Piece{Text: buf[:n], Continued: c.Last.Unfinished}) {
				return c.take(buf, n, false), nil
			}
			refused = len(buf)
		}
		if c.err != nil {
			return Piece{}, c.err
		}
		_, c.err = c.r.Peek(len(buf) + 1)
	}
}

// TakeWhile consumes the whole lines that have arrived, until accept refuses one.
func (c *Cutter) TakeWhile(accept func(line []byte) bool) {
	for {
		buf := c.Buffered()
		end := indexLineEnd(buf)
		if end < 0 || !accept(buf[:end]) {
			return
		}
		c.take(buf, end, true)
	}
}

// take consumes the first n bytes of buf and, if they finish a line, its end.
func (c *Cutter) take(buf []byte, n int, finished bool) Piece {
	p := Piece{Text: buf[:n], Number: c.Last.Number, Continued: c.Last.Unfinished, Unfinished: !finished}
	if !p.Continued {
		p.Number++
	}
	if finished && n < len(buf) {
		p.End = buf[n]
		n++
	}
	_, _ = c.r.Discard(n) // they are in the buffer
	c.Last = p
	return p
}

// indexLineEnd returns the index of the first CR or LF, or -1.
func indexLineEnd(b []byte) int {
	// Looking far ahead for a line feed would be slow in a file that has only CRs.
	for from := 0; from < len(b); from += 256 {
		window := b[from:min(from+256, len(b))]
		lf := bytes.IndexByte(window, '\n')
		if lf >= 0 {
			window = window[:lf]
		}
		if cr := bytes.IndexByte(window, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

// betweenValues returns where an unfinished line can be cut without splitting a
// value, or otherwise if there is no such place.
func betweenValues(b []byte, otherwise int) int {
	const longWord = 64
	word := len(b)
	for word > 0 && Digit(b[word-1]) < 16 {
		word--
	}
	if n := len(b) - word; n > longWord {
		return word + (n-longWord/2)&^1 // what is left is still too long for one value
	}
	for i := len(b) - 1; i > 0; i-- {
		switch {
		case strings.IndexByte(" \t,:;]}>", b[i]) >= 0, b[i] == '-' && Digit(b[i-1]) < 16:
			return i + 1
		case b[i] == '\\' || b[i] == '$':
			return i
		case b[i] == 'x' && b[i-1] == '0' && i > 1:
			return i - 1
		}
	}
	return otherwise
}

var (
	colour = Pattern(`\x1b\[[ -?]{0,31}[@-~]?`)
	// plainForms undoes what web pages and word processors put in place of plain characters.
	plainForms = strings.NewReplacer(
		"\f", " ", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u3000", " ",
		"\u2013", "-", "\u2011", "-", "\u2212", "-",
		"\x1a", "", "\ufeff", "", "\u200b", "",
	)
)

// Tidy returns the piece's text without what editors and terminals add.
func (p Piece) Tidy() string {
	for _, b := range p.Text {
		if b < ' ' && b != '\t' || b > '~' {
			return plainForms.Replace(string(colour().ReplaceAll(p.Text, nil)))
		}
	}
	return string(p.Text)
}
