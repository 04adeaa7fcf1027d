package kenc_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/framertest"
	"github.com/framewire-go/framewire/framers/internal/kit"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
)

func Example() {
	wire, err := kenc.Framer{}.Append(nil, ken.Frame{From: 10, To: 11, ErrCtl: ken.Request, Payload: []byte("z")})
	fmt.Printf("% X %v\n", wire, err)
	// Output: 86 01 AB 15 11 7A <nil>
}

func TestVectorsAndContract(t *testing.T) {
	frames := kit.Vectors(t, kenc.Framer{}, "ken-c", kit.KENRecord.Frame)
	refused := kit.Refuses(t, kenc.Framer{}, map[string]ken.Frame{
		"123 bytes; the limit is 122":      {Payload: make([]byte, 123)},
		"120 bytes; the limit is 119":      {Check: ken.CRC12, Payload: make([]byte, 120)},
		"seq is 0; the range is 1 to 14":   {Seq: ken.Zero},
		"seq is 15":                        {Seq: 15},
		"from is 16; the range is 0 to 15": {From: 16},
		"to is 256":                        {To: 256},
		"conn is custom:1":                 {Conn: ken.CustomConn(1)},
		"errctl is custom:2":               {ErrCtl: ken.CustomErrCtl(2)},
		"check is custom:3":                {Check: ken.CustomCheck(3)},
		"ping exists only":                 {Ping: true},
		"flag exists only":                 {Flag: ken.Zero},
		"data type nibble":                 {Data: ken.Nibble},
		"parts is 0":                       {Part: 1},
		"part is 3":                        {Part: 3, Parts: 2},
	})
	require.NoError(t, framertest.Check(kenc.Framer{}, framertest.Config[ken.Frame]{Frames: frames, Refused: refused, NeedsGap: true}))
}

func TestRequiredChecksum(t *testing.T) {
	kit.Checked(t, func(c ken.Check) framers.Framer[ken.Frame] { return kenc.Framer{Check: c} })
}

func TestReports(t *testing.T) {
	const good, bad = "90a3211111fafbfcfdfeff0d0a00bca8", "90a3211111fafbfcfdfeff0d0a01bca8"
	for input, want := range map[string]string{
		"626f6f74 ff 80 ee" + good: "noise:7 frame:16",
		bad + bad + good:           "checksum:16 checksum:16 frame:16",
		"90a3211111fa" + good:      "checksum:6 frame:16",
		"ffa3211111" + good + good: "truncated:5 frame:16 frame:16",
		good + "90a321":            "frame:16 truncated:3",
		// A chance header with no checksum does not swallow the checked frame inside it.
		"00 8801111111" + good: "noise:6 frame:16",
	} {
		require.Equal(t, want, kit.Outline(t, kenc.Framer{}, kit.Bytes(input)), input)
	}
	require.Equal(t, "noise:1 frame:6", kit.Outline(t, kenc.Framer{}, kit.Bytes("00 860111111131")))
	require.Equal(t, "checksum:6", kit.Outline(t, kenc.Framer{Check: ken.CRC16}, kit.Bytes("860111111131")))
}

func TestOwnChecksummer(t *testing.T) {
	plain := kenc.Framer{Check: ken.Fletcher16, Checksummers: map[ken.Check]checksums.Checksummer{ken.Fletcher16: checksums.Fletcher16Plain}}
	wire, err := plain.Append(nil, ken.Frame{})
	require.NoError(t, err)
	require.Equal(t, kit.Bytes("8731001111 9dda"), wire)
	require.Equal(t, "frame:7", kit.Outline(t, plain, wire))
	require.Equal(t, "checksum:7", kit.Outline(t, kenc.Framer{}, wire))
}

func TestTypeRestricts(t *testing.T) {
	framer := kenc.Framer{Type: kit.Type(t, "KEN-C:A2")}
	kit.Refuses(t, framer, map[string]ken.Frame{"lacks: to address": {To: 2}, "lacks: error control": {ErrCtl: ken.Request}})
	require.Equal(t, "frame:6 malformed:6", kit.Outline(t, framer, kit.Bytes("860111111131 8601ab11117a")))
}

func FuzzDecode(f *testing.F) {
	kit.Fuzz(f, kenc.Framer{}, "", "00880111111190a3211111fafbfcfdfeff0d0a00bca8", "889335c04428190b860111111131")
}
