package gatewaytest

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	runs = flag.Int("runs", 16, "how many runs of the gateway TestWhoeverAcknowledgesDelivers makes")
	seed = flag.Uint64("seed", 1, "the seed of that test's choices")
)

// dialect is how a talker's firmware speaks.
type dialect struct {
	numbers byte // it counts from 1 to this
	// encode returns one frame of a message, and decode the number that a frame acknowledges, or 0.
	encode func(seq byte, part, parts int, payload string) []byte
	decode func(*bufio.Reader) (acknowledged byte, err error)
	parts  int // the most that a message has
}

var kenCFirmware = dialect{
	numbers: 14, parts: 3,
	encode: func(seq byte, part, parts int, payload string) []byte {
		return frame{seq, 5, 1, request, payload}.part(part, parts)
	},
	decode: func(r *bufio.Reader) (byte, error) {
		f, err := readFrame(r)
		if f.control != ack {
			return 0, err
		}
		return f.seq, err
	},
}

// aceFirmware is written from ACE's specification.
var aceFirmware = dialect{
	numbers: 255, parts: 1,
	encode: func(seq byte, _, _ int, payload string) []byte {
		body, sum := append([]byte{seq, 0x05}, payload...), byte(0)
		for _, b := range body {
			sum ^= b
		}
		wire := []byte{0x02}
		for _, b := range append(body, sum) {
			if b == 0x02 || b == 0x03 || b == 0x10 {
				wire = append(wire, 0x03)
			}
			wire = append(wire, b)
		}
		return append(wire, 0x10)
	},
	decode: func(r *bufio.Reader) (byte, error) {
		var body []byte
		for {
			b, err := r.ReadByte()
			switch {
			case err != nil:
				return 0, err
			case b == 0x02:
				body = nil
			case b == 0x03:
				b, _ = r.ReadByte()
				body = append(body, b)
			case b != 0x10:
				body = append(body, b)
			case len(body) == 3 && body[1] == 0x06 && body[0]^body[1] == body[2]:
				return body[0], nil
			default:
				return 0, nil
			}
		}
	},
}

// talker is small firmware that always has something to say, behind a serial server. It
// never primes, retransmits on a fixed timer, and gives a message up after a few tries. Its
// line loses some frames each way.
type talker struct {
	dialect
	listener net.Listener
	random   *rand.Rand
	answers  chan byte
	seq      byte

	mu           sync.Mutex
	conn         net.Conn
	acknowledged []string
}

func newTalker(t *testing.T, d dialect, random *rand.Rand) *talker {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	k := &talker{dialect: d, listener: listener, random: random, answers: make(chan byte, 1)}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			k.mu.Lock()
			k.conn = conn
			k.mu.Unlock()
			for in := bufio.NewReader(conn); err == nil; {
				var seq byte
				seq, err = k.decode(in)
				select {
				case k.answers <- seq:
				default: // its receive buffer has overflowed
				}
			}
			_ = conn.Close()
		}
	}()
	return k
}

// talk says something new every few milliseconds.
func (k *talker) talk(ctx context.Context) {
	for n := 1; ctx.Err() == nil; n++ {
		text, parts, sent := "", 1+k.random.IntN(k.parts), true
		for part := 1; part <= parts && sent; part++ {
			piece := fmt.Sprintf("%d.%d;", n, part)
			k.seq = k.seq%k.numbers + 1
			text, sent = text+piece, k.send(k.encode(k.seq, part, parts, piece))
		}
		if sent {
			k.mu.Lock()
			k.acknowledged = append(k.acknowledged, text)
			k.mu.Unlock()
		}
		time.Sleep(time.Duration(k.random.IntN(3)) * time.Millisecond)
	}
}

func (k *talker) send(wire []byte) (acknowledged bool) {
	const tries, timeout, lossOneIn = 4, 60 * time.Millisecond, 25
	for range tries {
		k.mu.Lock()
		if k.conn != nil && k.random.IntN(lossOneIn) > 0 {
			_, _ = k.conn.Write(wire) // it reaches nobody while the gateway is away
		}
		k.mu.Unlock()
		for over, waiting := time.After(timeout), true; waiting; {
			select {
			case seq := <-k.answers:
				if seq == k.seq && k.random.IntN(lossOneIn) > 0 {
					return true
				}
			case <-over:
				waiting = false
			}
		}
	}
	return false
}

func (k *talker) saw() []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Clip(k.acknowledged)
}

