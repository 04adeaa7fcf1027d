package capture

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

const (
	escape = 0x1B
	dosEOF = 0x1A
	// maxLine is the longest line of a dump, a table or sigrok's output.
	maxLine = 64 << 10
)

// text reads a text capture, counts its lines, and removes what editors and
// terminals add. It never waits for input beyond what it returns, except to
// complete a character.
type text struct {
	r     *bufio.Reader
	line  int  // of the byte or line last returned
	exact bool // leave every character but line ends alone
	// ended is the CR or LF that the byte last returned stood for, or 0.
	ended byte
	crlfs int // how many CRs turned out to have an LF after them
	buf   []byte
	// skipped counts the lines that parsers have passed over for having no bytes.
	skipped struct{ titles, others int }
}

func newText(r io.Reader) *text {
	return &text{r: bufio.NewReaderSize(&stickyReader{r: r}, maxLine), ended: '\n'}
}

// readByte returns the next byte, with '\n' for every kind of line end.
func (t *text) readByte() (byte, error) {
	for {
		b, err := t.r.ReadByte()
		if err != nil {
			return 0, err
		}
		if b == '\n' && t.ended == '\r' {
			t.ended = '\n'
			t.crlfs++
			continue
		}
		if (b < ' ' || b > '~') && !t.exact {
			b = t.tidy(b)
			if b == dosEOF {
				continue
			}
		}
		if t.ended != 0 {
			t.line++
			t.ended = 0
		}
		if b == '\r' || b == '\n' {
			t.ended = b
			return '\n', nil
		}
		return b, nil
	}
}

// tidy returns the plain form of the character that starts with b, or dosEOF for nothing.
func (t *text) tidy(b byte) byte {
	if b == '\f' || b == 0xA0 { // the latter is a code page's no-break space
		return ' '
	}
	if b == escape && t.skip("[") { // a colour: parameters, then a letter
		for range 32 {
			if c, err := t.r.ReadByte(); err != nil || c >= '@' || c < ' ' {
				break
			}
		}
		return dosEOF
	}
	for pair := range slices.Chunk(chars.Lookalikes, 2) {
		if pair[0][0] == b && t.skip(pair[0][1:]) {
			return cmp.Or(pair[1], string(rune(dosEOF)))[0]
		}
	}
	return b
}

// skip consumes s, which has no line end in it, if it comes next.
func (t *text) skip(s string) bool {
	for n := 1; n <= len(s); n++ {
		if next, _ := t.r.Peek(n); string(next) != s[:n] {
			return false
		}
	}
	t.discard(len(s))
	return true
}

// discard consumes n bytes that ahead returned.
func (t *text) discard(n int) {
	if n > 0 && t.ended != 0 {
		t.line++
		t.ended = 0
	}
	_, _ = t.r.Discard(n) // they are in the buffer
}

// buffered returns all that has been read and not consumed, and waits if that is nothing.
func (t *text) buffered() ([]byte, error) {
	next, err := t.r.Peek(1)
	if t.ended == '\r' && string(next) == "\n" {
		t.ended = '\n'
		_, _ = t.r.Discard(1)
		_, err = t.r.Peek(1)
	}
	all, _ := t.r.Peek(t.r.Buffered())
	return all, err
}

// discardLine consumes n buffered bytes, of which the last is the given line end.
func (t *text) discardLine(n int, end byte) {
	t.discard(n)
	t.ended = end
}

// ahead returns the next n bytes without consuming them, or fewer if the line
// ends first.
func (t *text) ahead(n int) []byte {
	if t.ended == '\r' {
		if next, _ := t.r.Peek(1); string(next) == "\n" {
			t.ended = '\n'
			_, _ = t.r.Discard(1)
		}
	}
	for want := max(1, min(n, t.r.Buffered())); ; want++ {
		next, err := t.r.Peek(want)
		for i, b := range next {
			if b == '\n' || b == '\r' {
				return next[:i]
			}
		}
		if err != nil || want == n {
			return next
		}
	}
}

// peek returns the next byte of the line without consuming it, or 0.
func (t *text) peek() byte {
	if next := t.ahead(1); len(next) > 0 {
		return next[0]
	}
	return 0
}

// skipLines consumes n line ends. A failed read shows again at the next one.
func (t *text) skipLines(n int) {
	for n > 0 {
		if b, err := t.readByte(); err != nil {
			return
		} else if b == '\n' {
			n--
		}
	}
}

// skipComment consumes the comment that b starts, if it starts one, up to but
// not including the end of its last line.
func (t *text) skipComment(b byte) (bool, error) {
	switch {
	case b == '#' || b == '/' && t.skip("/") || b == chars.Fence[0] && t.skip(chars.Fence[1:]):
		for rest := t.ahead(1); len(rest) > 0; rest = t.ahead(1) {
			t.discard(1)
		}
		return true, nil
	case b == '/' && t.skip("*"):
		for line := t.line; ; {
			c, err := t.readByte()
			if errors.Is(err, io.EOF) {
				return true, errorAt(line, "this comment is never closed")
			}
			if err != nil || c == '*' && t.skip("/") {
				return true, err
			}
		}
	}
	return false, nil
}

// readLine returns the next line without its end.
func (t *text) readLine() (string, error) {
	t.buf = t.buf[:0]
	for {
		b, err := t.readByte()
		switch {
		case err == nil && b == '\n', err != nil && len(t.buf) > 0 && errors.Is(err, io.EOF):
			return string(t.buf), nil
		case err != nil:
			return "", err
		case len(t.buf) == maxLine:
			return "", errorAt(t.line, fmt.Sprintf("the line is longer than %d bytes", maxLine))
		}
		t.buf = append(t.buf, b)
	}
}

// readRecord returns the next line that is not blank, a comment or a prompt.
func (t *text) readRecord() (string, error) {
	for {
		line, err := t.readLine()
		if err != nil || !chars.IsFiller(line) && !logs.IsPrompt(line) {
			return line, err
		}
	}
}

// stickyReader repeats its reader's first error, which bufio reports only once
// and a look ahead would otherwise swallow.
type stickyReader struct {
	r   io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	for n == 0 && s.err == nil && len(p) > 0 {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

func textOf(b []byte) *text { return newText(bytes.NewReader(b)) }
