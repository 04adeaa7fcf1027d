// Package capture turns the files that people have of a serial line (raw
// bytes, pasted hex, logs, dumps, source code, logic-analyser exports, network
// captures, recordings) back into the bytes that were on the wire, in constant
// memory. docs/captures.md describes each.
package capture

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// Config says how to read a capture. The zero value detects the format.
type Config struct {
	// Format is one of [Formats], or two joined by a comma where one names the
	// tool and one the notation ("od-oct,words"). Empty means "auto".
	Format string
	// IdleGap is the silence that ends a partial frame in a capture with
	// times. Zero picks a default to suit the capture; a negative value turns
	// timed gaps off.
	IdleGap time.Duration
	// SampleRate, in hertz, turns sigrok's sample numbers into times.
	SampleRate float64
	// Stream, if set, is the only stream that Next returns, in either case.
	Stream string
	// LinePattern, if set, is a regular expression that states the shape of a log's
	// lines. Its group named bytes holds hex, or the notation that Format names, or
	// a string with escapes. Groups named stream and time are optional.
	LinePattern string
	// Text reports that the device prints lines of text. Numbers on a line are then
	// taken for that text, unless they spell such lines or have offsets or directions.
	Text bool
}

// A Chunk is a run of bytes from one stream.
type Chunk struct {
	// Stream is "rx", "tx", a log's tag, an analyser's name, or the two ends of a
	// network conversation. It is empty for the only stream that the start of a
	// text capture shows; a recording always names its directions.
	Stream string
	// Data is valid until the next call of Next. It is empty in a chunk that
	// only reports a Fault.
	Data []byte
	// Timed reports whether Elapsed is known.
	Timed bool
	// Elapsed is the time of the first byte on the capture's own clock, which
	// may start below zero. Where Time is known, it counts from the first chunk.
	Elapsed time.Duration
	// Time is the date and time of the first byte, or zero if unknown.
	Time time.Time
	// TimeOfDay reports that a log gives the time as a clock shows it. Time is then in
	// the log's zone, or UTC; without a date, Elapsed counts from the first day's midnight.
	TimeOfDay bool
	// Gap reports that no frame continues from the stream's earlier bytes into
	// Data: the line was idle, a datagram ended or the connection was lost.
	Gap bool
	// Line is where Data starts in a text capture, from 1; otherwise 0.
	Line int
	// Fault is what the capture shows to be wrong with Data or, if Data is empty,
	// with the line at this point.
	Fault Fault
}

// Fault is a set of errors that a capture shows.
type Fault uint8

// The faults. A logic analyser sees the first three.
const (
	ParityError Fault = 1 << iota
	FramingError
	Break
	// Missing is a place where a network capture lacks bytes that were sent.
	Missing
)

// String names the faults, as in "parity error, framing error".
func (f Fault) String() string {
	var names []string
	for i, name := range []string{"parity error", "framing error", "break", "missing bytes"} {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// chunkSize is the most that a text format gathers into one chunk, give or
// take a line.
const chunkSize = 32 << 10

// maxStreams is the most that a capture may have.
const maxStreams = 64

// A parser reads one format. It may return a last chunk of data with an error.
type parser interface {
	next() (Chunk, error)
}

// A Reader reads one capture.
type Reader struct {
	format string
	text   *text // nil for a binary format
	// advise leaves in an error only the choices that work.
	advise func(error) error
	parser parser
	raw    io.Reader
	err    error

	only    string
	streams []string
}

// Open reads enough of r to settle its format: at most 64 KiB, and from a slow
// pipe only until the format is plain. In that case a goroutine may stay in
// r.Read until more arrives.
func Open(r io.Reader, cfg Config) (*Reader, error) {
	want, err := parseFormat(cfg.Format)
	if err != nil {
		return nil, err
	}
	if !(cfg.SampleRate >= 0) || math.IsInf(cfg.SampleRate, 0) {
		return nil, fmt.Errorf("sample rate %v is not a positive number of hertz", cfg.SampleRate)
	}
	if cfg.LinePattern != "" {
		if want, err = want.withPattern(cfg.LinePattern); err != nil {
			return nil, err
		}
	}
	reader, err := open(r, want, cfg, 0)
	if err != nil {
		return nil, err
	}
	reader.only = cfg.Stream
	return reader, nil
}

// Format names the format that is being read: one of [Formats]. For a
// compressed file it is that of the content.
func (r *Reader) Format() string { return r.format }

// Skipped returns how many lines of text have been passed over so far for having
// no bytes: titles before the first bytes, and others after them. Comments and
// blank lines do not count.
func (r *Reader) Skipped() (titles, others int) {
	if r.text == nil {
		return 0, 0
	}
	return r.text.skipped.titles, r.text.skipped.others
}

// SkippedPackets counts the packets of a network capture that have been passed over so
// far. Each key says why, in words that complete "12 packets ...".
func (r *Reader) SkippedPackets() map[string]int {
	if p, ok := r.parser.(*packetParser); ok {
		return maps.Clone(p.network.passedOver)
	}
	return nil
}

// Streams lists the streams that have been met so far, in that order, also those
// that [Config.Stream] leaves out.
func (r *Reader) Streams() []string { return slices.Clone(r.streams) }

// Raw returns the whole of a raw capture as a plain reader, to use in place of
// Next. It returns nil for every other format.
func (r *Reader) Raw() io.Reader { return r.raw }

// Next returns the next chunk in file order, or io.EOF after the last. All
// that precedes a fault in the file is delivered before the error, which is an
// [*Error] for text. After an error, Next returns it again.
func (r *Reader) Next() (Chunk, error) {
	for r.err == nil {
		var c Chunk
		c, r.err = r.parser.next()
		if r.err != nil && r.advise != nil {
			r.err = r.advise(r.err)
		}
		if len(c.Data) == 0 && c.Fault == 0 {
			continue
		}
		if !slices.Contains(r.streams, c.Stream) {
			if len(r.streams) == maxStreams {
				r.err = r.tooManyStreams(c)
				break
			}
			r.streams = append(r.streams, c.Stream)
		}
		if r.only == "" || strings.EqualFold(c.Stream, r.only) {
			return c, nil
		}
	}
	return Chunk{}, r.err
}

// tooManyStreams is the error for c, whose stream is one more than is allowed.
func (r *Reader) tooManyStreams(c Chunk) error {
	problem := fmt.Sprintf("more than %d streams", maxStreams)
	if r.text == nil { // a network capture passes over those that are not wanted
		problem += fmt.Sprintf(": choose one stream by its name, such as %q", c.Stream)
	}
	return errorAt(c.Line, problem)
}

type rawParser struct {
	r   io.Reader
	buf []byte
}

func rawReader(r io.Reader) *Reader {
	return &Reader{format: "raw", raw: r, parser: &rawParser{r: r}}
}

func (p *rawParser) next() (Chunk, error) {
	if p.buf == nil {
		p.buf = make([]byte, 2*chunkSize)
	}
	n, err := p.r.Read(p.buf)
	return Chunk{Data: p.buf[:n]}, err
}
