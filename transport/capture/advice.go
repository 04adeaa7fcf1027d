package capture

import (
	"errors"
	"fmt"
)

// advise tries each choice that an error offers, and keeps those that read the
// sample to its end.
func (s *sample) advise(err error, want format, cfg Config) error {
	refusal, ok := errors.AsType[*Error](err)
	if !ok || s == nil || len(refusal.choices) == 0 {
		return err
	}
	tried := &Error{Line: refusal.Line, Err: refusal.Err, InLog: refusal.InLog}
	var failure *Error
	tried.choices, failure = s.working(refusal.choices, want, cfg, true)
	if len(tried.choices) == 0 && failure != nil && errors.Is(err, ErrAmbiguous) {
		tried.Err = fmt.Errorf("%w, and no reading fits them all (line %d: %s)", refusal.Err, failure.Line, failure.Err.Error())
	}
	return tried
}

// working returns the choices that read the sample, and the latest error of those
// that do not. One that only leads to a second question is joined to its answers.
func (s *sample) working(choices []choice, want format, cfg Config, askAgain bool) (working []choice, failure *Error) {
	for _, c := range choices {
		c.Format = want.with(c.Format)
		chosen, _ := parseFormat(c.Format) // with has checked it
		var err error
		if chosen.layout != rawLayout {
			v, _ := s.find(chosen, cfg)
			err = s.try(v)
		}
		next, failed := errors.AsType[*Error](err)
		switch {
		case err == nil:
			working = append(working, c)
		case !failed:
		case askAgain && errors.Is(err, ErrAmbiguous):
			answers, _ := s.working(next.choices, chosen, cfg, false)
			working = append(working, answers...)
		case failure == nil || next.Line > failure.Line:
			failure = next
		}
	}
	return working, failure
}
