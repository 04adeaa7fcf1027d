package bench

import (
	"flag"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

// TestSimulatedGoodput sends 120-byte KEN-C messages at 115200 8N1 with 8 ms of
// latency each way. The limit is the line rate, times the payload's share of a
// frame, times the chance that a frame is intact.
//
// Simulated time is for tests only, so this one prints its own benchmark lines.
func TestSimulatedGoodput(t *testing.T) {
	const messages, payload, frame, byteRate = 5000, 120, 127, 11520.0
	pattern := flag.Lookup("test.bench").Value.String()
	if wanted, _ := regexp.MatchString(pattern, "BenchmarkGoodput"); pattern == "" || !wanted {
		t.Skip("runs with -bench Goodput")
	}
	for _, window := range []int{1, 7} {
		for _, errorRate := range []float64{0, 1e-5, 1e-4} {
			synctest.Test(t, func(t *testing.T) {
				line, err := sim.NewLine(sim.Config{Seed: 1, Latency: 8 * time.Millisecond, BitErrorRate: errorRate})
				require.NoError(t, err)
				a, b := line.Ends()
				config := arq.Config{Window: window, Queue: messages}
				sender, receiver := arq.KEN(stream.Open(a, kenC.Framer), config), arq.KEN(stream.Open(b, kenC.Framer), config)
				defer sender.Close()
				defer receiver.Close()

				start := time.Now()
				var results []<-chan error
				for i := range messages {
					results = append(results, sender.SendAsync(t.Context(), fmt.Appendf(nil, "%0*d", payload, i)))
				}
				for _, result := range results {
					require.NoError(t, <-result)
				}
				goodput := messages * payload / time.Since(start).Seconds()
				require.EqualValues(t, messages, receiver.Stats().MessagesIn)
				limit := byteRate * payload / frame * math.Pow(1-errorRate, 8*frame)
				fmt.Printf("BenchmarkGoodput/window=%d/bit-error-rate=%s %d %.0f B/s %.1f %%-of-limit %d resent\n",
					window, strconv.FormatFloat(errorRate, 'f', -1, 64), messages, goodput, 100*goodput/limit, sender.Stats().Resent)
			})
		}
	}
}
