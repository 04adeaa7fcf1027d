package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/framewire-go/framewire/framers"
)

func fromYAML(t testing.TB, text string) *Protocol {
	t.Helper()
	d, err := ParseDescription([]byte(text))
	require.NoError(t, err)
	p, err := Describe(d, Options{})
	require.NoError(t, err)
	return p
}

func sample(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join("testdata", "version1", name+".yaml"))
	require.NoError(t, err)
	return string(text)
}

// decodeOne returns the frame that is all of the bytes in hex.
func decodeOne(t testing.TB, p *Protocol, hex string) (Frame, []byte) {
	t.Helper()
	wire, err := ParseHex(hex)
	require.NoError(t, err)
	s, err := framers.NewSplitter(p)
	require.NoError(t, err)
	s.Feed(wire, time.Time{}, true)
	require.True(t, s.Next())
	require.Nil(t, s.Damage(), hex)
	require.Len(t, s.Raw(), len(wire))
	return s.Own(nil), wire
}

// The files in testdata/version1 stand for those that users have written. They must
// mean the same for ever, so add files there and change none. The frames of
// dynamixel and xbee, and tfmini-plus's commands, are the examples in their manuals.
func TestDescriptionsDecodeAndEncode(t *testing.T) {
	for _, c := range []struct{ name, wire, want string }{
		{"every-key", "100240010107fe0000cdcccc3d6162000012340000000000008cf103", `numbers: kind=7, level=-3.5 dB, ratio=0.1, tag="ab", key=[1234]`},
		{"every-key", "1e1001028798", "short: count=258"},
		{"every-key", "24542c333330302c6f6b2a35300d0a", `columns: volts=3.3 V, state="ok"`},
		{"notations", "aa550a800f7fff000041000000 a9", `numbers: centred=15, high=7, low=15, third=85, tag="", word="A"`},
		{"shed", "8aa150111101d6008097", "climate: temperature=21.4 °C"},
		{"dynamixel", "FF FF 00 04 03 2F 01 C8", "write: address=47, data=[01]"},
		{"dynamixel", "FF FF 00 02 08 F5", "status: error=8, range_error=1"},
		{"xbee", "7E 00 06 08 01 42 44 04 B0 BC", `at-command: id=1, command="BD", parameter=[04b0]`},
		{"xbee", "7E 00 0A 01 01 50 01 00 48 65 6C 6C 6F B8", `transmit: id=1, to=20481, options=0, data="Hello"`},
		{"tfmini-plus", "5A 04 01 5F", "ask-version"},
		{"tfmini-plus", "59 59 E8 03 64 00 C9 08 D2", "range: distance=1000 cm, strength=100, temperature=25.125 °C"},
		{"mh-z19", "FF 01 86 00 00 00 00 00 79", "read"},
		{"mh-z19", "FF 86 01 F4 3D 00 00 00 48", "reading: co2=500 ppm, temperature=21 °C"},
		{"gnss", "B5 62 05 01 02 00 06 01 0F 38", "ack: class=6, id=1"},
	} {
		text, isShipped := Shipped()[c.name]
		if !isShipped {
			text = sample(t, c.name)
		}
		p := fromYAML(t, text)
		f, wire := decodeOne(t, p, c.wire)
		assert.Equal(t, c.want, f.Reading().String())
		assert.Contains(t, f.String(), c.want)

		named, err := json.Marshal(f.Reading())
		require.NoError(t, err)
		record := p.AppendRecord(nil, f, Origin{})
		assert.Contains(t, string(record), string(named[1:len(named)-1]))
		for _, from := range [][]byte{named, record} {
			again, err := p.ParseRecord(from, nil)
			require.NoError(t, err)
			assert.Equal(t, wire, wireOf(t, p, again), "%s", from)
			assert.Equal(t, f.Reading(), again.Reading())
		}
	}
	for name, c := range map[string]struct{ payload, wire string }{
		"hdlc": {"\x11", "7e7d31b8b2cf7f7e"}, "lines": {"A", "410d"}, "ken-a": {"A", "fb81fc170d41fe"},
	} {
		p := fromYAML(t, sample(t, name))
		assert.Equal(t, c.wire, fmt.Sprintf("%x", wireOf(t, p, frame(t, p, nil, c.payload))))
	}
}

