package capture_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/framewire-go/framewire/transport/capture"
	"github.com/framewire-go/framewire/transport/internal/pcapng"
)

func Example() {
	dump := "00000000: 8601 1111 1131                           .....1\n"
	r, err := capture.Open(strings.NewReader(dump), capture.Config{})
	for err == nil {
		var c capture.Chunk
		if c, err = r.Next(); err == nil {
			fmt.Printf("%s, line %d: % x\n", r.Format(), c.Line, c.Data)
		}
	}
	fmt.Println(err)
	// Output:
	// xxd, line 1: 86 01 11 11 11 31
	// EOF
}

// result is all that a capture gave.
type result struct {
	format string
	data   []byte
	chunks []capture.Chunk
	err    error
}

// readLimit stops a reading, since a short dump can stand for any length.
const readLimit = 1 << 20

func read(in io.Reader, cfg capture.Config) (got result) {
	r, err := capture.Open(in, cfg)
	for err == nil && len(got.data) < readLimit {
		got.format = r.Format()
		var c capture.Chunk
		if c, err = r.Next(); err == nil {
			c.Data = bytes.Clone(c.Data)
			got.data, got.chunks = append(got.data, c.Data...), append(got.chunks, c)
		}
	}
	if !errors.Is(err, io.EOF) {
		got.err = err
	}
	return got
}

func readText(text, format string) result {
	return read(strings.NewReader(text), capture.Config{Format: format})
}

func (r result) hex() string { return hex.EncodeToString(r.data) }

// story shows streams, gaps and faults, as in "rx:01 |rx:02!break".
func (r result) story() string {
	var parts []string
	for _, c := range r.chunks {
		s := strings.TrimPrefix(fmt.Sprintf("%s:%x", c.Stream, c.Data), ":")
		if c.Gap {
			s = "|" + s
		}
		if c.Fault != 0 {
			s += "!" + c.Fault.String()
		}
		parts = append(parts, s)
	}
	return strings.Join(parts, " ")
}

func load(tb testing.TB, name string) string {
	tb.Helper()
	b, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(tb, err)
	return string(b)
}

var samples = map[string]string{
	"c-array.txt": "hex", "hexdump-C.txt": "hexdump", "raw.bin": "raw", "saleae-export.csv": "saleae", "saleae-table.csv": "saleae",
	"sigrok.txt": "sigrok", "spaced.txt": "hex", "utf16-crlf.txt": "hex", "xxd.txt": "xxd",
}

func TestSamples(t *testing.T) {
	for name, format := range samples {
		for _, cfg := range []capture.Config{{}, {Format: format}} {
			got := read(iotest.OneByteReader(strings.NewReader(load(t, name))), cfg)
			require.NoError(t, got.err, name)
			assert.Equal(t, format, got.format, name)
			assert.Equal(t, load(t, "raw.bin"), string(got.data), name)
		}
	}
}

func TestSavedAnotherWay(t *testing.T) {
	encode := func(e interface{ String(string) (string, error) }) func(string) string {
		return func(s string) string {
			s, err := e.String(s)
			require.NoError(t, err)
			return s
		}
	}
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	around := func(before, after string) func(string) string {
		return func(s string) string { return before + s + after }
	}
	changes := map[string]func(string) string{
		"mark":           around("\ufeff", ""),
		"UTF-16":         encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder()),
		"bare UTF-16":    encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder()),
		"UTF-32":         encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder()),
		"CRLF":           replace("\n", "\r\n"),
		"CR":             replace("\n", "\r"),
		"blank lines":    replace("\n", "\n\n  \n"),
		"no last end":    strings.TrimSpace,
		"title":          around("Capture of 2024-03-05 12:30:45, 115200 8N1\n\n", ""),
		"short title":    around("Test 1\n", ""),
		"date":           around("2024-03-05 12:30:45\n", ""),
		"prompt":         around("$ xxd capture.bin\n", ""),
		"code page":      around("\xdcbertragung vom Ger\xe4t\n", ""),
		"comments":       around("# 01 02 03\n/* 04 05\n 06 07 08 */\n", "// 09\n"),
		"fence":          around("```text\n", "```\n"),
		"end of DOS":     around("", "\x1a"),
		"decimal commas": replace(",", ";", "0.0", "0,0", "8.2e", "8,2e"),
	}
	for name := range samples {
		if name == "raw.bin" || name == "utf16-crlf.txt" {
			continue
		}
		for how, change := range changes {
			if how == "decimal commas" && !strings.HasSuffix(name, ".csv") {
				continue
			}
			got := readText(change(load(t, name)), "")
			assert.NoError(t, got.err, "%s, %s", name, how)
			assert.Equal(t, load(t, "raw.bin"), string(got.data), "%s, %s", name, how)
		}
	}
}

