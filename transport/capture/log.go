package capture

import (
	"cmp"
	"errors"
	"time"

	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

// learnLog works out how the sample would be read as a log.
func (s *sample) learnLog(want format) *logs.Model {
	options := logs.Options{Words: want.notation == words, AllData: want.layout == listLayout, Trusting: want.layout == logLayout, Hexlified: s.hexlified(0)}
	if want.notation != unsettled {
		options.Base = want.notation.base()
	}
	return logs.Learn(s.body, options)
}

func (s *sample) planLog(m *logs.Model, want format, cfg Config) verdict {
	v := verdict{layout: logLayout, name: "log", isDump: m.HasOffsets, directed: m.Traced || m.Directed, err: fromLog(m.Refusal)}
	v.build = func(t *text) parser {
		return &logParser{r: m.NewReader(t.r, s.live), t: t, idleGap: cfg.IdleGap, last: map[string]time.Duration{}}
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
	r       *logs.Reader
	t       *text
	idleGap time.Duration
	last    map[string]time.Duration // when each stream last had bytes
}

func (p *logParser) next() (Chunk, error) {
	run, err := p.r.Next()
	p.t.skipped.titles, p.t.skipped.others = p.r.Titles, p.r.Others
	// A log's times are when a program got round to printing, so only the user can
	// say what pause in them is an idle line.
	last, started := p.last[run.Stream]
	p.last[run.Stream] = run.Elapsed
	return Chunk{
		Stream: run.Stream, Data: run.Data, Line: run.Line,
		Timed: run.Timed, Elapsed: run.Elapsed, Time: run.Time, TimeOfDay: run.TimeOfDay,
		Gap: p.idleGap > 0 && run.Timed && started && run.Elapsed-last >= p.idleGap,
	}, fromLog(err)
}

// fromLog turns an error of package logs into an [Error], and leaves any other.
func fromLog(err error) error {
	refusal, ok := errors.AsType[*logs.Error](err)
	if !ok {
		return err
	}
	var choices []choice
	for _, c := range refusal.Choices {
		choices = append(choices, choice(c))
	}
	if refusal.Ambiguous {
		return ambiguousAt(refusal.Line, refusal.Problem, choices...)
	}
	return errorAt(refusal.Line, refusal.Problem, choices...)
}
