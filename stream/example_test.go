package stream_test

import (
	"bytes"
	"context"
	"fmt"
	"net"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

func Example() {
	a, b := net.Pipe() // or a serial port, or a socket
	host := stream.Open(a, kenc.Framer{Check: ken.CRC16})
	device := stream.Open(b, kenc.Framer{Check: ken.CRC16})
	defer host.Close()

	if err := device.Send(context.Background(), ken.Frame{From: 5, To: 1, Payload: []byte("21.5 C")}); err != nil {
		fmt.Println(err)
	}
	_ = device.Close()

	for f := range host.Frames() {
		fmt.Printf("node %v says %s\n", f.From, f.Payload)
	}
	fmt.Println(host.Err())
	// Output:
	// node 5 says 21.5 C
	// EOF
}

func ExampleScanner() {
	capture := []byte("boot\x87\x01\x21\x11\x11hi")
	scanner := stream.NewScanner(bytes.NewReader(capture), kenc.Framer{}, stream.Config{})
	defer scanner.Close()
	for scanner.Scan() {
		if f := scanner.Frame(); f != nil {
			fmt.Printf("%q at offset %d\n", f.Payload, scanner.Offset())
		} else {
			fmt.Println(scanner.Damage())
		}
	}
	if err := scanner.Err(); err != nil {
		fmt.Println(err)
	}
	// Output:
	// noise: no length byte (4 bytes at offset 0)
	// "hi" at offset 4
}
