package framers_test

import (
	"bytes"
	"fmt"
	"log"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/internal/kit"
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
