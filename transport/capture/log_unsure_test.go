package capture_test

import (
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/capture"
)

func readByPattern(text, pattern string) result {
	return read(strings.NewReader(text), capture.Config{LinePattern: pattern})
}

func TestLogsThatInviteAWrongGuess(t *testing.T) {
	for line := range strings.Lines(load(t, "tricky/expected.jsonl")) {
		var s logSample
		require.NoError(t, json.Unmarshal([]byte(line), &s))
		text := load(t, "tricky/"+s.File)
		got := readText(text, "")
		switch s.File {
		case "one-reply-in-another-shape.log":
			assert.ErrorIs(t, got.err, capture.ErrUnread)
			assert.ErrorContains(t, got.err, "line 6:")
			assert.Equal(t, map[string]string{"tx": s.Streams["tx"]}, got.streams(), "the lines after it are read")
			got = readByPattern(text, `\] (?P<stream>\w+).* b'(?P<bytes>\w+)'`)
			s.Streams = map[string]string{"tx": s.Streams["tx"], "Data": s.Streams["rx"]}
		case "one-byte-lines.log":
			s.Streams = map[string]string{"rx": s.Streams[""]}
		}
		assert.NoError(t, got.err, s.File)
		assert.Equal(t, s.Streams, got.streams(), s.File)
	}
}

func TestKindsOfWrongGuess(t *testing.T) {
	for text, want := range map[string]string{
		"TX: 94 A1 21 11 RX: 86\n": "rx:86 tx:94a12111",
		"12:00:01.5 uart1 [TX] 94 [RX] 86 01 11\n12:00:02.5 uart2 [TX] A1 [RX] 86 01 12\n":    "uart1 rx:860111 uart1 tx:94 uart2 rx:860112 uart2 tx:a1",
		"[14:02:00:10] 94 A1 21\n[14:02:01:17] 86 01 11\n":                                    "94a121860111",
		"14:02:00:10 -> RX: 94 A1 21\n14:02:01:17 -> Done\n":                                  "rx:94a121",
		"94 A1 21 (face down)\n86 01 1A (Dead)\n":                                             "94a12186011a",
		"PC -> MCU: 94 A1 21\n":                                                               "94a121",
		"94 A1 [21 11] 53\n":                                                                  "94a1211153",
		"RX 94:A1:21 OK\nRX 17:11 OK\n":                                                       "rx:94a1211711",
		"RX 94.A1.21 (3)\nRX 17.11 (2)\nRX 34\n":                                              "rx:94a121171134",
		"Request to meter\n94 A1 21\nResponse of meter\n86 01 11\n":                           "rx:860111 tx:94a121",
		"I (1) app: Request\nI (2) app: 94 A1 21\nI (3) app: Response\nI (4) app: 86 01 11\n": "rx:860111 tx:94a121",
	} {
		got := readText(text, "")
		assert.NoError(t, got.err, text)
		assert.Equal(t, want, got.summary(), text)
	}
	assert.ErrorIs(t, readText("94 a1 21 [face]\n86 01 11 [dead]\n", "").err, capture.ErrAmbiguous)
	assert.Error(t, readText("94 A1 21 11 86 01 11 crc 94 A1 21 11 86\n", "").err, "a word explains a checksum, and no more")
}

func TestALineThatMightHoldBytesIsNotSkippedSilently(t *testing.T) {
	const row = "uart: 94 A1 21 11\n"
	for line, unread := range map[string]bool{
		"frame 86:01:1A:11": true, "frame 86011a1131": true, `got b'\x86\x01'`: true, "uart: 8A nak": true, "uart: 86 01 1RX": true, "uart: 53/": true, "uart: 19 14 1bx 0b 13": true,
		"list 134 1 17 17 17 49": true,
		"Temperature: 23":        false, "key: 86:01:1A:11": false, "sta (24:6f:28:aa:bb:cc)": false, "entry 0x400805e4": false, "uart: 10 packets dropped": false,
	} {
		got := readText(row+row+line+"\n"+row, "")
		assert.Equal(t, strings.Repeat("94a12111", 3), got.hex(), line)
		if unread {
			assert.ErrorIs(t, got.err, capture.ErrUnread, line)
			assert.ErrorContains(t, got.err, "line 3:", line)
		} else {
			assert.NoError(t, got.err, line)
		}
	}
}

