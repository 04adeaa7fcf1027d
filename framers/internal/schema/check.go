package schema

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/described"
)

// CheckFrames is the first pass. It returns the schema of a source's frames, with no
// messages, since those can only be checked against the format that it stands for.
func CheckFrames(source Source) (*Schema, error) {
	s := &Schema{Protocol: source.Protocol, Options: source.Options}
	switch {
	case source.Protocol != "" && len(source.Layouts) > 0:
		return nil, MistakeAt("protocol", "cannot go with layouts; give one of them")
	case source.Protocol == "" && len(source.Layouts) == 0:
		return nil, MistakeAt("layouts", "is missing; give layouts, or a protocol such as ken-c or cobs")
	case source.Protocol == "":
		if err := s.setLayouts(source); err != nil {
			return nil, err
		}
	}
	return s, cmp.Or(CheckLabel("name", source.Name), CheckLabel("about", source.About))
}

func (s *Schema) setLayouts(source Source) error {
	for i, l := range source.Layouts {
		if err := CheckLabel(fmt.Sprintf("layouts[%d].name", i), l.Name); err != nil {
			return err
		}
	}
	framer, err := described.NewFramer(source.Name, source.Layouts...)
	if refusal, ok := errors.AsType[*framers.FieldError](err); ok {
		return MistakeAt(refusal.Field, refusal.Problem)
	}
	s.Layouts = framer.Layouts()
	return err
}

// Frames is what the second pass must know of a format.
type Frames interface {
	Name() string
	// KeyNames lists the keys of its frames, in their places.
	KeyNames() []string
	// ParseKey reads a value of the key at a place.
	ParseKey(place int, text string) (Value, error)
	// CheckHeader refuses a pattern that no header can match. It is asked only if
	// "header" is among the keys.
	CheckHeader(p Pattern) error
}

// CheckMessages is the second pass. It adds a source's messages to s.
func (s *Schema) CheckMessages(list []SourceMessage, frames Frames) error {
	seen := map[string]bool{}
	for i, given := range list {
		where := fmt.Sprintf("messages[%d]", i)
		if err := checkName(where+".name", given.Name, seen); err != nil {
			return err
		}
		m := Message{Name: given.Name, Separator: slices.Clone(given.Separator), Size: given.Size}
		for _, key := range slices.Sorted(maps.Keys(given.Match)) {
			if err := m.addCondition(where+".match."+key, key, given.Match[key], frames); err != nil {
				return err
			}
		}
		if err := m.setFields(where, given.Fields); err != nil {
			return err
		}
		s.Messages = append(s.Messages, m)
	}
	return nil
}

// addCondition takes one entry of a match. where is its place in the description.
func (m *Message) addCondition(where, key, text string, frames Frames) (err error) {
	place := slices.Index(frames.KeyNames(), key)
	switch {
	case key == "stream" && text == "":
		err = ErrEmptyName
	case key == "stream":
		m.Stream = text
	case key == "payload":
		m.Payload, err = parsePattern(text)
	case place < 0:
		own := slices.DeleteFunc(frames.KeyNames(), func(name string) bool { return name == "payload" })
		known := append([]string{"stream", "payload"}, own...)
		return MistakeAt(where, fmt.Sprintf("is not a key of %s; use %s", frames.Name(), strings.Join(known, ", ")))
	case key == "header":
		m.Header, err = parsePattern(text)
		err = cmp.Or(err, frames.CheckHeader(m.Header))
	default:
		c := Condition{Key: place, Text: text}
		c.Value, err = frames.ParseKey(place, text)
		m.Conditions = append(m.Conditions, c)
	}
	if err != nil {
		return Refused(where, err)
	}
	return nil
}
