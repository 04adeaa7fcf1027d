// Rs485host asks KEN-C sensors on an RS-485 bus for their readings, reliably.
//
//	go run ./examples/rs485host 'serial:///dev/ttyUSB0?baud=19200&rs485=rts' 2 3 4
//
// The host is address 1. A sensor acknowledges the message "read", and then sends
// its reading as a message of its own.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

const host = 1

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: rs485host ENDPOINT ADDRESS...")
	}
	var sensors []int
	for _, arg := range os.Args[2:] {
		addr, err := strconv.Atoi(arg)
		if err != nil {
			log.Fatalf("%q is not an address", arg)
		}
		sensors = append(sensors, addr)
	}
	port, err := transport.Open(context.Background(), os.Args[1])
	if err == nil {
		err = run(context.Background(), port, sensors, os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, port io.ReadWriter, sensors []int, out io.Writer) error {
	bus := mux.NewWith(stream.Open(port, kenc.Framer{Check: ken.CRC16}), mux.Config{HalfDuplex: true})
	defer bus.Close()

	// All sensors are asked at once. The mux gives each its turn on the bus, so
	// one that is dead does not hold up the others.
	readings, errs := make([][]byte, len(sensors)), make([]error, len(sensors))
	var polls sync.WaitGroup
	for i, addr := range sensors {
		peer := bus.Peer(host, addr)
		if err := peer.Err(); err != nil {
			return err
		}
		polls.Go(func() { readings[i], errs[i] = read(ctx, peer) })
	}
	polls.Wait()

	for i, addr := range sensors {
		if errs[i] != nil {
			errs[i] = fmt.Errorf("sensor %d: %w", addr, errs[i])
			continue
		}
		fmt.Fprintf(out, "sensor %d: %q\n", addr, readings[i])
	}
	return errors.Join(errs...)
}

func read(ctx context.Context, peer *mux.Peer) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	conn := arq.KEN(peer, arq.Config{Connect: true, Retries: 5})
	defer conn.Close()
	if err := conn.Send(ctx, []byte("read")); err != nil {
		return nil, err
	}
	reading, err := conn.Receive(ctx)
	if err != nil {
		return nil, err
	}
	// Stay a while, in case the sensor missed the acknowledgement.
	return reading.Payload, conn.Shutdown(ctx)
}
