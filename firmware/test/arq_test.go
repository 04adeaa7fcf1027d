package test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

var seeds = flag.Int("seeds", 1, "runs of each case against package arq")

var boardFramer = kenc.Framer{Check: ken.CRC16, MaxFrame: 64}

// ledger is the fate of the messages that go one way. Each has its own text.
type ledger struct {
	mu       sync.Mutex
	sent     []string
	outcomes map[string]outcome
	received []string
}

func (l *ledger) start(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sent = append(l.sent, text)
}

func (l *ledger) end(text string, o outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outcomes == nil {
		l.outcomes = map[string]outcome{}
	}
	l.outcomes[text] = o
}

func (l *ledger) receive(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.received = append(l.received, text)
}

// check holds the messages to the promise. Only a restart of the receiver may cause a duplicate.
func (l *ledger) check(t *testing.T, name string, duplicatesAllowed int) {
	t.Helper()
	position := map[string]int{}
	for i, text := range l.sent {
		position[text] = i
	}
	copies, last := map[string]int{}, 0
	for _, text := range l.received {
		require.Contains(t, position, text, "%s: never sent", name)
		require.GreaterOrEqual(t, position[text], last, "%s: %q is out of order", name, text)
		last = position[text]
		copies[text]++
	}
	acknowledged := 0
	for text, o := range l.outcomes {
		switch o {
		case delivered:
			acknowledged++
			assert.NotZero(t, copies[text], "%s: %q was acknowledged, and is missing", name, text)
		case notDelivered:
			assert.Zero(t, copies[text], "%s: %q was reported as not delivered", name, text)
		}
	}
	duplicates := len(l.received) - len(copies)
	t.Logf("%s: %d sent, %d acknowledged, %d arrived, %d duplicates", name, len(l.sent), acknowledged, len(copies), duplicates)
	assert.LessOrEqual(t, duplicates, duplicatesAllowed, name)
	assert.Greater(t, acknowledged, len(l.sent)/2, name)
}

func outcomeOf(err error) outcome {
	switch {
	case err == nil:
		return delivered
	case errors.Is(err, arq.ErrUnknown):
		return unknown
	}
	return notDelivered
}

// sendAll sends the texts, keeping a window's worth under way.
func sendAll(ctx context.Context, conn *arq.Conn, window int, texts []string, l *ledger) {
	var sends sync.WaitGroup
	slots := make(chan struct{}, max(window, 1))
	for _, text := range texts {
		slots <- struct{}{}
		l.start(text)
		result := conn.SendAsync(ctx, []byte(text))
		sends.Go(func() {
			l.end(text, outcomeOf(<-result))
			<-slots
		})
	}
	sends.Wait()
}

// wiredNode is a node on a simulated line, whose other end outlives any one host.
type wiredNode struct {
	*node
	settings settings
	port     *sim.Port
	started  time.Time
	period   time.Duration // of the main loop
	work     time.Duration // that the application spends on a message
	uartSize int           // of the receive buffer, beyond which bytes are lost; 0 for no limit
	partial  string
	whole    []string // messages with their parts joined, until the test takes them

	mu      sync.Mutex
	arrived []byte
}

func wire(t *testing.T, n *node, s settings, config sim.Config) (*wiredNode, *sim.Port) {
	line, err := sim.NewLine(config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, line.Close()) })
	hostEnd, boardEnd := line.Ends()
	w := &wiredNode{node: n, settings: s, port: boardEnd, started: time.Now(), period: 10 * time.Millisecond}
	go func() {
		buf := make([]byte, 256)
		for {
			size, err := boardEnd.Read(buf)
			if err != nil {
				return
			}
			w.mu.Lock()
			w.arrived = append(w.arrived, buf[:size]...)
			if w.uartSize > 0 {
				w.arrived = w.arrived[:min(len(w.arrived), w.uartSize)]
			}
			w.mu.Unlock()
		}
	}()
	w.reboot(t)
	return w, hostEnd
}

// reboot takes no time at all, so what is on the line reaches the node's next life.
func (w *wiredNode) reboot(t *testing.T) {
	w.started = time.Now()
	w.boot(t, 0, w.settings)
}

// loop is one round of the firmware's main loop.
func (w *wiredNode) loop(t *testing.T) {
	time.Sleep(w.period)
	w.mu.Lock()
	arrived := take(&w.arrived)
	w.mu.Unlock()
	if len(arrived) > 0 {
		w.call(t, "feed", 0, arrived)
		time.Sleep(w.work * time.Duration(len(w.received)))
	}
	w.call(t, "poll", int(time.Since(w.started).Milliseconds()), nil)

	_, err := w.port.Write(bytes.Join(take(&w.written), nil))
	require.NoError(t, err)
	for _, m := range take(&w.received) {
		if m.part == 1 {
			w.partial = ""
		}
		w.partial += m.data
		if m.part == m.parts {
			w.whole = append(w.whole, w.partial)
		}
	}
}

