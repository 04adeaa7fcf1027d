package proto

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/framers/catalog"
)

// FieldFlags are the flags that set a frame's fields, named after the JSON keys.
type FieldFlags struct {
	flags *pflag.FlagSet
	keys  []string

	message string
	fields  []string // each KEY=VALUE
}

// FieldAnnotation marks the field flags, so that help can list them apart.
const FieldAnnotation = "field"

func flagName(key string) string { return strings.ReplaceAll(key, "_", "-") }

// Register adds the field flags of all protocols.
func (ff *FieldFlags) Register(flags *pflag.FlagSet) {
	ff.flags = flags
	flags.StringVar(&ff.message, "message", "", "build the payload as the description's message with this `name`")
	flags.StringArrayVar(&ff.fields, "field", nil, "one of the message's fields, as `KEY=VALUE`; give the flag for each")
	// All descriptions with layouts have the same fields, so one stands for them.
	withLayouts, _ := catalog.New("mh-z19", catalog.Options{})
	for _, p := range append(catalog.All(), withLayouts) {
		for _, f := range p.Fields() {
			if f.Help != "" {
				ff.add(f)
			}
		}
	}
}

// add makes a field's flag. Protocols that use the same key share one, with the help of each.
func (ff *FieldFlags) add(f catalog.Field) {
	name := flagName(f.Key)
	if slices.Contains(ff.keys, f.Key) {
		shared := ff.flags.Lookup(name)
		if !strings.Contains(shared.Usage, f.Help) {
			shared.Usage += ". " + f.Help
		}
		return
	}
	if f.Kind == catalog.Boolean {
		ff.flags.Bool(name, false, f.Help)
	} else {
		ff.flags.String(name, "", f.Help)
	}
	ff.flags.Lookup(name).Annotations = map[string][]string{FieldAnnotation: nil}
	ff.keys = append(ff.keys, f.Key)
}

// Has reports whether the flag for the field key was given.
func (ff *FieldFlags) Has(key string) bool { return ff.flags.Changed(flagName(key)) }

// Text returns the value of the flag for the field key, as it was given.
func (ff *FieldFlags) Text(key string) string { return ff.flags.Lookup(flagName(key)).Value.String() }

// Values returns the fields that the flags give. The error is for the first flag,
// in the order of the help, that p does not have or whose value is wrong.
func (ff *FieldFlags) Values(p *catalog.Protocol) (catalog.Values, error) {
	values := catalog.Values{}
	for _, key := range ff.keys {
		if !ff.Has(key) {
			continue
		}
		values[key] = ff.Text(key)
		if err := p.CheckValues(values); err != nil {
			return nil, err
		}
	}
	if ff.Has("message") {
		values["message"] = ff.message
	}
	for _, field := range ff.fields {
		name, value, ok := strings.Cut(field, "=")
		if !ok {
			return nil, fmt.Errorf("--field %s: write it as KEY=VALUE", field)
		}
		if _, repeated := values["fields."+name]; repeated {
			return nil, fmt.Errorf("--field %s is given twice", name)
		}
		values["fields."+name] = value
	}
	if err := p.CheckValues(values); err != nil {
		return nil, err
	}
	return values, nil
}

// Draft returns the frame that the flags describe, ready for a payload.
func (ff *FieldFlags) Draft(p *catalog.Protocol) (*catalog.Draft, error) {
	values, err := ff.Values(p)
	if err != nil {
		return nil, err
	}
	return p.NewDraft(values)
}

// Other returns the first field flag that was given and is not among keys, or "".
func (ff *FieldFlags) Other(keys ...string) string {
	for _, key := range ff.keys {
		if ff.Has(key) && !slices.Contains(keys, key) {
			return "--" + flagName(key)
		}
	}
	return ""
}

// TakesPayload returns why a frame with these flags cannot have a payload in that notation, or nil.
func (ff *FieldFlags) TakesPayload(p *catalog.Protocol, isHex bool) error {
	if ff.Has("message") {
		return errors.New("--message builds the payload from its fields; leave out PAYLOAD, --hex and --lines")
	}
	if advice := p.Capabilities().NoText; advice != "" && (!isHex || ff.Has("data") || ff.Has("value")) {
		return errors.New(advice)
	}
	return nil
}

// Payload returns the bytes of the PAYLOAD argument, or nil if args is empty.
func (ff *FieldFlags) Payload(p *catalog.Protocol, args []string, isHex bool) ([]byte, error) {
	if len(args) == 0 {
		return nil, nil
	}
	if err := ff.TakesPayload(p, isHex); err != nil {
		return nil, err
	}
	if !isHex {
		return []byte(args[0]), nil
	}
	payload, err := catalog.ParseHex(args[0])
	if err != nil {
		return nil, fmt.Errorf("payload: %w", err)
	}
	return payload, nil
}
