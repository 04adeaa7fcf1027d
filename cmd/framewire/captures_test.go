package main

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
)

func TestDecodeReadsALog(t *testing.T) {
	r := framewire(t, readFile(t, captures, "logs/arduino-chatter.txt"), "decode -p ken-c --json")
	assert.Equal(t, []string{"rx", "rx", "rx"}, column(t, r.out, "stream"))
	assert.Contains(t, r.err, "skipped 3 lines without bytes")

	out := succeed(t, readFile(t, captures, "logs/tcp-pcap.pcap"), "decode -p ken-c --json --stream TX")
	assert.Equal(t, []string{"6765742031", "6765742032", "6765742033"}, column(t, out, "payload"))
}

func TestRefusalsNameTheFlag(t *testing.T) {
	r := framewire(t, "02 68 69 01 10\n[02] 68 69 01 10\n", "decode -p ace")
	assert.Equal(t, cli.StatusUsage, r.status)
	assert.Empty(t, r.out)
	assert.Contains(t, r.err, "use --format plain if it is data, or --format log if it is not")
}

func TestDetectSaysWhatItSaw(t *testing.T) {
	r := framewire(t, readFile(t, "internal/detect/testdata", "foreign-crsf.bin"), "detect")
	assert.Regexp(t, "(?s)^unknown\n.*sync C8.*length byte.*checksum", r.out)
	assert.Contains(t, r.out, otherProtocols)
	assert.NotContains(t, r.out, "baud")
}

func TestALogsClockIsPrintedAsWritten(t *testing.T) {
	for _, c := range []struct{ first, second, want, inJSON string }{
		{"14:02:11.120", "14:02:12.005", "14:02:12.005", `"time":50532.005,`},
		{"23:59:59.900", "00:00:00.100", "00:00:00.100", `"time":86400.1,`},
		{"2026-03-14 14:02:11.120", "2026-03-14 14:02:12.500", "14:02:12.500", `"time":1773496932.5`},
		{"2026-03-14T14:02:11.120+05:30", "2026-03-14T14:02:12.500+05:30", "14:02:12.500", `"time":1773477132.5`},
		{"30:00:00.000", "30:00:01.000", "108001.000000", `"time":108001,`},
		{"12.250", "13.500", "13.500000", `"time":13.5,`},
	} {
		log := "[" + c.first + "] 02 68 69 01 10\n[" + c.second + "] 02 68 69 01 10\n"
		assert.Contains(t, succeed(t, log, "decode -p ace"), c.want+`      5  "hi"`)
		assert.Contains(t, succeed(t, log, "decode -p ace --json"), c.inJSON)
	}
}

func TestSkippedPacketsAreSaid(t *testing.T) {
	file := readFile(t, captures, "logs/udp-pcapng.pcapng")
	usb := []byte(file)
	usb[binary.LittleEndian.Uint32(usb[4:])+8] = 220 // the link type of the interface, which follows the section's header
	r := framewire(t, string(usb)+file, "decode -p ken-c --summary")
	assert.Equal(t, cli.StatusOK, r.status)
	assert.Contains(t, r.out, "6 frames")
	assert.Contains(t, r.err, "skipped 6 packets of link type 220")
}

func TestAnUnreadLineFailsAndNamesThePattern(t *testing.T) {
	log := readFile(t, captures, "tricky/one-reply-in-another-shape.log")
	r := framewire(t, log, "decode -p ken-c --summary")
	assert.Equal(t, cli.StatusFailed, r.status)
	assert.Contains(t, r.out, "11 frames")
	assert.Regexp(t, "line 6: it might hold bytes.*--line-pattern", r.err)

	assert.Contains(t, succeed(t, log, "decode -p ken-c --summary --line-pattern", `b'(?P<bytes>\w+)'`), "12 frames")
	assert.Contains(t, framewire(t, "1200 94 A1 21 11\n", "decode -p ken-c").err, "--line-pattern")
}

func TestWithATextProtocolACaptureIsTheDevicesText(t *testing.T) {
	assert.Contains(t, succeed(t, readFile(t, captures, "text/one-number.txt"), "decode -p lines"), `"1023"`)
	assert.Contains(t, succeed(t, "31 30 32 33 0A\n", "decode -p lines"), `"1023"`)
}
