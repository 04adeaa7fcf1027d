package main

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/stream"
)

func Example() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	go func() { _ = run(listener) }()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	device := stream.Open(conn, kena.Framer{})
	defer device.Close()
	_ = device.Send(context.Background(), ken.Frame{From: 3, Payload: []byte("hello")})
	_ = device.Send(context.Background(), ken.Frame{From: 3, To: 1, Ping: true})
	fmt.Println(<-device.Frames())
	// Output:
	// from=3 "hello"
	// from=1 to=3 pong ""
}
