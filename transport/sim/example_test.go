package sim_test

import (
	"fmt"
	"io"
	"log"

	"github.com/framewire-go/framewire/transport/sim"
)

func Example() {
	line, err := sim.NewLine(sim.Config{Seed: 1, BitErrorRate: 0.01})
	if err != nil {
		log.Fatal(err)
	}
	defer line.Close()
	host, device := line.Ends()

	fmt.Fprint(device, "temperature 21.5 C")
	_ = device.Close()
	got, _ := io.ReadAll(host)
	fmt.Printf("%q, bits flipped: %d\n", got, line.Stats().BitErrors)
	// Output: "tempezadUre 21.5 C", bits flipped: 3
}

func ExampleBus() {
	bus, err := sim.NewBus(sim.Config{})
	if err != nil {
		log.Fatal(err)
	}
	var ports [3]*sim.Port
	for i := range ports {
		if ports[i], err = bus.Attach(); err != nil {
			log.Fatal(err)
		}
	}
	defer bus.Close()

	fmt.Fprint(ports[0], "poll")
	for _, p := range ports[1:] {
		heard := make([]byte, 4)
		_, _ = io.ReadFull(p, heard)
		fmt.Printf("%s\n", heard)
	}
	// Output:
	// poll
	// poll
}
