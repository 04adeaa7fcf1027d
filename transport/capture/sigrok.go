package capture

import (
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

var (
	// sigrokStart also takes near misses, so that they are errors and not titles.
	sigrokStart  = chars.Pattern(`^\s*(\d+-\d+\s+)?(uart(-\d+)?:|UART: [RT]X\b.*:|\S*(uart\S{2}|-\d:)\S*\s+\w\w\s*$)`)
	otherDecoder = chars.Pattern(`^(\w+-\d+|srd?|cli)$`)
)

// sampleGap is the default idle gap, in byte times, where samples have no
// rate: 52 ms at 115200 baud, and longer on slower lines.
const sampleGap = 600

func planSigrok(sample *text, want format, cfg Config) verdict {
	survey := &sigrokParser{analyser: newSurvey(sample), rate: cfg.SampleRate}
	drain(survey)
	v := verdict{name: "sigrok", hasRows: survey.hasRows(), build: func(t *text) parser {
		return &sigrokParser{analyser: survey.settled(t, want, cfg, hexadecimal), rate: cfg.SampleRate, decoder: survey.decoder}
	}}
	// A program's own log may have the tag "uart:" too.
	v.mayBeLog = v.hasRows || survey.decoder == "uart"
	if survey.ranged && cfg.IdleGap > 0 && cfg.SampleRate == 0 {
		v.err = ErrNoSampleRate
	}
	return v
}

// An annotation is a line: [first-last ]decoder: [class: ]text.
type annotation struct {
	first, last    float64
	ranged         bool
	decoder, class string
	text           string
}

func parseAnnotation(line string) (a annotation, ok bool) {
	line = strings.TrimLeft(line, " \t")
	_, word := nextWord(line)
	if first, last, found := strings.Cut(word, "-"); found && chars.AllDigits(first, 10) && chars.AllDigits(last, 10) && len(word) < 40 {
		a.first, _ = strconv.ParseFloat(first, 64)
		a.last, _ = strconv.ParseFloat(last, 64)
		a.ranged, line = true, strings.TrimLeft(line[len(word):], " \t")
	}
	a.decoder, line, ok = strings.Cut(line, ":")
	if class, text, found := strings.Cut(line, ":"); found && isClass(class) {
		a.class, line = strings.ToLower(strings.TrimSpace(class)), text
	}
	a.text = strings.TrimSpace(line)
	if line == "  " {
		a.text = " "
	}
	// Some versions quote each of an annotation's long and short forms.
	if n := len(a.text); n > 2 && a.text[0] == '"' && a.text[n-1] == '"' {
		a.text, _, _ = strings.Cut(a.text[1:n-1], `" "`)
	}
	return a, ok && !strings.ContainsAny(a.decoder, " \t")
}

func isClass(s string) bool {
	s = strings.ToLower(strings.TrimSpace(s))
	return strings.HasPrefix(s, "rx") || strings.HasPrefix(s, "tx")
}

// A sigrokParser reads the UART decoder's annotations.
type sigrokParser struct {
	analyser
	rate    float64
	decoder string // the first one, whose streams are plain "rx" and "tx"
	ranged  bool

	// Between a start bit and a stop bit, a line with 0 or 1 is a bit, except
	// that the last is the value in decimal or ASCII if no other came.
	framed bool
	bit    annotation
}

func (p *sigrokParser) next() (Chunk, error) {
	line, err := p.t.readRecord()
	if err != nil {
		return Chunk{}, err
	}
	a, ok := parseAnnotation(line)
	if !ok {
		return Chunk{}, p.t.errorf(`%.40q is not an annotation such as "uart-1: 94"`, line)
	}
	if name, instance, _ := strings.Cut(a.decoder, "-"); !strings.EqualFold(name, "uart") || instance != "" && !chars.AllDigits(instance, 10) {
		if otherDecoder().MatchString(a.decoder) && !chars.AllDigits(a.text, 16) {
			return Chunk{}, nil
		}
		return Chunk{}, p.t.errorf("%.24q is not the UART decoder: select its output with -A uart", a.decoder)
	}
	if strings.Contains(a.class, "bit") || strings.Contains(a.class, "packet") {
		return Chunk{}, nil
	}
	var fault Fault
	switch a.text {
	case "Start bit":
		p.framed, p.bit = true, annotation{}
		return Chunk{}, nil
	case "Stop bit", "Parity bit":
	case "Parity error":
		fault = ParityError
	case "Frame error":
		fault = FramingError
	case "Break condition":
		fault = Break
	case "":
		return Chunk{}, p.t.errorf("the annotation has no value")
	case "0", "1":
		if p.survey || p.notation == hexadecimal || p.notation == octal || p.notation == binary {
			return Chunk{}, nil
		}
		if p.framed {
			p.bit = a
			return Chunk{}, nil
		}
		return p.emit(a, 0)
	default:
		p.bit = annotation{}
		return p.emit(a, 0)
	}
	a.text = ""
	if p.bit.text != "" {
		a = p.bit
	}
	p.framed, p.bit = false, annotation{}
	if a.text == "" && fault == 0 {
		return Chunk{}, nil
	}
	return p.emit(a, fault)
}

func (p *sigrokParser) streamOf(a annotation) string {
	if p.decoder == "" {
		p.decoder = a.decoder
	}
	direction := a.class[:min(2, len(a.class))]
	switch {
	case direction == "":
		return a.decoder
	case a.decoder == p.decoder:
		return direction
	}
	return a.decoder + " " + direction
}

func (p *sigrokParser) emit(a annotation, fault Fault) (Chunk, error) {
	if p.notation == hexadecimal && len(a.text) == 1 {
		return Chunk{}, p.t.errorf("%q is not two hex digits", a.text)
	}
	c, l, err := p.chunk(p.streamOf(a), a.text)
	c.Fault = fault
	if err != nil || !a.ranged {
		return c, err
	}
	p.ranged = true
	at, byteTime := a.first, (a.last-a.first)*10/8 // the range leaves out the start and stop bits
	if p.rate > 0 {
		at, byteTime = at/p.rate, byteTime/p.rate
	}
	if len(c.Data) > 0 && l.started && at < l.last+byteTime/2 {
		return Chunk{}, errorAt(c.Line, "this byte does not start after the one before, so RX and TX may be mixed: "+
			"print one with -A uart=rx-data, or give each its own decoder")
	}
	if p.rate > 0 {
		if err := p.stamp(&c, l, at); err != nil {
			return Chunk{}, err
		}
	} else if len(c.Data) > 0 {
		c.Gap = l.started && p.idleGap == 0 && byteTime > 0 && at-l.last > sampleGap*byteTime
		l.started, l.last = true, at
	}
	return c, nil
}
