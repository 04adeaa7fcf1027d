package logs

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A stamp is a date or a time as a log writes it.
type stamp struct {
	// date has the numbers in the order written, or zeros.
	date      [3]int
	yearFirst bool
	dotted    bool // 18.03.2024, which has its day first wherever it is written

	hasClock bool
	// whole and fraction are the time since midnight or, without a clock, a count
	// of seconds.
	whole    time.Duration
	fraction string
	zone     *time.Location

	// likeBytes reports that the same digits could be bytes, as 12:30:45 could.
	likeBytes bool
	// fourPairs is 12:30:45:02, whose end may be hundredths or the first byte.
	fourPairs bool
}

var (
	datePattern = chars.Pattern(`^(\d{4}|\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d?)`)
	// shortDate is only a date when a clock follows.
	shortDate    = chars.Pattern(`^(\d\d?[-/]\d\d?|20\d{6})[ T_-]`)
	hundredths   = chars.Pattern(`^:\d\d(?: [[:xdigit:]]{2}[ ,]| 0x| ?[-<>]{1,3} |\] ?\S| [A-Za-z]+:)`)
	clockPattern = chars.Pattern(`^(\d{1,4}):([0-5]\d)(?::([0-6]\d))?` +
		`(?:\.(\d+)(?:,(\d{3})\b)?|[:,](\d{3})\b|[:,](\d{6,9})[ \t;\]])?` +
		`(?: ?([AaPp])[Mm]\b)?(Z\b|[+-]\d\d:?[03]0\b)?( 20\d\d )?`)
)

// parseStamp reads the date, the clock time or both that s starts with.
func parseStamp(s string) (_ *stamp, size int) {
	var st stamp
	date := datePattern().FindStringSubmatch(s)
	if date == nil {
		size = len(shortDate().FindString(s))
	} else {
		size = len(date[0])
		st.date = [3]int{atoi(date[1]), atoi(date[3]), atoi(date[4])}
		st.yearFirst, st.dotted = len(date[1]) == 4, date[2] == "."
	}
	between := 0
	if date != nil {
		between = len(s[size:]) - len(strings.TrimLeft(s[size:], " T_,;\t-"))
	}
	if n := st.parseClock(s[size+between:]); n > 0 {
		st.likeBytes = st.likeBytes && size == 0
		return &st, size + between + n
	}
	if date == nil || size < len(s) && (chars.IsWord(s[size]) || s[size] == date[2][0]) {
		return nil, 0
	}
	year := max(st.date[0], st.date[2])
	if date[2] != "/" && (year < 1970 || year > 2100) {
		return nil, 0 // 21-11-11 is more likely bytes
	}
	return &st, size
}

// parseClock returns the size of the clock time that s starts with, or 0.
func (st *stamp) parseClock(s string) int {
	m := clockPattern().FindStringSubmatch(s)
	if m == nil {
		return 0
	}
	size := len(m[0])
	if m[7] != "" && strings.HasSuffix(m[0][:size-1], m[7]) || m[10] != "" {
		size-- // the pattern had to look at the next character
	}
	hour, minute, second := atoi(m[1]), atoi(m[2]), atoi(m[3])
	fraction := cmp.Or(m[4]+m[5], m[6], m[7])
	bare := fraction+m[8]+m[9]+m[10] == ""
	rest := s[size:]
	if bare && m[3] != "" && hundredths().MatchString(rest) {
		fraction, rest, size, st.fourPairs = rest[1:3], rest[3:], size+3, true
	}
	continuesAsHex := len(rest) > 1 && rest[0] == ':' && chars.Digit(rest[1]) < 16
	if bare && (hour > 23 || continuesAsHex || rest != "" && chars.IsWord(rest[0])) {
		return 0
	}
	switch {
	case m[3] == "" && fraction != "":
		hour, minute, second = 0, hour, minute
	case m[8] != "":
		if hour %= 12; m[8][0]|0x20 == 'p' {
			hour += 12
		}
	}
	if zone, err := time.Parse("Z0700", strings.Replace(m[9], ":", "", 1)); err == nil {
		_, offset := zone.Zone()
		st.zone = time.FixedZone("", offset)
	}
	st.hasClock, st.fraction = true, fraction
	st.whole = time.Duration(hour*3600+minute*60+second) * time.Second
	st.likeBytes = bare && !strings.HasPrefix(rest, " ->")
	st.fourPairs = st.fourPairs && st.likeBytes
	return size
}

// secondsStamp reads a number with a fraction, and perhaps an exponent.
func secondsStamp(s string) *stamp {
	if seconds, err := strconv.ParseFloat(s, 64); err == nil && strings.ContainsAny(s, "Ee") {
		s = strconv.FormatFloat(seconds, 'f', 9, 64)
	}
	whole, fraction, _ := strings.Cut(s, ".")
	seconds, err := strconv.ParseUint(whole, 10, 32)
	if err != nil {
		return &stamp{}
	}
	return &stamp{whole: time.Duration(seconds) * time.Second, fraction: fraction}
}

func atoi(s string) int {
	n, _ := strconv.Atoi(s) // 0 for a part that is left out
	return n
}

// offset is the time since midnight, or the count of seconds.
func (st *stamp) offset() time.Duration {
	return st.whole + time.Duration(atoi((st.fraction + "000000000")[:9]))
}

