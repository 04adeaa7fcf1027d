package bench

import (
	"io"
	"runtime"
	"testing"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

// BenchmarkMux passes 60-byte KEN-A frames through a mux with 126 peers, which
// take turns. The baseline has 2 peers. Allocations include the link's own.
func BenchmarkMux(b *testing.B) {
	for _, direction := range []string{"receive", "send"} {
		b.Run("direction="+direction+"/op=126-nodes", func(b *testing.B) { throughMux(b, direction, 126) })
		b.Run("direction="+direction+"/op=126-nodes-baseline", func(b *testing.B) { throughMux(b, direction, 2) })
	}
}

func throughMux(b *testing.B, direction string, nodes int) {
	const host = 127
	f := kenABinary.Frame(make([]byte, 60))
	var wire []byte
	for i := range 126 * 32 {
		f.From, f.To = ken.N(126-i%nodes), host
		wire, _ = kenABinary.Framer.Append(wire, f)
	}
	var port io.ReadWriter = &loop{data: wire}
	if direction == "send" {
		silent, _ := io.Pipe()
		port = struct {
			io.ReadCloser
			io.Writer
		}{silent, io.Discard}
	}
	link := &held{Conn: stream.Open(port, kenABinary.Framer), ready: make(chan struct{})}
	m := mux.New(link)
	defer m.Close()
	var peers []*mux.Peer
	for i := range nodes {
		peers = append(peers, m.Peer(host, 126-i))
	}
	close(link.ready)

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	b.ResetTimer()
	for i := range b.N {
		if peer := peers[i%nodes]; direction == "receive" {
			<-peer.Frames()
		} else if err := peer.Send(b.Context(), f); err != nil {
			b.Fatal(err)
		}
	}
	b.StopTimer()
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.Mallocs-before.Mallocs)/float64(b.N), "allocs/frame")
}

// held keeps its frames back until every peer exists.
type held struct {
	*stream.Conn[ken.Frame]
	ready chan struct{}
}

func (h *held) Frames() <-chan ken.Frame {
	<-h.ready
	return h.Conn.Frames()
}
