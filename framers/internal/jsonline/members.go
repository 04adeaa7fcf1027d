// Package jsonline reads and writes the pieces of a one-line JSON record, faster than
// encoding/json does, and keeps each value as it was written.
package jsonline

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// A Member is one key of a JSON object, with its value as it was written.
type Member struct{ Key, Value string }

// MaxMembers bounds the search for repeated keys.
const MaxMembers = 1024

// Parse appends the members of a JSON object to the empty list. It keeps
// their order and refuses repeats, which a map would not.
func Parse(list []Member, object string) ([]Member, error) {
	members, ok := scanCompact(list, object)
	if !ok {
		var err error
		if members, err = decodeMembers(list, object); err != nil {
			return nil, err
		}
	}
	for i, m := range members {
		for _, earlier := range members[:i] {
			if earlier.Key == m.Key {
				return nil, fmt.Errorf("%.60q is given twice", m.Key)
			}
		}
	}
	return members, nil
}

// decodeMembers reads any JSON object, and words the errors.
func decodeMembers(list []Member, object string) ([]Member, error) {
	var value json.RawMessage
	if err := json.Unmarshal([]byte(object), &value); err != nil {
		return nil, fmt.Errorf("not valid JSON: %w", err)
	}
	dec := json.NewDecoder(strings.NewReader(object))
	if first, _ := dec.Token(); first != json.Delim('{') {
		return nil, errors.New("a record must be a JSON object")
	}
	for dec.More() {
		if len(list) == MaxMembers {
			return nil, fmt.Errorf("an object has at most %d keys", MaxMembers)
		}
		token, _ := dec.Token() // the object is valid
		key, _ := token.(string)
		if err := dec.Decode(&value); err != nil {
			return nil, err
		}
		list = append(list, Member{key, string(value)})
	}
	return list, nil
}

// scanCompact is a fast path for records as programs write them: on one line, in
// ASCII, with no escapes and no object inside. It gives up on all else, valid or not.
func scanCompact(list []Member, object string) ([]Member, bool) {
	rest, ok := strings.CutPrefix(object, "{")
	if !ok || !isPlainASCII(rest) {
		return nil, false
	}
	for len(list) < MaxMembers {
		rest = skipSpace(rest)
		n := stringSize(rest)
		if n == 0 || n == len(rest) || rest[n] != ':' {
			return nil, false
		}
		key := rest[1 : n-1]
		rest = skipSpace(rest[n+1:])
		n = valueSize(rest)
		if n == 0 {
			return nil, false
		}
		list = append(list, Member{key, rest[:n]})
		if rest[n:] == "}" {
			return list, true
		}
		rest, ok = strings.CutPrefix(rest[n:], ",")
		if !ok {
			return nil, false
		}
	}
	return nil, false
}

// skipSpace passes over the one space that many writers put after a comma or colon.
func skipSpace(s string) string { return strings.TrimPrefix(s, " ") }

// isPlainASCII reports whether s has no control character, 8-bit byte or backslash.
func isPlainASCII(s string) bool {
	const spaces, topBits = 0x2020202020202020, 0x8080808080808080
	if strings.IndexByte(s, '\\') >= 0 {
		return false
	}
	for ; len(s) >= 8; s = s[8:] {
		w := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
			uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
		// A byte below the space borrows in the subtraction, which sets its top bit.
		if (w|(w-spaces))&topBits != 0 {
			return false
		}
	}
	for i := range len(s) {
		if s[i] < ' ' || s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// stringSize returns the size of the string that starts s, quotes included, or 0. s has no escapes.
func stringSize(s string) int {
	if !strings.HasPrefix(s, `"`) {
		return 0
	}
	end := strings.IndexByte(s[1:], '"')
	if end < 0 {
		return 0
	}
	return end + 2
}

// valueSize returns the size of the JSON value that starts s, or 0 if it is not a simple one.
func valueSize(s string) int {
	if n := stringSize(s); n > 0 {
		return n
	}
	n := wire.CountDigits(s)
	isInteger := n == 1 || n > 1 && s[0] != '0'
	if isInteger && n < len(s) && (s[n] == ',' || s[n] == '}') {
		return n
	}
	// What is left is rarer: true, null, a time with its fraction, a list of numbers.
	n = strings.IndexAny(s, ",}")
	if strings.HasPrefix(s, "[") {
		n = strings.IndexByte(s, ']') + 1
	}
	if n <= 0 || s[0] == ' ' || s[n-1] == ' ' || !json.Valid([]byte(s[:n])) {
		return 0
	}
	return n
}

// Unquote returns the text of a valid JSON value, and false if it is not a string.
func Unquote(value string) (string, bool) {
	if !strings.HasPrefix(value, `"`) {
		return "", false
	}
	if strings.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], true
	}
	var text string
	err := json.Unmarshal([]byte(value), &text)
	return text, err == nil
}
