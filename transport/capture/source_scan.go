package capture

import (
	"errors"
	"io"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// maxToken is the longest name or number, and the furthest that a scanner looks ahead.
const maxToken = 256

// A scanner reads source code byte by byte, however long its lines are.
type scanner struct {
	t *text
	// rest is what is left of the line, with '\n' for any kind of line end. Of a long
	// line it has at least the next token.
	rest string
	err  error
}

func (s *scanner) readByte() (byte, error) {
	for s.err == nil && (s.rest == "" || s.t.Last.Unfinished && len(s.rest) < maxToken) {
		var p chars.Piece
		if p, s.err = s.t.Cut(nil); s.err != nil {
			p.Text = s.t.Buffered() // what came before the failure
		}
		if s.rest += tidy(p); p.End != 0 {
			s.rest += "\n"
		}
	}
	if s.rest == "" {
		return 0, s.err
	}
	b := s.rest[0]
	s.rest = s.rest[1:]
	return b, nil
}

// peek returns the next byte of the line without consuming it, or 0.
func (s *scanner) peek() byte {
	if s.rest == "" || s.rest[0] == '\n' {
		return 0
	}
	return s.rest[0]
}

// skip consumes prefix if it comes next.
func (s *scanner) skip(prefix string) (found bool) {
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

// word consumes the name or number that starts with first.
func (s *scanner) word(first byte) string {
	n := 0
	for n < min(len(s.rest), maxToken-1) && chars.IsWord(s.rest[n]) {
		n++
	}
	word := string(first) + s.rest[:n]
	s.rest = s.rest[n:]
	return word
}

// skipComment consumes the comment that b starts, if it starts one.
func (s *scanner) skipComment(b byte) (is bool, err error) {
	switch {
	case b == '#' || b == '/' && s.skip("/") || b == chars.Fence[0] && s.skip(chars.Fence[1:]):
		for b != '\n' && err == nil {
			b, err = s.readByte()
		}
		return true, nil // a failed read shows again at the next one
	case b == '/' && s.skip("*"):
		for line := s.t.line(); ; {
			b, err = s.readByte()
			if errors.Is(err, io.EOF) {
				return true, errorAt(line, "this comment is never closed")
			}
			if err != nil || b == '*' && s.skip("/") {
				return true, err
			}
		}
	}
	return false, nil
}
