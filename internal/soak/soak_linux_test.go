package soak

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenb"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

var duration = flag.Duration("soak", 2*time.Second, "how long links are cut for")

// Each flow sends a burst at most once a period, which leaves the CPU mostly idle.
const (
	burst  = 6
	period = 40 * time.Millisecond
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// flow is the messages from one end to another. Its accounts are allocated at the
// start, so that they do not show as growth.
type flow struct {
	id       int
	from, to *arq.Conn
	fates    []fate // by the sender's word
	arrived  []bool
}

type fate uint8

const (
	acknowledged fate = iota
	unknown
	undelivered
)

// message returns up to three frames' worth of bytes, all of which depend on i.
func (f *flow) message(i int) []byte {
	random := rand.New(rand.NewPCG(uint64(f.id), uint64(i)))
	p := binary.BigEndian.AppendUint32(nil, uint32(i))
	for range random.IntN([]int{40, 300}[i%2]) {
		p = append(p, byte(random.Uint32()))
	}
	return p
}

// send sends one burst, and reports whether all of it was acknowledged.
func (f *flow) send(ctx context.Context) bool {
	var results [burst]<-chan error
	for i := range results {
		results[i] = f.from.SendAsync(ctx, f.message(len(f.fates)+i))
	}
	all := true
	for _, result := range results {
		switch err := <-result; {
		case err == nil:
			f.fates = append(f.fates, acknowledged)
		case errors.Is(err, arq.ErrUnknown):
			f.fates, all = append(f.fates, unknown), false
		default:
			f.fates, all = append(f.fates, undelivered), false
		}
	}
	return all
}

// run sends until calm, and then until the link has shown that it works.
func (f *flow) run(t *testing.T, calm <-chan struct{}) {
	tick := time.NewTicker(period)
	defer tick.Stop()
	for cutting := true; cutting && len(f.fates) < len(f.arrived)/2; {
		select {
		case <-tick.C:
			f.send(t.Context())
		case <-calm:
			cutting = false
		}
	}
	<-calm
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !f.send(ctx) {
		if <-tick.C; ctx.Err() != nil || len(f.fates)+burst > len(f.arrived) {
			t.Errorf("flow %d did not recover", f.id)
			return
		}
	}
}

func (f *flow) receive(t *testing.T) {
	last := -1
	for p := range f.to.Frames() {
		i := len(f.arrived)
		if len(p) >= 4 {
			i = int(binary.BigEndian.Uint32(p) & math.MaxInt32)
		}
		switch {
		case i >= len(f.arrived) || !bytes.Equal(p, f.message(i)):
			t.Errorf("flow %d: a wrong message came: %x", f.id, p)
		case i <= last:
			t.Errorf("flow %d: message %d came after %d", f.id, i, last)
		default:
			f.arrived[i], last = true, i
		}
	}
}

func (f *flow) audit(t *testing.T) {
	var counts [3]int
	for i, fate := range f.fates {
		if counts[fate]++; fate != unknown && f.arrived[i] != (fate == acknowledged) {
			t.Errorf("flow %d: message %d: acknowledged %t, arrived %t", f.id, i, fate == acknowledged, f.arrived[i])
		}
	}
	stats := f.from.Stats()
	t.Logf("flow %d: %d acknowledged, %d unknown, %d reported as not delivered; %d frames resent, %d connections",
		f.id, counts[acknowledged], counts[unknown], counts[undelivered], stats.Resent, stats.Connections)
	assert.EqualValues(t, counts[acknowledged], stats.MessagesOut)
	assert.GreaterOrEqual(t, counts[acknowledged], burst)
}

// gauge is a resource that must stay flat.
type gauge struct {
	name    string
	read    func() int
	slack   int // what cables that happen to be up or down can account for
	samples []int
}

func heapKiB() int {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc >> 10)
}

func descriptors() int {
	entries, _ := os.ReadDir("/proc/self/fd")
	return len(entries)
}

// check compares the medians of the second quarter and the last. The first is for
// tables to fill.
func (g *gauge) check(t *testing.T) {
	var medians []int
	for quarter := range slices.Chunk(g.samples, len(g.samples)/4) {
		medians = append(medians, slices.Sorted(slices.Values(quarter))[len(quarter)/2])
	}
	t.Logf("%s: medians by quarter %v, most %d", g.name, medians, slices.Max(g.samples))
	assert.Positive(t, medians[1], g.name)
	assert.LessOrEqual(t, medians[3], medians[1]+g.slack, g.name)
}

