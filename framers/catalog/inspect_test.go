package catalog

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
)

// inspected returns protocols with every kind of decoder, and the frames to seed each with.
func inspected(t testing.TB) (protocols []*Protocol, seeds [][][]byte) {
	protocols = append(All(), protocol(t, "gnss", Options{}), fromYAML(t, sample(t, "hdlc")),
		protocol(t, "cobs", Options{Check: "crc-32"}), protocol(t, "slip", Options{Check: "sum16"}), protocol(t, "lines", Options{Check: "xor8"}))
	for _, p := range protocols {
		var frames [][]byte
		for _, payload := range []string{"123", "\x00\x02\x03\x10\x11\x7d\x7e\xc0\xdb\xff", strings.Repeat("a", 253)} {
			values := required(p)
			if p.Has("layout") {
				values["layout"] = "ubx"
			}
			f, _ := p.NewFrame(values, []byte(payload))
			if wire, err := p.Append(nil, f); err == nil { // not every format carries each
				frames = append(frames, wire)
			}
		}
		vectors, _ := os.ReadFile("../testdata/" + p.Name() + ".jsonl") // not every protocol has some
		for line := range bytes.Lines(vectors) {
			var v struct{ Wire string }
			require.NoError(t, json.Unmarshal(line, &v))
			wire, err := hex.DecodeString(v.Wire)
			require.NoError(t, err)
			frames = append(frames, wire)
		}
		seeds = append(seeds, frames)
	}
	return protocols, seeds
}

// checkInspector holds an inspector to its contract on data, and reports whether it found a frame.
func checkInspector(t *testing.T, p *Protocol, data []byte) bool {
	inspector, err := framers.NewInspector(p)
	require.NoError(t, err)
	decoder, err := p.NewDecoder()
	require.NoError(t, err)
	var seen, decoded Frame
	found, ok := inspector.Inspect(&seen, data)
	if size, fault := decoder.Decode(&decoded, data, true); size > 0 && fault == nil {
		require.True(t, ok, "%s: % x", p.Name(), data)
		require.Equal(t, size, found.Size)
		require.Equal(t, decoded.String(), seen.String())
		require.Equal(t, found.Sum.Want, found.Sum.Got)
	}
	if !ok {
		return false
	}
	covered, checksums := 0, 0
	inspector.Label(&seen, data[:found.Size], found, func(span framers.Span) {
		require.GreaterOrEqual(t, span.Size, 0)
		covered += span.Size
		if span.Role == framers.ChecksumSpan {
			checksums++
		}
	})
	require.Equal(t, found.Size, covered, "%s: % x", p.Name(), data)
	require.Equal(t, min(found.Sum.Bits, 1), checksums, "%s: % x", p.Name(), data)
	return true
}

func TestSpansCoverEveryFrameWhateverBitIsFlipped(t *testing.T) {
	protocols, seeds := inspected(t)
	for i, p := range protocols {
		found := 0
		for _, wire := range seeds[i] {
			for at := range min(len(wire), 12) {
				for _, bit := range []byte{0, 0x01, 0x20} {
					damaged := bytes.Clone(wire)
					damaged[at] ^= bit
					if checkInspector(t, p, damaged) {
						found++
					}
				}
			}
		}
		require.Positive(t, found, p.Name())
	}
}

// An inspector finds what the decoder does, and its spans cover the frame.
func FuzzInspector(f *testing.F) {
	protocols, seeds := inspected(f)
	for i := range protocols {
		for n := 0; n < len(seeds[i]); n += 1 + n/2 {
			f.Add(uint8(i), seeds[i][n])
		}
	}
	f.Fuzz(func(t *testing.T, pick uint8, data []byte) {
		if len(data) > 0 {
			checkInspector(t, protocols[int(pick)%len(protocols)], data)
		}
	})
}