func TestADescriptionReadsAlikeHoweverItWasSaved(t *testing.T) {
	text := sample(t, "shed")
	want, err := ParseDescription([]byte(text))
	require.NoError(t, err)
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	files := []string{"\uFEFF" + text, windows, windows + "\x1a", strings.ReplaceAll(text, "\n", "\r"), "---\n" + text + "---\n"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, err := unicode.UTF16(order, mark).NewEncoder().String(windows)
			require.NoError(t, err)
			files = append(files, wide)
		}
	}
	for _, file := range files {
		got, err := ParseDescription([]byte(file))
		require.NoError(t, err, "%q", file)
		assert.Equal(t, want, got)
	}
}

func TestBytesAreHexWhateverYAMLMakesOfThem(t *testing.T) {
	for text, want := range map[string]string{
		"24": "24", "10 02": "1002", "00": "00", "010203": "010203", "1e10": "1e10", "0x10": "10", "0b01": "0b01",
		"12:30": "1230", "2001-01-02": "20010102", "[10, 02]": "1002", `"AA55"`: "aa55",
	} {
		d, err := ParseDescription([]byte("layouts: [{size: 9, sync: " + text + "}]"))
		require.NoError(t, err, text)
		assert.Equal(t, want, fmt.Sprintf("%x", d.Layouts[0].Sync))
	}
}

