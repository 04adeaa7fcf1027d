package format

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/framewire-go/framewire/framers/internal/payload"
	"github.com/framewire-go/framewire/framers/internal/schema"
	"github.com/framewire-go/framewire/framers/internal/show"
)

// Message is a message of the schema, with what has been prepared to print it and to fill structs from it.
type Message struct {
	*schema.Message
	Structs payload.Structs
	json    show.JSON
}

// SetMessages gives c the messages that have been checked against it.
func (c *Codec) SetMessages(list []schema.Message) {
	c.messages = nil
	for i := range list {
		c.messages = append(c.messages, &Message{Message: &list[i], json: show.NewJSON(&list[i])})
	}
	c.index = newIndex(list, c.Keys)
}

// messageNamed returns the message with a name, or an error that lists the names.
func (c *Codec) messageNamed(name string) (*Message, error) {
	var names []string
	for _, m := range c.messages {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%s has no messages; a description gives it some", c.title)
	}
	return nil, fmt.Errorf("%s has no message %.60q; use %s", c.title, name, strings.Join(names, ", "))
}

// A subject is a frame that is being matched.
type subject struct {
	frame           Frame
	traits          Traits
	header, payload []byte
	stream          string
}

// match returns the first message that fits, or nil. It tries only those that the index leaves.
func (c *Codec) match(s *subject) *Message {
	if s.traits.Fragment {
		return nil
	}
	for first := 0; first < len(c.messages); first += setSize {
		for left := c.index.candidates(s, first); left != 0; left &= left - 1 {
			if m := c.messages[first+bits.TrailingZeros64(left)]; s.fits(m.Message) {
				return m
			}
		}
	}
	return nil
}

func (s *subject) fits(m *schema.Message) bool {
	// A device's acknowledgements have its address too, but are not readings that were cut short.
	if s.traits.Control && len(m.Fields) > 0 {
		return false
	}
	inStream := m.Stream == "" || strings.EqualFold(m.Stream, s.stream)
	if !inStream || !m.Header.Matches(s.header) || !m.Payload.Matches(s.payload) {
		return false
	}
	for i := range m.Conditions {
		c := &m.Conditions[i]
		if v, presence := s.frame.Get(c.Key); presence == Absent || !v.Equal(c.Value) {
			return false
		}
	}
	return true
}
