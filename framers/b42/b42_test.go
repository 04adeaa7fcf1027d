package b42_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
)

func Example() {
	f, _ := b42.WithValue(3, 1000, 2)
	wire, err := b42.Framer{}.Append(nil, f)
	fmt.Printf("%v: % X %v\n", f, wire, err)
	// Output: command=3 data=[15 40] value=1000: 23 4F A8 <nil>
}

func TestVectorsAndContract(t *testing.T) {
	frames := kit.Vectors(t, b42.Framer{}, "b42", func(f b42.Frame) b42.Frame {
		f.Data = append([]byte(nil), f.Data...)
		return f
	})
	refused := kit.Refuses(t, b42.Framer{}, map[string]b42.Frame{
		"command is 0":                     {Data: []byte{1}},
		"command is 16":                    {Command: 16},
		"data is 64; the range is 0 to 63": {Command: 1, Data: []byte{1, 64}},
		"4 bytes; the limit is 3":          {Command: 1, Data: make([]byte, 4)},
	})
	require.NoError(t, framertest.Check(b42.Framer{}, framertest.Config[b42.Frame]{Frames: frames, Refused: refused}))
}

func TestErrorCodes(t *testing.T) {
	for input, want := range map[string]string{
		"00 00 00 01":    "noise:3/1 frame:1",
		"81 41 01":       "noise:2/2 frame:1",
		"11 ff 01":       "malformed:2/3 frame:1",
		"21 41 42 01":    "malformed:3/4 frame:1",
		"31 41 82 83 01": "malformed:4/5 frame:1",
		"21 41 00 01":    "malformed:3/1 frame:1",
		"21 41 11 45":    "truncated:2/4 frame:2",
		"31 41 82":       "truncated:3/5",
	} {
		require.Equal(t, want, kit.Outline(t, b42.Framer{}, kit.Bytes(input)), input)
	}
}

func TestValues(t *testing.T) {
	for count, top := range map[int]uint32{1: 63, 2: 4095, 3: 262143} {
		f, err := b42.WithValue(1, top-1, count)
		require.NoError(t, err)
		require.Len(t, f.Data, count)
		require.Equal(t, top-1, f.Value())
		_, err = b42.WithValue(1, top+1, count)
		require.ErrorContains(t, err, fmt.Sprint("hold 0 to ", top))
	}
	_, err := b42.WithValue(1, 0, 4)
	require.ErrorContains(t, err, "data count is 4")
}

func FuzzDecode(f *testing.F) { kit.Fuzz(f, b42.Framer{}, "", "33538dc1002141114581") }
