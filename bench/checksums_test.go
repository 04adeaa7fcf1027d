package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/sigurn/crc16"

	"github.com/framewire-go/framewire/checksums"
)

func BenchmarkCRC16(b *testing.B) {
	table := crc16.MakeTable(crc16.CRC16_CCITT_FALSE)
	data := make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, size := range []int{16, 60, 120, 4096} {
		p := data[:size]
		if crc16.Checksum(p, table) != checksums.CRC16CCITT.Checksum(p) {
			b.Fatal("the two CRCs differ")
		}
		b.Run(fmt.Sprintf("size=%d/op=crc", size), func(b *testing.B) {
			b.SetBytes(int64(size))
			for b.Loop() {
				checksums.CRC16CCITT.Checksum(p)
			}
		})
		b.Run(fmt.Sprintf("size=%d/op=crc-baseline", size), func(b *testing.B) {
			b.SetBytes(int64(size))
			for b.Loop() {
				crc16.Checksum(p, table)
			}
		})
	}
}
