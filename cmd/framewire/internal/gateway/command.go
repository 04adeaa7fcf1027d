package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

const (
	maxID = 128
	// commandOverhead is the JSON that a command may have beside the hex of a frame's payload.
	commandOverhead = 64 << 10
)

// maxCommand returns the most bytes of a command's JSON.
func maxCommand(p *catalog.Protocol) int { return commandOverhead + 2*p.Limits().Payload }

// envelope is a command's JSON object, not yet read as a frame.
type envelope struct {
	// id is a JSON string or number, in one spelling. It is nil if there is no valid one.
	id      json.RawMessage
	members map[string]json.RawMessage // the others
}

// openEnvelope reads a command. With an error it still returns the id, if that came
// before the fault, so that the sender can find its result.
func openEnvelope(body []byte, limit int) (e envelope, err error) {
	size := len(body)
	body = bytes.TrimPrefix(body[:min(size, limit)], []byte("\uFEFF"))
	e.members, err = readMembers(body)
	id, idErr := readID(e.members["id"])
	e.id = id
	delete(e.members, "id")
	switch {
	case size > limit:
		return e, fmt.Errorf("the command is longer than %d bytes", limit)
	case err != nil:
		return e, fmt.Errorf(`the command is not one JSON object, such as {"id":"1","payload":"6f6e"}: %w`, err)
	case !utf8.Valid(body):
		return e, errors.New("the command is not in UTF-8")
	}
	return e, idErr
}

// readMembers returns those members of an object that come before any fault.
func readMembers(object []byte) (map[string]json.RawMessage, error) {
	members := map[string]json.RawMessage{}
	decoder := json.NewDecoder(bytes.NewReader(object))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return members, errors.New("it does not start with a brace")
	}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return members, err
		}
		key, _ := token.(string) // nothing else can come here
		if _, seen := members[key]; seen {
			return members, fmt.Errorf("%.40q is given twice", key)
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return members, err
		}
		members[key] = value
	}
	if _, err := decoder.Token(); err != nil {
		return members, errors.New("it has no closing brace")
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return members, errors.New("more follows its closing brace")
	}
	maps.DeleteFunc(members, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	return members, nil
}

func readID(value json.RawMessage) (json.RawMessage, error) {
	var text string
	switch {
	case value == nil:
		return nil, errors.New(`the command has no "id"; give each a string of its own, by which its result is known`)
	case json.Unmarshal(value, &text) == nil && text != "" && len(text) <= maxID && utf8.Valid(value):
		return json.Marshal(text)
	case len(value) <= maxID && (value[0] == '-' || value[0] >= '0' && value[0] <= '9'):
		return value, nil
	}
	return nil, fmt.Errorf(`"id" must be a string of 1 to %d bytes, or a number`, maxID)
}

// command is what a client wants sent.
type command struct {
	// frame has the addresses, and whatever else the command or its message sets. On KEN
	// it may lack the payload, which can be longer than a frame.
	frame   catalog.Frame
	payload []byte
	message string   // its name in the description, if it was built from fields
	keys    []string // those that set fields of the frame
}

// read returns the command in e, from the gateway's address to a device's.
func (e envelope) read(p *catalog.Protocol, from, to ken.Num) (c command, err error) {
	if string(e.members["to"]) == deviceName(to) {
		delete(e.members, "to") // it agrees with the topic
	}
	if c.keys, err = e.frameKeys(p); err != nil {
		return c, err
	}
	members := maps.Clone(e.members)
	addresses := catalog.Values{}
	if from.Int() != 0 {
		addresses["from"] = deviceName(from)
	}
	if to.Present() {
		addresses["to"] = deviceName(to)
	}
	if text := members["payload"]; text != nil && proto.Addressed(p) {
		if c.payload, err = readHex(text); err != nil {
			return c, err
		}
		delete(members, "payload") // a record's payload must suit one frame, and its data type
	}
	record, err := json.Marshal(members)
	if err != nil {
		return c, err
	}
	if c.frame, err = p.ParseRecord(record, addresses); err != nil {
		return c, err
	}
	if c.payload == nil {
		c.payload = c.frame.Payload()
	}
	_ = json.Unmarshal(members["message"], &c.message) // ParseRecord has judged it
	return c, nil
}