// The files are the output of the tools and options in their names.
func TestDumpTools(t *testing.T) {
	words := map[string]bool{"hexdump.txt": true, "hexdump_d.txt": true, "od.txt": true, "od_x.txt": true}
	files, err := os.ReadDir("testdata/dumps")
	require.NoError(t, err)
	for _, file := range files {
		text := load(t, "dumps/"+file.Name())
		got := readText(text, "")
		if words[file.Name()] {
			require.ErrorIs(t, got.err, capture.ErrAmbiguous, file.Name())
			assert.ErrorContains(t, got.err, "format words")
			got = readText(text, "words")
		}
		assert.NoError(t, got.err, file.Name())
		assert.Equal(t, load(t, "dumps/input.bin"), string(got.data), file.Name())
	}
}

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"86 01 11 11 11 31\n":             "860111111131",
		"021010":                          "021010",
		"11 41\n":                         "1141",
		"FF FF FE":                        "fffffe",
		"94:a1:21:11":                     "94a12111",
		"94-A1-21-11":                     "94a12111",
		"94,A1;21\t11":                    "94a12111",
		"0x940xA1 0X2":                    "94a102",
		"0x94a12111":                      "94a12111",
		`\x94\xa1\x21`:                    "94a121",
		"$94 $A1":                         "94a1",
		"94a1 2111\n":                     "94a12111",
		"94 A1 D A 0\n":                   "94a10d0a00",
		"94\nA1\n0\n":                     "94a100",
		"94\u00a0A1\u201321":              "94a121",
		"\x1b[32m94\x1b[0m A1 21 11":      "94a12111",
		"[0x94, 0xa1]":                    "94a1",
		"['0x94', '0xa1']":                "94a1",
		"94 a1 # 21\n/* 11 */ 53":         "94a153",
		"12:30:45.123 -> 94 A1\n":         "94a1",
		"[2024-03-05 12:30:45] 94 A1\n":   "94a1",
		"0000   94 a1 31 32   ..12\n":     "94a13132",
		"0x0000:  94a1 2111  ..!.\n":      "94a12111",
		"00: 94 a1\n02: 21 11\n":          "94a12111",
		"00000000: 94a1 2111 ..!.\n":      "94a12111",
		"00000000: 3132 3334  1234\n":     "31323334",
		"00000000: 3132 3335  1234\n":     "31323335",
		"0000 94 a1\n0002 21 11\n":        "94a12111",
		"0000000 94\n0000001\n0000000 a1": "94a1",

		"#include <stdint.h>\n/* {1, 2} */\nconst uint8_t a[4] =\n{\n 0x94, // 0x55\n 161U, /* 7 */ 041, 0b11\n};\nint n = 4;\n": "94a12103",
		`char a[2][2] = {{'A', '\n'}, {'\'', '\x94'},};`:              "410a2794",
		"byte[] a = new byte[] {(byte) 0x94, -95};":                   "94a1",
		"std::array<uint8_t, 2> a{0x94, 16};":                         "9410",
		"a := []byte{0x94, 16}":                                       "9410",
		"let a: [u8; 2] = [0x94, 16];":                                "9410",
		"const char *a = \"A\\x94\"\n  \"B\\0\";":                     "41944200",
		`b'\x94\xa1!\x11Shed,\'\\\r\n'`:                               "94a12111536865642c275c0d0a",
		"data = (\n  b\"\\x94#\"  # one\n  b'\\2411'\n)\n":            "9423a131",
		"bytearray(b'\\x94')\nport = '/dev/tty'\nb'''a\nb''' br'\\n'": "94610a625c6e",
		"got b'\\x94' at 12\ngot b'A'\n":                              "9441",
		`b'\x94\xa1\x11\x11a={1}'`:                                    "94a11111613d7b317d",
		`"\x94\xa1\x11\x11S"`:                                         "94a1111153",
		"{0x94, 0xa1, 0x11, 'S'}":                                     "94a11153",
		"FB 01 02 # a = {1}":                                          "fb0102",
		"bytes.fromhex('94 a1' '21')":                                 "94a121",
		"data = bytes([\n148, 0xa1])":                                 "94a1",
		"\ufeff":                                                      "",
	} {
		got := readText(text, "")
		assert.NoError(t, got.err, "%q", text)
		assert.Equal(t, want, got.hex(), "%q", text)
	}
}

