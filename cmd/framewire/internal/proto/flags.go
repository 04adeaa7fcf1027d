package proto

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// FieldFlags are the flags that set a frame's fields, named after the JSON keys.
type FieldFlags struct{ flags *pflag.FlagSet }

// FieldAnnotation marks the field flags, so that help can list them apart.
const FieldAnnotation = "field"

func flagName(key string) string  { return strings.ReplaceAll(key, "_", "-") }
func spellFlag(key string) string { return "--" + flagName(key) }

// Register adds the field flags of all protocols.
func (ff *FieldFlags) Register(flags *pflag.FlagSet) {
	ff.flags = flags
	for _, f := range fields {
		switch {
		case f.help == "":
			continue
		case f.kind == boolean:
			flags.Bool(flagName(f.key), false, f.help)
		default:
			flags.String(flagName(f.key), "", f.help)
		}
		flags.Lookup(flagName(f.key)).Annotations = map[string][]string{FieldAnnotation: nil}
	}
}

// Draft returns a frame with the fields that the flags give. A flag that p does
// not have is an error.
func (ff *FieldFlags) Draft(p *Protocol) (*Draft, error) {
	d := &Draft{p: p, given: map[string]string{}, spell: spellFlag}
	if err := ff.apply(d); err != nil {
		return nil, err
	}
	if p.ID == B42 && d.Has("data") && d.Has("value") {
		return nil, errors.New("give --data or --value, not both")
	}
	return d, d.settle()
}

// Other returns the first field flag that was given and is not among keys, or "".
func (ff *FieldFlags) Other(keys ...string) string {
	for _, f := range fields {
		if f.help != "" && ff.flags.Changed(flagName(f.key)) && !slices.Contains(keys, f.key) {
			return spellFlag(f.key)
		}
	}
	return ""
}

// Check reports a flag that p does not have, or whose value is wrong.
func (ff *FieldFlags) Check(p *Protocol) error {
	return ff.apply(&Draft{p: p, given: map[string]string{}})
}

func (ff *FieldFlags) apply(d *Draft) error {
	for _, f := range fields {
		if f.help == "" || !ff.flags.Changed(flagName(f.key)) {
			continue
		}
		own, err := d.lookup(f.key, spellFlag(f.key))
		if err == nil {
			err = d.set(own, spellFlag(f.key), ff.flags.Lookup(flagName(f.key)).Value.String())
		}
		if err != nil {
			return err
		}
	}
	return nil
}
