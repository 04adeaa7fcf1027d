package arq_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"strings"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

func Example() {
	ctx := context.Background()
	near, far := net.Pipe() // or a serial port
	framer := kenc.Framer{Check: ken.CRC16}
	host := arq.KEN(stream.Open(near, framer), arq.Config{From: 1, To: 5, Window: 7})
	defer host.Close()
	device := arq.KEN(stream.Open(far, framer), arq.Config{From: 5, Window: 7})
	defer device.Close()

	fmt.Println("error:", host.Send(ctx, []byte("open the valve")))
	m, _ := device.Receive(ctx)
	fmt.Printf("%s, from %v\n", m.Payload, m.From)
	// Output:
	// error: <nil>
	// open the valve, from 1
}

func ExampleConn_Stream() {
	ctx := context.Background()
	near, far := net.Pipe()
	sender := arq.ACE(stream.Open(near, ace.Framer{}), arq.Config{})
	defer sender.Close()
	receiver := arq.ACE(stream.Open(far, ace.Framer{}), arq.Config{})
	defer receiver.Close()

	go func() {
		out := sender.Stream(ctx)
		if _, err := io.Copy(out, strings.NewReader("a whole file\n")); err == nil {
			_ = out.Close() // only this gives the reader io.EOF
		}
	}()
	if _, err := io.Copy(os.Stdout, receiver.Stream(ctx)); err != nil {
		log.Print(err)
	}
	// Output: a whole file
}