// mistakes returns files that are wrong, each with what the error must say.
func mistakes() map[string]string {
	const layout, message = "layouts:\n  - sync: AA\n", "protocol: ken-c\nmessages:\n  - name: m\n"
	const field = message + "    fields:\n      - name: f\n        "
	return map[string]string{
		"# nothing":                            "the description is empty",
		"just words":                           "line 1: the description must be keys and values",
		"name: a\n---\nname: b":                "line 2: a second YAML document",
		"name: a\nunit: \xb0C":                 "line 2: this is not text in UTF-8",
		"name: a\nabout: %":                    `line 2: not valid YAML: found character that cannot start any token; indent with spaces`,
		"%":                                    "line 1: not valid YAML",
		layout + "    size: 4\n   check: sum8": "line 4: not valid YAML",
		layout + "    length: {at: 1\n    check: sum8": "line 3: not valid YAML",
		"name: a\nname: b":                    "line 2: name is given twice, first on line 1",
		"name: a\nlayout: []":                 "line 2: layout is not a known key; use name, about, version, layouts,",
		"novelty: 1\nversion: 2":              "line 2: version is 2, which needs a newer framewire",
		"name: a":                             "line 1: layouts is missing",
		"name: a\nprotocol: modbus":           `line 2: protocol is wrong: unknown protocol "modbus": use ken-a,`,
		"protocol: ken-c\ncheck: crc-32":      "line 2: check is wrong: ",
		"protocol: ace\ndelimiter: 0A":        `line 2: delimiter is wrong: "delimiter" does not apply to ace`,
		layout + "    size: 4\ncheck: sum8":   "line 4: check at the top is only for a description with a protocol",
		layout + "    size: 4\nprotocol: ace": "line 4: protocol cannot go with layouts",

		layout:                                                             "line 2: layouts[0].length is missing; give length, size or trailer",
		layout + "    trailer: D":                                          `line 3: layouts[0].trailer is "D"; bytes are pairs of hex digits`,
		layout + "    trailer:":                                            "line 3: layouts[0].trailer has no value",
		layout + "    size: many":                                          `line 3: layouts[0].size is "many"; use a whole number from 1 to`,
		layout + "    length: {type: u8}":                                  "line 3: layouts[0].length.at is missing",
		layout + "    length: {at: 1, type: u16}":                          `line 3: layouts[0].length.type is "u16"; use u8, u16le,`,
		layout + "    check: crc-99":                                       `line 3: layouts[0].check is wrong: no algorithm is called "crc-99"`,
		layout + "    check: {algorithm: sum16, order: le}":                `line 3: layouts[0].check.order is "le"; use big or little`,
		layout + "    check: {algorithm: {width: 8, poly: 0x107}}":         `line 3: layouts[0].check.algorithm.poly is "0x107"; use a number of up to 8 bits`,
		layout + "    size: 4\nmessages: [{name: m, match: {header: 01}}]": "line 4: messages[0].match.header is wrong: it fits no layout's header",
		layout + "    size: 4\nmessages: [{name: m, match: {layout: x}}]":  `line 4: messages[0].match.layout is wrong: no layout is called "x"`,

		layout + `    trailer: "\r\n"`:                               `trailer is "\r\n"; bytes are pairs of hex digits, as in 0D 0A; if you mean this text, write 0D 0A`,
		layout + `    check: {algorithm: xor8, mark: ":"}`:           `check.mark is ":"; bytes are pairs of hex digits, as in 0D 0A; if you mean this text, write 3A`,
		"protocol: hdlc\naccm: 60000":                                "line 2: accm is 60000, which could be hex or decimal; write 0x60000 or 0xEA60",
		message + "    match: {stream: ''}":                          "line 4: messages[0].match.stream is wrong: the name is empty",
		"protocol: lines\ndelimiter: ''":                             `line 2: delimiter is ""; bytes are pairs of hex digits`,
		layout + "    length: {at:1, type:u8}":                       "line 3: layouts[0].length.at:1 is not a known key; put a space after the colon",
		layout + "    check: {width: 16, poly: 0x1021}":              "line 3: layouts[0].check.poly belongs under algorithm",
		layout + "    check: {algorithm: {width: 16, poly: 1021}}":   "poly is 1021, which could be hex or decimal; write 0x1021 or 0x3FD",
		layout + "    check: {algorithm: {width: 16, poly: 0x8408}}": "write 0x1021 and reflected: true",
		"name: a\nabout:\u00a0b\nprotocol: ace":                      "line 2: not valid YAML: could not find expected ':'; there is a no-break space",
		"```yaml\nprotocol: ace\n```":                                "take out the ``` lines",

		message + `    separator: ","`:                            `line 4: messages[0].separator is ","; bytes are pairs of hex digits, as in 0D 0A; if you mean this text, write 2C`,
		message + `    match: {payload: "-"}`:                     "if you mean this text, write 2D",
		message + `    match: {payload: OK}`:                      "if you mean this text, write 4F 4B",
		message + "    fields: [{name: f, type: u8, scale: 0,1}]": "inside { } a comma ends a value",
		message + "    fields: [{name: a, type: text}, {name: b, at: 0, type: bytes}, {name: c, at: 1, type: text},\n" +
			"      {name: d, at: 2, type: text, size: 2}, {name: e, at: 3, type: text}]": "line 5: messages[0].fields[4].at is 3, which 5 fields of text or bytes cover",
		field + "type: u8\n        mask: 30":              "mask is 30, which could be hex or decimal; write 0x30 or 0x1E",
		field + "type: text\n        default: !RESET now": `line 7: messages[0].fields[0].default starts with "!"`,
		field + "type: u8\n        default: ''":           `default is wrong: "" is not a number`,

		message + "  - name: m":             `line 4: messages[1].name is "m", as an earlier one's is`,
		message + "    match: {command: 1}": "line 4: messages[0].match.command is not a key of ken-c; use stream, payload, from, to,",
		message + "    match: {from: 16}":   "line 4: messages[0].match.from is wrong: 16 is outside the range 0 to 15",
		message + "    fields: {name: f}":   "line 4: messages[0].fields must be a list",

		field + "at: 1":                                   "line 5: messages[0].fields[0].type is missing; use u8, i8;",
		field + "type: f16le":                             `line 6: messages[0].fields[0].type is "f16le"; use u8, i8;`,
		field + "type: u8\n        size: 2":               "line 7: messages[0].fields[0].size is only for text and bytes",
		field + "type: u8\n        mask: 80":              "line 7: messages[0].fields[0].mask is 80, whose bits do not lie side by side; for hex write 0x80",
		field + "type: u8\n        mask: 0x100":           "line 7: messages[0].fields[0].mask is 0x100; the type has the bits 0xff",
		field + "type: u8\n        scale: 0,1":            `line 7: messages[0].fields[0].scale is "0,1"; use a number such as 0.1`,
		field + "type: u8\n        scale: 0":              "line 7: messages[0].fields[0].scale is 0",
		field + "type: u8\n        offset: NaN":           "line 7: messages[0].fields[0].offset is NaN",
		field + "type: text\n        scale: 2":            "line 7: messages[0].fields[0].scale is only for numbers",
		field + "type: u8\n        default: 256":          "line 7: messages[0].fields[0].default is wrong: 256 is outside the range 0 to 255",
		field + `unit: "\e[2J"`:                           `line 6: messages[0].fields[0].unit is "\x1b[2J"; it must be printable`,
		field + "type: text\n      - {name: g, type: u8}": "line 7: messages[0].fields[1].at is missing, and the field before runs to the end",
	}
}

