package arq_test

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
)

var oddsTrials = flag.Int("trials", 5000, "frames for each figure in TestUnseenCorruption")

// unseen counts the 60-byte payloads that decode wrongly after damage anywhere in
// their frames: by one flipped bit, by two, and by four random bytes in a row.
func unseen[F any](t *testing.T, framer framers.Framer[F], wrap func([]byte) F, payload func(*F) []byte) (counts [3]int) {
	random := rand.New(rand.NewPCG(1, 2))
	splitter, err := framers.NewSplitter(framer)
	require.NoError(t, err)
	var wire []byte
	for kind := range counts {
		for i := range arq.Scaled(*oddsTrials) {
			sent := numbered(i, 60)
			if wire, err = framer.Append(wire[:0], wrap(sent)); err != nil {
				t.Fatal(err)
			}
			if kind == 2 {
				copy(wire[random.IntN(len(wire)-3):], numbered(random.IntN(1<<30), 8)[4:])
			} else {
				for range kind + 1 {
					wire[random.IntN(len(wire))] ^= 1 << random.IntN(8)
				}
			}
			wrong := false
			for splitter.Feed(wire, time.Time{}, true); splitter.Next(); {
				wrong = wrong || splitter.Frame() != nil && !bytes.Equal(payload(splitter.Frame()), sent)
			}
			if wrong {
				counts[kind]++
			}
		}
	}
	return counts
}

// TestUnseenCorruption measures the table in docs/reliability.md.
func TestUnseenCorruption(t *testing.T) {
	check := func(name string, counts [3]int, most float64) {
		t.Logf("%v: %v of %d", name, counts, arq.Scaled(*oddsTrials))
		assert.LessOrEqual(t, float64(max(counts[0], counts[1], counts[2])), 2+most*float64(arq.Scaled(*oddsTrials)), name)
	}
	for sum, most := range map[ken.Check]float64{
		ken.Sum8: 0.1, ken.Sum16: 0.1, ken.CRC8: 0.02, ken.Fletcher16: 0.002, ken.CRC12: 0.001, ken.CRC16: 0.0001,
		ken.CRC16M17: 0.004, // it misses two flips that are 255 bits apart
	} {
		check(sum.String(), unseen[ken.Frame](t, kenc.Framer{Check: sum},
			func(p []byte) ken.Frame { return ken.Frame{Payload: p} }, func(f *ken.Frame) []byte { return f.Payload }), most)
	}
	check("ace", unseen[ace.Frame](t, ace.Framer{},
		func(p []byte) ace.Frame { return ace.Frame{Payload: p} }, func(f *ace.Frame) []byte { return f.Payload }), 0.15)
}