func TestRawStaysRaw(t *testing.T) {
	for _, text := range []string{
		"",
		"\n",
		"\xfb01 02 03 04 05 06\xfe",
		"\xfbTitle\n01 02 03 04 05 06\n\xfe",
		"03 04 05 06 07 08\xfe\xfb01 02 03 04 05 06\xfe",
		"\x02\n01 02 03 04 05 06\nA\x10",
		"\x8e!01 02 03 04\n\x8e!01 02 03 04\n",
		"03 04 05\n\x8e!01 02 03 04\n\x8e!01 02 03 04\n",
		"\xc2\xa001 02 03 04 05 06 07 08 \xc2\xa101 02",
		"\x11A",
		"1A\x80\xc0",
		"\"A\xa0",
		"\xff\xfe\x01\x02\x03\xff\xff",
		"\xfbuart-1: 94\n\xfe",
		"hello",
		"mode=fast filter=none unit=volt bus=CAN-17/CAN-FD\nmode=fast filter=none unit=volt bus=CAN-21/CAN-FD\n",
		"| Name | Type | Value |\n| start | byte | any |\n",
		"Hello, world.\n",
		"It was 10 past 11, and a bad face had come to be a feed of 20 30 40 lines.\nNobody minded.\n",
		"Chapter\n\n12\n\nIt began to rain.\nThen it stopped.\n",
		"Plan b's cost is {1, 2} at most.\n",
		"commit 2d48d0d94a1211111536865642c2b30342e35302c\nAdd a thing\n",
		"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n",
		load(t, "expected.jsonl"),
	} {
		r, err := capture.Open(strings.NewReader(text), capture.Config{})
		if assert.NoError(t, err, "%q", text) && assert.NotNil(t, r.Raw(), "%q is read as %s", text, r.Format()) {
			assert.NoError(t, iotest.TestReader(r.Raw(), []byte(text)))
		}
	}
}

func TestAmbiguous(t *testing.T) {
	for _, c := range []struct{ text, format, want string }{
		{"147 161 33 17\n", "dec", "93a12111"},
		{"2 10 10\n", "hex", "021010"},
		{"2 16 16\n", "dec", "021010"},
		{"17, 65, 18\n", "dec", "114112"},
		{"[-108, -95]", "dec", "94a1"},
		{"0x02, 16, 0x10\n", "dec", "021010"},
		{"224 241 041\n", "oct", "94a121"},
		{"10010100 10100001\n", "bin", "94a1"},
		{" a194 1121\n", "words", "94a12111"},
		{"0xa194, 0x1121\n", "words", "94a12111"},
		{"12:30:45 94 a1\n", "plain", "12304594a1"},
		{"0000000 a194 1121\n0000004\n", "hex", "a1941121"},
		{"00000000: 01020304 05060708  ........\n", "words", "0403020108070605"},
		{"0000000 01 01\n*\n0000010\n", "od-oct", "0101010101010101"},
		{"0000000 01 01\n*\n0000010\n", "od-dec", "01010101010101010101"},
		{"Time [s],Value\n0.1,17\n0.11,65\n", "dec", "1141"},
		{"Time [s],Value\n0.1,1\n0.11,2\n", "ascii", "3132"},
		{"uart-1: 2\nuart-1: 16\n", "dec", "0210"},
	} {
		got := readText(c.text, "")
		if assert.ErrorIs(t, got.err, capture.ErrAmbiguous, c.text) {
			assert.Regexp(t, `^line \d+: .*format `+c.format, got.err.Error())
		}
		got = readText(c.text, c.format)
		assert.NoError(t, got.err, c.text)
		assert.Equal(t, c.want, got.hex(), c.text)
	}
}

// A notation that cannot read the values is no reason to ask.
func TestOnlyDecimalFits(t *testing.T) {
	for text, want := range map[string]string{
		"002 104 101 108 108 111 098 016":             "0268656c6c6f6210",
		"002 001 108 003 002 111 003 003 102 101 016": "02016c03026f0303666510",
		"104 101 108 108 111":                         "68656c6c6f",
		"148, 161, 33, 17\n":                          "94a12111",
	} {
		got := readText(text, "")
		assert.NoError(t, got.err, text)
		assert.Equal(t, want, got.hex(), text)
	}
}

