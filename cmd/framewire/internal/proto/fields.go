package proto

import (
	"encoding"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/ralink"
)

// kind is a field's JSON type, as errors name it.
type kind string

const (
	number  kind = "a whole number"
	boolean kind = "true or false"
	word    kind = "a string"
	list    kind = "a list of numbers"
)

// A field is a key of a record and, if it has help, a flag. One key can be
// different fields in different protocols.
type field struct {
	key  string
	has  ID
	kind kind
	set  func(d *Draft, text string) error
	help string
}

const numbered = KENA | KENB | KENC

var fields = []field{
	{"from", AnyKEN, number, address(func(f *ken.Frame) *ken.Num { return &f.From }), "KEN: the sender's `address`"},
	{"to", AnyKEN, number, address(func(f *ken.Frame) *ken.Num { return &f.To }), "KEN: the receiver's `address`; 0 is broadcast"},
	{"seq", numbered, number, setSeq, "KEN: sequence `number`"},
	{"conn", numbered, word, func(d *Draft, s string) error { return unmarshalName(&d.KEN.Conn, s) },
		"KEN: connection `code`: unsupported, idle, ask, break, connected, disconnected, rejected"},
	{"errctl", numbered, word, func(d *Draft, s string) error { return unmarshalName(&d.KEN.ErrCtl, s) },
		"KEN: error control `code`: unsupported, idle, request, ack, checksum-error, discontinue, nack"},
	{"part", numbered, number, func(d *Draft, s string) error { return parse(&d.KEN.Part, s, 1, d.pick(127, 15)) }, "KEN: sub-frame `number`, from 1"},
	{"parts", numbered, number, func(d *Draft, s string) error { return parse(&d.KEN.Parts, s, d.pick(0, 1), d.pick(127, 15)) }, "KEN: `number` of sub-frames"},
	{"null", KENA | KENB, boolean, flag(func(f *ken.Frame) *bool { return &f.Null }), "KEN-A, KEN-B: a frame to ignore"},
	{"ping", KENA | KENB, boolean, flag(func(f *ken.Frame) *bool { return &f.Ping }), "KEN-A, KEN-B: ask for a pong"},
	{"pong", KENA | KENB, boolean, flag(func(f *ken.Frame) *bool { return &f.Pong }), "KEN-A, KEN-B: answer a ping"},
	{"feature_request", KENA, boolean, flag(func(f *ken.Frame) *bool { return &f.FeatureRequest }), "KEN-A: ask for the peer's features"},
	{"features", KENA, number, address(func(f *ken.Frame) *ken.Num { return &f.Features }), "KEN-A: the sender's feature `bits`"},
	{"flag", KENA, number, address(func(f *ken.Frame) *ken.Num { return &f.Flag }), "KEN-A: the application's own flag `number`"},
	{"data", KENA, word, func(d *Draft, s string) error { return unmarshalName(&d.KEN.Data, s) },
		"KEN-A: the data `type`: ascii, nibble, 12bit, binary, custom. B42: up to three numbers, as in 1,2,3"},
	{"length", KENA, number, func(d *Draft, s string) error { d.KEN.HasLength = true; return parse(&d.length, s, 0, 127) },
		"KEN-A: declare the payload's `size`. RA-Link: the size that a length frame announces"},
	{"type", RALink, word, setType, "RA-Link: frame `type`: data, length, error"},
	{"length", RALink, number, func(d *Draft, s string) error { return parse(&d.RALink.Length, s, 1, 60) }, ""},
	{"code", RALink, number, func(d *Draft, s string) error { return parse(&d.RALink.Code, s, 0, 254) }, "RA-Link: an error frame's `number`"},
	{"command", B42, number, func(d *Draft, s string) error { return parse(&d.B42.Command, s, 1, 15) }, "B42: command `number`, 1 to 15"},
	{"data", B42, list, setData, ""},
	{"value", B42, number, func(d *Draft, s string) error { return parse(&d.value, s, 0, 1<<18-1) }, "B42: a `number` of up to 18 bits, in place of --data"},
	{"count", B42, number, func(d *Draft, s string) error { return parse(&d.count, s, 1, 3) }, "B42: how many data `bytes` hold --value (default: the fewest)"},
	{"check", numbered, word, func(d *Draft, s string) error { return unmarshalName(&d.KEN.Check, s) }, ""},
	{"header_check", KENA, boolean, flag(func(f *ken.Frame) *bool { return &f.HeaderCheck }), ""},
	{"payload", All &^ B42, word, setPayload, ""},
}

