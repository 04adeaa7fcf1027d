package capture

import (
	"bytes"
	"errors"
	"strings"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
	"github.com/framewire-go/framewire/transport/capture/internal/logs"
)

const (
	// maxTitles is how many lines of other text may come before a dump, an export
	// or source code. A log may have any number.
	maxTitles = 16
	// maxBanner is how many lines without bytes a slow source may send before it is
	// taken for raw text.
	maxBanner = 64
)

// A sample is the head of a text capture.
type sample struct {
	body  []byte
	lines []string
	// bare is lines with the comments that start a line blanked out.
	bare []string
	// whole reports that this is all of the capture, and live that the rest of
	// the head was too slow to wait for.
	whole, live bool
	// ofText reports that the device prints text.
	ofText bool
}

func newSample(body []byte, whole bool) *sample {
	if !whole {
		body = dropUnfinished(body)
	}
	s := &sample{body: body, whole: whole}
	inComment := false
	for t := textOf(body); ; {
		line, err := t.readLine()
		if err != nil {
			return s
		}
		s.lines = append(s.lines, line)
		if inComment || strings.HasPrefix(strings.TrimSpace(line), "/*") {
			_, after, closed := strings.Cut(line, "*/")
			line, inComment = after, !closed
		}
		if chars.IsFiller(line) {
			line = ""
		}
		s.bare = append(s.bare, line)
	}
}

// dropUnfinished removes the end of a head that may read differently once the
// rest has come: its last line or, if that could be all the data, its last word.
func dropUnfinished(body []byte) []byte {
	body = body[:min(len(body), chars.MaxLine)]
	start := bytes.LastIndexAny(body, "\r\n") + 1
	last := body[start:]
	if start > headSize/2 {
		return body[:start]
	}
	word := bytes.LastIndexAny(last, " ,;:-") + 1
	switch {
	case len(last)-word > 64:
		return body[:len(body)-(len(last)-word)%2]
	case len(bytes.Fields(last[:word])) >= 4 || word > 32:
		return body[:start+word]
	}
	return body[:start]
}

// top returns the first lines that are not blank, one more than a banner may have.
func (s *sample) top() []string {
	var top []string
	for _, line := range s.bare {
		if line != "" && len(top) <= maxBanner {
			top = append(top, line)
		}
	}
	return top
}

// from returns a reader of the sample that starts at line i, counted from 0.
func (s *sample) from(i int) *text {
	t := textOf(s.body)
	t.skipLines(i)
	return t
}

// withNext joins line i and the two that follow it, comments aside.
func (s *sample) withNext(i int) string {
	var lines []string
	for _, line := range s.bare[i:] {
		if line != "" && len(lines) < 3 {
			lines = append(lines, line[:min(len(line), 1024)])
		}
	}
	return strings.Join(lines, "\n")
}

// find returns the best reading of the sample that want allows, and whether the
// sample looks like a capture at all.
func (s *sample) find(want format, cfg Config) (verdict, bool) {
	tool, found := s.findTool(want, cfg)
	if !want.allows(logLayout) && !want.allows(listLayout) {
		if !found {
			tool = s.plan(want.layout, 0, want, cfg)
		}
		return tool, found
	}
	if found && !tool.mayBeLog {
		return tool, true
	}
	m := s.learnLog(want)
	log := s.planLog(m, want, cfg)
	if found && !s.isBetterAsLog(tool, log, m) {
		return tool, true
	}
	return log, found || m.Found
}

// findTool looks below any titles for the start of a dump, an analyser's export or
// source code.
func (s *sample) findTool(want format, cfg Config) (verdict, bool) {
	afterTitles, titles := 0, 0
	for i, line := range s.bare {
		if line == "" {
			continue
		}
		if l := s.layoutAt(i, want); l != anyLayout {
			v := s.plan(l, i, want, cfg)
			v.skip, v.titles = i, titles
			if l == sourceLayout {
				v.skip = afterTitles // it reads comments, which may end on its first line
			}
			return v, true
		}
		// A line of data with a typo in it must not pass for a title.
		if titles == maxTitles || logs.HasBytes(line, 3+3*btoi(!want.allows(logLayout))) {
			break
		}
		afterTitles, titles = i+1, titles+1
	}
	return verdict{}, false
}

// isBetterAsLog settles a sample that starts as one tool's output does, but may have
// more in it than that tool's parser knows.
func (s *sample) isBetterAsLog(tool, log verdict, m *logs.Model) bool {
	switch tool.layout {
	case sourceLayout:
		return m.Found && m.Traced
	case dumpLayout:
		if m.HasOffsets && (m.Directed || m.TimedHeaders) {
			return true
		}
		err := s.try(tool)
		return err != nil && !errors.Is(err, ErrAmbiguous) && !m.Unchecked && m.Found && s.try(log) == nil
	case sigrokLayout:
		return tool.hasRows || m.Found && s.try(tool) != nil && s.try(log) == nil
	}
	return true
}

// try returns the first error in reading the sample as v says. One on the last line
// of a sample that is only the start of a capture does not count.
func (s *sample) try(v verdict) error {
	if v.err != nil {
		return v.err
	}
	_, err := trial(v.reader(bytes.NewReader(s.body)))
	if at, ok := errors.AsType[*Error](err); ok && !s.whole && at.Line >= len(s.lines) && !errors.Is(err, ErrAmbiguous) {
		return nil
	}
	return err
}

func (s *sample) layoutAt(i int, want format) layout {
	switch line := s.bare[i]; {
	case want.allows(saleaeLayout) && isTableHeader(line):
		return saleaeLayout
	case want.allows(sigrokLayout) && sigrokStart().MatchString(line):
		return sigrokLayout
	case want.allows(dumpLayout) && s.startsDump(i):
		return dumpLayout
	case want.allows(sourceLayout) && sourceLanguage(s.withNext(i)) != "":
		return sourceLayout
	}
	return anyLayout
}

func (s *sample) plan(l layout, i int, want format, cfg Config) (v verdict) {
	switch l {
	case saleaeLayout:
		v = planTable(s.from(i), want, cfg)
	case sigrokLayout:
		v = planSigrok(s.from(i), want, cfg)
	case dumpLayout:
		v = s.planDump(i, want)
		v.mayBeLog, v.isDump = true, true
	default:
		v = planSource(sourceLanguage(s.withNext(i)), (want.layout == anyLayout || want.notation == hexadecimal) && s.hexlified(i))
		v.mayBeLog = true
	}
	v.layout = l
	return v
}
