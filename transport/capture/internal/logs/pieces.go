package logs

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// maxPiece is the most of a line that is held at once.
const maxPiece = 64 << 10

// A piece is a line, or part of one that is too long or too slow to wait for.
type piece struct {
	text       []byte // valid until the next piece
	number     int
	continued  bool // it is not the start of its line
	unfinished bool // it is not the end
}

// A cutter cuts a text into pieces, and leaves out the comments that span them.
type cutter struct {
	r       *bufio.Reader
	last    piece
	afterCR bool
	// inComment is what ends the comment that an earlier piece began: "*/" or "\n".
	inComment   string
	commentLine int
}

func newCutter(r io.Reader) *cutter { return &cutter{r: bufio.NewReaderSize(r, maxPiece)} }

// next returns the next piece. While a line is still arriving, enough may take as
// much of it as has come; it is nil if only whole lines will do.
func (c *cutter) next(enough func(piece) bool) (piece, error) {
	for {
		p, err := c.cut(enough)
		switch {
		case errors.Is(err, io.EOF) && c.inComment == "*/":
			return p, errorAt(c.commentLine, "this comment is never closed")
		case err != nil || c.inComment == "":
			return p, err
		case c.inComment == "\n" && !p.unfinished:
			c.inComment = ""
		}
		if _, after, closed := bytes.Cut(p.text, []byte("*/")); closed && c.inComment == "*/" {
			p.text, c.inComment = after, ""
			return p, nil
		}
	}
}

// follow takes note of a comment that the last piece left open.
func (c *cutter) follow(l *line) {
	l = cmp.Or(l.other, l)
	switch {
	case l.opensComment:
		c.inComment, c.commentLine = "*/", l.number
	case l.end < len(l.text) && c.last.unfinished:
		c.inComment = "\n"
	}
}

// buffered returns what has arrived and is not yet cut.
func (c *cutter) buffered() []byte {
	buf, _ := c.r.Peek(c.r.Buffered())
	if c.afterCR && len(buf) > 0 {
		c.afterCR = false
		if buf[0] == '\n' {
			_, _ = c.r.Discard(1) // it is in the buffer
			return buf[1:]
		}
	}
	return buf
}

func (c *cutter) cut(enough func(piece) bool) (piece, error) {
	var err error
	for searched, refused := 0, 0; ; {
		buf := c.buffered()
		if i := chars.IndexLineEnd(buf[searched:]); i >= 0 {
			return c.take(buf, searched+i, true), nil
		}
		searched = len(buf)
		switch {
		case errors.Is(err, io.EOF) && len(buf) > 0:
			return c.take(buf, len(buf), true), nil
		case len(buf) == c.r.Size():
			return c.take(buf, betweenValues(buf, len(buf)), false), nil
		case enough != nil && (len(buf) >= 2*refused || len(buf) < 256): // asking as it doubles keeps the work linear
			if n := betweenValues(buf, 0); n > 0 && enough(piece{text: buf[:n], continued: c.last.unfinished}) {
				return c.take(buf, n, false), nil
			}
			refused = len(buf)
		}
		if err != nil {
			return piece{}, err
		}
		_, err = c.r.Peek(len(buf) + 1)
	}
}

// take consumes the first n bytes of buf and, if they finish a line, its end.
func (c *cutter) take(buf []byte, n int, finished bool) piece {
	p := piece{text: buf[:n], number: c.last.number, continued: c.last.unfinished, unfinished: !finished}
	if !p.continued {
		p.number++
	}
	if finished && n < len(buf) {
		c.afterCR = buf[n] == '\r'
		n++
	}
	_, _ = c.r.Discard(n) // they are in the buffer
	c.last = p
	return p
}

// betweenValues returns where an unfinished line can be cut without splitting a
// value, or otherwise if there is no such place.
func betweenValues(b []byte, otherwise int) int {
	const longWord = 64
	word := len(b)
	for word > 0 && chars.Digit(b[word-1]) < 16 {
		word--
	}
	if n := len(b) - word; n > longWord {
		return word + (n-longWord/2)&^1 // what is left is still too long for one value
	}
	for i := len(b) - 1; i > 0; i-- {
		switch {
		case strings.IndexByte(" \t,:;]}>", b[i]) >= 0, b[i] == '-' && chars.Digit(b[i-1]) < 16:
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
	colour     = chars.Pattern(`\x1b\[[ -?]{0,31}[@-~]?`)
	plainForms = strings.NewReplacer(append([]string{"\f", " ", "\x1a", ""}, chars.Lookalikes...)...)
)

// tidy returns the piece's text without what editors and terminals add.
func (p piece) tidy() string {
	for _, b := range p.text {
		if b < ' ' && b != '\t' || b > '~' {
			return plainForms.Replace(string(colour().ReplaceAll(p.text, nil)))
		}
	}
	return string(p.text)
}
