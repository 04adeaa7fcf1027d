// Package load reads a description from its YAML file, and knows the line of each key.
package load

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/framewire-go/framewire/framers/internal/schema"
)

// MaxSize is the most bytes in a file, and in what its aliases expand to.
const MaxSize = 256 << 10

// JSONSchema describes the file to an editor. A test keeps it in step with keys.go.
//
//go:embed description.schema.json
var JSONSchema string

// Read returns the description in a file. It checks each value by itself, and leaves
// it to package schema to check them against each other.
func Read(file []byte) (schema.Source, Lines, error) {
	top, err := parseYAML(file)
	if err != nil {
		return schema.Source{}, nil, err
	}
	r := &yamlReader{lines: Lines{}, left: MaxSize}
	source := readDescription(r.enter(top, "", top.Line))
	return source, r.lines, r.err
}

// Lines has the line of each key in a file, such as "layouts[0].sync".
type Lines map[string]int

// Locate adds the line to a mistake that was found after the file was read.
func (lines Lines) Locate(err error) error {
	if m, ok := errors.AsType[*schema.Mistake](err); ok && m.Line == 0 {
		m.Line = lines.of(m.Key)
	}
	return err
}

// of returns the line of key, or, if that is missing, of what should hold it.
func (lines Lines) of(key string) int {
	for key != "" && lines[key] == 0 {
		key = key[:max(strings.LastIndexAny(key, ".["), 0)]
	}
	return max(lines[key], 1)
}

// questionMark stands in for "?" while the YAML is parsed. The parser would take the
// ?? in {header: B5 62 ?? 07} for the start of a key. It is a private-use character.
const questionMark = "\U0010FFFD"

// parseYAML returns the top of the file's one document.
func parseYAML(file []byte) (*yaml.Node, error) {
	if len(file) > MaxSize {
		return nil, fmt.Errorf("a description has at most %d bytes", MaxSize)
	}
	text, err := toUTF8(file)
	if err != nil {
		return nil, err
	}
	var top *yaml.Node
	text = strings.ReplaceAll(text, "?", questionMark)
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && top == nil:
			return nil, errors.New("the description is empty; it needs layouts or a protocol")
		case errors.Is(err, io.EOF):
			return top, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case len(document.Content) == 0 || isEmpty(document.Content[0]):
		case top != nil:
			return nil, fmt.Errorf("line %d: a second YAML document starts; a file holds one description", document.Line)
		default:
			top = document.Content[0]
		}
	}
}

var yamlError = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?(.*)`)

func splitYAMLError(err error) (line int, problem string) {
	parts := yamlError.FindStringSubmatch(err.Error())
	line, _ = strconv.Atoi(parts[1]) // 0 if there is none
	return max(line, 1), parts[2]
}

// syntaxError words the parser's error. The parser often names the line before the
// block that holds the mistake, or none. The true line is the first at which the
// start of the file fails in the same way.
func syntaxError(text string, err error) error {
	line, problem := splitYAMLError(err)
	var lineEnds []int
	end := 0
	for next := range strings.Lines(text) {
		end += len(next)
		lineEnds = append(lineEnds, end)
	}
	candidates := lineEnds[min(line-1, len(lineEnds)):]
	// Each try parses the file again, so to try every line would take minutes.
	first := sort.Search(len(candidates), func(i int) bool {
		err := yaml.Unmarshal([]byte(text[:candidates[i]]), new(yaml.Node))
		if err == nil {
			return false
		}
		_, early := splitYAMLError(err)
		return early == problem
	})
	if first < len(candidates) {
		line += first
	}
	return fmt.Errorf("line %d: not valid YAML: %s%s", line, problem, adviseSyntax(text, line, problem))
}

// adviseSyntax names the usual cause of a syntax error at a line, if it sees one.
func adviseSyntax(text string, line int, problem string) string {
	// The parser may stumble only on the line after the mistake.
	lines := strings.SplitN(text, "\n", line+1)
	line = min(line, len(lines))
	near := strings.Join(lines[max(line-2, 0):line], "\n")
	switch {
	case strings.Contains(near, "\u00a0"):
		return "; there is a no-break space here or on the line before: type the spaces again"
	case strings.Contains(near, "```"):
		return "; take out the ``` lines"
	case strings.Contains(problem, "cannot start any token"):
		return `; indent with spaces, not tabs, and put quotes round a symbol, as in unit: "%"`
	case strings.Contains(problem, "mapping values are not allowed"):
		return "; here and on the line before, check the indentation and that a space follows each key's colon"
	}
	return ""
}

// toUTF8 returns a file's text. UTF-16 shows by its byte-order mark, or else by the
// zero beside the first character, which is ASCII in any description.
func toUTF8(file []byte) (string, error) {
	if len(file) >= 2 {
		little := file[1] == 0 || string(file[:2]) == "\xff\xfe"
		big := file[0] == 0 || string(file[:2]) == "\xfe\xff"
		if little || big {
			// This decoder replaces what is wrong, and does not fail.
			file, _ = unicode.UTF16(unicode.Endianness(little), unicode.IgnoreBOM).NewDecoder().Bytes(file)
		}
	}
	number := 0
	for line := range bytes.Lines(file) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return "", fmt.Errorf("line %d: this is not text in UTF-8 or UTF-16; save the file as UTF-8", number)
		}
	}
	const byteOrderMark, endMark = "\uFEFF", "\x1a" // the second is DOS's
	return strings.TrimSuffix(strings.TrimLeft(string(file), byteOrderMark), endMark), nil
}