func TestAnUnreadLineIsToldWhenTheInputFails(t *testing.T) {
	const log = "RX: 94 A1 21 11\nRX: 94 A1 21 11\nframe 86:01:1A:11\nlist 134 1 17 17 17 49\n"
	got := read(io.MultiReader(strings.NewReader(log), iotest.ErrReader(io.ErrClosedPipe)), capture.Config{})
	assert.Equal(t, "94a1211194a12111", got.hex())
	assert.ErrorIs(t, got.err, capture.ErrUnread)
	assert.ErrorIs(t, got.err, io.ErrClosedPipe)
	assert.ErrorContains(t, got.err, "line 3:")
	assert.ErrorContains(t, got.err, "1 more")
}

func TestDamageAmongGoodLinesIsReported(t *testing.T) {
	const (
		counted = "RX: 94 A1 21 11 8A (5)\nRX: 94 A1 21 11 53 8A (6)\nRX: 94 A1 21 11 53 54 8A (7)\nRX: 94 A1 21 11 8B (5)\n"
		dump    = "RX 0000  94 a1 21 41 42  ..!AB\nTX 0000  86 01 43 44 45  ..CDE\nRX 0000  86 01 46 47 48  ..FGH\n"
	)
	thrice := func(line string) string { return strings.Repeat(line+"\n", 3) }
	for _, c := range []struct{ good, damaged string }{
		{counted, "RX: 94 A1 21 11 53 54 5"},
		{counted, "RX: 94 A1 2A\n8A 11 53 54 55 56 57 58 59 (12)"},
		{dump, " 75 6f           | no*|uuo"},
		{thrice("uart: 94 A1 21 11"), "uart: x2C 20"},
		{thrice("10:00:01.5 94h A1h 21h"), "10:00:01.5 Ah 21h 20h"},
		{thrice("COM3 94h A1h 21h"), "COM3 93h/ A6h 21h BBh"},
		{thrice("94a1211153"), "f5a121706e6d207c2f2e2 TX f202c"},
		{thrice("<- len=3 94:A1:21"), "<- len?=25 7C:AD:21:2C"},
		{thrice("0x94 0xA1 0x21"), "0x94 0xA1 0x2\nC 0x6D 0x31"},
		{thrice("RX:\n  94h A1h 21h\nTX:\n  86h 01h 1Ah"), "RX:\n  A9h A0h 21h 9D\nh 38h 95h 89h"},
	} {
		assert.NoError(t, readText(c.good+c.good, "").err, c.good)
		assert.Error(t, readText(c.good+c.damaged+"\n"+c.good, "").err, c.damaged)
	}
}

func TestAWrappedLineDoesNotTurnCountersIntoBytes(t *testing.T) {
	got := readText("4 94-A1-21\n5 94-A1-22\n6 A3-AB-21-\n3E-6D-11\n7 94-A1-23\n", "")
	require.NoError(t, got.err)
	assert.Equal(t, "94a12194a122a3ab213e6d1194a123", got.hex())
}

