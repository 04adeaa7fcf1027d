package pcapng_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/internal/pcapng"
)

// info and packets are what testdata/version1.pcapng holds. That file must
// never be written again: it stands for the recordings that users have.
var (
	info    = pcapng.Info{IdleGap: 50347222, ByteRate: 11520}
	packets = []pcapng.Packet{
		{Direction: pcapng.TX, Time: time.Unix(1700000000, 1).UTC(), Data: []byte("\x86\x01\x11\x11\x11\x31")},
		{Time: time.Unix(1700000000, 16000000).UTC(), Data: []byte("\x94\xa1\x21\x11\x11Shed")},
		{Time: time.Unix(1700000001, 0).UTC(), Data: []byte(",+04.50,C\x9c\xe1"), Held: true},
		{Time: time.Unix(1700000002, 0).UTC(), Data: []byte{}, End: true},
	}
)

func write(tb testing.TB, packets ...pcapng.Packet) []byte {
	var file bytes.Buffer
	w, err := pcapng.NewWriter(&file, pcapng.Info{ByteRate: info.ByteRate})
	require.NoError(tb, err)
	for _, p := range packets {
		require.NoError(tb, w.Write(p))
	}
	return file.Bytes()
}

func readAll(file []byte) ([]pcapng.Packet, pcapng.Info, error) {
	all := []pcapng.Packet{}
	for r := pcapng.NewReader(bytes.NewReader(file)); ; {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return all, r.Info(), nil
		} else if err != nil {
			return all, r.Info(), err
		}
		p.Data = bytes.Clone(p.Data)
		all = append(all, p)
	}
}

func requireHoldsPackets(t *testing.T, path string) {
	t.Helper()
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	got, gotInfo, err := readAll(file)
	require.NoError(t, err)
	require.Equal(t, packets, got)
	require.Equal(t, info, gotInfo)
}

func saved(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "line.pcapng")
	require.NoError(t, os.WriteFile(path, write(t, packets...), 0o600))
	return path
}

func TestVersion1Opens(t *testing.T) { requireHoldsPackets(t, "testdata/version1.pcapng") }

func TestRoundTrip(t *testing.T) { requireHoldsPackets(t, saved(t)) }

// So every release reads what this one records.
func TestWritesVersion1ByteForByte(t *testing.T) {
	want, err := os.ReadFile("testdata/version1.pcapng")
	require.NoError(t, err)
	assert.Equal(t, want, write(t, packets...))
}

func TestNewerVersionIsRefused(t *testing.T) {
	_, _, err := readAll(bytes.ReplaceAll(write(t, packets...), []byte("recording=1"), []byte("recording=2")))
	assert.ErrorContains(t, err, `version "2"`)
}

func TestLongPacketIsSplit(t *testing.T) {
	data := bytes.Repeat([]byte{1, 2, 3}, 100000)
	got, _, err := readAll(write(t, pcapng.Packet{Time: time.Unix(1, 0), Data: data, End: true}))
	require.NoError(t, err)
	require.Len(t, got, 2)
	assert.Equal(t, data, slices.Concat(got[0].Data, got[1].Data))
	assert.Equal(t, []bool{false, true}, []bool{got[0].End, got[1].End})
}

func TestCutAnywhere(t *testing.T) {
	file := write(t, packets...)
	boundary := map[int]bool{}
	for at := 0; at < len(file); at += int(binary.LittleEndian.Uint32(file[at+4:])) {
		boundary[at] = at > 0
	}
	whole := 0
	for n := range len(file) {
		if n == len(write(t, packets[:whole+1]...)) {
			whole++
		}
		got, _, err := readAll(file[:n])
		require.Equal(t, packets[:whole], got, n)
		if boundary[n] {
			require.NoError(t, err, n)
			_, _, err = readAll(slices.Concat(file[:n], make([]byte, 4096)))
		}
		require.ErrorIs(t, err, pcapng.ErrCut, n)
	}
}

func TestBadLengths(t *testing.T) {
	start := len(write(t))
	for offset, want := range map[int]string{4: "a block claims", 8: "not declared", 20: "longer than its block", 24: "were saved"} {
		file := write(t, packets...)
		binary.LittleEndian.PutUint32(file[start+offset:], 0xFFFFFFF0)
		_, _, err := readAll(file)
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, fmt.Sprint("at byte ", start))
		assert.NotErrorIs(t, err, pcapng.ErrCut)
	}
}

func TestBigEndianMicroseconds(t *testing.T) {
	var file []byte
	for _, word := range []uint32{
		0x0A0D0D0A, 28, 0x1A2B3C4D, 1 << 16, 0xFFFFFFFF, 0xFFFFFFFF, 28,
		1, 20, 147 << 16, 0, 20,
		6, 44, 0, 0, 1500000, 1, 1, 0x94 << 24, 2<<16 | 4, 2, 44,
	} {
		file = binary.BigEndian.AppendUint32(file, word)
	}
	got, _, err := readAll(file)
	require.NoError(t, err)
	assert.Equal(t, []pcapng.Packet{{Direction: pcapng.TX, Time: time.Unix(1, 5e8).UTC(), Data: []byte{0x94}}}, got)

	file[37] = 1 // Ethernet
	_, _, err = readAll(file)
	assert.ErrorContains(t, err, "link type is 1,")
}

func run(t *testing.T, tool string, args ...string) string {
	if _, err := exec.LookPath(tool); err != nil && os.Getenv("FRAMEWIRE_REQUIRE_TOOLS") != "1" {
		t.Skip(tool, "is not installed")
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return strings.ReplaceAll(string(out), "\r\n", "\n")
}

func TestTsharkReadsIt(t *testing.T) {
	args := []string{"-n", "-r", saved(t), "-T", "fields", "-E", "separator=,"}
	for _, field := range []string{"frame.time_epoch", "frame.interface_name", "frame.packet_flags_direction", "data.data", "frame.comment"} {
		args = append(args, "-e", field)
	}
	assert.Equal(t, `1700000000.000000001,tx,0x00000002,860111111131,
1700000000.016000000,rx,0x00000001,94a121111153686564,
1700000001.000000000,rx,0x00000001,2c2b30342e35302c439ce1,held
1700000002.000000000,rx,0x00000001,,end
`, run(t, "tshark", args...))
}

func TestSavedAgainByEditcap(t *testing.T) {
	path := filepath.Join(t.TempDir(), "again.pcapng")
	run(t, "editcap", "--capture-comment", "a note", saved(t), path)
	requireHoldsPackets(t, path)
}

func FuzzReader(f *testing.F) {
	f.Add(write(f, packets...))
	f.Fuzz(func(t *testing.T, file []byte) {
		got, _, _ := readAll(file)
		for _, p := range got {
			require.True(t, bytes.Contains(file, p.Data))
		}
	})
}
