package format

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/framewire-go/framewire/framers/internal/jsonline"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// fieldPrefix starts the key of a message's field in catalog.Values.
const fieldPrefix = "fields."

// wanted is what a draft has been told of its message.
type wanted struct {
	// recordName and recordFields are the JSON values of a record's "message" and "fields".
	recordName, recordFields string
	// recordLacksFields says that it has "fields_error": its fields could not be read.
	recordLacksFields bool
	// name and fields are from catalog.Values, and stand above those.
	name   string
	fields map[string]string
}

// takeMessageValues notes the message and its fields, and returns the other values.
func (d *Draft) takeMessageValues(values map[string]string) (map[string]string, error) {
	others := maps.Clone(values)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		name, isField := strings.CutPrefix(key, fieldPrefix)
		if key != "message" && !isField {
			continue
		}
		delete(others, key)
		if !isField {
			if _, err := d.codec.messageNamed(values[key]); err != nil {
				return nil, fmt.Errorf("%s: %w", option.Spell(key, d.codec.Config.FlagNames), err)
			}
			d.wanted.name = values[key]
			continue
		}
		if d.wanted.fields == nil {
			d.wanted.fields = map[string]string{}
		}
		d.wanted.fields[name] = values[key]
	}
	return others, nil
}

// payloadSource says where the payload came from, in any notation.
func (d *Draft) payloadSource() (from Source) {
	for i := range d.codec.Keys {
		if d.codec.Keys[i].IsPayload {
			from = max(from, d.given[i].Source)
		}
	}
	return from
}

// buildMessage makes the payload from the message and its fields, if they were given.
func (d *Draft) buildMessage() error {
	w := &d.wanted
	inRecord := w.recordName != "" || w.recordFields != ""
	switch {
	case w.name != "":
		if d.payloadSource() == FromValues {
			return fmt.Errorf("give %s or a payload, not both", d.Spell("message"))
		}
		m, _ := d.codec.messageNamed(w.name) // takeMessageValues has found it
		return d.buildAfresh(m, w.fields, FromValues)
	case inRecord && d.payloadSource() == NotGiven:
		return d.buildFromRecord()
	case len(w.fields) == 0:
		return nil
	}

	// Only some fields change, in the payload that is there.
	m, old := d.frame.Match("")
	if m == nil || d.payloadSource() == NotGiven {
		return fmt.Errorf("a field needs %s, or a payload that matches a message", d.Spell("message"))
	}
	return d.buildPayload(m, w.fields, append([]byte{}, old...))
}

// buildAfresh makes a frame that matches m, which was named in from. A key that was
// given there too keeps its value, so that a message can be sent from another address.
func (d *Draft) buildAfresh(m *Message, values map[string]string, from Source) error {
	frame := d.frame.parts()
	*frame.payload, d.Afresh = nil, m
	for _, c := range m.Conditions {
		if d.given[c.Key].Source >= from {
			continue
		}
		if err := d.set(c.Key, c.Text, from); err != nil {
			return err
		}
	}
	if header := frame.header; header != nil {
		if d.Given("header").Source >= from && m.Header.Contradicts(*header) {
			return fmt.Errorf("%s % X contradicts the match of message %s", d.Spell("header"), *header, m.Name)
		}
		*header = m.Header.Over(*header)
	}
	// A match on B42's "data" has just set the payload. Otherwise there is none.
	return d.buildPayload(m, values, *frame.payload)
}

func (d *Draft) buildPayload(m *Message, values map[string]string, old []byte) (err error) {
	frame := d.frame.parts()
	d.Built, *frame.builtAs = true, m
	*frame.payload, err = payload.Build(m.Message, values, old)
	return err
}

func (d *Draft) buildFromRecord() error {
	name, ok := jsonline.Unquote(d.wanted.recordName)
	if !ok {
		return fmt.Errorf(`"message" must be a string, not %.40s`, cmp.Or(d.wanted.recordName, "missing"))
	}
	m, err := d.codec.messageNamed(name)
	if err != nil {
		return fmt.Errorf(`"message": %w`, err)
	}
	if d.wanted.recordLacksFields {
		return errors.New(`the record has "fields_error" and no "payload", so nothing says what the frame held`)
	}
	object := cmp.Or(d.wanted.recordFields, "{}")
	if !strings.HasPrefix(object, "{") {
		return fmt.Errorf(`"fields" must be an object, not %.40s`, object)
	}
	members, err := jsonline.Parse(nil, object)
	if err != nil {
		return fmt.Errorf(`"fields": %w`, err)
	}
	values := map[string]string{}
	for _, member := range members {
		v, err := payload.FieldNamed(m.Message, member.Key)
		if err != nil {
			return err
		}
		values[v.Name], err = fieldFromJSON(v, member.Value)
		if err != nil {
			return err
		}
	}
	maps.Copy(values, d.wanted.fields)
	return d.buildAfresh(m, values, FromRecord)
}

// fieldFromJSON turns a JSON value into the notation of catalog.Values. A number may come in
// quotes, since JavaScript cannot write all of a 64-bit integer otherwise.
func fieldFromJSON(v *schema.Field, value string) (string, error) {
	text, isString := jsonline.Unquote(value)
	switch {
	case isString && v.Type == schema.TextType && strings.ContainsRune(text, utf8.RuneError):
		// A record has U+FFFD for each byte that is not UTF-8, such as a degree sign in Latin-1.
		return "", fmt.Errorf(`field %s has lost bytes that are not UTF-8; give "payload", or describe the field as bytes`, v.Name)
	case isString:
		return text, nil
	case value == "null" && v.Type == schema.FloatType:
		return "NaN", nil
	case value == "null" && v.Type == schema.DecimalType:
		return "", nil
	case v.Kind() == schema.Number:
		return value, nil
	}
	return "", fmt.Errorf("field %s must be a string, not %.40s", v.Name, value)
}
