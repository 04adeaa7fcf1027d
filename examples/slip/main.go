package main

import (
	"fmt"
	"io"
	"log"
	"os"

	"github.com/framewire-go/framewire/stream"
)

func main() {
	if err := run(os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(in io.Reader, out io.Writer) error {
	scanner := stream.NewScanner(in, Framer{}, stream.Config{IdleGap: -1})
	defer scanner.Close()
	for scanner.Scan() {
		if packet := scanner.Frame(); packet != nil {
			fmt.Fprintf(out, "%q\n", *packet)
		} else {
			fmt.Fprintln(out, scanner.Damage())
		}
	}
	return scanner.Err()
}
