package schema

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// A Mistake is an error in a description.
type Mistake struct {
	Line    int    // in the file; 0 if there is none
	Key     string // as in "messages[0].fields[2].type"
	Problem string // goes on from the key, and says what is allowed
}

// MistakeAt returns the mistake at a key. Package load adds the line.
func MistakeAt(key, problem string) error { return &Mistake{Key: key, Problem: problem} }

// Refused is the mistake for a key whose value another part of the code has refused.
func Refused(key string, err error) error { return MistakeAt(key, "is wrong: "+err.Error()) }

func (m *Mistake) Error() string {
	if m.Line == 0 {
		return m.Key + " " + m.Problem
	}
	return fmt.Sprintf("line %d: %s %s", m.Line, m.Key, m.Problem)
}

// ErrEmptyName refuses a word of no letters, which would pass for "absent".
var ErrEmptyName = errors.New("the name is empty")

// CheckLabel refuses a name or unit that could not be printed as it is.
func CheckLabel(key, label string) error {
	unprintable := func(r rune) bool {
		return r == unicode.ReplacementChar || !unicode.In(r, unicode.Join_Control) && !unicode.IsGraphic(r)
	}
	if strings.ContainsFunc(label, unprintable) {
		return MistakeAt(key, fmt.Sprintf("is %.60q; it must be printable text on one line", label))
	}
	return nil
}

// checkName refuses the name of a message or field, or else adds it to seen.
func checkName(key, name string, seen map[string]bool) error {
	switch {
	case name == "":
		return MistakeAt(key, "is missing")
	case seen[name]:
		return MistakeAt(key, fmt.Sprintf("is %.60q, as an earlier one's is; give each its own", name))
	case strings.Contains(name, "="):
		return MistakeAt(key, fmt.Sprintf("is %.60q; a name cannot have an equals sign", name))
	}
	seen[name] = true
	return CheckLabel(key, name)
}
