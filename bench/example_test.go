package bench_test

import (
	"fmt"
	"testing"

	"github.com/framewire-go/framewire/bench"
	"github.com/framewire-go/framewire/framers/ace"
)

// In your own package, this is the body of a Benchmark function.
func Example() {
	result := testing.Benchmark(func(b *testing.B) {
		bench.Run(b, bench.Subject[ace.Frame]{
			Framer: ace.Framer{Dialect: ace.Reference},
			Frame:  func(payload []byte) ace.Frame { return ace.Frame{Payload: payload} },
			Sizes:  []int{60},
		})
	})
	fmt.Println("measured:", result.T > 0)
	// Output: measured: true
}