// restartingPort lets a host end without closing the line.
type restartingPort struct {
	*sim.Port
	restart func()
}

func (p restartingPort) Close() error {
	p.restart()
	return nil
}

// startHost runs arq.KEN on *port. Closing it is a restart: *port is then a new one.
func startHost(port **sim.Port, config arq.Config) *arq.Conn {
	old := *port
	config.From, config.To = 1, 5
	return arq.KEN(stream.Open(restartingPort{old, func() { *port = old.Restart() }}, boardFramer), config)
}

// text is a message of its own, which one time in five needs sub-frames.
func text(r *rand.Rand, prefix string, i int) string {
	padding := r.IntN(20)
	if r.IntN(5) == 0 {
		padding = r.IntN(200)
	}
	return fmt.Sprint(prefix, i, strings.Repeat(".", padding))
}

var pairings = []struct {
	name    string
	host    arq.Config
	connect bool // the node's setting
}{
	{"plain", arq.Config{}, false},
	{"host connects", arq.Config{Connect: true}, false},
	{"window 7", arq.Config{Window: 7}, false},
	{"node connects", arq.Config{}, true},
	{"both connect", arq.Config{Window: 7}, true},
	{"host insists", arq.Config{Connect: true, Accept: func(arq.Message) bool { return true }}, true},
}

// Both ends send at once over a noisy line, and the node's application is sometimes full,
// refuses a message or cancels a send.
func TestAgainstARQ(t *testing.T) {
	for _, p := range pairings {
		for _, restarts := range []bool{false, true} {
			for seed := range uint64(*seeds) {
				t.Run(fmt.Sprintf("%s/restarts %t/seed %d", p.name, restarts, seed), func(t *testing.T) {
					n := startNode(t, 64)
					synctest.Test(t, func(t *testing.T) {
						line := sim.Config{Seed: seed, Latency: 10 * time.Millisecond, DropRate: 0.002, BitErrorRate: 0.002 / 8}
						board, port := wire(t, n, settings{address: 5, connect: p.connect}, line)
						exchange(t, board, port, p.host, restarts, seed)
					})
				})
			}
		}
	}
}