func TestErrorsGiveTheLine(t *testing.T) {
	for _, c := range []struct{ text, before, message string }{
		{"94 a1\n\n21 1g 11\n", "94a121", `line 3: "1g" is not hex`},
		{"94 G1\n21 11\n", "94", `line 1: "G1"`},
		{"94 a1\r\n21 111\r\n", "94a121", "line 2: \"111\" has an odd number"},
		{"94 a1 21\n0x\n", "94a121", `line 2: "0x"`},
		{"Sensor: 94 a1 21\n11 11\n", "", `line 1: "Sensor" is not hex: remove it, or write RX:`},
		{" 94 a1\n*\n 21\n", "94a1", "line 2: * stands for"},
		{strings.Repeat("94 ", 50) + "Ger\xe4t \xfcber\n", strings.Repeat("94", 50), "line 1:"},
		{"00000000: 94a1  ..\n00000004: 2111  !.\n", "94a1", "line 2: offset 00000004 does not follow"},
		{"00000000  94 a1  |..|\n*\n", "94a1", "line 2: no offset follows"},
		{"uint8_t a[] = {0x94,\n0x1a1};", "94", `line 2: "0x1a1" is not a byte`},
		{"uint8_t a[] = {0x94,\nSTX};", "94", `line 2: "STX" is not a number`},
		{"uint8_t a[] = {0x94,\n0xa1", "94a1", "line 2: the list that starts on line 1"},
		{"uint8_t a[] = {0x94,\n#if X\n1,\n#endif\n};", "94", "line 2: a preprocessor"},
		{"uint8_t a[] = {0x94}\n0xa1, 0x21};", "94", "line 2:"},
		{"b'\\x94'\nb'\\xa1\n", "94a1", "line 2: the string is not closed"},
		{"b'\\x94' * 4", "94", `line 1: "4" is outside`},
		{"Time [s],Value\n0.1,0x94\n0.2,0x1A1\n", "94", "line 3: \"0x1A1\" is more than a byte"},
		{"Time [s],Value\n0.2,0x94\n0.1,0xA1\n", "94", "line 3: the time goes backwards"},
		{"Time [s],Value\n0.1,0x94\n#DIV/0!,0xA1\n", "94", "line 3:"},
		{"Time [s],Value\n0.1,0x94\n0.2,0xA", "94", "line 3: the file ends"},
		{"Time [s],Value,Parity Error,Framing Error\n0,1,0x94,,\n", "", "line 2:"},
		{"Time [s],Channel 0\n0.1,1\n", "", "line 1: no column"},
		{"uart-1: 94\nuart-1: G1\nuart-1: A1\n", "94", `line 2: "G1"`},
		{"10-90 uart-1: 94\n20-100 uart-1: A1\n", "94", "line 2: this byte does not start after"},
		{"uart-1: A1\n" + strings.Repeat("x", 70000), "a1", "line 2: the line is longer"},
	} {
		got := readText(c.text, "")
		var at *capture.Error
		assert.ErrorAs(t, got.err, &at, "%.80q", c.text)
		assert.ErrorContains(t, got.err, c.message)
		assert.Equal(t, c.before, got.hex(), "%.80q", c.text)
	}
}

// A wrong character anywhere is an error or harmless, and never makes the file
// raw or its line a title.
func TestEveryTypo(t *testing.T) {
	want := load(t, "raw.bin")
	for _, name := range []string{"c-array.txt", "hexdump-C.txt", "sigrok.txt", "spaced.txt", "xxd.txt"} {
		text := load(t, name)
		for i := range min(len(text), 170) {
			got := readText(text[:i]+"q"+text[i+1:], "")
			if got.err == nil {
				assert.Equal(t, hex.EncodeToString([]byte(want)), got.hex(), "%s at %d", name, i)
			}
		}
	}
}

func TestBadConfigAndContainers(t *testing.T) {
	assert.ErrorContains(t, readText("", "hx").err, "auto, raw, hex")
	assert.ErrorContains(t, readText("", "hex,dec").err, "contradict")
	assert.ErrorContains(t, read(strings.NewReader(""), capture.Config{SampleRate: -1}).err, "sample rate")
	assert.ErrorContains(t, readText("PK\x03\x04\x14\x00", "").err, "zip archive")
	assert.ErrorIs(t, readText("\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "").err, pcapng.ErrCut)
	for _, format := range capture.Formats()[2:] {
		assert.Error(t, readText("no capture here\n", format).err, format)
	}
}

func TestReadErrorFollowsTheData(t *testing.T) {
	broken := errors.New("unplugged")
	for _, name := range []string{"raw.bin", "spaced.txt", "xxd.txt", "utf16-crlf.txt"} {
		got := read(io.MultiReader(strings.NewReader(load(t, name)), iotest.ErrReader(broken)), capture.Config{})
		assert.ErrorIs(t, got.err, broken, name)
		assert.Equal(t, load(t, "raw.bin"), string(got.data), name)
	}
}
