package kend_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kend"
)

func Example() {
	wire, err := kend.Framer{}.Append(nil, ken.Frame{From: 1, To: 5, Payload: []byte("hi")})
	fmt.Printf("% X %v\n", wire, err)
	// Output: 84 15 68 69 <nil>
}

func TestVectorsAndContract(t *testing.T) {
	frames := kit.Vectors(t, kend.Framer{}, "ken-d", kit.KENRecord.Frame)
	refused := kit.Refuses(t, kend.Framer{}, map[string]ken.Frame{
		"126 bytes; the limit is 125": {Payload: make([]byte, 126)},
		"from is 16":                  {From: 16},
		"check does not":              {Check: ken.CRC8},
		"seq does not":                {Seq: 1},
		"conn does not":               {Conn: ken.Ask},
		"errctl does not":             {ErrCtl: ken.Ack},
		"part does not":               {Part: 1, Parts: 2},
		"pong exists only":            {Pong: true},
		"features exists only":        {Features: 1},
	})
	require.NoError(t, framertest.Check(kend.Framer{}, framertest.Config[ken.Frame]{Frames: frames, Refused: refused, NeedsGap: true}))
}

func TestNoFramesAreInventedInsideACutOne(t *testing.T) {
	require.Equal(t, "noise:3 frame:2 truncated:5", kit.Outline(t, kend.Framer{}, kit.Bytes("00 81 01 8211 9011821100")))
}

func FuzzDecode(f *testing.F) { kit.Fuzz(f, kend.Framer{}, "", "0081018211901182") }