func TestMistakesInADescription(t *testing.T) {
	for text, want := range mistakes() {
		_, err := ParseDescription([]byte(text))
		assert.ErrorContains(t, err, want, text)
	}
}

// The parser names no line for these two, and they are far into the file.
func TestALateSyntaxErrorHasItsLine(t *testing.T) {
	for _, mistake := range []string{"*nowhere", "\x01"} {
		_, err := ParseDescription([]byte(strings.Repeat("- a\n", 5000) + "- " + mistake + "\n- b\n"))
		assert.ErrorContains(t, err, "line 5001: not valid YAML")
	}
}

func TestADescriptionIsBounded(t *testing.T) {
	_, err := ParseDescription(bytes.Repeat([]byte("#\n"), MaxDescriptionSize/2+1))
	assert.EqualError(t, err, "a description has at most 262144 bytes")

	// 30 kB that stand for 25 million fields.
	many := func(alias string) string { return strings.Repeat(","+alias, 5000) }
	_, err = ParseDescription([]byte("protocol: ace\nmessages: [&m {name: m, fields: [&f {name: f, type: u8}" + many("*f") + "]}" + many("*m") + "]"))
	assert.ErrorContains(t, err, "with its aliases written out")

	_, err = ParseDescription([]byte("protocol: ace\nmessages: [&m {fields: [&f {}" + many("*f") + "]}" + many("*m") + "]"))
	assert.ErrorContains(t, err, "over 65536 values")

	_, err = ParseDescription([]byte("layouts: &self [{sync: *self}]"))
	assert.ErrorContains(t, err, "must be a single value")
}

func TestADescriptionCanBuildOnAShippedOne(t *testing.T) {
	p := fromYAML(t, "protocol: mh-z19\nmessages: [{name: reading, match: {header: FF 86}, fields: [{name: gas, type: u16be}]}]")
	f, _ := decodeOne(t, p, "FF 86 01 F4 3D 00 00 00 48")
	assert.Equal(t, "reading: gas=500", f.Reading().String())
	f, _ = decodeOne(t, p, "FF 01 86 00 00 00 00 00 79")
	assert.Equal(t, "read", f.Reading().Message)
}

// No file may cause a panic, and one that loads must give valid records for any
// bytes, which encode to frames that it finds again.
func FuzzDescription(f *testing.F) {
	for _, text := range Shipped() {
		f.Add(text, []byte("$GPGGA,1,2*55\r\n\xff\x86\x01\xf4\x3d\x00\x00\x00\x48"))
	}
	for _, name := range []string{"every-key", "shed", "xbee", "lines", "hdlc", "ken-a", "notations"} {
		f.Add(sample(f, name), []byte("\x7e\x00\x03\x89\x01\x00\x75\r"))
	}
	f.Fuzz(func(t *testing.T, text string, input []byte) {
		d, err := ParseDescription([]byte(text))
		if err != nil {
			return
		}
		p, err := Describe(d, Options{})
		require.NoError(t, err)
		for _, m := range p.Description().Messages {
			values := Values{"message": m.Name}
			for _, field := range m.Fields {
				values["fields."+field.Name] = "1"
			}
			if built, err := p.NewFrame(values, nil); err == nil && len(input) < 1<<16 {
				input, _ = p.Append(input, built) // it may be refused
			}
		}
		s, err := framers.NewSplitter(p)
		require.NoError(t, err)
		for s.Feed(input, time.Time{}, true); s.Next(); {
			if s.Damage() != nil {
				continue
			}
			record := p.AppendRecord(nil, *s.Frame(), Origin{})
			require.True(t, json.Valid(record), "%s", record)
			require.Contains(t, s.Frame().String(), s.Frame().Reading().String())
			if d.Protocol == "" {
				again, err := p.ParseRecord(record, nil)
				require.NoError(t, err)
				require.Len(t, wireOf(t, p, again), len(s.Raw()))
			}
		}
	})
}

func TestTheManualsDescriptionsLoad(t *testing.T) {
	page, err := os.ReadFile(filepath.Join("..", "..", "docs", "descriptions.md"))
	require.NoError(t, err)
	blocks := strings.Split(string(page), "```yaml")[1:]
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		text, _, _ := strings.Cut(block, "```")
		assert.NotEmpty(t, fromYAML(t, text).Description().Messages)
	}
}
