package capture

import (
	"bytes"
	"slices"
	"strconv"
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
	data = slices.Grow(data, len(l.pairs))
	row := data[len(data):][:len(l.pairs)]
	for i, at := range l.pairs {
		v := chars.PairValue[0][line[at]] + chars.PairValue[1][line[at+1]]
		wrong |= v >> 8
		row[i] = byte(v)
	}
	return data[:len(data)+len(row)], wrong == 0 && got == offset
}

// readAlikeRows reads the rows that have arrived, for as long as each is laid out as
// the last and follows from it. It leaves any other line to readRow.
func (p *dumpParser) readAlikeRows() Chunk {
	if p.notation != hexadecimal || len(p.radixes) != 1 || p.starLine > 0 || p.advances < 2 || len(p.t.Buffered()) < 4*len(p.prevText) {
		return Chunk{}
	}
	layout, ok := layoutOf(p.prevText, p.prev)
	offset, err := strconv.ParseInt(p.prev.offset, p.radixes[0], 64)
	if !ok || err != nil {
		return Chunk{}
	}
	c, size := Chunk{Data: p.buf[:0], Line: p.t.line() + 1}, len(p.prev.data)
	p.t.TakeWhile(func(line []byte) bool {
		if len(line) != len(layout.line) || len(c.Data) >= chunkSize {
			return false
		}
		offset += int64(size)
		more, ok := layout.appendRow(c.Data, line, offset, p.radixes[0])
		if ok {
			c.Data = more
		}
		return ok
	})
	if len(c.Data) > 0 {
		p.prev.offset, p.prev.data = string(p.t.Last.Text[layout.offsetAt:][:layout.digits]), bytes.Clone(c.Data[len(c.Data)-size:])
		p.buf, p.prevLine = c.Data, p.t.line()
	}
	return c
}
