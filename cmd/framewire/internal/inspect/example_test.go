package inspect_test

import (
	"fmt"

	"github.com/framewire-go/framewire/cmd/framewire/internal/inspect"
	"github.com/framewire-go/framewire/framers/catalog"
)

func Example() {
	p, _ := catalog.New("ralink", catalog.Options{})
	in, frame := inspect.New(p), []byte("\x01\x02\x03\x04\x05\x04\x93\xff\xfe")
	found, _ := in.At(frame)
	fmt.Printf("got %04x, want %04x: %v\n", found.Sum.Got, found.Sum.Want, in.Variants(frame))
	// Output: got 0493, want 9304: [swapped]
}
