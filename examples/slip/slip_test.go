package main

import (
	"bytes"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/bench"
	"github.com/framewire-go/framewire/framers/framertest"
)

func TestContract(t *testing.T) {
	require.NoError(t, framertest.Check(Framer{}, framertest.Config[[]byte]{
		Frames:  [][]byte{[]byte("hello"), {end, esc, escEnd}, bytes.Repeat([]byte{end}, maxPacket)},
		Refused: [][]byte{{}, make([]byte, maxPacket+1)},
		Equal:   bytes.Equal,
		Spoils:  1, // with no start mark, noise joins the next packet
	}))
}

func BenchmarkSLIP(b *testing.B) {
	bench.Run(b, bench.Subject[[]byte]{Framer: Framer{}, Frame: func(payload []byte) []byte { return payload }})
}

func Example() {
	if err := run(strings.NewReader("\xc0one\xc0\xdb!\xc0t\xdb\xdco\xc0"), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// "one"
	// malformed: unknown escape (3 bytes at offset 5)
	// "t\xc0o"
}
