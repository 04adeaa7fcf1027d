package load

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/wire"
)

// A yamlReader turns YAML into values by the key's type, not by what YAML would
// guess: to it, the bytes 24 are a number and the bytes 1E10 a float. It keeps the
// first mistake, and after that reads nothing more.
type yamlReader struct {
	lines Lines
	left  int // of MaxSize
	err   error
}

// A node is a YAML value at a key. If the key is absent, so is the value, and the
// methods that read it return zero.
type node struct {
	*yamlReader
	value *yaml.Node
	key   string
}

// mostValues bounds the memory for a file of tiny values. One of ordinary values
// comes to its size limit first.
const mostValues = 1 << 16

// enter follows an alias, and charges the value to the size limit. Aliases of
// aliases could otherwise make a small file stand for an endless one.
func (r *yamlReader) enter(value *yaml.Node, key string, line int) node {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	r.lines[key] = line
	n := node{r, value, key}
	r.left -= 1 + len(strings.ReplaceAll(value.Value, questionMark, "?"))
	if r.left < 0 {
		n.fail(fmt.Sprintf("takes the description over %d bytes, with its aliases written out", MaxSize))
	}
	if len(r.lines) > mostValues {
		n.fail(fmt.Sprintf("takes the description over %d values, with its aliases written out", mostValues))
	}
	// YAML takes the first word of "!RESET now" for the name of a type, and drops it.
	if value.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(value.Tag, "!!") {
		n.fail(`starts with "!", which YAML reads as a tag; put quotes round it`)
	}
	return n
}

func (n node) present() bool { return n.value != nil && n.err == nil }

func (n node) fail(problem string) {
	if n.err != nil {
		return
	}
	key := n.key
	if key == "" {
		key = "the description"
	}
	n.err = &schema.Mistake{Line: n.lines.of(n.key), Key: key, Problem: problem}
}

func isEmpty(value *yaml.Node) bool {
	return value.Kind == yaml.ScalarNode && value.Value == "" && value.Style == 0
}

// A mapping is the keys under a node.
type mapping struct {
	node
	names  []string // in the file's order
	values map[string]node
}

// mapping reads the allowed keys and their values. Any other key is a mistake.
func (n node) mapping(allowed ...string) mapping {
	m := n.anyKeys(strings.Join(allowed, ", "))
	m.allow(allowed...)
	return m
}

// anyKeys leaves the checking of the keys to its caller. usual names them for an error.
func (n node) anyKeys(usual string) mapping {
	m := mapping{node: n, values: map[string]node{}}
	if !n.present() {
		return m
	}
	if n.value.Kind != yaml.MappingNode {
		n.fail("must be keys and values, each as in key: value; the keys are " + usual)
		return m
	}
	for pair := range slices.Chunk(n.value.Content, 2) {
		name := strings.ReplaceAll(pair[0].Value, questionMark, "?")
		if schema.CheckLabel("", name) != nil || name == "" || len(name) > 60 {
			name = fmt.Sprintf("%.60q", name)
		}
		first := n.lines[m.keyOf(name)]
		n.left -= len(name)
		value := n.enter(pair[1], m.keyOf(name), pair[0].Line)
		if _, repeated := m.values[name]; repeated {
			value.fail(fmt.Sprintf("is given twice, first on line %d; give it once", first))
		}
		if n.err != nil {
			break
		}
		m.names, m.values[name] = append(m.names, name), value
	}
	return m
}

func (m mapping) allow(allowed ...string) {
	for _, name := range m.names {
		switch value := m.values[name]; {
		case slices.Contains(allowed, name):
		case strings.Contains(name, ":"):
			value.fail("is not a known key; put a space after the colon")
		case isEmpty(value.value) && m.value.Style&yaml.FlowStyle != 0:
			value.fail("is not a key with a value; inside { } a comma ends a value, so write 0.1 for 0,1 and put quotes round a text")
		default:
			value.fail("is not a known key; use " + strings.Join(allowed, ", "))
		}
	}
}

func (m mapping) keyOf(name string) string { return strings.TrimPrefix(m.key+"."+name, ".") }

func (m mapping) get(name string) node {
	return node{m.yamlReader, m.values[name].value, m.keyOf(name)}
}

// need is get for a key that must be there, if the mapping is.
func (m mapping) need(name, what string) node {
	n := m.get(name)
	if m.present() && n.value == nil {
		n.fail("is missing; give " + what)
	}
	return n
}

func (n node) list() (items []node) {
	if !n.present() || isEmpty(n.value) {
		return nil
	}
	if n.value.Kind != yaml.SequenceNode {
		n.fail(`must be a list, with "- " before each entry`)
		return nil
	}
	for i, item := range n.value.Content {
		items = append(items, n.enter(item, fmt.Sprintf("%s[%d]", n.key, i), item.Line))
		if n.err != nil {
			return nil
		}
	}
	return items
}

// text returns a single value as it was written.
func (n node) text() string {
	switch {
	case !n.present():
		return ""
	case n.value.Kind != yaml.ScalarNode:
		n.fail("must be a single value, not a list or keys")
	case isEmpty(n.value):
		n.fail("has no value; give one, or leave the key out")
	}
	return strings.ReplaceAll(n.value.Value, questionMark, "?")
}

// optionalText is nil for an absent key.
func (n node) optionalText() *string {
	if !n.present() {
		return nil
	}
	return new(n.text())
}

