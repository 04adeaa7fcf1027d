package explain_test

import (
	"fmt"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/explain"
	"github.com/framewire-go/framewire/framers/catalog"
)

func Example() {
	p, _ := catalog.New("b42", catalog.Options{})
	fmt.Printf("%s", explain.New(p, cli.Style{}).Append([]byte("B42\n"), catalog.Origin{Wire: []byte{0x21, 0x41, 0x82}}, nil))
	// Output:
	// B42
	//         +0  21                       command     1, with 2 data bytes
	//         +1  41                       data 1      1
	//         +2  82                       data 2      2
	//                                      value       66 (12 bits)
}
