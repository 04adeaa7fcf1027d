package detect

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
)

func packetStream(t *testing.T, id string, options catalog.Options, count int, payload func(i int) []byte) (wire []byte) {
	p, err := catalog.New(id, options)
	require.NoError(t, err)
	framer, _ := catalog.Typed[[]byte](p)
	for i := range count {
		wire, _ = framer.Append(wire, payload(i)) // lines refuses a few
	}
	return wire
}

func TestFramingsAreKnownByTheirChecksums(t *testing.T) {
	noise := rand.NewChaCha8([32]byte{9})
	random := func(i int) []byte {
		p := make([]byte, 4+i%30)
		_, _ = noise.Read(p)
		return p
	}
	for _, framing := range framings() {
		id := framing.Name()
		for _, options := range []catalog.Options{
			{Check: "crc-16/modbus"}, {Check: "crc-16/xmodem", Variant: catalog.Swapped}, {Check: "crc-32/iso-hdlc"},
			{Check: "crc-8/maxim-dow"}, {Check: "sum8"}, {Check: "fletcher16-mod256"},
		} {
			wire := packetStream(t, id, options, 40, random)[3:] // joined inside a packet
			for i := 100; i < len(wire); i += 150 {
				wire[i] ^= 4
			}
			best, known := Best(Rank(wire))
			require.True(t, known, "%s %+v", id, options)
			assert.Equal(t, id, best.Protocol.Name())
			assert.Equal(t, options, catalog.Options{Check: best.Check, Variant: best.Variant})
		}
		// Without a checksum there is nothing to know one by, however regular the packets.
		for _, payload := range []func(int) []byte{random, func(i int) []byte { return make([]byte, 1+i%50) }} {
			best, _ := Best(Rank(packetStream(t, id, catalog.Options{Check: "none"}, 300, payload)))
			assert.False(t, best.Protocol.Capabilities().Packets, "%+v", best)
		}
	}
}

func TestOnePPPFrameIsEnough(t *testing.T) {
	best, _ := Best(Rank([]byte("\x7E\xFF\x7D\x23\xC0\x21\x7D\x21\x7D\x21\x7D\x20\x7D\x24\xD1\xB5\x7E")))
	assert.Equal(t, "-p hdlc --check crc-16/x-25", best.Flags())
}

func TestAFramingOutranksTheFramesInItsPackets(t *testing.T) {
	wire := packetStream(t, "slip", catalog.Options{Check: "crc-32"}, 100, func(i int) []byte {
		frame, err := kenc.Framer{Check: ken.CRC16}.Append(nil, ken.Frame{Seq: ken.N(1 + i%14), ErrCtl: ken.Request, Payload: fmt.Append(nil, "reading ", i)})
		require.NoError(t, err)
		return frame
	})
	best, _ := Best(Rank(wire))
	assert.Equal(t, "-p slip --check crc-32/iso-hdlc", best.Flags())
}
