package capture

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"io"
	"strings"
)

func open(r io.Reader, want format, _ Config) (*Reader, error) {
	if want.layout == rawLayout {
		return rawReader(r), nil
	}
	b := bufio.NewReader(r)
	_, _ = b.Peek(1)
	head, _ := b.Peek(b.Buffered())
	if want.auto() && (len(head) == 0 || len(bytes.Trim(head, "0123456789abcdefABCDEF \r\n")) > 0) {
		return rawReader(b), nil
	}
	return &Reader{format: "hex", parser: &hexLines{s: bufio.NewScanner(b)}}, nil
}

type hexLines struct {
	s    *bufio.Scanner
	line int
}

func (p *hexLines) next() (Chunk, error) {
	if !p.s.Scan() {
		if err := p.s.Err(); err != nil {
			return Chunk{}, err
		}
		return Chunk{}, io.EOF
	}
	p.line++
	data, err := hex.DecodeString(strings.Join(strings.Fields(p.s.Text()), ""))
	if err != nil {
		err = errorAt(p.line, "%w", err)
	}
	return Chunk{Data: data, Line: p.line}, err
}
