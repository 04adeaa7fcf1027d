package load

import (
	"fmt"
	"math"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/framers/internal/option"
	"github.com/framewire-go/framewire/framers/internal/schema"
)

// descriptionVersion is the newest version of the file's format. A file without the
// key has version 1. Keys may be added to a version, but none may change its meaning.
const descriptionVersion = 1

func readDescription(n node) schema.Source {
	keys := []string{
		"name", "about", "version", "layouts", "messages",
		"protocol", "check", "variant", "header_check", "max_size", "delimiter", "accm",
	}
	// The version comes first, since it explains any key that is not known.
	m := n.anyKeys(strings.Join(keys, ", "))
	if version := m.get("version"); version.integer(1, math.MaxInt32) > descriptionVersion {
		version.fail(fmt.Sprintf("is %s, which needs a newer framewire; this one reads version %d", version.text(), descriptionVersion))
	}
	m.allow(keys...)

	d := schema.Source{Name: m.get("name").text(), About: strings.TrimSpace(m.get("about").text()), Protocol: m.get("protocol").text()}
	d.Options = option.Set{
		Check:       m.get("check").text(),
		HeaderCheck: m.get("header_check").boolean(),
		MaxSize:     m.get("max_size").integer(2, option.LargestSize),
		Delimiter:   string(m.get("delimiter").bytes()),
		ACCM:        m.get("accm").accm(),
	}
	if err := d.Options.Variant.UnmarshalText([]byte(m.get("variant").items())); err != nil {
		m.get("variant").fail("is wrong: " + err.Error())
	}
	for _, item := range m.get("layouts").list() {
		d.Layouts = append(d.Layouts, readLayout(item))
	}
	for _, item := range m.get("messages").list() {
		d.Messages = append(d.Messages, readMessage(item))
	}
	return d
}

func readLayout(n node) described.Layout {
	m := n.mapping("name", "sync", "header", "length", "size", "check", "trailer", "max", "printable")
	return described.Layout{
		Name:      m.get("name").text(),
		Sync:      m.get("sync").bytes(),
		Header:    m.get("header").integer(1, option.LargestSize),
		Length:    readLength(m.get("length")),
		Size:      m.get("size").integer(1, option.LargestSize),
		Check:     readCheck(m.get("check")),
		Trailer:   m.get("trailer").bytes(),
		Max:       m.get("max").integer(1, option.LargestSize),
		Printable: m.get("printable").boolean(),
	}
}

func readLength(n node) described.Length {
	m := n.mapping("at", "type", "mask", "max", "add")
	return described.Length{
		At:   m.need("at", "the length field's offset in the frame").integer(1, option.LargestSize),
		Type: m.need("type", "u8, u16le, u16be, u24le, u24be, u32le or u32be").text(),
		Mask: uint32(m.get("mask").mask(32)),
		Max:  m.get("max").integer(1, option.LargestSize),
		Add:  m.get("add").optionalInteger(-option.LargestSize, option.LargestSize),
	}
}

func readCheck(n node) described.Check {
	if n.present() && n.value.Kind == yaml.ScalarNode {
		return described.Check{Algorithm: readAlgorithm(n)}
	}
	keys := []string{"algorithm", "from", "order", "mark", "text"}
	m := n.anyKeys(strings.Join(keys, ", "))
	if poly := m.get("poly"); poly.present() {
		poly.fail("belongs under algorithm, as in check: {algorithm: {width: 16, poly: 0x1021}}")
	}
	m.allow(keys...)
	c := described.Check{
		Algorithm: readAlgorithm(m.need("algorithm", "a name such as sum8 or crc-16/modbus")),
		From:      m.get("from").integer(0, option.LargestSize),
		Mark:      m.get("mark").bytes(),
		Text:      m.get("text").boolean(),
	}
	order := m.get("order")
	name := strings.ToLower(order.text())
	switch {
	case !order.present():
	case name != "big" && name != "little":
		order.fail(fmt.Sprintf("is %.60q; use big or little", name))
	case c.Algorithm != nil && c.Algorithm.LowByteFirst() != (name == "little"):
		c.Algorithm = checksums.Swapped(c.Algorithm)
	}
	return c
}

func readAlgorithm(n node) checksums.Algorithm {
	var algorithm checksums.Algorithm
	var err error
	switch {
	case !n.present():
	case n.value.Kind == yaml.MappingNode:
		algorithm, err = checksums.NewCRC32(readCRC(n))
	case !strings.EqualFold(n.text(), "none"):
		algorithm, err = checksums.ByName(n.text())
	}
	if err != nil {
		n.fail("is wrong: " + strings.TrimPrefix(err.Error(), "checksums: "))
	}
	return algorithm
}

func readCRC(n node) checksums.Params32 {
	m := n.mapping("width", "poly", "init", "reflected", "xorout")
	width := m.need("width", "the CRC's number of bits").integer(1, 32)
	reflected := m.get("reflected").boolean()
	return checksums.Params32{
		Bits:       width,
		Poly:       m.need("poly", "the polynomial without its top bit, as in 0x1021").polynomial(width),
		Init:       uint32(m.get("init").word(width)),
		ReflectIn:  reflected,
		ReflectOut: reflected,
		XorOut:     uint32(m.get("xorout").word(width)),
	}
}

func readMessage(n node) schema.SourceMessage {
	m := n.mapping("name", "match", "fields", "size", "separator")
	message := schema.SourceMessage{
		Name:      m.get("name").text(),
		Size:      m.get("size").integer(0, option.LargestSize),
		Separator: m.get("separator").bytes(),
	}
	match := m.get("match").anyKeys("header, payload, and those of the frame's JSON record")
	for _, key := range match.names {
		if message.Match == nil {
			message.Match = map[string]string{}
		}
		message.Match[key] = match.get(key).items()
	}
	for _, item := range m.get("fields").list() {
		message.Fields = append(message.Fields, readField(item))
	}
	return message
}

func readField(n node) schema.SourceField {
	m := n.mapping("name", "at", "type", "size", "mask", "scale", "offset", "unit", "default")
	f := schema.SourceField{
		Name:    m.get("name").text(),
		At:      m.get("at").optionalInteger(0, option.LargestSize),
		Type:    m.get("type").text(),
		Size:    m.get("size").integer(1, option.LargestSize),
		Mask:    m.get("mask").mask(64),
		Scale:   m.get("scale").real(),
		Offset:  m.get("offset").real(),
		Unit:    m.get("unit").text(),
		Default: m.get("default").optionalText(),
	}
	if scale := m.get("scale"); scale.present() && f.Scale == 0 {
		scale.fail("is 0; use any other number")
	}
	return f
}
