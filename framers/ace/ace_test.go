package ace_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
)

func Example() {
	f := ace.Frame{Payload: []byte("hello")}
	for _, dialect := range []ace.Dialect{ace.Document, ace.Reference} {
		wire, err := ace.Framer{Dialect: dialect}.Append(nil, f)
		fmt.Printf("% X %v\n", wire, err)
	}
	// Output:
	// 02 68 65 6C 6C 6F 62 10 <nil>
	// 02 68 65 6C 6C 6F 62 03 <nil>
}

func TestVectorsAndContract(t *testing.T) {
	for _, framer := range []ace.Framer{{}, {Dialect: ace.Reference}} {
		limits := framer.Limits()
		frames := kit.Vectors(t, framer, limits.Protocol, func(r struct{ Payload kit.Hex }) ace.Frame { return ace.Frame{Payload: r.Payload} })
		frames = append(frames, ace.Frame{Payload: bytes.Repeat([]byte{2}, limits.Payload)}, ace.Frame{Payload: make([]byte, limits.Payload)})
		refused := kit.Refuses(t, framer, map[string]ace.Frame{
			fmt.Sprint("the limit is ", limits.Payload): {Payload: make([]byte, limits.Payload+1)},
		})
		require.NoError(t, framertest.Check(framer, framertest.Config[ace.Frame]{Frames: frames, Refused: refused, Spoils: 1}))
	}
}

func TestReports(t *testing.T) {
	const good = "02 41 41 10"
	for input, want := range map[string]string{
		"41 10 03" + good:                         "noise:3 frame:4",
		"02 41" + good:                            "truncated:2 frame:4",
		"02 02 02" + good:                         "truncated:3 frame:4",
		"02 41 42 10 02 41 43 10" + good:          "checksum:4 checksum:4 frame:4",
		"00 02 41 42 10 00 02 10" + good:          "noise:8 frame:4",
		"02 41424344 04 10":                       "frame:7",
		"02 4142434445 41 10" + good:              "too-long:8 frame:4",
		"02 4142434445 4646 0302 41 41 10" + good: "too-long:13 frame:4",
		"02 4142434445 4646" + good:               "too-long:8 frame:4",
		"02 41 03":                                "truncated:3",
	} {
		require.Equal(t, want, kit.Outline(t, ace.Framer{MaxPayload: 4}, kit.Bytes(input)), input)
	}
}

func TestBadConfiguration(t *testing.T) {
	for want, framer := range map[string]ace.Framer{"Dialect": {Dialect: 2}, "MaxPayload is -1": {MaxPayload: -1}} {
		_, err := framer.NewDecoder()
		require.ErrorContains(t, err, want)
		kit.Refuses(t, framer, map[string]ace.Frame{want: {}})
	}
}

func FuzzDecode(f *testing.F) {
	kit.Fuzz(f, ace.Framer{MaxPayload: 100}, "", "02016c03026f0303666510020010", "02414210024103")
}