// items is text, but also takes a list such as [AA, 55].
func (n node) items() string {
	if !n.present() || n.value.Kind != yaml.SequenceNode {
		return n.text()
	}
	var items []string
	for _, item := range n.list() {
		items = append(items, item.text())
	}
	return strings.Join(items, ",")
}

func (n node) bytes() []byte {
	text := n.items()
	if !n.present() {
		return nil
	}
	p, err := wire.ParseHex(text)
	if err != nil || len(p) == 0 {
		n.fail(fmt.Sprintf("is %.60q; %s", text, wire.AdviseHex(text)))
	}
	return p
}

func (n node) boolean() bool {
	switch text := n.text(); strings.ToLower(text) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
	default:
		if n.present() {
			n.fail(fmt.Sprintf("is %.60q; use true or false", text))
		}
	}
	return false
}

// parseUnsigned reads decimal, hex after 0x or binary after 0b. A leading zero does not make it octal.
func parseUnsigned(text string) (uint64, error) {
	lower := strings.ToLower(strings.TrimPrefix(text, "+"))
	if strings.HasPrefix(lower, "0x") || strings.HasPrefix(lower, "0b") {
		return strconv.ParseUint(lower, 0, 64)
	}
	return strconv.ParseUint(lower, 10, 64)
}

func (n node) integer(low, high int) int {
	text := n.text()
	if !n.present() {
		return 0
	}
	digits, negative := strings.CutPrefix(text, "-")
	size, err := parseUnsigned(digits)
	value := int(min(size, math.MaxInt32))
	if negative {
		value = -value
	}
	if err != nil || value < low || value > high {
		n.fail(fmt.Sprintf("is %.60q; use a whole number from %d to %d", text, low, high))
	}
	return value
}

// optionalInteger is nil for an absent key.
func (n node) optionalInteger(low, high int) *int {
	if !n.present() {
		return nil
	}
	return new(n.integer(low, high))
}

// word reads a number that stands for up to width bits, such as a polynomial.
func (n node) word(width int) uint64 {
	text := n.text()
	if !n.present() {
		return 0
	}
	value, err := parseUnsigned(text)
	looksLikeHex := len(text) > 1 && text[0] == '0' && wire.CountDigits(text) == len(text) && value > 9
	if err != nil || looksLikeHex || bits.Len64(value) > width {
		n.fail(fmt.Sprintf("is %.60q; use a number of up to %d bits, with 0x before hex, as in 0x0F", text, width))
	}
	return value
}

func (n node) mask(width int) uint64 {
	mask := n.word(width)
	if !n.present() {
		return 0
	}
	text := n.text()
	asHex, _ := strconv.ParseUint(text, 16, 64) // 0 if it has a prefix
	switch {
	case mask == 0:
		n.fail("is 0; it must have a bit set")
	case wire.CountDigits(text) < len(text):
	case !isOneRun(mask): // whoever writes 80 means 0x80, and not the scattered bits of eighty
		n.fail(fmt.Sprintf("is %s, whose bits do not lie side by side; for hex write 0x%[1]s", text))
	case asHex != mask && isOneRun(asHex):
		n.failAsAmbiguous(mask)
	}
	return mask
}

// isOneRun reports whether the set bits of mask lie side by side.
func isOneRun(mask uint64) bool {
	shifted := mask >> bits.TrailingZeros64(mask)
	return shifted&(shifted+1) == 0
}

// accm reads HDLC's map of control characters, which the command's flag takes as hex without 0x.
func (n node) accm() uint32 {
	value, text := n.word(32), n.text()
	if asHex, err := strconv.ParseUint(text, 16, 32); err == nil && asHex != value && wire.CountDigits(text) == len(text) {
		n.failAsAmbiguous(value)
	}
	return uint32(value)
}

// failAsAmbiguous refuses digits that were read as decimal, but are as likely to be hex.
func (n node) failAsAmbiguous(decimal uint64) {
	n.fail(fmt.Sprintf("is %s, which could be hex or decimal; write 0x%[1]s or 0x%X", n.text(), decimal))
}

// polynomial reads a CRC's, and refuses the two usual slips in copying one.
func (n node) polynomial(width int) uint32 {
	poly := uint32(n.word(width))
	switch text := n.text(); {
	case slices.Contains([]string{"31", "1021", "8005"}, text): // the common ones that have no letter
		n.failAsAmbiguous(uint64(poly))
	case poly != 0 && poly%2 == 0:
		n.fail(fmt.Sprintf("is %s, but a polynomial's lowest bit is set; if it is from code that shifts right, write 0x%X and reflected: true",
			text, bits.Reverse32(poly)>>(32-width)))
	}
	return poly
}

// real reads a number such as 0.1, 1e-7 or 1/16.
func (n node) real() float64 {
	text := n.text()
	if !n.present() {
		return 0
	}
	over, under, isFraction := strings.Cut(text, "/")
	if !isFraction {
		under = "1"
	}
	numerator, overErr := parseReal(over)
	denominator, underErr := parseReal(under)
	if errors.Join(overErr, underErr) != nil || denominator == 0 {
		n.fail(fmt.Sprintf("is %.60q; use a number such as 0.1, 1e-7 or 1/16", text))
		return 0
	}
	return numerator / denominator
}

// parseReal reads a decimal number, or a whole one in hex after 0x.
func parseReal(text string) (float64, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if strings.Contains(text, "0x") {
		text += "p0" // strconv wants an exponent on hex
	}
	return strconv.ParseFloat(text, 64)
}