// A Draft is a frame being put together from flags or a record.
type Draft struct {
	Frame
	p     *Protocol
	given map[string]string // the keys that were set, and how the user spelled each
	// spell turns a key into the flag or the JSON key, for errors.
	spell                func(key string) string
	length, value, count int

	numbered int // the sequence number of the latest sub-frame from Split
}

// lookup returns the field for key, or an error that says where the key belongs.
func (d *Draft) lookup(key, name string) (*field, error) {
	var elsewhere ID
	var known []string
	for i, f := range fields {
		switch {
		case f.key == key && d.p.ID.Is(f.has):
			return &fields[i], nil
		case f.key == key:
			elsewhere |= f.has
		case d.p.ID.Is(f.has):
			known = append(known, f.key)
		}
	}
	if elsewhere != 0 {
		return nil, d.p.lacks(name, elsewhere)
	}
	return nil, fmt.Errorf("unknown key %s; %s has %s", name, d.p.Name, strings.Join(known, ", "))
}

func (d *Draft) set(f *field, name, text string) error {
	d.given[f.key] = name
	if err := f.set(d, text); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// Has reports whether the field with this JSON key was given.
func (d *Draft) Has(key string) bool { return d.given[key] != "" }

// pick returns the first limit for KEN-A, and the second for the other formats.
func (d *Draft) pick(kenA, others int) int {
	if d.p.ID == KENA {
		return kenA
	}
	return others
}

// parse reads a decimal number, or a hexadecimal one after 0x.
func parse[N ~uint8 | ~int](dst *N, text string, low, high int) error {
	digits, base := strings.ToLower(strings.TrimSpace(text)), 10
	if rest, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = rest, 16
	}
	v, err := strconv.ParseInt(digits, base, 64)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return fmt.Errorf("%q is not a whole number", text)
	case err != nil || v < int64(low) || v > int64(high):
		return fmt.Errorf("%s is outside the range %d to %d", text, low, high)
	}
	*dst = N(v)
	return nil
}

func unmarshalName(dst encoding.TextUnmarshaler, name string) error {
	if name == "" {
		return errors.New("the name is empty")
	}
	return dst.UnmarshalText([]byte(name))
}

func parseNum(dst *ken.Num, text string, low, high int) error {
	var v int
	err := parse(&v, text, low, high)
	*dst = ken.N(v)
	return err
}

// address sets a number with the range of the format's addresses.
func address(member func(*ken.Frame) *ken.Num) func(*Draft, string) error {
	return func(d *Draft, text string) error { return parseNum(member(&d.KEN), text, 0, d.pick(127, 15)) }
}

func flag(member func(*ken.Frame) *bool) func(*Draft, string) error {
	return func(d *Draft, text string) error {
		*member(&d.KEN) = text == "true"
		return nil
	}
}

func setSeq(d *Draft, text string) error {
	if d.p.ID == KENC {
		return parseNum(&d.KEN.Seq, text, 1, 14)
	}
	return parseNum(&d.KEN.Seq, text, 0, d.pick(127, 14))
}

func setType(d *Draft, text string) error {
	for _, t := range []ralink.Type{ralink.Data, ralink.Length, ralink.Error} {
		if strings.EqualFold(text, t.String()) {
			d.RALink.Type = t
			return nil
		}
	}
	return fmt.Errorf("%q is not data, length or error", text)
}

func setData(d *Draft, text string) error {
	items := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("[], \t\r\n", r) })
	if len(items) > 3 {
		return fmt.Errorf("%d numbers; the limit is 3", len(items))
	}
	d.B42.Data = make([]byte, len(items))
	for i, item := range items {
		if err := parse(&d.B42.Data[i], item, 0, 63); err != nil {
			return err
		}
	}
	return nil
}

func setPayload(d *Draft, text string) (err error) {
	*d.p.Payload(&d.Frame), err = ParseHex(text)
	return err
}

