// Package chars has what all readers of text captures know of characters: digits,
// escapes, line ends, and what editors add.
package chars

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// Lazy returns a regular expression.
type Lazy func() *regexp.Regexp

// Pattern compiles an expression when it is first used, so that a program pays for
// none of them when it starts.
func Pattern(expr string) Lazy {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// Digit returns the value of a digit in any base up to 16, or 16.
func Digit(b byte) int {
	switch {
	case '0' <= b && b <= '9':
		return int(b - '0')
	case 'a' <= b|0x20 && b|0x20 <= 'f':
		return int(b|0x20-'a') + 10
	}
	return 16
}

// CountDigits returns how many digits of a base s starts with.
func CountDigits(s string, base int) (n int) {
	for n < len(s) && Digit(s[n]) < base {
		n++
	}
	return n
}

// AllDigits reports whether s is one or more digits of a base.
func AllDigits(s string, base int) bool { return s != "" && CountDigits(s, base) == len(s) }

// AppendHex appends the bytes of an even number of hex digits.
func AppendHex(dst []byte, s string) []byte {
	for i := 0; i+1 < len(s); i += 2 {
		dst = append(dst, byte(Digit(s[i])<<4|Digit(s[i+1])))
	}
	return dst
}

// PairValue is the byte that two characters stand for, as the sum of its entries
// for each. That is over 255 if either is no hex digit.
var PairValue = func() (table [2][256]uint16) {
	for b := range 256 {
		table[0][b], table[1][b] = 256, 256
		if d := Digit(byte(b)); d < 16 {
			table[0][b], table[1][b] = uint16(d<<4), uint16(d)
		}
	}
	return table
}()

// IsWord reports whether b is an ASCII letter, a digit or an underscore.
func IsWord(b byte) bool {
	return b == '_' || '0' <= b && b <= '9' || 'a' <= b|0x20 && b|0x20 <= 'z'
}

// Unescape returns the byte that a backslash and b stand for.
func Unescape(b byte) (byte, bool) {
	i := strings.IndexByte(`0abtnvfr\'"?`, b)
	if i < 0 {
		return 0, false
	}
	return "\x00\a\b\t\n\v\f\r\\'\"?"[i], true
}

// Escape reads the start of s, which follows a backslash in a string. \x takes two
// digits at most, as in Python: in C a third would make a value that is no byte.
func Escape(s string) (b byte, size int, ok bool) {
	if s == "" {
		return 0, 0, false
	}
	start, base := 0, 8
	if s[0] == 'x' {
		start, base = 1, 16
	}
	if size = start + CountDigits(s[start:min(len(s), 3)], base); size > 0 {
		v, err := strconv.ParseUint(s[start:size], base, 8)
		return byte(v), size, err == nil
	}
	b, ok = Unescape(s[0])
	return b, 1, ok
}

// LostCell starts a row of a spreadsheet whose first cell was lost, as in "#DIV/0!,0x94".
var LostCell = Pattern(`^#[#A-Z/0!?]+[,;\t]`)

// Fence surrounds a capture that was pasted from a chat or a bug report.
const Fence = "```"

// IsFiller reports whether a line is blank, a comment or a fence.
func IsFiller(line string) bool {
	line = strings.TrimLeft(line, " \t,;")
	return line == "" || line[0] == '#' && !LostCell().MatchString(line) || strings.HasPrefix(line, "//") || strings.HasPrefix(line, Fence)
}
