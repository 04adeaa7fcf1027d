package capture

import (
	"bytes"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A rowLayout is where a full row of a dump has its parts. Nearly every row is laid
// out as the one before it, and can be read without being searched.
type rowLayout struct {
	line             string
	offsetAt, digits int
	pairs            []int // where each byte's two digits start
	fixed            []int // the characters before the text that are the same in every row
}

// layoutOf returns that of a row in hex, or false if it is not of the usual sort.
func layoutOf(line string, r row) (l rowLayout, ok bool) {
	l = rowLayout{line: line, offsetAt: r.indent + 2*btoi(strings.HasPrefix(line[r.indent:], "0x")), digits: len(r.offset)}
	at := 0
	for ; len(l.pairs) < len(r.data) && at+1 < len(line); at++ {
		switch {
		case at == l.offsetAt:
			at += l.digits - 1
		case at > l.offsetAt && chars.AllDigits(line[at:at+2], 16):
			l.pairs = append(l.pairs, at)
			at++
		default:
			l.fixed = append(l.fixed, at)
		}
	}
	const beforeText = 2
	for end := min(at+beforeText, len(line)); at < end; at++ {
		l.fixed = append(l.fixed, at)
	}
	return l, len(r.data) > 0 && len(l.pairs) == len(r.data) && l.digits < 16
}

// appendRow appends the bytes of a line that has the layout and the given offset.
func (l *rowLayout) appendRow(data, line []byte, offset int64, radix int) ([]byte, bool) {
	var got int64
	wrong := uint16(0)
	for _, c := range line[l.offsetAt : l.offsetAt+l.digits] {
		d := chars.PairValue[1][c]
		got = got*int64(radix) + int64(d)
		wrong |= (d + 256 - uint16(radix)) & 0x300
	}
	for _, at := range l.fixed {
		wrong |= uint16(line[at] ^ l.line[at])
	}
	for _, at := range l.pairs {
		v := chars.PairValue[0][line[at]] + chars.PairValue[1][line[at+1]]
		wrong |= v >> 8
		data = append(data, byte(v))
	}
	return data, wrong == 0 && got == offset
}

// readAlikeRows reads the rows that have arrived, for as long as each is laid out as
// the last and follows from it. It leaves any other line to readRow.
func (p *dumpParser) readAlikeRows() Chunk {
	size := len(p.prev.data)
	if p.notation != hexadecimal || len(p.radixes) != 1 || p.starLine > 0 || p.advances < 2 || p.t.r.Buffered() < 2 {
		return Chunk{}
	}
	buf, _ := p.t.buffered() // an error shows again at the next read
	width := len(p.prevText)
	if len(buf) < 4*(width+2) || chars.IndexLineEnd(buf) != width {
		return Chunk{}
	}
	layout, ok := layoutOf(p.prevText, p.prev)
	offset, err := parseOffset(p.prev.offset, p.radixes[0])
	if !ok || err != nil {
		return Chunk{}
	}
	end := buf[width : width+1]
	if string(buf[width:width+2]) == "\r\n" {
		end = buf[width : width+2]
	}
	data, rows, step := p.buf[:0], 0, width+len(end)
	for rest := buf; len(rest) > step && len(data) < chunkSize; rest = rest[step:] {
		offset += int64(size)
		more, ok := layout.appendRow(data, rest[:width], offset, p.radixes[0])
		if !ok || rest[step-1] != end[len(end)-1] || bytes.IndexByte(rest[:width], end[0]) >= 0 || rest[width] != end[0] {
			break
		}
		data = more
		rows++
	}
	if rows == 0 {
		return Chunk{}
	}
	c := Chunk{Data: data, Line: p.t.line + 1}
	last := buf[(rows-1)*step:]
	p.prev.offset, p.prev.data = string(last[layout.offsetAt:][:layout.digits]), bytes.Clone(data[len(data)-size:])
	p.t.discardLine(rows*step, end[len(end)-1])
	p.t.line += rows - 1
	p.buf, p.prevLine = data, p.t.line
	return c
}
