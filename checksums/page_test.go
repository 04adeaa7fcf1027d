package checksums

import (
	"testing"

	"github.com/framewire-go/framewire/internal/guard"
)

func TestKernelStaysWithinItsInput(t *testing.T) {
	page := guard.Page(t)
	copy(page, randomBytes(len(page)))
	for n := range 400 {
		for _, p := range [][]byte{page[:n], page[len(page)-n:]} {
			if got, want := CRC16M17.Checksum(p), bitwise(CRC16M17.params, p); got != want {
				t.Fatalf("%d bytes: got %#x, want %#x", n, got, want)
			}
		}
	}
}
