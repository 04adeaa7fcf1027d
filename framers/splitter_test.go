package framers_test

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/internal/kit"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenc"
)

func Example() {
	s, err := framers.NewSplitter(ace.Framer{})
	if err != nil {
		log.Fatal(err)
	}
	for _, piece := range []string{"boot\x02hel", "lo\x62\x10"} {
		s.Feed([]byte(piece), time.Time{}, false)
		for s.Next() {
			if f := s.Frame(); f != nil {
				fmt.Println(f)
			} else {
				fmt.Println(s.Damage())
			}
		}
	}
	// Output:
	// noise: no start byte (4 bytes at offset 0)
	// "hello"
}

func TestTimeIsThatOfTheFirstByte(t *testing.T) {
	// Both frames wait behind a false length until the end.
	input := kit.Bytes("ffa3211111 90a3211111fafbfcfdfeff0d0a00bca8 860111111131")
	s, err := framers.NewSplitter(kenc.Framer{})
	require.NoError(t, err)
	var times []int64
	for i := range input {
		for s.Feed(input[i:i+1], time.Unix(int64(i), 0), i == len(input)-1); s.Next(); {
			times = append(times, s.Time().Unix())
		}
	}
	require.Equal(t, []int64{0, 5, 21}, times)
}

func TestFeedingEarlyLosesNothing(t *testing.T) {
	s, err := framers.NewSplitter(ace.Framer{})
	require.NoError(t, err)
	s.Feed([]byte("\x02aa\x10\x02bb\x10\x02c"), time.Time{}, false)
	require.True(t, s.Next())
	s.Feed([]byte("c\x10\x02d"), time.Time{}, false)
	s.Feed([]byte("d\x10"), time.Time{}, false)
	var got string
	for s.Next() {
		got += fmt.Sprintf("%s%d ", s.Frame().Payload, s.Offset())
	}
	require.Equal(t, "b4 c8 d12 ", got)
}

func TestLongNoiseIsOneBoundedReport(t *testing.T) {
	results := kit.Decode(t, ace.Framer{}, bytes.Repeat([]byte{0x55}, 1<<20), 1000)
	require.Len(t, results, 1)
	require.EqualValues(t, 1<<20, results[0].Damage.Size)
	require.Len(t, results[0].Damage.Wire, 4096)
	require.ErrorIs(t, results[0].Damage, framers.Noise)
}

// unruly returns n whatever it is shown.
type unruly struct{ n, frame int }

func (unruly) Append(dst []byte, _ int) ([]byte, error)          { return dst, nil }
func (u unruly) NewDecoder() (framers.Decoder[int], error)       { return u, nil }
func (u unruly) Limits() framers.Limits                          { return framers.Limits{Frame: u.frame} }
func (u unruly) Decode(*int, []byte, bool) (int, *framers.Fault) { return u.n, nil }
func (unruly) Reset()                                            {}
func (unruly) Own(*int, *framers.Slab)                           {}

func TestAnUnrulyDecoderCannotStallOrOverrun(t *testing.T) {
	for n, want := range map[int]string{0: "too-long:100", -1: "malformed:100", 1000: "malformed:100"} {
		require.Equal(t, want, kit.Outline(t, unruly{n, 4}, make([]byte, 100)))
	}
	_, err := framers.NewSplitter(unruly{})
	require.ErrorContains(t, err, "Limits.Frame is 0")
	_, err = framers.NewSplitter[int](nil)
	require.ErrorContains(t, err, "nil")
}

func TestSlabCopiesDoNotOverlap(t *testing.T) {
	var slab framers.Slab
	a, b := slab.Copy([]byte("one")), slab.Copy([]byte("two"))
	require.Equal(t, "one more", string(append(a, " more"...)))
	require.Equal(t, "two", string(b))
	require.Len(t, slab.Copy(make([]byte, 10000)), 10000)
	require.Nil(t, slab.Copy([]byte{}))
}

