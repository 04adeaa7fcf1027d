package capture

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/framewire-go/framewire/transport/capture/internal/chars"
)

// A row is a line of a dump: an offset, groups of digits, and perhaps text.
type row struct {
	indent int
	offset string
	colon  bool // after the offset, as xxd writes
	data   []byte
	width  int // of the first group, in characters
	// padding is how many bytes at the end may only be filling out a word or a
	// line. The next offset tells.
	padding int
	// confirmed reports that the text column agrees with data.
	confirmed bool
}

// splitOffset starts a row, and returns the rest of the line.
func splitOffset(line string) (row, string) {
	rest := strings.TrimLeft(line, " \t")
	r := row{indent: len(line) - len(rest)}
	rest = strings.TrimPrefix(rest, "0x")
	end := strings.IndexAny(rest, ": \t")
	if end < 0 {
		end = len(rest)
	}
	r.offset = rest[:end]
	rest, r.colon = strings.CutPrefix(rest[end:], ":")
	return r, rest
}

// nextWord returns the number of blanks that s starts with, and the word after.
func nextWord(s string) (gap int, word string) {
	for gap < len(s) && (s[gap] == ' ' || s[gap] == '\t') {
		gap++
	}
	end := gap
	for end < len(s) && s[end] != ' ' && s[end] != '\t' {
		end++
	}
	return gap, s[gap:end]
}

// parseGroups reads the line after the offset, into r.data's own array.
func (r *row) parseGroups(rest string, n notation) error {
	if n == ascii {
		return r.parseCharacters(rest)
	}
	// A text column can look like more groups. It starts at a wider gap, and
	// shows the bytes before it.
	usual, short := 1, false
	for count := 0; ; count++ {
		gap, word := nextWord(rest)
		if word == "" {
			break
		}
		switch {
		case count == 0:
			r.width = len(word)
		case gap > usual && shows(rest, r.data):
			r.confirmed = true
			return nil
		case r.colon && gap > 1 && n != words && len(word) == len(r.data) && word == strings.TrimSpace(rest):
			return nil // xxd's text, left as it was when the hex was edited
		}
		if count == 1 && !r.colon {
			usual = max(gap, 1)
		}
		data, ok := r.appendGroup(word, n)
		if !ok || short {
			return r.textColumn(rest, gap, word)
		}
		short = len(word) < r.width && n != decimal
		r.data, rest = data, rest[gap+len(word):]
	}
	r.findPadding(n)
	return nil
}

func (r *row) findPadding(n notation) {
	for size := min(r.width/2, len(r.data)); n == words && !r.colon && r.padding < size-1 && r.data[len(r.data)-1-r.padding] == 0; {
		r.padding++
	}
}

// textColumn decides whether what follows the groups is text or a bad group.
// Text that disagrees is allowed, since people edit the hex and leave it.
func (r *row) textColumn(rest string, gap int, word string) error {
	text := strings.TrimSpace(rest)
	r.confirmed = len(r.data) > 0 && shows(text, r.data)
	barred := text != "" && (text[0] == '|' || text[0] == '>') && strings.ContainsAny(text[len(text)-1:], "|<")
	apart := (gap > 2 || gap == 2 && r.colon) && utf8.RuneCountInString(text) <= len(r.data)+1
	if len(r.data) == 0 || !r.confirmed && !barred && !apart {
		return fmt.Errorf("%.24q is not a group of digits like the others", word)
	}
	if barred && r.width > 2 && len(text)-2 < len(r.data) {
		r.findPadding(words)
	}
	return nil
}

func (r *row) appendGroup(word string, n notation) ([]byte, bool) {
	switch {
	case n == words && r.width == 6 && !r.colon: // od's default: octal words
		v, err := strconv.ParseUint(word, 8, 16)
		return append(r.data, byte(v), byte(v>>8)), err == nil && len(word) == 6
	case n == words && r.width == 5 && !r.colon: // hexdump -d
		v, err := strconv.ParseUint(word, 10, 16)
		return append(r.data, byte(v), byte(v>>8)), err == nil && len(word) == 5
	case n == decimal && word[0] == '-': // od -t d1
		v, err := strconv.ParseInt(word, 10, 8)
		return append(r.data, byte(v)), err == nil
	case n == hexadecimal || n == words:
		if !chars.AllDigits(word, 16) || len(word)%2 == 1 || len(word) > r.width {
			return nil, false
		}
		data := chars.AppendHex(r.data, word)
		if n == words {
			slices.Reverse(data[len(r.data):])
		}
		return data, true
	case n == binary && len(word) != 8, n == octal && len(word) != 3, n == decimal && len(word) > 1 && word[0] == '0':
		return nil, false
	}
	v, err := strconv.ParseUint(word, n.base(), 8)
	return append(r.data, byte(v)), err == nil
}

// shows reports whether text is the text column for data. Spaces do not count,
// since pasting changes them.
func shows(text string, data []byte) bool {
	text = strings.TrimSpace(text)
	if n := len(text); n >= 2 && (text[0] == '|' && text[n-1] == '|' || text[0] == '>' && text[n-1] == '<') && spells(text[1:n-1], data) {
		return true
	}
	return spells(text, data)
}

func spells(text string, data []byte) bool {
	for _, b := range data {
		if b == ' ' {
			continue
		}
		if b < ' ' || b > '~' {
			b = '.'
		}
		for text != "" && text[0] == ' ' {
			text = text[1:]
		}
		if text == "" || text[0] != b {
			return false
		}
		text = text[1:]
	}
	return strings.TrimSpace(text) == ""
}

// parseCharacters reads od -c: four columns a byte, holding a character, an
// escape or three octal digits.
func (r *row) parseCharacters(rest string) error {
	for r.width = 3; len(rest) >= 4; rest = rest[4:] {
		cell := rest[:4]
		b, ok := cell[3], cell[:3] == "   " && cell[3] <= '~'
		if cell[:3] == `  \` {
			b, ok = chars.Unescape(b)
		} else if v, err := strconv.ParseUint(cell[1:], 8, 8); err == nil && cell[0] == ' ' {
			b, ok = byte(v), true
		}
		if !ok {
			return fmt.Errorf("%q is not a character as od -c writes it", cell)
		}
		r.data = append(r.data, b)
		r.padding = (r.padding + 1) * btoi(cell == "    ")
	}
	if strings.TrimSpace(rest) != "" {
		return fmt.Errorf("%q is out of its column", rest)
	}
	return nil
}
