package format

import (
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/framers/internal/jsonline"
)

// ErrDamageRecord is catalog.ErrDamageRecord.
var ErrDamageRecord = errors.New("the record reports damage, not a frame")

// ParseRecord returns the frame in a JSON record, with overrides in place of the record's own values.
func (c *Codec) ParseRecord(record string, overrides map[string]string) (Frame, error) {
	const usualMembers = 20
	members, err := jsonline.Parse(make([]jsonline.Member, 0, usualMembers), record)
	if err != nil {
		return nil, err
	}
	if hasMember(members, "error") {
		return nil, ErrDamageRecord
	}
	d := c.borrowDraft()
	defer c.spareDrafts.Put(d)
	if err := d.setMembers(members); err != nil {
		return nil, err
	}
	if err := d.SetValues(overrides); err != nil {
		return nil, err
	}
	if err := d.Settle(); err != nil {
		return nil, err
	}
	if err := d.frame.finish(d); err != nil {
		return nil, err
	}
	return d.frame, nil
}

// borrowDraft returns an empty draft for one record. A new one for each would be
// a third of the garbage of reading a file of them.
func (c *Codec) borrowDraft() *Draft {
	d, ok := c.spareDrafts.Get().(*Draft)
	if !ok {
		return c.NewDraft()
	}
	clear(d.given)
	*d = Draft{codec: c, frame: c.blank(), given: d.given}
	return d
}

// hasMember reports whether the key is there with a value. A null counts as absent.
func hasMember(members []jsonline.Member, key string) bool {
	return slices.ContainsFunc(members, func(m jsonline.Member) bool { return m.Key == key && m.Value != "null" })
}

func unlessNull(value string) string {
	if value == "null" {
		return ""
	}
	return value
}

func (d *Draft) setMembers(members []jsonline.Member) error {
	d.Base = FromRecord
	for _, m := range members {
		switch m.Key {
		case "proto", "offset", "time", "stream", "error":
		case "fields_error":
			d.wanted.recordLacksFields = m.Value != "null"
		case "message":
			d.wanted.recordName = unlessNull(m.Value)
		case "fields":
			d.wanted.recordFields = unlessNull(m.Value)
		case "wire":
			d.SeenWire = m.Value
		default:
			if err := d.setMember(m, members); err != nil {
				return err
			}
		}
	}
	return nil
}

// setMember takes a member that is one of the frame's own fields, among all of its record.
func (d *Draft) setMember(m jsonline.Member, all []jsonline.Member) error {
	place := d.codec.Place(m.Key)
	if place < 0 && slices.Contains(d.codec.ignoredKeys, m.Key) {
		return nil
	}
	if place < 0 {
		return d.unknownKey(m.Key, fmt.Sprintf("%.60q", m.Key))
	}
	key := &d.codec.Keys[place]
	if m.Value == "null" || key.DerivedFrom != "" && hasMember(all, key.DerivedFrom) {
		return nil
	}
	text, err := key.fromJSON(m.Value)
	if err != nil {
		return err
	}
	return d.set(place, text, FromRecord)
}