func exchange(t *testing.T, board *wiredNode, port *sim.Port, config arq.Config, restarts bool, seed uint64) {
	const hostLives, perLife = 10, 20
	var up, down ledger
	ctx, stop := context.WithCancel(t.Context())
	defer stop()

	var host sync.WaitGroup
	hostDone := make(chan struct{})
	host.Go(func() {
		r := rand.New(rand.NewPCG(seed, 1))
		var conn *arq.Conn
		var reader sync.WaitGroup
		for life := range hostLives {
			if conn == nil {
				conn = startHost(&port, config)
				reader.Go(func() {
					for m := range conn.Frames() {
						up.receive(string(m))
					}
				})
			}
			var texts []string
			for i := range perLife {
				texts = append(texts, text(r, "host ", life*perLife+i))
			}
			last := life == hostLives-1
			if restarts && !last {
				// The host crashes, perhaps in the middle of its work.
				crash := time.AfterFunc(time.Duration(r.IntN(10000))*time.Millisecond, func() { _ = conn.Close() })
				sendAll(ctx, conn, config.Window, texts, &down)
				crash.Stop()
				_ = conn.Close()
				reader.Wait()
				conn = nil
				time.Sleep(100 * time.Millisecond)
				continue
			}
			sendAll(ctx, conn, config.Window, texts, &down)
		}
		close(hostDone)
		<-ctx.Done()
		_ = conn.Close()
		reader.Wait()
	})

	r := rand.New(rand.NewPCG(seed, 2))
	reboots, inFlight := 0, ""
	for !isClosed(hostDone) || inFlight != "" || len(up.sent) < hostLives*perLife {
		if r.IntN(20) == 0 {
			board.behave(t, [32]application{isFull, isFull, isFull, isFull, refuses}[r.IntN(32)])
		}
		if restarts && r.IntN(400) == 0 {
			board.reboot(t)
			reboots++
			inFlight = ""
		}
		if inFlight == "" && len(up.sent) < hostLives*perLife {
			inFlight = text(r, "node ", len(up.sent))
			up.start(inFlight)
			word := "send_long"
			if len(inFlight) <= 57 {
				word = "send"
			}
			require.True(t, board.call(t, word, 1, []byte(inFlight)))
		}
		board.loop(t)
		if r.IntN(300) == 0 {
			board.call(t, "cancel", 0, nil)
		}
		if inFlight != "" && board.status != sending {
			up.end(inFlight, board.status)
			inFlight = ""
		}
		for _, m := range take(&board.whole) {
			down.receive(m)
		}
	}
	stop()
	host.Wait()

	hostRestarts := 0
	if restarts {
		hostRestarts = hostLives - 1
	}
	down.check(t, "to the node", reboots)
	up.check(t, "to the host", hostRestarts)
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// A board has no entropy at boot. It counts from the same number, and sends the same bytes.
func TestTheSameMessageAfterEveryReboot(t *testing.T) {
	for _, p := range pairings {
		// The slow line's round trip is longer than the node's timeout, so every frame is
		// repeated, and answers to the repeats reach the node's next life.
		for _, latency := range []time.Duration{time.Millisecond, 400 * time.Millisecond} {
			t.Run(fmt.Sprint(p.name, "/", latency), func(t *testing.T) {
				n := startNode(t, 64)
				synctest.Test(t, func(t *testing.T) {
					board, port := wire(t, n, settings{address: 5, connect: p.connect}, sim.Config{Latency: latency})
					conn := startHost(&port, p.host)
					defer conn.Close()
					if p.host.Connect || p.host.Window > 1 {
						result := conn.SendAsync(t.Context(), []byte("opens a connection"))
						for len(result) == 0 {
							board.loop(t)
						}
						require.NoError(t, <-result)
					}
					for boots := 1; boots <= 15; boots++ {
						board.reboot(t)
						require.True(t, board.call(t, "send", 1, []byte("door open")))
						for board.status == sending {
							board.loop(t)
						}
						require.Equal(t, delivered, board.status)
						require.Len(t, conn.Frames(), boots)
					}
				})
			})
		}
	}
}

// The host repeats its ask, and the repeat reaches the node's next life. If that accepted it,
// its message would have the number of the last life's, in what to the host is one connection.
func TestAnAskFromBeforeAReboot(t *testing.T) {
	n := startNode(t, 64)
	synctest.Test(t, func(t *testing.T) {
		board, port := wire(t, n, settings{address: 5}, sim.Config{Latency: 150 * time.Millisecond})
		conn := startHost(&port, arq.Config{Connect: true, Timeout: 200 * time.Millisecond, FixedTimeout: true})
		defer conn.Close()
		runFor := func(d time.Duration) {
			for start := time.Now(); time.Since(start) < d; {
				board.loop(t)
			}
		}
		runFor(time.Second)

		go func() { _ = conn.Connect(t.Context(), nil) }()
		runFor(200 * time.Millisecond) // the ask has come, and its repeat is leaving
		require.True(t, board.call(t, "send", 1, []byte("door open")))
		board.loop(t)
		board.reboot(t)
		runFor(200 * time.Millisecond) // the repeat has come
		require.True(t, board.call(t, "send", 1, []byte("door open")))
		runFor(5 * time.Second)

		require.Equal(t, delivered, board.status)
		assert.Len(t, conn.Frames(), 2)
	})
}

// Broadcasts reach the host between acknowledged messages, and disturb no connection.
func TestBroadcastsReachTheHost(t *testing.T) {
	for _, p := range pairings {
		t.Run(p.name, func(t *testing.T) {
			n := startNode(t, 64)
			synctest.Test(t, func(t *testing.T) {
				board, port := wire(t, n, settings{address: 5, connect: p.connect}, sim.Config{})
				conn := startHost(&port, p.host)
				defer conn.Close()
				for range 16 {
					for _, word := range []string{"send", "broadcast", "broadcast"} {
						require.True(t, board.call(t, word, 1, []byte(word)))
						for board.status == sending {
							board.loop(t)
						}
						board.loop(t)
						require.Len(t, conn.Frames(), 1)
						require.Equal(t, word, string(<-conn.Frames()))
					}
				}
				assert.LessOrEqual(t, conn.Stats().Connections, int64(1))
			})
		})
	}
}

// With no acknowledgements, only the node's "rejected" tells the host that it has rebooted.
func TestAConnectionWithoutErrorControl(t *testing.T) {
	n := startNode(t, 64)
	synctest.Test(t, func(t *testing.T) {
		board, port := wire(t, n, settings{address: 5}, sim.Config{})
		conn := startHost(&port, arq.Config{Connect: true, NoErrorControl: true})
		defer conn.Close()
		send := func(text string) {
			result := conn.SendAsync(t.Context(), []byte(text))
			for len(result) == 0 {
				board.loop(t)
			}
			require.NoError(t, <-result)
			board.loop(t)
			board.loop(t)
		}
		send("a")
		board.reboot(t)
		send("b")
		send("c")
		assert.Equal(t, []string{"a", "b", "c"}, board.whole)
		assert.EqualValues(t, 2, conn.Stats().Connections)
	})
}
