package capture

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
)

// confidence says how long a verdict on part of a slow source should wait.
type confidence uint8

const (
	doubtful confidence = iota // until more comes
	likely                     // a moment
	certain
)

// A verdict is how a capture is to be read.
type verdict struct {
	layout     layout
	confidence confidence
	err        error
	// unpack is set for a compressed file, whose content is judged in its turn.
	unpack func(io.Reader) (io.Reader, error)

	// For text:
	name     string
	encoding encoding.Encoding
	skip     int // lines before the parser starts
	titles   int
	mayBeLog bool // the model of a log may read it better
	directed bool // its lines have directions, as no frames of text do
	inHex    bool
	streams  bool // its lines have directions or tags, and not just times
	hasRows  bool // an export has several bytes where one should be
	isDump   bool // its lines have offsets
	sample   *sample
	build    func(*text) parser
}

func (v verdict) reader(r io.Reader) *Reader {
	t := newText(r)
	t.skipLines(v.skip)
	t.skipped.titles = v.titles
	return &Reader{format: v.name, text: t, parser: v.build(t)}
}

// judge decides between raw bytes and text. Frames can hold text that looks like
// any capture, but each protocol puts bytes around it that no text has.
func judge(head []byte, whole bool, want format, cfg Config) verdict {
	if v, found := container(head, whole, want); found {
		return v
	}
	enc := encodingOf(head)
	body, _ := io.ReadAll(decoded(bytes.NewReader(head), enc))
	odd := findOddities(body, whole)
	raw := verdict{layout: rawLayout}
	// Only a table can have control characters in it, and its header comes first.
	if want.auto() && odd.controls >= 2 && !slices.ContainsFunc(newSample(body[:odd.firstControl], true).top(), isTableHeader) {
		raw.confidence = certain
		if enc != nil || len(head) < 16 && couldStartFile(head) {
			raw.confidence = likely
		}
		return raw
	}

	s := newSample(body, whole)
	s.live, s.ofText = !whole && len(head) < headSize, cfg.Text
	if want.pattern != nil {
		v := s.planPattern(want, cfg)
		v.encoding = enc
		return v
	}
	if want.auto() {
		if v, found := s.foreign(); found {
			return v
		}
	}
	v, found := s.find(want, cfg)
	v.encoding, v.sample = enc, s
	if !found && want.auto() {
		if enc != nil && len(bytes.TrimSpace(body)) == 0 {
			return v // an empty text file, not a few raw bytes
		}
		// Text without such bytes holds no frames, so waiting delays none.
		if odd.controls > 0 || odd.invalid > 0 && len(s.lines) == 0 || odd.invalid > 3 || odd.leading || len(s.top()) > maxBanner {
			raw.confidence = likely
		}
		return raw
	}

	var data []byte
	err := v.err
	if err == nil {
		data, err = trial(v.reader(bytes.NewReader(body)))
	}
	size := len(data)
	if want.auto() && enc == nil && v.layout != saleaeLayout && !v.directed && odd.outweigh(s, size, err) {
		raw.confidence = likely
		return raw
	}
	if want.auto() && cfg.Text && v.layout == logLayout && !v.isDump && !v.streams {
		if text, sure := asDeviceText(data, v.inHex); !sure {
			return verdict{err: errTextOrHex, sample: s, confidence: likely}
		} else if text {
			raw.confidence = likely
			return raw
		}
	}
	if want.auto() && v.isDump && startsWithPacket(data) {
		return verdict{err: errPacketDump, confidence: likely}
	}
	// What has two readings is refused before any of it is given out.
	if errors.Is(err, ErrAmbiguous) && errors.Is(s.try(v), ErrAmbiguous) {
		v.err = err
	}
	if size > 0 && !errors.Is(err, ErrAmbiguous) || len(body) >= 1024 {
		v.confidence = likely
	}
	return v
}

var errTextOrHex = ambiguousAt(0, "this may be the device's text, or its bytes written as numbers",
	choice{"raw", "if it is the text"}, choice{"hex", "if it is bytes in hex"}, choice{"dec", "if it is bytes in decimal"})

// asDeviceText judges a log from a device that prints text, given the bytes that it would
// hold. A dump of text spells text, and soon has a letter, if only in the 0A of a line end.
func asDeviceText(data []byte, inHex bool) (isText, sure bool) {
	odd := findOddities(data, false)
	spellsText := len(data) > 0 && 10*(odd.controls+odd.invalid) < len(data)
	hasLetter := inHex && slices.ContainsFunc(data, func(b byte) bool { return b&15 > 9 })
	endsLine := bytes.HasSuffix(data, []byte("\n")) || bytes.HasSuffix(data, []byte("\r"))
	if spellsText && hasLetter {
		return false, true
	}
	return true, !endsLine || !spellsText && !hasLetter
}

// trial reads a head for the bytes that it gives before its first error.
func trial(r *Reader) (data []byte, err error) {
	for len(data) <= headSize {
		c, err := r.Next()
		if errors.Is(err, io.EOF) || errors.Is(err, ErrUnread) {
			break
		} else if err != nil {
			return data, err
		}
		data = append(data, c.Data...)
	}
	return data, nil
}

// oddities counts the bytes of a head that text would not have.
type oddities struct {
	controls     int // with FB, FE and FF, which frame KEN-A and RA-Link
	firstControl int
	invalid      int // other bytes that are not UTF-8, as in a legacy code page
	firstInvalid int
	leading      bool // the first byte is not ASCII, as a KEN length is not
}

func findOddities(b []byte, whole bool) oddities {
	const escape, dosEOF = 0x1B, 0x1A
	var o oddities
	for i := 0; i < len(b) && (whole || utf8.FullRune(b[i:]) || i == 0); {
		r, n := utf8.DecodeRune(b[i:])
		invalid := r == utf8.RuneError && n == 1
		switch {
		case r == '\t' || r == '\n' || r == '\r' || r == '\f':
		case r == escape && (i+1 == len(b) && !whole || i+1 < len(b) && b[i+1] == '['):
		case r == dosEOF && i == len(b)-1 && i > 0:
		case r < ' ' || invalid && (b[i] == 0xFB || b[i] >= 0xFE):
			if o.controls++; o.controls == 1 {
				o.firstControl = i
			}
		case invalid:
			if o.invalid++; o.invalid == 1 {
				o.firstInvalid = i
			}
		}
		i += n
	}
	o.leading = len(b) > 0 && b[0] >= utf8.RuneSelf
	return o
}

// KEN's length byte, which is not ASCII, comes at least this often.
const longestKENFrame = 127

// outweigh reports whether a head that looks like a text capture, and gave size
// bytes and then err when read as one, is more likely to be frames of text. One
// odd byte in the data is a typo; more in a title or a comment are a code page.
func (o oddities) outweigh(s *sample, size int, err error) bool {
	count := o.controls + o.invalid
	if count == 0 && !o.leading {
		return false
	}
	if o.controls == 0 && !o.leading && o.firstInvalid >= longestKENFrame {
		return false
	}
	var at *Error
	if !errors.As(err, &at) || at.Line > len(s.lines) {
		return size < 4
	}
	if !strings.ContainsFunc(s.lines[at.Line-1], func(r rune) bool { return r < ' ' && r != '\t' || r > '~' }) {
		return false
	}
	return count > 1 || o.leading || o.controls == 1 && o.firstControl == 0 || len(s.lines) == 1 && len(s.lines[0]) < 8
}
