// B42controller runs an exhibit whose board speaks B42: a button switches a lamp
// on and off, and a dial sets its brightness.
//
//	go run ./examples/b42controller 'serial:///dev/ttyACM0?baud=57600'
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// The board's commands.
const (
	button = 1 // from the board, with no data
	dial   = 2 // from the board, with 12 bits
	lamp   = 3 // to the board, with 12 bits
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: b42controller ENDPOINT")
	}
	port, err := transport.Open(context.Background(), os.Args[1])
	if err == nil {
		err = run(context.Background(), port, os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, port io.ReadWriter, out io.Writer) error {
	link := stream.Open(port, b42.Framer{})
	defer link.Close()

	// Handlers run one at a time, so they share these without a lock.
	on, brightness := false, uint32(4095)
	update := func() {
		level := brightness
		if !on {
			level = 0
		}
		f, err := b42.WithValue(lamp, level, 2)
		if err == nil {
			err = link.Send(ctx, f)
		}
		if err != nil {
			fmt.Fprintln(out, err)
			return
		}
		fmt.Fprintln(out, "lamp at", level)
	}

	commands := mux.B42{OnError: func(err *mux.B42Error) { fmt.Fprintln(out, err) }}
	if err := errors.Join(
		commands.Handle(button, func(b42.Frame) { on = !on; update() }, 0),
		commands.Handle(dial, func(f b42.Frame) { brightness = f.Value(); update() }, 2),
	); err != nil {
		return err
	}
	return commands.Serve(ctx, link)
}