// frameKeys checks which keys the command has, and returns those beside its payload.
func (e envelope) frameKeys(p *catalog.Protocol) (keys []string, err error) {
	has := func(key string) bool { return e.members[key] != nil }
	for _, key := range slices.Sorted(maps.Keys(e.members)) {
		switch {
		case key == "payload" || key == "message" || key == "fields":
		case key == "from":
			return nil, errors.New(`"from" cannot be given; it is the gateway's --addr`)
		case key == "to":
			return nil, errors.New(`the topic names the device, and "to" must agree with it`)
		case p.Has(key):
			keys = append(keys, key)
		default:
			return nil, fmt.Errorf(`unknown key %.40q; a command has "id", and "payload" or "message" and "fields"`, key)
		}
	}
	switch {
	case has("payload") && (has("message") || has("fields")):
		return nil, errors.New(`give "payload", or "message" and "fields", but not both`)
	case has("fields") && !has("message"):
		return nil, errors.New(`"fields" needs "message", the name that they have in the description`)
	case !has("payload") && !has("message") && len(keys) == 0:
		return nil, errors.New(`the command has nothing to send; give "payload" in hex, or "message" and "fields"`)
	}
	return keys, nil
}

func readHex(value json.RawMessage) ([]byte, error) {
	var text string
	if json.Unmarshal(value, &text) != nil {
		return nil, fmt.Errorf(`"payload" must be a string of hex, not %.40s`, value)
	}
	payload, err := catalog.ParseHex(text)
	if err != nil {
		return nil, fmt.Errorf("payload: %w", err)
	}
	return append([]byte{}, payload...), nil
}

// checkReliable refuses a command that sets more than an ARQ carries.
func (c command) checkReliable(p *catalog.Protocol) error {
	for _, key := range c.keys {
		if key != "flag" && key != "data" {
			return fmt.Errorf("%q cannot be given where commands are acknowledged; the gateway writes the header itself", key)
		}
	}
	if len(c.keys) > 0 { // the payload must suit its data type, and leave room for the flag
		if _, err := c.split(p); err != nil {
			return err
		}
	}
	return node.CheckMatch(p, c.message)
}

// asMessage returns the command for an ARQ, which does the addressing.
func (c command) asMessage() arq.Message {
	f, _ := catalog.As[ken.Frame](c.frame)
	return arq.Message{Payload: c.payload, Flag: f.Flag, Data: f.Data}
}

// split returns the frames that carry the command as one message, with no ARQ.
func (c command) split(p *catalog.Protocol) ([]catalog.Frame, error) {
	if !proto.Addressed(p) {
		_, err := p.Append(nil, c.frame)
		return []catalog.Frame{c.frame}, err
	}
	header := c.frame.Values()
	delete(header, "payload")
	draft, err := p.NewDraft(header)
	if err != nil {
		return nil, err
	}
	if limit := draft.MessageSize(); len(c.payload) > limit {
		return nil, fmt.Errorf("%w: the payload has %d bytes, and a message here holds %d", framers.ErrTooLarge, len(c.payload), limit)
	}
	return draft.Split(c.payload)
}

// inFrames returns the way to send the command once, a frame at a time.
func (c command) inFrames(p *catalog.Protocol, lane int, send func(context.Context, catalog.Frame) error) (sending, error) {
	frames, err := c.split(p)
	return sending{lane: lane, send: func(ctx context.Context) error {
		for i, f := range frames {
			if err := send(ctx, f); err != nil && i > 0 { // it must not pass for "not sent"
				return fmt.Errorf("%w: only %d of %d sub-frames left: %w", arq.ErrUnknown, i, len(frames), err)
			} else if err != nil {
				return err
			}
		}
		return nil
	}}, err
}

// inPacket is inFrames for a link of bare payloads.
func (c command) inPacket(p *catalog.Protocol, link stream.Link[[]byte]) (sending, error) {
	return c.inFrames(p, 0, func(ctx context.Context, f catalog.Frame) error { return link.Send(ctx, f.Payload()) })
}
