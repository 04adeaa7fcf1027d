package ralink_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
	"github.com/framewire-go/framewire/framers/ralink"
)

func Example() {
	wire, err := ralink.Framer{}.Append(nil, ralink.Frame{Payload: []byte{1, 2, 3, 4, 5}})
	fmt.Printf("% X %v\n", wire, err)
	fmt.Println(ralink.Frame{Type: ralink.Error, Code: ralink.CRCError})
	// Output:
	// 01 02 03 04 05 93 04 FF FE <nil>
	// error 1 (CRC error)
}

type record struct {
	Type    string
	Payload kit.Hex
	Length  uint8
	Code    ralink.Code
}

func TestVectorsAndContract(t *testing.T) {
	types := map[string]ralink.Type{"data": ralink.Data, "length": ralink.Length, "error": ralink.Error}
	var frames []ralink.Frame
	for _, f := range kit.Vectors(t, ralink.Framer{}, "ralink", func(r record) ralink.Frame {
		return ralink.Frame{Type: types[r.Type], Payload: r.Payload, Length: r.Length, Code: r.Code}
	}) {
		if f.Type != ralink.Length { // a stray one would bind the next sample
			frames = append(frames, f)
		}
	}
	refused := kit.Refuses(t, ralink.Framer{}, map[string]ralink.Frame{
		"payload is empty":          {},
		"61 bytes; the limit is 60": {Payload: make([]byte, 61)},
		"length is 0":               {Type: ralink.Length},
		"length is 61":              {Type: ralink.Length, Length: 61},
		"code is 255":               {Type: ralink.Error, Code: 255},
		"type must be":              {Type: 3},
		"payload belongs":           {Type: ralink.Error, Payload: []byte{1}},
		"length belongs":            {Length: 1, Payload: []byte{1}},
		"code belongs":              {Code: 1, Payload: []byte{1}},
	})
	require.NoError(t, framertest.Check(ralink.Framer{}, framertest.Config[ralink.Frame]{Frames: frames, Refused: refused, Spoils: 1}))
}

func TestReportsCarryTheCodeToAnswerWith(t *testing.T) {
	const five, one = "01020304059304fffe", "f11ecefffe"
	for input, want := range map[string]string{
		"05fff2" + five + one:                         "frame:3 frame:9 frame:5",
		"05fff2 00fff1" + one + one:                   "frame:3 frame:3 length:5/2 frame:5",
		"05fff2 0102030405ffff04fffe" + one:           "frame:3 checksum:10/1 frame:5",
		"aa" + five + five:                            "checksum:10/1 frame:9",
		"fffe 0102fff2 0102fff1":                      "length:2/2 length:4/2 length:4/2",
		"00fff2 3dfff2 fffffff1":                      "length:3/3 length:3/3 malformed:4/3",
		"01fff3 ff00":                                 "malformed:3/4 malformed:2/4",
		strings.Repeat("41", 126) + "fffe" + one:      "length:128/2 frame:5",
		strings.Repeat("41", 127) + "fffe" + one:      "too-long:129/5 frame:5",
		strings.Repeat("ffff", 500) + "fefffe" + five: "too-long:1003/5 frame:9",
		one + "0102ff":                                "frame:5 truncated:3",
	} {
		require.Equal(t, want, kit.Outline(t, ralink.Framer{}, kit.Bytes(input)), input)
	}
}

func FuzzDecode(f *testing.F) {
	kit.Fuzz(f, ralink.Framer{}, "", "05fff2fffffefdfcfbdf6ffffe00fff1", strings.Repeat("41", 126)+"fffe")
}
