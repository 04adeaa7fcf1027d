// Tcphost serves any number of KEN-A devices over TCP. It answers their pings and
// prints their data.
//
//	go run ./examples/tcphost 127.0.0.1:7000
//	go run ./cmd/framewire send -p ken-a --from 3 tcp://127.0.0.1:7000 hello
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/stream"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: tcphost HOST:PORT")
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(run(listener))
}

func run(listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go serve(stream.Open(conn, kena.Framer{}))
	}
}

func serve(link stream.Link[ken.Frame]) {
	defer link.Close()
	for f := range link.Frames() {
		if !f.Ping {
			fmt.Println(f)
		} else if err := link.Send(context.Background(), ken.Frame{From: f.To, To: f.From, Pong: true}); err != nil {
			log.Print(err)
			return
		}
	}
}
