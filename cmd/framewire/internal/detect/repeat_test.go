package detect_test

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
)

func TestRepeatedForeignMessage(t *testing.T) {
	poll, _ := hex.DecodeString("0203000000104435") // Modbus; its first six bytes are an ACE frame
	for _, n := range []int{3, 10, 40, 400} {
		assert.Equal(t, "unknown", verdict(bytes.Repeat(poll, n)), n)
		assert.Equal(t, "unknown", verdict(bytes.Repeat(poll, n)[3:]), n)
	}
	for _, text := range []string{"a9dd38256b00928383b858", "76e02378960b962382a2b7a769b5273e66d217", "83bc18cdaeaf0a50d0f25d4e5e8d31f98a916a49"} {
		message, _ := hex.DecodeString(text)
		assert.Equal(t, "unknown", verdict(bytes.Repeat(message, 40)), text)
	}
	// From its last byte on, this one is a KEN-D frame: no test can tell them apart.
	message, _ := hex.DecodeString("d8289ff64ba5fe497a3a8b")
	assert.Equal(t, "ken-d none", verdict(bytes.Repeat(message, 40)))
}

func TestRepeatedGenuineFrame(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for _, p := range specified() {
		for n := range 32 {
			f := ken.Frame{From: ken.N(1 + r.IntN(15)), To: ken.N(1 + r.IntN(15))}
			command := uint8(1 + r.IntN(15))
			f.Payload = traffic{long: n&1 != 0}.payload(r, 60)
			if p.Name() == "b42" {
				f.Payload = []byte{byte(r.IntN(64)), byte(r.IntN(64)), byte(r.IntN(64))}[:n%4]
			}
			wire, err := p.Append(nil, frameOf(p, f, command))
			require.NoError(t, err)
			if len(wire) <= 2 || p.Name() == "ken-d" && len(wire) <= 4 {
				continue // as likely a fill of words
			}
			got, _, _ := strings.Cut(verdict(bytes.Repeat(wire, 41)[1+r.IntN(len(wire)):]), " ")
			assert.Equal(t, p.Name(), got, "%x", wire)
		}
	}
	assert.Equal(t, "ace xor8", verdict(bytes.Repeat([]byte("\x02three\x6e\x10\r\n"), 40)), "with line ends between")
}
