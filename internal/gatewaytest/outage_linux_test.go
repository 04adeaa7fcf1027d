package gatewaytest

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// eachStore runs a test with the spool in memory and on disk.
func eachStore(t *testing.T, test func(t *testing.T, s *site, flags string)) {
	t.Parallel()
	t.Run("memory", func(t *testing.T) { test(t, newSite(t), kenC) })
	t.Run("disk", func(t *testing.T) { test(t, newSite(t), kenC+" --spool "+t.TempDir()) })
}

func TestMessagesOfAnOutageArePublishedInOrder(t *testing.T) {
	eachStore(t, func(t *testing.T, s *site, flags string) {
		repeater, shouter := s.line.board(5), s.line.board(6)
		g := s.startOnline(flags)
		for round := range 4 {
			// The cut finds a whole window in flight, and more come during the outage.
			shouter.shout(numbers(round*5000+1, round*5000+4000)...)
			s.awaitText("shed/6/rx", strconv.Itoa(round*5000+500))
			s.network.cut()
			shouter.shout(numbers(round*5000+4001, round*5000+5000)...)
			if !strings.Contains(flags, "--spool") {
				s.network.mend() // or the device gets no acknowledgement
			}
			repeater.send(numbers(round*20+1, round*20+20)...)
			s.network.mend()
		}
		assert.Equal(t, numbers(1, 20_000), s.awaitText("shed/6/rx", "20000"))
		assert.Equal(t, numbers(1, 80), s.awaitText("shed/5/rx", "80"))
		g.awaitMetric("spool_messages", "", 0)
		assert.Zero(t, g.metric("dropped_total", ""))
	})
}

func TestNoAcknowledgedMessageIsLostOrDoubledByKill9(t *testing.T) {
	s := newSite(t)
	flags := kenC + " --spool " + t.TempDir()
	var sending sync.WaitGroup
	var enough atomic.Bool
	counts := make([]int, 4) // of each device's messages
	for i := range counts {
		device := s.line.board(byte(2 + i))
		sending.Go(func() {
			for !enough.Load() && t.Context().Err() == nil {
				counts[i]++
				device.send(strconv.Itoa(counts[i]))
			}
		})
	}
	for run := range 10 {
		// Half of the runs have no broker, so all that they take must come from the disk.
		if run%2 == 0 {
			s.network.cut()
		}
		g := s.start(flags)
		eventually(t, "some messages", func() bool { return g.metric("messages_total", "received") > 50 })
		g.kill()
		s.network.mend()
	}
	enough.Store(true)
	s.start(flags)
	sending.Wait()
	for i, count := range counts {
		assert.Equal(t, numbers(1, count), s.awaitText(fmt.Sprintf("shed/%d/rx", 2+i), strconv.Itoa(count)))
	}
}

func TestIDsDifferAcrossRestarts(t *testing.T) {
	eachStore(t, func(t *testing.T, s *site, flags string) {
		device := s.line.board(5)
		for run := range 3 {
			g := s.startOnline(flags)
			device.seq = 0 // it has rebooted too, and sends the very same frame
			device.send("boot")
			s.awaitCount("shed/5/rx", run+1)
			require.Zero(t, g.terminate())
		}
		assert.Equal(t, []string{"boot", "boot", "boot"}, s.texts("shed/5/rx"))
	})
}

func TestFullSpoolStopsAcknowledgingAndDropsTheOldestOfTheOthers(t *testing.T) {
	s, flags := newSite(t), kenC+" --spool "+t.TempDir()
	s.network.cut()
	repeater, shouter := s.line.board(5), s.line.board(6)
	g := s.start(flags + " --spool-size 20kB")
	repeater.send(numbers(1, 50)...)
	shouter.shout(numbers(1, 1000)...)
	g.awaitMetric("messages_total", "received", 1050)
	g.awaitMetric("spool_full", "", 1)

	var waiting sync.WaitGroup
	waiting.Go(func() { repeater.send(numbers(51, 60)...) })
	eventually(t, "the device to hear busy", repeater.heardBusy)
	assert.Equal(t, 1050, g.metric("messages_total", "received"))
	assert.InDelta(t, 20_000, g.metric("spool_bytes", ""), 200)

	s.network.mend()
	waiting.Wait()
	assert.Equal(t, numbers(1, 60), s.awaitText("shed/5/rx", "60"))
	dropped := g.metric("dropped_total", "spool-full")
	assert.Greater(t, dropped, 800)
	// A run of the newest is left. Those that were dropped while the broker read them may be there too.
	newest := s.awaitText("shed/6/rx", "1000")
	assert.Equal(t, numbers(1001-len(newest), 1000), newest)
	assert.GreaterOrEqual(t, len(newest), 1000-dropped)
	assert.NotContains(t, newest, "1")
	assert.Contains(t, g.log(), "the spool is full")
}

