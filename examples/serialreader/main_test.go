package main

import (
	"log"
	"os"

	"github.com/framewire-go/framewire/transport"
)

func Example() {
	host, device := transport.Pipe()
	_, _ = device.Write([]byte("boot\x94\xa1\x21\x11\x11Shed,+04.50,C\x9c\xe1"))
	_ = device.Close()
	if err := run(host, os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// noise: no length byte (4 bytes at offset 0)
	// node 2: "Shed,+04.50,C"
}
