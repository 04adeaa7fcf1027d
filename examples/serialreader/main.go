// Serialreader prints the KEN-C frames and the damage on a serial port.
//
//	go run ./examples/serialreader 'serial:///dev/ttyUSB0?baud=9600'
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: serialreader ENDPOINT")
	}
	port, err := transport.Open(context.Background(), os.Args[1])
	if err == nil {
		err = run(port, os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(port io.Reader, out io.Writer) error {
	scanner := stream.NewScanner(port, kenc.Framer{Check: ken.CRC16}, stream.Config{})
	defer scanner.Close()
	for scanner.Scan() {
		if f := scanner.Frame(); f != nil {
			fmt.Fprintf(out, "node %v: %q\n", f.From, f.Payload)
		} else {
			fmt.Fprintln(out, scanner.Damage())
		}
	}
	return scanner.Err()
}
