package framewire_test

import (
	"context"
	"fmt"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// All the stages, at both ends of a pipe.
func Example() {
	framer := kenc.Framer{Check: ken.CRC16}
	near, far := transport.Pipe()
	hostBus, deviceBus := mux.New(stream.Open(near, framer)), mux.New(stream.Open(far, framer))
	defer hostBus.Close()
	defer deviceBus.Close()
	host, device := arq.KEN(hostBus.Peer(1, 5), arq.Config{Window: 7}), arq.KEN(deviceBus.Peer(5, 1), arq.Config{Window: 7})
	defer host.Close()
	defer device.Close()

	err := host.Send(context.Background(), []byte("valve open"))
	fmt.Printf("%s, error %v\n", <-device.Frames(), err)
	// Output: valve open, error <nil>
}
