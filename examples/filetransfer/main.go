// Filetransfer moves a file over a noisy line, with io.Copy on a reliable stream.
//
//	go run ./examples/filetransfer receive tcp-listen://:7000 copy.bin
//	go run ./examples/filetransfer send tcp://127.0.0.1:7000 original.bin
//
// Any endpoint will do, such as /dev/ttyUSB0 at both ends of a cable.
package main

import (
	"context"
	"errors"
	"io"
	"log"
	"os"
	"os/signal"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

func main() {
	if len(os.Args) != 4 || os.Args[1] != "send" && os.Args[1] != "receive" {
		log.Fatal("usage: filetransfer send|receive ENDPOINT FILE")
	}
	move := send
	if os.Args[1] == "receive" {
		move = receive
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var n int64
	port, err := transport.Open(ctx, os.Args[2])
	if err == nil {
		n, err = move(ctx, port, os.Args[3])
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
	log.Printf("moved %d bytes", n)
}

func open(port io.ReadWriter) *arq.Conn {
	return arq.KEN(stream.Open(port, kenc.Framer{Check: ken.CRC16}), arq.Config{Window: 7})
}

func send(ctx context.Context, port io.ReadWriter, path string) (int64, error) {
	conn := open(port)
	defer conn.Close() // after a failure there is no end mark, so the receiver fails too
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	out := conn.Stream(ctx)
	n, err := io.Copy(out, file)
	if err != nil {
		return n, err
	}
	return n, out.Close() // nil: every byte and the end were acknowledged
}

// receive overwrites no file, and leaves none behind unless it is whole.
func receive(ctx context.Context, port io.ReadWriter, path string) (int64, error) {
	conn := open(port)
	defer conn.Close()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return 0, err
	}
	n, err := io.Copy(file, conn.Stream(ctx))
	if err = errors.Join(err, file.Close()); err != nil {
		return n, errors.Join(err, os.Remove(path))
	}
	// Stay a while, in case the sender missed the last acknowledgement.
	return n, conn.Shutdown(ctx)
}
