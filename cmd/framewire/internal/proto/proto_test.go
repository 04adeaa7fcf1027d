package proto_test

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/ken"
)

func ExampleOptions_Protocol() {
	p, _ := proto.Options{Name: "KEN-D"}.Protocol()
	f := proto.Frame{KEN: ken.Frame{From: 1, To: ken.Broadcast, Payload: []byte("hi")}}
	wire, _ := p.Append(nil, f)
	fmt.Printf("%x %s\n", wire, p.AppendJSON(nil, &f)[1:])
	// Output: 84106869 "from":1,"to":0,"payload":"6869"
}

func TestHex(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := rapid.SliceOfN(rapid.Byte(), 1, 40).Draw(t, "bytes")
		require.Equal(t, hex.EncodeToString(p), string(proto.AppendHex(nil, p)))
		for _, verb := range []string{"%x", "% X", "% #x"} {
			got, err := proto.ParseHex(fmt.Sprintf(verb, p))
			require.NoError(t, err)
			require.Equal(t, p, got)
		}
	})
}

// The catalogues' CRC-16/MCRF4XX is RA-Link's CRC reflected; of "123456789" it is 6F91.
func TestReflectedMatchesTheCatalogue(t *testing.T) {
	p, err := proto.Options{Name: "ralink", Variant: "reflected"}.Protocol()
	require.NoError(t, err)
	var f proto.Frame
	f.RALink.Payload = []byte("123456789")
	wire, err := p.Append(nil, f)
	require.NoError(t, err)
	require.Equal(t, "123456789\x6f\x91\xff\xfe", string(wire))
}
