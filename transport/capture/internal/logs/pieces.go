package logs

import (
	"bytes"
	"cmp"
	"errors"
	"io"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A cutter leaves out the comments that span the pieces of a text.
type cutter struct {
	*chars.Cutter
	// inComment is what ends the comment that an earlier piece began: "*/" or "\n".
	inComment   string
	commentLine int
}

// next is Cut without such comments.
func (c *cutter) next(enough func(chars.Piece) bool) (chars.Piece, error) {
	for {
		p, err := c.Cut(enough)
		switch {
		case errors.Is(err, io.EOF) && c.inComment == "*/":
			return p, errorAt(c.commentLine, "this comment is never closed")
		case err != nil || c.inComment == "":
			return p, err
		case c.inComment == "\n" && !p.Unfinished:
			c.inComment = ""
		}
		if _, after, closed := bytes.Cut(p.Text, []byte("*/")); closed && c.inComment == "*/" {
			p.Text, c.inComment = after, ""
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
	case l.end < len(l.text) && c.Last.Unfinished:
		c.inComment = "\n"
	}
}
