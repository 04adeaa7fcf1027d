// Package explain shows a frame byte by byte, with the meaning of each field. The
// format says what its bytes mean; this package lays that out.
package explain

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

const (
	rowBytes  = 8
	restRows  = 8 // of bytes that are no frame
	spillSize = 64 << 10
)

// Explainer explains one protocol's frames. It is not safe for concurrent use.
type Explainer struct {
	// Spill, if set, is given all the lines so far whenever they pass 64 KiB, and only
	// the rest are returned. A frame's lines can take seventy times its size.
	Spill func(lines []byte)

	p         *catalog.Protocol
	style     cli.Style
	inspector *inspect.Inspector

	out    []byte
	wire   []byte // the bytes being explained
	at     int    // the next of them
	origin string // what positions count from, if not the frame
}

// New returns an Explainer for p.
func New(p *catalog.Protocol, style cli.Style) *Explainer {
	return &Explainer{p: p, style: style, inspector: inspect.New(p)}
}

// Append adds the lines that explain the bytes of a frame or of damage. mended is as
// from catalog.Protocol's Diagnose.
func (e *Explainer) Append(dst []byte, seen catalog.Origin, mended []byte) []byte {
	e.out, e.wire, e.at, e.origin = dst, seen.Wire, 0, ""
	if found, ok := e.inspector.At(seen.Wire); ok {
		e.frame(seen.Wire[:found.Size], found, 0, seen.Stream)
	} else if before := bytes.Index(mended, seen.Wire); before > 0 { // an excerpt of a frame
		found, _ := e.inspector.At(mended)
		e.frame(mended, found, before, seen.Stream)
	}
	rest := len(e.wire) - e.at
	e.dump(min(rest, restRows*rowBytes), "bytes", cli.Dim)
	if rest -= restRows * rowBytes; rest > 0 {
		e.note("", "and "+cli.Count(rest, "more byte"))
	}
	return e.out
}

// frame explains the frame that the inspector has found. If e.wire is only an excerpt of it,
// as KEN-A's examples are without their start and end flags, before bytes of it come first.
func (e *Explainer) frame(frame []byte, found framers.Finding, before int, stream string) {
	f := e.inspector.Frame.InStream(stream)
	reading, labelled := f.Reading(), false
	e.inspector.Label(&f, frame, found, func(span framers.Span) {
		before -= span.Size
		if precedes, follows := before >= 0 && span.Size > 0, e.at+span.Size > len(e.wire); precedes || follows {
			return // these bytes are not in the excerpt
		}
		isPlainPayload := span.Role == framers.PayloadSpan && !labelled && bytes.Equal(e.wire[e.at:][:span.Size], f.Payload())
		switch {
		case isPlainPayload:
			e.message(span.Size, reading)
			labelled = true
		case span.Role == framers.PayloadSpan:
			e.dump(span.Size, "payload", "")
		case span.Role == framers.ChecksumSpan:
			e.checksum(span.Size, found.Sum, frame)
		default:
			e.field(span.Size, span.Name, span.Meaning)
		}
	})
	if !labelled && reading.Message != "" {
		// The payload has escapes on the wire, so it is shown again without them.
		wire, at := e.wire, e.at
		e.wire, e.at, e.origin = f.Payload(), 0, "payload"
		e.message(len(e.wire), reading)
		e.wire, e.at, e.origin = wire, at, ""
	}
}

// message explains the next size bytes as a payload, with the fields of its reading.
func (e *Explainer) message(size int, reading catalog.Reading) {
	start := e.at
	if reading.Message != "" {
		e.note("message", catalog.Reading{Message: reading.Message, Err: reading.Err}.String())
	}
	inOrder := slices.SortedStableFunc(slices.Values(reading.Fields), func(a, b catalog.Value) int { return cmp.Compare(a.At, b.At) })
	for _, v := range inOrder {
		e.dump(max(start+v.At-e.at, 0), "payload", "")
		meaning := strings.TrimSpace(v.Text + " " + v.Unit)
		if v.Kind == catalog.Word || v.Text == "" {
			meaning = fmt.Sprintf("%q", v.Text)
		}
		// Fields with masks share their bytes, which are shown once.
		e.field(max(start+v.At+v.Size-e.at, 0), v.Name, meaning)
	}
	e.dump(start+size-e.at, "payload", "")
}

// checksum explains the next n bytes as the checksum of frame, and says what would make a wrong one right.
func (e *Explainer) checksum(n int, sum framers.Sum, frame []byte) {
	isPacket, digits := e.p.Capabilities().Packets, (sum.Bits+3)/4
	if isPacket {
		sum.Name = e.p.Check() // a framing takes any algorithm, and knows none by name
	}
	value := strings.TrimSpace(fmt.Sprintf("%s %0*x", sum.Name, digits, sum.Got))
	if sum.Got == sum.Want {
		e.row(n, "checksum", value+", correct", cli.Green)
		return
	}
	e.row(n, "checksum", e.style.Paint(cli.Red, fmt.Sprintf("%s, wrong: expected %0*x", value, digits, sum.Want)), cli.Red)
	hint := func(text string) { e.note("", e.style.Paint(cli.Yellow, text)) }
	if sum.Remark != "" {
		hint(sum.Remark)
	}
	if isPacket {
		for _, other := range e.inspector.OtherChecks(frame) {
			hint("would match with " + other.Flags())
		}
		return
	}
	for _, v := range e.inspector.Variants(frame) {
		if v == 0 {
			hint("would match without --variant")
		} else {
			hint(fmt.Sprintf("would match with %s: --variant %v", v.Meaning(), v))
		}
	}
}

// row explains the next n bytes, at most rowBytes.
func (e *Explainer) row(n int, name, meaning string, colour cli.Colour) {
	position := ""
	if n > 0 {
		position = fmt.Sprintf("%s+%d", e.origin, e.at)
	}
	hex := fmt.Sprintf("%-*s", 3*rowBytes-1, fmt.Sprintf("% x", e.wire[e.at:e.at+n]))
	line := fmt.Sprintf("%s  %s  %-11s %s", e.style.Paint(cli.Dim, fmt.Sprintf("%10s", position)), e.style.Paint(colour, hex), name, meaning)
	e.out = append(append(e.out, strings.TrimRight(line, " ")...), '\n')
	e.at += n
	if e.Spill != nil && len(e.out) > spillSize {
		e.Spill(e.out)
		e.out = e.out[:0]
	}
}

// field explains any number of bytes, or none.
func (e *Explainer) field(n int, name, meaning string) {
	if n == 0 {
		e.note(name, meaning)
	}
	for ; n > 0; n -= rowBytes {
		e.row(min(n, rowBytes), name, meaning, cli.Cyan)
		name, meaning = "", ""
	}
}

func (e *Explainer) note(name, meaning string) { e.row(0, name, meaning, "") }

// dump shows n bytes beside their text.
func (e *Explainer) dump(n int, name string, colour cli.Colour) {
	for row := range slices.Chunk(e.wire[e.at:e.at+n], rowBytes) {
		text := slices.Clone(row)
		for i, b := range text {
			if b < ' ' || b > '~' {
				text[i] = '.'
			}
		}
		e.row(len(row), name, "|"+string(text)+"|", colour)
		name = ""
	}
}
