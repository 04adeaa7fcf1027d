package scalar

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAWindowReadsWhatGetDoes(t *testing.T) {
	random, data := rand.New(rand.NewPCG(1, 2)), make([]byte, 20)
	for _, name := range strings.Fields("u8 i8 u16le i16be u24be i24le u32le i32be u64le u64be i64le i64be") {
		whole, _ := ParseInt(name)
		for try := range 2000 {
			n := whole
			if mask := random.Uint64() >> random.IntN(64) << random.IntN(8*n.Size) & n.Mask; try%4 > 0 && mask != 0 {
				n = n.Masked(mask)
			}
			for i := range data {
				data[i] = byte(random.Uint32())
			}
			size := WindowSize + random.IntN(len(data)-WindowSize)
			at := random.IntN(size - n.Size + 1)
			window := n.Window(at, size)
			require.Equal(t, n.Extend(n.Get(data[at:])), window.Read(data[:size:size]), "%s %#x at %d of %d", name, n.Mask, at, size)
		}
	}
}
