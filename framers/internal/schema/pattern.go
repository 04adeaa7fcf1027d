package schema

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/wire"
)

// A Pattern is the first bytes of a header or payload. Only the bits of Mask count.
type Pattern struct{ Value, Mask []byte }

// parsePattern reads hex in which a question mark stands for any digit.
func parsePattern(text string) (Pattern, error) {
	if strings.Contains(strings.ToLower(text), "?x") {
		return Pattern{}, errors.New(`"x" is not a hex digit`)
	}
	low, err := wire.ParseHex(strings.ReplaceAll(text, "?", "0"))
	if err != nil || len(low) == 0 && text != "" {
		return Pattern{}, fmt.Errorf("it is %.60q; %s", text, wire.AdviseHex(text))
	}
	high, _ := wire.ParseHex(strings.ReplaceAll(text, "?", "f")) // it has the same form
	p := Pattern{Value: low, Mask: high}
	for i := range low {
		p.Mask[i] = ^(low[i] ^ high[i])
	}
	return p, nil
}

// Matches reports whether data starts with p.
func (p *Pattern) Matches(data []byte) bool {
	if len(data) < len(p.Value) {
		return false
	}
	// Backwards, since patterns share their first bytes, such as a sync.
	for i := len(p.Value) - 1; i >= 0; i-- {
		if data[i]&p.Mask[i] != p.Value[i] {
			return false
		}
	}
	return true
}

// Contradicts reports whether data has a byte that p would change. A zero only holds a place.
func (p *Pattern) Contradicts(data []byte) bool {
	for i, b := range data[:min(len(data), len(p.Value))] {
		if b&p.Mask[i] != 0 && b&p.Mask[i] != p.Value[i] {
			return true
		}
	}
	return false
}

// Over returns a copy of data that matches p.
func (p *Pattern) Over(data []byte) []byte {
	data = wire.Padded(slices.Clone(data), len(p.Value))
	for i, want := range p.Value {
		data[i] = data[i]&^p.Mask[i] | want
	}
	return data
}