func TestRouterWhileLinksAreCut(t *testing.T) {
	require.Positive(t, *duration)
	require.NoError(t, listen(t).Close()) // the runtime opens descriptors for its first socket
	before := descriptors()
	t.Run(duration.String(), soak)
	assert.Equal(t, before, descriptors(), "descriptors after closing")
}

func soak(t *testing.T) {
	a, b, c := kena.Framer{Check: ken.CRC16}, kenb.Framer{Check: ken.CRC16}, kenc.Framer{Check: ken.CRC16}
	path := c.Limits()
	path.Payload = b.Limits().Payload
	router := mux.NewRouter()
	defer router.Close()

	var cables []*cable
	end := func(kind func(*testing.T) (*transport.Port, plug), f framer, far plug) *mux.Mux {
		port, near := kind(t)
		cables = append(cables, &cable{a: near, b: far, random: rand.New(rand.NewPCG(uint64(len(cables)), 0))})
		m := mux.NewWith(stream.Open(port, f), mux.Config{Path: path})
		t.Cleanup(func() { _ = m.Close() })
		return m
	}
	ends := map[int]*mux.Mux{
		1: end(dialler, a, lasting(t, router, "1", "tcp-listen://127.0.0.1:0", "tcp://", a)),
		2: end(adapter, c, lasting(t, router, "2", "pty", "", c)),
		3: end(adapter, b, lasting(t, router, "3", "pty", "", b)),
		4: end(dialler, c, passing(t, router, "4", c)),
	}
	var flows []*flow
	for _, pair := range []struct{ x, y, window int }{{1, 2, 7}, {1, 3, 1}, {3, 4, 7}} {
		config := arq.Config{
			Window: pair.window, Connect: true, Timeout: 100 * time.Millisecond, MaxTimeout: 100 * time.Millisecond, Retries: 6,
		}
		x, y := arq.KEN(ends[pair.x].Peer(pair.x, pair.y), config), arq.KEN(ends[pair.y].Peer(pair.y, pair.x), config)
		for _, c := range [][2]*arq.Conn{{x, y}, {y, x}} {
			most := 2 * burst * int((*duration+time.Minute)/period)
			flows = append(flows, &flow{len(flows), c[0], c[1], make([]fate, 0, most), make([]bool, most)})
		}
	}

	ctx, unplug := context.WithCancel(t.Context())
	calm := make(chan struct{})
	var senders, others sync.WaitGroup
	for _, c := range cables {
		others.Go(func() { c.run(ctx, t, calm) })
	}
	for _, f := range flows {
		senders.Go(func() { f.run(t, calm) })
		others.Go(func() { f.receive(t) })
	}
	gauges := []*gauge{
		{name: "heap in KiB", read: heapKiB, slack: 256},
		{name: "goroutines", read: runtime.NumGoroutine, slack: 12},
		{name: "descriptors", read: descriptors, slack: 6},
	}
	if *duration < time.Minute {
		// Tables are still filling, and one outage can span a quarter.
		gauges[0].slack, gauges[1].slack, gauges[2].slack = 2048, 40, 24
	}
	samples := 4 * min(max(int(*duration/(4*time.Second)), 5), 100)
	for range samples {
		time.Sleep(*duration / time.Duration(samples))
		for _, g := range gauges {
			g.samples = append(g.samples, g.read())
		}
	}
	close(calm)
	senders.Wait()
	for _, f := range flows {
		assert.NoError(t, f.from.Close())
	}
	for _, m := range ends {
		_ = m.Close() // before its device's name is free
	}
	unplug()
	others.Wait()

	var cuts []int
	for _, c := range cables {
		cuts = append(cuts, c.cuts)
	}
	stats := router.Stats()
	t.Logf("cuts: %v; router: %+v", cuts, stats)
	assert.Positive(t, slices.Max(cuts))
	assert.Zero(t, stats.Looped+stats.Refused)
	for _, f := range flows {
		f.audit(t)
	}
	for _, g := range gauges {
		g.check(t)
	}
}
