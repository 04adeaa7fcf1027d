package ace

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/internal/guard"
)

// The input moves up to the end of a page, and the output ends at one.
func TestKernelsMatchThePortableCodeAndStayInBounds(t *testing.T) {
	in, out := guard.Page(t), guard.Page(t)
	rng := rand.New(rand.NewPCG(6, 6))
	for round := range 60000 {
		framer := Framer{Dialect: Dialect(round % 2), MaxPayload: 400}
		d := framer.dialect()
		size, richness := rng.IntN(300), 1<<rng.IntN(8)
		payload := in[len(in)-size-rng.IntN(200):][:size:size]
		for i := range payload {
			if payload[i] = byte(rng.Uint32()); rng.IntN(richness) == 0 {
				payload[i] = []byte{stx, d.stop, d.escape, d.escape}[rng.IntN(4)]
			}
		}
		want, xor := appendEscaped([]byte{stx}, payload, d.escape)
		want, _ = appendEscaped(want, []byte{xor}, d.escape)
		want = append(want, d.stop)
		got, err := framer.Append(out[len(out)-2*size-rng.IntN(200):][:0], Frame{payload})
		if err != nil || !bytes.Equal(want, got) {
			t.Fatalf("%x encodes as %x, %v; want %x", payload, got, err, want)
		}

		if round%3 == 0 {
			want[rng.IntN(len(want))] = []byte{stx, d.stop, d.escape, 0}[rng.IntN(4)]
		}
		size = len(want) - round%5/4*rng.IntN(len(want))
		data := in[len(in)-size-rng.IntN(200):][:size:size]
		copy(data, want)
		fast, slow := decoder{dialect: *d, room: 200}, decoder{dialect: *d, room: 200}
		var a, b Frame
		n, fault := fast.Decode(&a, data, false)
		wantN, wantFault := slow.decode(&b, data)
		if n != wantN || fault != wantFault || !bytes.Equal(a.Payload, b.Payload) {
			t.Fatalf("%x decodes as %d, %v, %v; want %d, %v, %v", data, n, fault, a, wantN, wantFault, b)
		}
		if useKernel && n > 0 && fault == nil && readable(data) {
			require.Nil(t, fast.body, "the kernel gave up on %x", data)
		}
	}
}