func TestFeedingEarlyKeepsAFrameHeldBehindAReport(t *testing.T) {
	s, err := framers.NewSplitter(ace.Framer{})
	require.NoError(t, err)
	s.Feed([]byte("\x02a"), time.Time{}, false)
	require.False(t, s.Next())
	s.Feed([]byte("a\x10 noise \x02bb\x10\x02cccccccccccccccccccccccc"), time.Time{}, false)
	s.Feed(nil, time.Time{}, false)
	require.True(t, s.Next())
	require.True(t, s.Next())
	require.NotNil(t, s.Damage())
	s.Feed(nil, time.Time{}, false)
	require.True(t, s.Next())
	require.Equal(t, "b", string(s.Frame().Payload))
}

// However the calls of Feed and Next are mixed, the results are the same.
func TestFeedingEarlyKeepsGapsAndTimes(t *testing.T) {
	input := bytes.Repeat(kit.Bytes("860111111131 00 870111111132 33 ff01111111 8801111111"), 20)
	run := func(seed uint64, eager bool) (out []string) {
		cuts, calls := rand.New(rand.NewPCG(seed, 1)), rand.New(rand.NewPCG(seed, 2))
		s, err := framers.NewSplitter(kenc.Framer{})
		require.NoError(t, err)
		for rest := input; len(rest) > 0; {
			n := min(len(rest), cuts.IntN(30))
			s.Feed(rest[:n], time.Unix(int64(len(rest)), 0), cuts.IntN(4) == 0 || n == len(rest))
			for rest = rest[n:]; (!eager || len(rest) == 0 || calls.IntN(3) > 0) && s.Next(); {
				out = append(out, fmt.Sprintf("%d %d %x %v %v", s.Offset(), s.Time().Unix(), s.Raw(), s.Frame(), s.Damage()))
			}
		}
		return out
	}
	for seed := range uint64(200) {
		require.Equal(t, run(seed, false), run(seed, true), "seed %d", seed)
	}
}

func TestTinyPiecesCostNoMoreMemoryThanTheFrame(t *testing.T) {
	const size = 1 << 18
	s, err := framers.NewSplitter(kena.Framer{MaxFrame: size})
	require.NoError(t, err)
	input := slices.Concat([]byte{0xFB}, make([]byte, size-2), []byte{0xFE, 0xFB, 0xFE})
	var times []int64
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range input {
		for _, piece := range [...][]byte{input[i : i+1], nil} {
			for s.Feed(piece, time.Unix(int64(i), 0), false); s.Next(); {
				times = append(times, s.Time().Unix())
			}
		}
	}
	runtime.ReadMemStats(&after)
	require.Equal(t, []int64{0, size}, times)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(8*size))
}

// resuming searches each byte once for the zero that ends a frame, as the
// contract lets it.
type resuming struct {
	unruly
	searched int
}

func (r *resuming) NewDecoder() (framers.Decoder[int], error) { return r, nil }
func (r *resuming) Reset()                                    { r.searched = 0 }

func (r *resuming) Decode(_ *int, data []byte, _ bool) (int, *framers.Fault) {
	from := r.searched
	r.searched = 0
	if i := bytes.IndexByte(data[from:], 0); i >= 0 {
		return from + i + 1, nil
	}
	r.searched = len(data)
	return 0, nil
}

func TestADecoderIsResetWhenItsUndecidedBytesAreTakenAway(t *testing.T) {
	require.Equal(t, "too-long:8 frame:3", kit.Outline(t, &resuming{unruly: unruly{frame: 4}}, []byte("12345678ab\x00")))
}

func TestOwnNeedsNoSlabAndGivesNothingForDamage(t *testing.T) {
	s, err := framers.NewSplitter(ace.Framer{})
	require.NoError(t, err)
	input := []byte("\x02aa\x10noise")
	s.Feed(input, time.Time{}, true)
	require.True(t, s.Next())
	f := s.Own(nil)
	require.True(t, s.Next())
	require.Zero(t, s.Own(nil))
	clear(input)
	require.Equal(t, "a", string(f.Payload))
}

func TestTheZeroSplitterFindsNothing(t *testing.T) {
	var s framers.Splitter[ace.Frame]
	s.Feed([]byte("\x02aa\x10"), time.Time{}, true)
	require.False(t, s.Next())
	require.Zero(t, s.Own(nil))
	require.Empty(t, s.Raw())
}