func TestWithoutASpoolADeviceIsAcknowledgedOnlyWhenTheBrokerHasItsMessage(t *testing.T) {
	s := newSite(t)
	s.network.cut()
	device := s.line.board(5)
	var acknowledged atomic.Bool
	go func() {
		device.send("one")
		acknowledged.Store(true)
	}()
	for _, end := range []func(*process){(*process).kill, func(g *process) { assert.Zero(t, g.terminate()) }} {
		g := s.start(kenC)
		eventually(t, "a retransmission", func() bool { return g.metric("repeats_total", "in") > 0 })
		end(g)
		require.False(t, acknowledged.Load())
	}
	s.start(kenC).await("cannot connect")
	s.network.mend()
	eventually(t, "the acknowledgement", acknowledged.Load)
	assert.Equal(t, []string{"one"}, s.awaitText("shed/5/rx", "one"))
}

func TestABurstWithTheBrokerThereLosesNothing(t *testing.T) {
	eachStore(t, func(t *testing.T, s *site, flags string) {
		device := s.line.board(5)
		g := s.startOnline(flags + " --expire 1m") // the device's answer waits in the port behind the burst
		var burst sync.WaitGroup
		burst.Go(func() { device.shout(numbers(1, 30_000)...) })
		assert.Equal(t, "delivered", s.ask("shed/5", command("in the middle")).Status)
		burst.Wait()
		assert.Equal(t, numbers(1, 30_000), s.awaitText("shed/5/rx", "30000"))
		assert.Zero(t, g.metric("dropped_total", ""))
	})
}

func TestTwoGatewaysCannotShareASpool(t *testing.T) {
	s := newSite(t)
	flags := kenC + " --spool " + t.TempDir()
	s.startOnline(flags)
	second := s.start(flags)
	assert.Equal(t, 2, second.wait())
	assert.Contains(t, second.log(), "is in use")
}

// Each file may have 8 KiB, so the disk is full again and again.
func TestASpoolOnAFullDiskDrainsAndGoesOn(t *testing.T) {
	s := newSite(t)
	require.NoError(t, build())
	s.network.cut()
	line := fmt.Sprintf("ulimit -f 16; exec %s/framewire gateway --name shed --broker %s %s --spool %s %s",
		binDir, s.network.url(), kenC, t.TempDir(), s.line.endpoint())
	repeater, shouter := s.line.board(5), s.line.board(6)
	g := spawn(t, nil, "sh", "-c", line)
	repeater.send("before")
	shouter.shout(numbers(1, 200)...)
	g.await("file too large")
	var waiting sync.WaitGroup
	waiting.Go(func() { repeater.send("meanwhile") })
	s.network.mend()
	waiting.Wait()
	assert.Equal(t, numbers(1, 200), s.awaitText("shed/6/rx", "200"))
	assert.Equal(t, []string{"before", "meanwhile"}, s.awaitText("shed/5/rx", "meanwhile"))
}

func TestNotSentIsNotPromisedIfTheSpoolCannotRecordIt(t *testing.T) {
	s := newSite(t)
	dir := t.TempDir()
	device := s.line.board(5)
	s.startOnline(kenC + " --expire 1s --spool " + dir)
	writeFile(t, dir, "v2-shed", "a file where its directory belongs")
	result := s.ask("shed/5", command("on"))
	assert.Equal(t, "unknown", result.Status)
	assert.Contains(t, result.Error, "has not been sent")
	assert.Empty(t, device.ran())
}

func TestAFlippedBitInTheSpoolPublishesNothingWrong(t *testing.T) {
	s := newSite(t)
	s.network.cut()
	dir := t.TempDir()
	g := s.start(kenC + " --spool " + dir)
	s.line.board(5).send("21.4", "21.5", "21.6")
	require.Zero(t, g.terminate())
	path := filepath.Join(dir, "v2-shed", "kept-00000000000000000001")
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	content[strings.Index(string(content), fmt.Sprintf("%x", "21.5"))+1] ^= 1
	require.NoError(t, os.WriteFile(path, content, 0o600))

	s.network.mend()
	s.start(kenC + " --spool " + dir).await("damaged")
	assert.Equal(t, []string{"21.4", "21.6"}, s.awaitText("shed/5/rx", "21.6"))
}
