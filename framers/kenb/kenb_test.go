package kenb_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenb"
)

func Example() {
	wire, err := kenb.Framer{}.Append(nil, ken.Frame{From: 1, To: 2, Ping: true})
	fmt.Printf("% X %v\n", wire, err)
	// Output: 85 AC A1 B2 F5 <nil>
}

func TestVectorsAndContract(t *testing.T) {
	frames := kit.Vectors(t, kenb.Framer{}, "ken-b", kit.KENRecord.Frame)
	refused := kit.Refuses(t, kenb.Framer{}, map[string]ken.Frame{
		"126 bytes; the limit is 125":     {Payload: make([]byte, 126)},
		"seq is 15; the range is 0 to 14": {Seq: 15},
		"to is 16":                        {To: 16},
		"flags are too many":              {Ping: true, Part: 1, Parts: 2},
		"parts is 16":                     {Part: 1, Parts: 16},
		"conn is custom:1":                {Conn: ken.CustomConn(1)},
		"errctl is custom:1":              {ErrCtl: ken.CustomErrCtl(1)},
		"feature request exists only":     {FeatureRequest: true},
	})
	require.NoError(t, framertest.Check(kenb.Framer{}, framertest.Config[ken.Frame]{Frames: frames, Refused: refused, NeedsGap: true}))
}

func TestRequiredChecksum(t *testing.T) {
	kit.Checked(t, func(c ken.Check) framers.Framer[ken.Frame] { return kenb.Framer{Check: c} })
	require.Equal(t, "checksum:3", kit.Outline(t, kenb.Framer{Check: ken.CRC16}, kit.Bytes("832031")))
}

func TestCheckSkipsLength(t *testing.T) {
	framer := kenb.Framer{Check: ken.Sum8, CheckSkipsLength: true}
	wire, err := framer.Append(nil, ken.Frame{})
	require.NoError(t, err)
	require.Equal(t, kit.Bytes("84 21 81 a2"), wire)
	require.Equal(t, "frame:4", kit.Outline(t, framer, wire))
	require.Equal(t, "checksum:4", kit.Outline(t, kenb.Framer{Check: ken.Sum8}, wire))
}

func TestTypeRestricts(t *testing.T) {
	framer := kenb.Framer{Type: kit.Type(t, "KEN-B:2D")}
	kit.Refuses(t, framer, map[string]ken.Frame{"lacks: sequence number": {Seq: 1}})
	require.Equal(t, "frame:3 malformed:3", kit.Outline(t, framer, kit.Bytes("8328b1 83a0f0")))
}

func FuzzDecode(f *testing.F) {
	kit.Fuzz(f, kenb.Framer{}, "", "89b58ba1caf93c174e83a0f0", "008a7b8999b3c1e5241300")
}
