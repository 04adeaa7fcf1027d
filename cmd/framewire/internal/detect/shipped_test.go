package detect

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/catalog"
)

func frameOf(t *testing.T, name string, options catalog.Options, values catalog.Values, payload []byte) []byte {
	p, err := catalog.New(name, options)
	require.NoError(t, err)
	f, err := p.NewFrame(values, payload)
	require.NoError(t, err)
	wire, err := p.Append(nil, f)
	require.NoError(t, err)
	return wire
}

func TestShippedDescriptionsAreKnownByTheirChecksums(t *testing.T) {
	var none catalog.Options
	samples := map[string][]byte{}
	add := func(sample string, wire []byte) { samples[sample] = append(samples[sample], wire...) }
	for i := range 12 {
		n := fmt.Sprint(i)
		ubx := frameOf(t, "gnss", none, catalog.Values{"message": "position", "fields.latitude": n, "fields.longitude": n}, nil)
		nmea := frameOf(t, "gnss", none, catalog.Values{"layout": "nmea"}, []byte("GPTXT,"+n))
		add("-p gnss, mixed", append(nmea[:len(nmea):len(nmea)], ubx...))
		add("-p gnss, xor8", nmea)
		add("-p pms5003, sum16", frameOf(t, "pms5003", none, catalog.Values{"message": "mass", "fields.pm1_0": n, "fields.pm2_5": n, "fields.pm10": n}, nil))
		add("-p mh-z19, sum8-negated", frameOf(t, "mh-z19", none, catalog.Values{"message": "reading", "fields.co2": "415"}, nil))
		add("-p ken-c --check crc16-6sub8, crc16-6sub8", frameOf(t, "ken-c", catalog.Options{Check: "crc16"}, nil, ubx))
	}
	for want, sample := range samples {
		best, known := Best(Rank(sample))
		require.True(t, known, want)
		if best.Check == "" {
			best.Check = "mixed"
		}
		assert.Equal(t, want, best.Flags()+", "+best.Check)
	}
}

func TestChanceIsNoShippedDescription(t *testing.T) {
	samples := [][]byte{bytes.Repeat([]byte{0xFF, 0, 0, 0, 0, 0, 0, 0, 0}, 100)}
	random := rand.NewChaCha8([32]byte{})
	for i := range 200 {
		sample := make([]byte, 9<<(i%10))
		_, _ = random.Read(sample)
		samples = append(samples, sample)
	}
	for _, sample := range samples {
		for _, c := range withShipped(nil, sample) {
			assert.False(t, c.Fits, "%v in % x", c.Protocol.Name(), sample[:9])
		}
	}
}

func TestWrongChecksumsAreCounted(t *testing.T) {
	for name, frame := range map[string]func(n string) []byte{
		"mh-z19": func(n string) []byte {
			return frameOf(t, "mh-z19", catalog.Options{}, catalog.Values{"message": "reading", "fields.co2": n}, nil)
		},
		"gnss": func(n string) []byte {
			return frameOf(t, "gnss", catalog.Options{}, catalog.Values{"layout": "nmea"}, []byte("GPTXT,"+n))
		},
		"slip": func(n string) []byte {
			return frameOf(t, "slip", catalog.Options{Check: "crc-32"}, nil, []byte("n="+n))
		},
	} {
		for _, wrong := range []int{1, 11} {
			var sample []byte
			for i := range 20 {
				wire := frame(fmt.Sprint(400 + i))
				if i >= 20-wrong {
					wire[3] ^= 1
				}
				sample = append(sample, wire...)
			}
			best, known := Best(Rank(sample))
			require.True(t, known, name)
			assert.Equal(t, name, best.Protocol.Name())
			assert.Equal(t, []int{20, 20, 20 - wrong}, []int{best.Frames, best.Checked, best.Verified}, name)
			assert.InDelta(t, 1, best.Coverage, 0.001, name)
			assert.False(t, best.Unverified(), name)
		}
	}
}
