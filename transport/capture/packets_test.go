package capture_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/capture"
)

// datagram is "hi" in UDP and IPv4, from a server at 10.0.0.2:4001.
const datagram = "4500001e000000004011" + "66cd0a0000020a000001" + "0fa1c350000a0000" + "6869"

// runTool runs one of Wireshark's programs.
func runTool(t *testing.T, input, name string, args ...string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("runs other programs")
	}
	if _, err := exec.LookPath(name); err != nil && os.Getenv("FRAMEWIRE_REQUIRE_TOOLS") != "1" {
		t.Skip(name, "is not installed")
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return string(out)
}

// text2pcap saves a packet, and returns the file's path.
func text2pcap(t *testing.T, linkType int, packet string) string {
	data, err := hex.DecodeString(packet)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "packet.pcapng")
	runTool(t, fmt.Sprintf("0000 % x\n", data), "text2pcap", "-q", "-l", fmt.Sprint(linkType), "-", path)
	return path
}

func payloadsByTshark(t *testing.T, file string) string {
	return strings.Join(strings.Fields(runTool(t, file, "tshark", "-n", "-r", "-", "-T", "fields", "-e", "udp.payload")), "")
}

func skippedPackets(t *testing.T, file string) map[string]int {
	r, err := capture.Open(strings.NewReader(file), capture.Config{})
	for err == nil {
		_, err = r.Next()
	}
	require.ErrorIs(t, err, io.EOF)
	return r.SkippedPackets()
}

// words joins numbers and padded hex into part of a pcapng file.
func words(order binary.AppendByteOrder, parts ...any) (b []byte) {
	for _, part := range parts {
		switch part := part.(type) {
		case uint16:
			b = order.AppendUint16(b, part)
		case int:
			b = order.AppendUint32(b, uint32(part))
		case string:
			data, _ := hex.DecodeString(part)
			b = append(append(b, data...), make([]byte, -len(data)&3)...)
		}
	}
	return b
}

func block(order binary.AppendByteOrder, kind int, parts ...any) string {
	body := words(order, parts...)
	return string(slices.Concat(words(order, kind, len(body)+12), body, words(order, len(body)+12)))
}

// section starts a pcapng file with one interface.
func section(order binary.AppendByteOrder, linkType uint16, snapLength int) string {
	return block(order, 0x0A0D0D0A, 0x1A2B3C4D, uint16(1), uint16(0), -1, -1) + block(order, 1, linkType, uint16(0), snapLength)
}

func TestPointToPointLinks(t *testing.T) {
	var all string
	links := []struct {
		linkType uint16
		header   string
		// Wireshark 4.0 does not dissect this link type.
		notInWireshark bool
	}{
		{9, "ff030021", false}, {9, "0021", false}, {9, "21", false}, {50, "ff030021", false}, {50, "0f000800", false}, {104, "0f000800", false},
		{51, "1100000100200021", false}, {204, "01ff030021", false}, {205, "000f000800", true}, {166, "01030021", true},
		{8, "0040" + strings.Repeat("00", 14), true},
	}
	want := ""
	for _, link := range links {
		packet := link.header + datagram
		file := section(binary.LittleEndian, link.linkType, 0) + block(binary.LittleEndian, 6, 0, 0, 1, len(packet)/2, len(packet)/2, packet)
		got := readText(file, "")
		assert.NoError(t, got.err, link)
		assert.Equal(t, "rx:6869", got.story(), link)
		if !link.notInWireshark {
			all, want = all+file, want+"6869"
		}
	}
	assert.Equal(t, want, payloadsByTshark(t, all))
}

func TestOtherInterfacesArePassedOverAndCounted(t *testing.T) {
	const usb, can, ppp = 220, 227, 9
	const compressedTCP, dns = "ff03002d0c12346869", "4500001e00000000401166cd0a0000020a0000010035c350000a00006869"
	files := []string{
		text2pcap(t, usb, strings.Repeat("00", 64)), text2pcap(t, ppp, "ff030021"+datagram), text2pcap(t, can, "00000123020000006869"),
		text2pcap(t, ppp, compressedTCP), text2pcap(t, 101, dns), text2pcap(t, 101, datagram),
	}
	merged := runTool(t, "", "mergecap", append([]string{"-a", "-w", "-"}, files...)...)
	assert.Equal(t, "rx:6869 |rx:6869", readText(merged, "").story())
	assert.Equal(t, map[string]int{
		"of link type 220, which is not read": 1, "of link type 227, which is not read": 1,
		"without TCP or UDP that can be read": 1, "of DNS, DHCP, NTP or discovery protocols": 1,
	}, skippedPackets(t, merged))

	assert.Equal(t, "rx:6869", readText(runTool(t, "", "editcap", "-F", "pcap", files[1], "-"), "").story())
	assert.ErrorContains(t, readText(runTool(t, "", "editcap", files[0], "-"), "").err, "link type 220")
}

func TestARecordingMergedWithANetwork(t *testing.T) {
	merged := runTool(t, "", "mergecap", "-a", "-w", "-", text2pcap(t, 101, datagram), "../internal/pcapng/testdata/version1.pcapng")
	assert.Equal(t, "10.0.0.2:4001>10.0.0.1:50000:6869 rx:94a1211111536865642c2b30342e35302c439ce1 tx:860111111131", readText(merged, "").summary())
}

// Wireshark reads these blocks, but has no way to write them.
func TestSimpleAndObsoletePacketBlocks(t *testing.T) {
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		const size, dropped = len(datagram) / 2, uint16(7)
		simple, obsolete := block(order, 3, size, datagram), block(order, 2, uint16(0), dropped, 0, 5_000_000, size, size, datagram)
		file := section(order, 101, 0) + simple + obsolete + simple
		got := readText(file, "")
		require.NoError(t, got.err)
		require.Equal(t, "rx:6869 |rx:6869 |rx:6869", got.story())
		assert.Equal(t, []bool{false, true, false}, []bool{got.chunks[0].Timed, got.chunks[1].Timed, got.chunks[2].Timed})
		assert.EqualValues(t, 5, got.chunks[1].Time.Unix())
		assert.Zero(t, got.chunks[1].Elapsed)

		snapped := section(order, 101, size-1) + block(order, 3, size, datagram[:2*size-2])
		assert.Equal(t, "rx:68 |rx:!missing bytes", readText(snapped, "").story(), "the padding is no data")

		serial := section(order, 147, 0) + block(order, 3, 1, "94") + block(order, 6, 0, 1, 0, 1, 1, "a1")
		assert.Equal(t, "rx:94 rx:a1", readText(serial, "").story(), "an unknown pause is no gap")
		assert.ErrorContains(t, readText(section(order, 101, 0)+block(order, 3, 99, "94"), "").err, "longer than its block")

		t.Run("as tshark reads them", func(t *testing.T) { assert.Equal(t, got.hex(), payloadsByTshark(t, file)) })
	}
}

func TestALargeBlockWithoutPacketsIsPassedOver(t *testing.T) {
	const secrets = 10
	order := binary.LittleEndian
	start, large := section(order, 101, 0), block(order, secrets, strings.Repeat("00", 2<<20))
	got := readText(start+large+block(order, 3, len(datagram)/2, datagram), "")
	assert.NoError(t, got.err)
	assert.Equal(t, "rx:6869", got.story())
	assert.ErrorContains(t, readText(start+large[:len(large)-1], "").err, "cut off")
}