func TestLinePattern(t *testing.T) {
	for _, c := range []struct{ text, pattern, want string }{
		{"07 94 A1\nboot\n08 86\n", `^\d+ (?P<bytes>.*)`, "94a1 86"},
		{"<- 12:30:45\n-> 0x94,0xA1\nmeter 12.30\n", `(?P<stream>\S+) (?P<bytes>.*)`, "rx:123045 tx:94a1 meter:1230"},
		{"W=94a1 R=86\n", `(?P<stream>[RW])=(?P<bytes>\w+)`, "tx:94a1 rx:86"},
		{"Sent\n 94 A1\n 21\nRead\n 86\n", `^(?P<stream>\w+)|^ (?P<bytes>.*)`, "tx:94a1 tx:21 rx:86"},
		{"got b'\\x94A' ok\n", `(?P<bytes>b'.*')`, "9441"},
		{"in 94 A1 21\nkey 86 01 1A\n", `^in (?P<bytes>.*)|^key.*`, "94a121"},
		{"\xff\xfei\x00n\x00 \x009\x004\x00", `in (?P<bytes>.*)`, "94"},
		{gzipped(t, "\x1b[32min 94\x1b[0m\r\n"), `^in (?P<bytes>.*)$`, "94"},
		{"", `(?P<bytes>.*)`, ""},
	} {
		got := readByPattern(c.text, c.pattern)
		assert.NoError(t, got.err, c.text)
		assert.Equal(t, c.want, got.story(), c.text)
	}
	assert.Equal(t, "1141", read(strings.NewReader("v 17 65\n"), capture.Config{Format: "dec", LinePattern: `v (?P<bytes>.*)`}).hex())

	for stamp, want := range map[string]time.Duration{"14:02:00:10": 50520100 * time.Millisecond, "14:02:00": 50520 * time.Second, "1200ms": 1200 * time.Millisecond, "1.5": 1500 * time.Millisecond} {
		got := readByPattern("94 @"+stamp, `(?P<bytes>.*)@(?P<time>.*)`)
		require.NoError(t, got.err, stamp)
		assert.Equal(t, want, got.chunks[0].Elapsed, stamp)
	}
	dated := readByPattern("01/02/2024 10:00:00 94\n13/02/2024 10:00:00 A1\n", `(?P<time>.*) (?P<bytes>..)`)
	assert.Equal(t, time.Date(2024, 2, 1, 10, 0, 0, 0, time.UTC), dated.chunks[0].Time)
}

func TestLinePatternErrors(t *testing.T) {
	for _, c := range []struct{ text, pattern, want string }{
		{"94", `(`, "missing closing )"},
		{"94", `(.*)`, "needs a group named bytes"},
		{"94", `(?P<bytes>.*)(?P<dir>)`, `a group named "dir"`},
		{"94 A1\n", `RX (?P<bytes>.*)`, "no line has bytes that match"},
		{"RX 94\nRX 9G\n", `RX (?P<bytes>.*)`, `line 2: "9G" is not hex`},
		{"RX 94 A1 2g\n", `RX (?P<bytes>[0-9A-F ]+)`, `end before "g"`},
		{"RX 94 A1 g2 11\n", `RX (?P<bytes>[0-9A-F ]+)`, `end before "g2 11"`},
		{"RX 94\nTX 86 01 1A\n", `RX (?P<bytes>.*)`, "line 2: it might hold bytes"},
		{"1200 94\n", `(?P<time>\d+) (?P<bytes>.*)`, `"1200" is not a clock`},
		{strings.Repeat("94", 40_000), `(?P<bytes>.*)`, "line 1: the line is longer"},
	} {
		err := readByPattern(c.text, c.pattern).err
		assert.ErrorContains(t, err, c.want)
		refusal, ok := errors.AsType[*capture.Error](err)
		assert.False(t, ok && refusal.InLog, "nothing was guessed")
	}
	assert.ErrorContains(t, read(strings.NewReader("94"), capture.Config{Format: "xxd", LinePattern: `(?P<bytes>.*)`}).err, "is for a log")
}

// The cost of a line of hex does not depend on how much of it the first 64 KiB hold.
func TestOneVeryLongLine(t *testing.T) {
	text := strings.Repeat("94 A1 21 11 ", 20_000)
	allocations := testing.AllocsPerRun(1, func() { require.Len(t, readText(text, "").data, 80_000) })
	assert.Less(t, allocations, 2000.0)
}

func FuzzLinePattern(f *testing.F) {
	f.Add("14:02:00.5 RX 94 A1 TX b'\\x86'\nkey 01 02 0A\n")
	f.Fuzz(func(t *testing.T, text string) {
		got := readByPattern(text, `(?P<time>[\d:.]+ )?(?P<stream>[RT]X) (?P<bytes>[^RT]*)`)
		require.LessOrEqual(t, len(got.data), max(len(text), readLimit+64<<10))
	})
}