// settle checks the fields against each other, and derives those that follow from others.
func (d *Draft) settle() error {
	switch {
	case d.Has("parts") && !d.Has("part"):
		return d.needs("parts", "part")
	case d.Has("part") && !d.Has("parts") && d.p.ID != KENA:
		return d.needs("part", "parts")
	case d.p.ID == RALink:
		return d.settleRALink()
	case d.p.ID == B42:
		return d.settleB42()
	}
	return nil
}

func (d *Draft) needs(key, other string) error {
	return fmt.Errorf("%s needs %s", d.given[key], d.spell(other))
}

func (d *Draft) settleRALink() error {
	f := &d.RALink
	for _, typ := range []ralink.Type{ralink.Length, ralink.Error} {
		key := map[ralink.Type]string{ralink.Length: "length", ralink.Error: "code"}[typ]
		if d.Has(key) && !d.Has("type") && f.Type == ralink.Data && len(f.Payload) == 0 {
			f.Type = typ
		}
		if d.Has(key) && f.Type != typ {
			return fmt.Errorf("%s belongs only in a frame of type %v", d.given[key], typ)
		}
		if !d.Has(key) && f.Type == typ {
			return fmt.Errorf("a frame of type %v needs %s", typ, d.spell(key))
		}
	}
	return nil
}

func (d *Draft) settleB42() error {
	switch {
	case !d.Has("command"):
		return fmt.Errorf("b42 needs %s, from 1 to 15", d.spell("command"))
	case d.Has("count") && (!d.Has("value") || d.Has("data")):
		return fmt.Errorf("%w and no %s", d.needs("count", "value"), d.spell("data"))
	case d.Has("data") || !d.Has("value"):
		return nil
	}
	count := max(d.count, 1)
	for d.count == 0 && d.value>>(6*count) != 0 {
		count++
	}
	var err error
	d.B42, err = b42.WithValue(d.B42.Command, uint32(d.value), count)
	return err
}

// Bare reports whether the fields make a whole frame, which wants no payload.
func (d *Draft) Bare() bool {
	return d.p.ID == B42 || d.RALink.Type != ralink.Data || d.KEN.Null || d.KEN.Ping || d.KEN.Pong || d.KEN.FeatureRequest
}

// Wire returns the bytes of the frame, or an error that says what to change.
func (d *Draft) Wire(dst []byte) ([]byte, error) {
	if err := d.checkPayload(&d.Frame); err != nil {
		return dst, err
	}
	return d.p.Append(dst, d.Frame)
}

// SetPayload gives the frame a payload from the command line.
func (d *Draft) SetPayload(text string, isHex bool) (err error) {
	if err := d.TakesPayload(isHex); err != nil {
		return err
	}
	payload := []byte(text)
	if isHex {
		if payload, err = ParseHex(text); err != nil {
			return fmt.Errorf("payload: %w", err)
		}
	}
	*d.p.Payload(&d.Frame) = payload
	return nil
}

// TakesPayload returns why the frame cannot have a payload in that notation, or nil.
func (d *Draft) TakesPayload(isHex bool) error {
	if d.p.ID == B42 && (!isHex || d.Has("data") || d.Has("value")) {
		return errors.New("b42 has no payload, only 6-bit data: give one of --data 1,2,3, --value N, or --hex with the data bytes")
	}
	return nil
}

func (d *Draft) checkPayload(frame *Frame) error {
	if d.p.ID != KENA {
		return nil
	}
	f := &frame.KEN
	if d.Has("length") && d.length != len(f.Payload) {
		return fmt.Errorf("%s is %d, but the payload has %d bytes", d.given["length"], d.length, len(f.Payload))
	}
	if i := eightBit(f.Payload); i >= 0 && f.Data != ken.Binary && f.Data != ken.CustomData {
		fix := "--data binary"
		if !strings.HasPrefix(d.spell("data"), "--") {
			fix = `"data":"binary" or ` + fix
		}
		return fmt.Errorf("payload: byte %d is %#02x, and ken-a takes 8-bit bytes only as binary data; use %s", i, f.Payload[i], fix)
	}
	return nil
}

// eightBit returns the index of the first byte with its top bit set, or -1.
func eightBit(p []byte) int {
	for i, b := range p {
		if b >= 0x80 {
			return i
		}
	}
	return -1
}
