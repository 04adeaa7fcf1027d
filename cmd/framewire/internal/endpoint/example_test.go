package endpoint_test

import (
	"fmt"

	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
)

func ExampleNamed() {
	fmt.Println(endpoint.Named("COM3"), endpoint.Named("tcp-listen://:4000"), endpoint.Named("commands.txt"))
	// Output: true true false
}
