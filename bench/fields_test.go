package bench

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
)

// twelve is a message of twelve 16-bit fields, as a particle sensor sends.
type twelve struct{ A, B, C, D, E, F, G, H, I, J, K, L uint16 }

var errShort = errors.New("the payload is too short")

// readTwelve is the baseline: the decoder that one would write by hand.
//
//go:noinline
func readTwelve(v *twelve, p []byte) error {
	if len(p) < 24 {
		return errShort
	}
	be := binary.BigEndian
	v.A, v.B, v.C, v.D = be.Uint16(p), be.Uint16(p[2:]), be.Uint16(p[4:]), be.Uint16(p[6:])
	v.E, v.F, v.G, v.H = be.Uint16(p[8:]), be.Uint16(p[10:]), be.Uint16(p[12:]), be.Uint16(p[14:])
	v.I, v.J, v.K, v.L = be.Uint16(p[16:]), be.Uint16(p[18:]), be.Uint16(p[20:]), be.Uint16(p[22:])
	return nil
}

// twelveFields describes frames of a sync, a command, a length and a sum, with so many
// messages of twelve fields. They differ in their command, and the last has 0xFE.
func twelveFields(messages int) string {
	var text strings.Builder
	text.WriteString("name: twelve\nlayouts: [{sync: AA 55, length: {at: 3, type: u8}, check: sum16}]\nmessages:\n")
	for i := range messages {
		fmt.Fprintf(&text, "  - name: m%d\n    match: {header: AA 55 %02X}\n    fields:\n", i, 0xFE-messages+1+i)
		for _, name := range "abcdefghijkl" {
			fmt.Fprintf(&text, "      - {name: %c, type: u16be}\n", name)
		}
	}
	return text.String()
}

// twelveFrame returns the bytes of the last of those messages.
func twelveFrame(b *testing.B, payload []byte) (*catalog.Protocol, []byte) {
	d, err := catalog.ParseDescription([]byte(twelveFields(2)))
	require.NoError(b, err)
	p, err := catalog.Describe(d, catalog.Options{})
	require.NoError(b, err)
	f, err := p.NewFrame(catalog.Values{"header": "aa55fe"}, payload)
	require.NoError(b, err)
	wire, err := p.Append(nil, f)
	require.NoError(b, err)
	return p, wire
}

// BenchmarkFields reads the twelve fields of a frame that has been found. The rows with
// Contents or Reading include finding the frame's message, among two.
func BenchmarkFields(b *testing.B) {
	payload := []byte("twelve fields of 16 bits")
	p, wire := twelveFrame(b, payload)
	splitter, err := framers.NewSplitter(p)
	require.NoError(b, err)
	splitter.Feed(wire, time.Time{}, true)
	require.True(b, splitter.Next())
	frame := splitter.Own(nil)

	var want twelve
	require.NoError(b, readTwelve(&want, payload))
	b.Run("op=hand-baseline", func(b *testing.B) {
		var got twelve
		for b.Loop() {
			_ = readTwelve(&got, payload)
		}
		require.Equal(b, want, got)
	})
	b.Run("op=Unmarshal", func(b *testing.B) {
		b.ReportAllocs()
		var got twelve
		for contents := frame.Contents(); b.Loop(); {
			_ = catalog.Unmarshal(contents, &got)
		}
		require.Equal(b, want, got)
	})
	b.Run("op=Contents+Unmarshal", func(b *testing.B) {
		b.ReportAllocs()
		var got twelve
		for b.Loop() {
			_ = catalog.Unmarshal(frame.Contents(), &got)
		}
		require.Equal(b, want, got)
	})
	b.Run("op=Contents+All", func(b *testing.B) {
		b.ReportAllocs()
		var got [12]int64
		for b.Loop() {
			readAll(&got, frame)
		}
		require.EqualValues(b, want.L, got[11])
	})
	b.Run("op=binary.Decode", func(b *testing.B) {
		b.ReportAllocs()
		var got twelve
		for b.Loop() {
			_, _ = binary.Decode(payload, binary.BigEndian, &got)
		}
		require.Equal(b, want, got)
	})
	b.Run("op=Reading", func(b *testing.B) {
		b.ReportAllocs()
		var got [12]float64
		for b.Loop() {
			for i, v := range frame.Reading().Fields {
				got[i] = v.Float()
			}
		}
		require.EqualValues(b, want.L, got[11])
	})
}

// readAll is a function of its own, since b.Loop keeps the calls in its body from being inlined.
func readAll(values *[12]int64, frame catalog.Frame) {
	i := 0
	for v := range frame.Contents().All() {
		values[i], _ = v.Int()
		i++
	}
}