// Each run has a spool or none, has its broker or none or loses it, and is killed or stopped.
func TestWhoeverAcknowledgesDelivers(t *testing.T) {
	s := newSite(t)
	random := rand.New(rand.NewPCG(*seed, 0))
	talkers := map[string]*talker{
		"shed/5/rx": newTalker(t, kenCFirmware, rand.New(rand.NewPCG(*seed, 1))),
		"gate/rx":   newTalker(t, aceFirmware, rand.New(rand.NewPCG(*seed, 2))),
	}
	dir := t.TempDir()
	config := writeFile(t, dir, "site.yaml", fmt.Sprintf(`
broker: %s
links:
  - {name: shed, endpoint: "tcp://%v", protocol: ken-c, check: crc16, addr: 1}
  - {name: gate, endpoint: "tcp://%v", protocol: ace}
`, s.network.url(), talkers["shed/5/rx"].listener.Addr(), talkers["gate/rx"].listener.Addr()))
	ctx, hush := context.WithCancel(t.Context())
	defer hush()
	var talking sync.WaitGroup
	for _, k := range talkers {
		talking.Go(func() { k.talk(ctx) })
	}

	onDisk := " --spool " + filepath.Join(dir, "spool")
	for range *runs {
		hasSpool, hasBroker, losesBroker, isKilled := random.IntN(2) == 0, random.IntN(4) > 0, random.IntN(4) == 0, random.IntN(3) > 0
		if !hasBroker {
			s.network.cut()
		}
		before := map[*talker]int{}
		for _, k := range talkers {
			before[k] = len(k.saw())
		}
		g := framewire(t, nil, "gateway --config "+config+map[bool]string{true: onDisk}[hasSpool])
		g.await("(?s)port connected.*port connected")
		if hasSpool || hasBroker {
			for k, count := range before {
				eventually(t, "an acknowledgement", func() bool { return len(k.saw()) > count })
			}
		}
		if losesBroker {
			s.network.cut()
		}
		time.Sleep(time.Duration(random.IntN(80_000)) * time.Microsecond)
		if isKilled {
			g.kill()
		} else {
			require.Zero(t, g.terminate())
		}
		s.network.mend()
	}
	hush()
	talking.Wait()

	g := framewire(t, nil, "gateway --metrics :0 --config "+config+onDisk)
	g.awaitMetric("spool_messages", "", 0)
	s.ask("gate", "the last") // its result follows all that the broker has taken
	for topic, k := range talkers {
		published := map[string]int{}
		for _, text := range s.texts(topic) {
			published[text]++
		}
		missing := slices.DeleteFunc(slices.Clone(k.saw()), func(text string) bool { return published[text] > 0 })
		assert.Empty(t, missing, topic)
		t.Logf("%s: %d acknowledged in %d runs, and %d missing; %d under a second id", topic, len(k.saw()), *runs, len(missing), len(s.texts(topic))-len(published))
	}
}

// wireTap is a line on which the test itself is the device with address 5.
type wireTap struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func (s *site) tap(t *testing.T, flags string) (*process, wireTap) {
	g, address := s.startListening(flags)
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return g, wireTap{t, conn, bufio.NewReader(conn)}
}

// exchange sends a frame, and returns the answer that has its number.
func (w wireTap) exchange(wire []byte) frame {
	_, err := w.conn.Write(wire)
	require.NoError(w.t, err)
	for {
		f, err := readFrame(w.in)
		require.NoError(w.t, err)
		if f.seq == wire[1]&15 {
			return f
		}
	}
}

func TestAFrameThatComesAheadOfALostOneIsNotAcknowledged(t *testing.T) {
	const ask, connected, verdict = 0xA5, 0xC5, 0x0F
	s := newSite(t)
	_, line := s.tap(t, kenC+" --window 7 --spool "+t.TempDir())
	require.EqualValues(t, 0xCA, line.exchange(frame{1, 5, 1, ask, ""}.wire()).control)
	require.EqualValues(t, ack&verdict, line.exchange(frame{1, 5, 1, connected, "one"}.wire()).control&verdict)
	early := frame{3, 5, 1, connected, "three"}.wire()
	assert.NotEqualValues(t, ack&verdict, line.exchange(early).control&verdict, "only memory has it")
	assert.EqualValues(t, ack&verdict, line.exchange(frame{2, 5, 1, connected, "two"}.wire()).control&verdict)
	assert.EqualValues(t, ack&verdict, line.exchange(early).control&verdict)
	assert.Equal(t, []string{"one", "two", "three"}, s.awaitText("shed/5/rx", "three"))
}

func TestTheRestOfAMessageThatBeganBeforeACrashIsRefused(t *testing.T) {
	s := newSite(t)
	flags := kenC + " --spool " + t.TempDir()
	g, line := s.tap(t, flags)
	require.EqualValues(t, ack, line.exchange(frame{1, 5, 1, request, "be"}.part(1, 2)).control)
	g.kill()
	_, line = s.tap(t, flags)
	assert.EqualValues(t, discontinue, line.exchange(frame{2, 5, 1, request, "gun"}.part(2, 2)).control)
}
