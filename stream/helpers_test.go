package stream_test

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var framer = kenc.Framer{Check: ken.CRC16}

func frame(text string) ken.Frame { return ken.Frame{Payload: []byte(text)} }

func wire(texts ...string) (p []byte) {
	for _, text := range texts {
		p, _ = framer.Append(p, frame(text))
	}
	return p
}

func numbered(n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprintf("%060d", i))
	}
	return texts
}

// scanAll lists the payloads and the kinds and sizes of damage.
func scanAll(s *stream.Scanner[ken.Frame]) (out []string) {
	for s.Scan() {
		if d := s.Damage(); d != nil {
			out = append(out, fmt.Sprintf("%s:%d", d.Kind, d.Size))
		} else {
			out = append(out, string(s.Frame().Payload))
		}
	}
	return out
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

type writeFunc func([]byte) (int, error)

func (f writeFunc) Write(p []byte) (int, error) { return f(p) }

// duplex has none of the optional methods, not even Close.
type duplex struct {
	io.Reader
	io.Writer
}

// gate is a writer that blocks until it is opened, and keeps each write.
type gate struct {
	open   chan struct{}
	mu     sync.Mutex
	writes [][]byte
}

func newGate() *gate { return &gate{open: make(chan struct{})} }

func (g *gate) Write(p []byte) (int, error) {
	<-g.open
	g.mu.Lock()
	defer g.mu.Unlock()
	g.writes = append(g.writes, bytes.Clone(p))
	return len(p), nil
}
