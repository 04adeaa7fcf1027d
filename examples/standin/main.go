// Standin plays a device, so that the tutorial and the recipes need no hardware.
//
//	go run ./examples/standin sensor tcp-listen://:4000
//	go run ./examples/standin meter pty
//
// The sensor reports and obeys as a board that runs firmware/examples/Sensor does,
// but acknowledges an unknown command, which the board refuses. The meter answers
// lines of text.
package main

import (
	"context"
	"io"
	"log"
	"os"
)

var devices = map[string]func(ctx context.Context, endpoint string, out io.Writer) error{
	"sensor": serveSensors,
	"meter":  serveMeter,
}

func main() {
	if len(os.Args) != 3 || devices[os.Args[1]] == nil {
		log.Fatal("usage: standin sensor|meter ENDPOINT")
	}
	log.Fatal(devices[os.Args[1]](context.Background(), os.Args[2], os.Stdout))
}
