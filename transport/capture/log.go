package capture

import (
	"cmp"
	"errors"
	"time"

	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

func (f format) logOptions() logs.Options {
	return logs.Options{Base: f.notation.base(), Words: f.notation == words, AllData: f.layout == listLayout, Trusting: f.layout == logLayout}
}

// learnLog works out how the sample would be read as a log.
func (s *sample) learnLog(want format) *logs.Model {
	options := want.logOptions()
	options.Hexlified = s.hexlified(0)
	return logs.Learn(s.body, options)
}

func (s *sample) planPattern(want format, cfg Config) verdict {
	return verdict{layout: logLayout, name: "log", confidence: likely, build: func(t *text) parser {
		return &logParser{r: want.pattern.NewReader(t.Cutter, s.body, want.logOptions()), t: t, idleGap: cfg.IdleGap, last: map[string]time.Duration{}}
	}}
}

func (s *sample) planLog(m *logs.Model, want format, cfg Config) verdict {
	v := verdict{layout: logLayout, name: "log", isDump: m.HasOffsets, directed: m.Traced || m.Directed, streams: m.Directed, inHex: m.Base == 16, err: fromLog(m.Refusal, true)}
	v.build = func(t *text) parser {
		return &logParser{r: m.NewReader(t.Cutter, s.live), guessing: true, t: t, idleGap: cfg.IdleGap, last: map[string]time.Duration{}}
	}
	if m.Plain || !m.Found {
		v.name = cmp.Or(want.notation, map[int]notation{16: hexadecimal, 10: decimal, 8: octal}[m.Base]).String()
	}
	if want.notation == ascii {
		v.err = errorAt(0, "the ascii format is for analysers' exports and od -c, and this is neither", choice{"raw", "to read text as bytes"})
	}
	return v
}

// A logParser makes chunks of the runs in a log.
type logParser struct {
	r interface {
		Next() (logs.Run, error)
		Skipped() (titles, others int)
	}
	guessing bool
	t        *text
	idleGap  time.Duration
	last     map[string]time.Duration // when each stream last had bytes
}

func (p *logParser) next() (Chunk, error) {
	run, err := p.r.Next()
	p.t.skipped.titles, p.t.skipped.others = p.r.Skipped()
	// A log's times are when a program got round to printing, so only the user can
	// say what pause in them is an idle line.
	last, started := p.last[run.Stream]
	p.last[run.Stream] = run.Elapsed
	return Chunk{
		Stream: run.Stream, Data: run.Data, Line: run.Line,
		Timed: run.Timed, Elapsed: run.Elapsed, Time: run.Time, TimeOfDay: run.TimeOfDay,
		Gap: p.idleGap > 0 && run.Timed && started && run.Elapsed-last >= p.idleGap,
	}, fromLog(err, p.guessing)
}

// fromLog turns an error of package logs into an [Error], and leaves any other.
func fromLog(err error, guessing bool) error {
	refusal, ok := errors.AsType[*logs.Error](err)
	if !ok {
		return err
	}
	e := &Error{Line: refusal.Line, Err: refusal.Err, InLog: guessing}
	for _, c := range refusal.Choices {
		e.choices = append(e.choices, choice(c))
	}
	return e
}