// stampOf returns a line's clock time, or else its first count of seconds.
func stampOf(l *line) (best *stamp) {
	for i, t := range l.prefix() {
		// ESP-IDF counts milliseconds, as in "I (1200) tag:".
		isTicks := i == 1 && len(l.at(0).text) == 1 && l.gap(1) == " (" && l.gap(2) == ") " && isDecimal(t.text)
		switch {
		case t.isTime() && t.stamp.hasClock:
			return t.stamp
		case best != nil:
		case t.isTime() && t.stamp.fraction != "":
			best = t.stamp.in(l.at(i + 1).text)
		case t.kind == numberToken && strings.HasSuffix(t.text, "ms"), isTicks:
			best = &stamp{whole: time.Duration(atoi(strings.TrimSuffix(t.text, "ms"))%(1<<31-1)) * time.Millisecond}
		}
	}
	return best
}

var perSecond = map[string]time.Duration{"ms": 1e3, "us": 1e6, "ns": 1e9}

// in returns the stamp of a count that was read as seconds, if it has another unit.
func (st *stamp) in(unit string) *stamp {
	if n := perSecond[unit]; n > 0 && !st.hasClock {
		return &stamp{whole: (st.offset() + n/2) / n}
	}
	return st
}

// A calendar is what the lines of a log together show about its times.
type calendar struct {
	dayFirst, monthFirst bool
	// untimed reports numbers that look like seconds but do not grow.
	untimed bool
	// unit is that of a table's time column, from its header.
	unit string
	// paddedMicroseconds is socat 1.7's way: nine digits that count microseconds.
	paddedMicroseconds bool
}

var timeHeader = chars.Pattern(`(?i)time\w* ?[\[(_](ms|us|ns)\b`)

func learnCalendar(lines []*line) (c calendar) {
	var counts []time.Duration
	stamps, padded := 0, true
	for _, l := range lines {
		st := stampOf(l)
		if st == nil {
			if m := timeHeader().FindStringSubmatch(l.text[:min(len(l.text), 1024)]); m != nil && stamps == 0 {
				c.unit = strings.ToLower(m[1])
			}
			continue
		}
		stamps++
		padded = padded && len(st.fraction) == 9 && strings.HasPrefix(st.fraction, "000") && strings.Contains(l.text, "length=")
		if !st.hasClock && l.isData() {
			counts = append(counts, st.offset())
		}
		if !st.yearFirst && st.date[2] > 1000 {
			c.dayFirst = c.dayFirst || st.dotted || st.date[0] > 12
			c.monthFirst = c.monthFirst || st.date[1] > 12
		}
	}
	_, falls := steps(counts)
	c.untimed, c.paddedMicroseconds = 5*falls > len(counts), padded && stamps > 0
	return c
}

// hasTimedHeaders reports whether each block of bytes has its time on the line above.
// One alone may be a banner, unless it also gives a direction.
func hasTimedHeaders(lines []*line) bool {
	blocks, headed, directed := 0, 0, false
	above := &line{}
	for _, l := range filter(lines, func(l *line) bool { return l.role != blankLine }) {
		if l.isData() && !above.isData() {
			blocks, directed = blocks+1, cmp.Or(above.word, above.arrow) != noDirection
			if above.timed && !l.timed {
				headed++
			}
		}
		above = l
	}
	return 4*headed >= 3*blocks && (headed >= 2 || headed == 1 && directed)
}

// steps counts how often a column rises and falls from one line to the next.
func steps[T cmp.Ordered](column []T) (rises, falls int) {
	for i := 1; i < len(column); i++ {
		if column[i] > column[i-1] {
			rises++
		} else if column[i] < column[i-1] {
			falls++
		}
	}
	return rises, falls
}

// A Moment is when bytes came. Its fields are those of a capture's Chunk.
type Moment struct {
	Timed, TimeOfDay bool
	Elapsed          time.Duration
	Time             time.Time
}

// A clock turns a log's stamps into moments.
type clock struct {
	calendar
	Moment
	first time.Time
	days  time.Duration // the midnights that a log without dates has passed
}

const day = 24 * time.Hour

// set takes the time of a line. The lines that follow without one share it.
func (c *clock) set(st *stamp) {
	if st == nil || !st.hasClock && c.untimed {
		return
	}
	offset := st.in(c.unit).offset()
	if c.paddedMicroseconds {
		offset = st.whole + (offset-st.whole)*1000
	}
	c.TimeOfDay = st.hasClock && offset < day // 30:00:00.000 is an uptime
	at := c.date(st, offset)
	switch {
	case !at.IsZero():
		c.first = cmp.Or(c.first, at)
		offset = at.Sub(c.first)
	case st.hasClock:
		if c.Timed && offset+c.days < c.Elapsed-day/2 {
			c.days += day
		}
		offset += c.days
	}
	c.Timed, c.Elapsed, c.Time = true, offset, at
}

// date returns the zero time unless the stamp has a date with one reading. A
// clock without a zone is taken as UTC, so that it prints as it was written.
func (c *clock) date(st *stamp, offset time.Duration) time.Time {
	const year2001 = 1e9 * time.Second
	var y, m, d int
	switch {
	case !st.hasClock && offset >= year2001:
		return time.Unix(0, 0).Add(offset).UTC()
	case st.yearFirst:
		y, m, d = st.date[0], st.date[1], st.date[2]
	case st.date[2] < 1000 || c.dayFirst == c.monthFirst:
		return time.Time{}
	case c.dayFirst:
		d, m, y = st.date[0], st.date[1], st.date[2]
	default:
		m, d, y = st.date[0], st.date[1], st.date[2]
	}
	return time.Date(y, time.Month(m), d, 0, 0, 0, 0, cmp.Or(st.zone, time.UTC)).Add(offset)
}
