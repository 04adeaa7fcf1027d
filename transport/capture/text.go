package capture

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

// text reads a text capture by lines, and removes what editors and terminals add.
type text struct {
	*chars.Cutter
	exact bool // leave every character but line ends alone
	// skipped counts the lines that parsers have passed over for having no bytes.
	skipped struct{ titles, others int }
}

func newText(r io.Reader) *text { return &text{Cutter: chars.NewCutter(r)} }

func textOf(b []byte) *text { return newText(bytes.NewReader(b)) }

// line returns the number of the line that was read last.
func (t *text) line() int { return t.Last.Number }

// errorf returns an [Error] on that line.
func (t *text) errorf(format string, args ...any) error {
	return &Error{Line: t.line(), Err: fmt.Errorf(format, args...)}
}

// tidy also replaces a code page's no-break space.
func tidy(p chars.Piece) string { return strings.ReplaceAll(p.Tidy(), "\xa0", " ") }

// skipLines consumes n lines. A failed read shows again at the next one.
func (t *text) skipLines(n int) {
	for range n {
		_, _ = t.Cut(nil)
	}
}

// readLine returns the next line without its end.
func (t *text) readLine() (string, error) {
	p, err := t.Cut(nil)
	switch {
	case p.Unfinished:
		return "", t.errorf("the line is longer than %d bytes", chars.MaxLine)
	case t.exact:
		return string(p.Text), err
	}
	return tidy(p), err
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

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}
