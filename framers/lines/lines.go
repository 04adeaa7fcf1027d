// Package lines frames text, or any bytes, with a delimiter after each packet:
//
//	line | 0A
//
// By default the delimiter is LF, and a CR before it is dropped. An empty line is an
// empty packet. Nothing is escaped, so the encoder refuses a packet that the receiver
// would read as something else.
//
// A person who types a line pauses, so by default no idle gap ends one. A last line
// with no delimiter may have been cut off, and is reported as truncated.
package lines

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/internal/delimited"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

const (
	name         = "lines"
	maxDelimiter = 16
)

// Framer is delimited lines. Its frames are the lines, without their delimiter. The
// zero value is ready to use.
type Framer struct {
	// Delimiter is the bytes that end a line, up to 16, such as "\r\n" or "\x03".
	// If it is empty, lines are sent with LF and read with LF or CR LF.
	Delimiter string
	// MaxPayload is the size of the longest line: 4,096 by default, 16 MiB at most.
	MaxPayload int
}

func (c Framer) delimiter() string { return cmp.Or(c.Delimiter, "\n") }
func (c Framer) dropsCR() bool     { return c.Delimiter == "" }

// limit returns the size of the longest line, and what is wrong with the framer.
func (c Framer) limit() (int, error) {
	limit, err := delimited.Max(name, c.MaxPayload)
	if len(c.Delimiter) > maxDelimiter {
		err = wire.Refuse(name, "Delimiter", fmt.Sprintf("has %d bytes; the limit is %d", len(c.Delimiter), maxDelimiter))
	}
	return limit, err
}

// Limits implements [framers.Framer].
func (c Framer) Limits() framers.Limits {
	limit, _ := c.limit()
	longestEnd := cmp.Or(c.Delimiter, "\r\n")
	return framers.Limits{
		Protocol: name, Frame: limit + len(longestEnd), Payload: limit, Overhead: len(c.delimiter()),
		Pauses: true, TextOnly: true,
	}
}

// Append implements [framers.Framer].
func (c Framer) Append(dst, line []byte) ([]byte, error) {
	limit, err := c.limit()
	switch {
	case err != nil:
		return dst, err
	case len(line) > limit:
		return dst, wire.TooLarge(name, len(line), limit)
	}
	out := append(append(dst, line...), c.delimiter()...)
	// The search takes in the delimiter itself: a line that ends in ";" is cut
	// short by the delimiter ";;" although it does not contain it.
	frame := out[len(dst):]
	if at := bytes.Index(frame, frame[len(line):]); at < len(line) {
		return dst, wire.Refuse(name, "payload", fmt.Sprintf("would be cut at byte %d by the delimiter %q", at, c.delimiter()))
	}
	if c.dropsCR() && bytes.HasSuffix(line, []byte("\r")) {
		return dst, wire.Refuse(name, "payload", `ends in CR, which the receiver drops; to send CR LF, make the delimiter "\r\n"`)
	}
	return out, nil
}

// NewDecoder implements [framers.Framer].
func (c Framer) NewDecoder() (framers.Decoder[[]byte], error) {
	limit, err := c.limit()
	if err != nil {
		return nil, err
	}
	cutter := delimited.Cutter{Delimiter: []byte(c.delimiter()), MaxBody: c.Limits().Frame - len(c.delimiter())}
	return &decoder{Cutter: cutter, limit: limit, dropsCR: c.dropsCR()}, nil
}

type decoder struct {
	delimited.Cutter
	limit   int
	dropsCR bool
}

func (d *decoder) Decode(line *[]byte, data []byte, _ bool) (int, *framers.Fault) {
	n, fault := d.Cut(data)
	if n == 0 || fault != nil {
		return n, fault
	}
	size := n - len(d.Delimiter)
	if d.dropsCR && size > 0 && data[size-1] == '\r' {
		size--
	}
	if size > d.limit {
		return n, delimited.TooLong
	}
	*line = data[:size:size]
	return n, nil
}

// Inspect implements [framers.Inspector]. It takes lines of any size.
func (d *decoder) Inspect(line *[]byte, data []byte) (framers.Finding, bool) {
	d.limit = len(data)
	return d.InspectWith(d, line, data)
}

// Label implements [framers.Inspector]. What the line has behind payload is its checksum.
func (*decoder) Label(payload *[]byte, frame []byte, found framers.Finding, spans func(framers.Span)) {
	add, checksum := wire.Labels(spans), found.Sum.Bits/8
	add.Payload(len(*payload))
	add.Checksum(checksum, found.Sum)
	const readable = 8 // bytes of a long delimiter at a time
	for piece := range slices.Chunk(frame[len(*payload)+checksum:], readable) {
		add.Field(len(piece), "delimiter", fmt.Sprintf("%+q", piece))
	}
}
