package arq_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

// These tests are of one rule: whoever acknowledges, delivers.

// talkative starts a board that sends all the time. acked returns what it has seen acknowledged.
func talkative[F any](t *testing.T, fw firmware[F], port io.ReadWriter) (acked func() []string) {
	var mu sync.Mutex
	var all []string
	count := 0
	b := &board[F]{firmware: fw, onMessage: func([]byte) []byte { return nil }}
	b.nextMessage = func() []byte { count++; return fmt.Append(nil, "reading ", count) }
	b.onOutcome = func(payload []byte, acked bool) {
		mu.Lock()
		defer mu.Unlock()
		if acked {
			all = append(all, string(payload))
		}
	}
	closing(t, b.start(port))
	return func() []string {
		time.Sleep(time.Second)
		mu.Lock()
		defer mu.Unlock()
		return all
	}
}

// leftOpen is a port whose Close leaves the line up, with a port for the next run.
type leftOpen struct {
	*sim.Port
	next **sim.Port
}

func (p leftOpen) Close() error { *p.next = p.Restart(); return nil }

func TestShortRunsBesideATalkativeBoard(t *testing.T) {
	protocols := map[string]struct {
		open  opener
		start func(*testing.T, io.ReadWriter) func() []string
	}{
		"ken-c": {overKEN(kenC), func(t *testing.T, p io.ReadWriter) func() []string { return talkative(t, kenFirmware(kenC), p) }},
		"ace": {overACE(ace.Reference), func(t *testing.T, p io.ReadWriter) func() []string {
			return talkative(t, aceFirmware(ace.Reference), p)
		}},
	}
	// Each program has sent a message, ends its Conn, and returns what it has kept.
	readAll := func(c stream.Link[[]byte]) (kept []string) {
		for m := range c.Frames() {
			kept = append(kept, string(m))
		}
		return kept
	}
	programs := map[string]struct {
		cfg arq.Config
		end func(*testing.T, *arq.Conn) []string
	}{
		"sends only": {arq.Config{SendOnly: true}, func(_ *testing.T, c *arq.Conn) []string { _ = c.Shutdown(bg); return nil }},
		"closes":     {arq.Config{}, func(_ *testing.T, c *arq.Conn) []string { _ = c.Close(); return readAll(c) }},
		"shuts down with a full queue": {arq.Config{Queue: 2}, func(t *testing.T, c *arq.Conn) []string {
			_ = c.Shutdown(within(t, 200*time.Millisecond))
			return readAll(c)
		}},
		"stores some and crashes": {arq.Config{ManualAck: true}, func(t *testing.T, c *arq.Conn) (kept []string) {
			for range len(c.Frames()) + 2 {
				d, err := c.ReceiveDelivery(within(t, time.Second))
				require.NoError(t, err)
				kept = append(kept, string(d.Payload))
				c.Acknowledge(d)
			}
			time.Sleep(30 * time.Millisecond)
			_ = c.Close()
			return kept
		}},
	}
	for name, protocol := range sorted(protocols) {
		for does, program := range sorted(programs) {
			bubble(t, name+" "+does, func(t *testing.T) {
				port, far := newLine(t, sim.Config{Latency: time.Millisecond}).Ends()
				acked := protocol.start(t, far)
				var kept []string
				for run := range arq.Scaled(100) {
					program.cfg.Seed = uint64(run + 1)
					c := protocol.open(leftOpen{port, &port}, program.cfg)
					_ = c.Send(within(t, time.Second), []byte("command")) // the board may be too busy talking
					kept = append(kept, program.end(t, c)...)
				}
				assert.Subset(t, kept, acked())
				assert.Equal(t, program.cfg.SendOnly, len(acked()) < arq.Scaled(100)/4, "%d acknowledged", len(acked()))
			})
		}
	}
}

func TestSendOnlyLeavesDataUnanswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenB, arq.Config{SendOnly: true})
		d.say(request(1, 0, "asks"))
		d.say(request(2, ken.Ask, "asks to connect"))
		for range 200 {
			d.say(ken.Frame{Payload: []byte("does not ask")})
		}
		d.silence(time.Second)
		assert.True(t, d.ask(ken.Frame{Ping: true}).Pong)
		assert.Empty(t, inbox(c))
		assert.EqualValues(t, 2, c.Stats().Deferred)
		assert.EqualValues(t, 200, c.Stats().Dropped)
	})
}

func TestManualAck(t *testing.T) {
	eachVariant(t, func(t *testing.T, v variant) {
		v.cfg.ManualAck = true
		a, b, _ := v.pair(t, sim.Config{})
		result := a.SendAsync(bg, numbered(1, min(300, a.Info().Payload)))
		d, err := b.ReceiveDelivery(bg)
		require.NoError(t, err)
		reply := b.SendAsync(bg, []byte("a send does not wait for it"))
		r, err := a.ReceiveDelivery(within(t, 300*time.Millisecond))
		require.NoError(t, err)
		a.Acknowledge(r)
		require.NoError(t, <-reply)
		time.Sleep(time.Second)
		assert.Empty(t, result)
		b.Acknowledge(d)
		assert.NoError(t, <-result)
		assert.Empty(t, inbox(b))
	})
}

// The device counts each frame as delivered when its own acknowledgement comes.
func TestEarlyFrameIsAcknowledgedOnlyWhenDelivered(t *testing.T) {
	start := func(t *testing.T, cfg arq.Config) (*arq.Conn, device[ken.Frame]) {
		c, d := kenDevice(t, kenC, cfg)
		d.ask(request(9, ken.Ask, ""))
		d.say(request(1, ken.Connected, "one"))
		one, err := c.ReceiveDelivery(bg)
		require.NoError(t, err)
		c.Acknowledge(one)
		require.Equal(t, ken.Ack, d.hear().ErrCtl)
		held := d.ask(request(3, ken.Connected, "three"))
		require.Equal(t, []any{ken.Num(3), ken.Connected, ken.ErrCtlIdle}, []any{held.Seq, held.Conn, held.ErrCtl})
		require.Equal(t, ken.Nack, d.ask(request(3, ken.Connected, "three")).ErrCtl)
		return c, d
	}
	bubble(t, "stored", func(t *testing.T) {
		c, d := start(t, arq.Config{Window: 7, ManualAck: true})
		d.say(request(2, ken.Connected, "two"))
		for _, want := range []string{"two", "three"} {
			d.silence(time.Second)
			m, err := c.ReceiveDelivery(bg)
			require.NoError(t, err)
			assert.Equal(t, want, string(m.Payload))
			c.Acknowledge(m)
		}
		for _, seq := range []ken.Num{2, 3} {
			f := d.hear()
			assert.Equal(t, []any{seq, ken.Ack}, []any{f.Seq, f.ErrCtl})
		}
	})
	bubble(t, "a sub-frame that continues nothing", func(t *testing.T) {
		c, d := start(t, arq.Config{Window: 7})
		stray := request(4, ken.Connected, "stray")
		stray.Part, stray.Parts = 2, 2
		d.ask(stray)
		assert.Equal(t, ken.Num(2), d.ask(request(2, ken.Connected, "two")).Seq)
		assert.Equal(t, ken.Num(3), d.hear().Seq)
		assert.Equal(t, ken.Discontinue, d.ask(stray).ErrCtl)
		assert.Equal(t, []string{"two", "three"}, inbox(c))
	})
}

func TestHeldIsNoAcknowledgement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := connected(t, arq.Config{Window: 7, Timeout: time.Second, FixedTimeout: true})
		one, two := c.SendAsync(bg, []byte("one")), c.SendAsync(bg, []byte("two"))
		lost, held := d.hear(), d.hear()
		start := time.Now()
		assert.Equal(t, lost, d.ask(answer(held, ken.Connected, 0)))
		assert.Less(t, time.Since(start), time.Second, "the gap is resent at once")
		d.say(answer(lost, 0, ken.Ack))
		require.NoError(t, <-one)
		assert.Equal(t, held, d.hear(), "its acknowledgement did not follow")
		assert.Empty(t, two)
		d.say(answer(held, 0, ken.Ack))
		assert.NoError(t, <-two)
	})
}

func TestStreamLeavesWhatFollowsAReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{})
		for i, payload := range []string{"old", "new"} {
			d.ask(request(1+i, ken.Ask, ""))
			require.Equal(t, ken.Ack, d.ask(request(5, ken.Connected, payload)).ErrCtl)
		}
		got, err := io.ReadAll(c.Stream(bg))
		assert.ErrorIs(t, err, arq.ErrReset)
		assert.Equal(t, []string{"old", "new"}, append([]string{string(got)}, inbox(c)...))
	})
}

func TestConnWithoutAnAddress(t *testing.T) {
	for name, c := range sorted(map[string]struct {
		cfg            arq.Config
		sends, answers bool
	}{
		"listens":    {answers: true},
		"has sent":   {sends: true},
		"has a peer": {cfg: arq.Config{To: 5}},
		"says so":    {cfg: arq.Config{NoAddress: true}},
	}) {
		bubble(t, name, func(t *testing.T) {
			conn, d := kenDevice(t, kenC, c.cfg)
			if c.sends {
				result := conn.SendAsync(bg, []byte("x"))
				d.say(answer(d.ask(answer(d.hear(), 0, ken.Ack)), 0, ken.Ack))
				require.NoError(t, <-result)
			}
			f := request(3, 0, "for 7")
			f.From, f.To = 5, 7
			d.say(f)
			if c.answers {
				assert.Equal(t, ken.Num(7), d.hear().From)
				assert.Equal(t, []string{"for 7"}, inbox(conn))
			}
			d.silence(time.Second)
			f.To, f.Payload = 0, []byte("for us")
			assert.Equal(t, ken.Ack, d.ask(f).ErrCtl)
			assert.Equal(t, []string{"for us"}, inbox(conn))
		})
	}
}

func TestAnAnswerToAFixedHostAddressIsOursUnlessANodeHasThatAddress(t *testing.T) {
	for name, nodeHasIt := range sorted(map[string]bool{"fixed host": false, "another node": true}) {
		bubble(t, name, func(t *testing.T) {
			conn, d := kenDevice(t, kenC, arq.Config{To: 5, NoPrime: true, Retries: -1})
			result := conn.SendAsync(bg, []byte("x"))
			ours := d.hear()
			if nodeHasIt {
				theirs := ours
				theirs.From, theirs.Payload = 1, []byte("y")
				d.say(theirs)
			}
			ack := answer(ours, 0, ken.Ack)
			ack.From, ack.To = 5, 1
			d.say(ack)
			assert.Equal(t, nodeHasIt, <-result != nil)
		})
	}
}

// The sketch takes a while to reply, and cannot while its last reply is unacknowledged.
func TestBackToBackACESendsLeaveTheBoardItsTurn(t *testing.T) {
	for _, c := range []struct{ thinks, replyWait time.Duration }{{0, 0}, {40 * time.Millisecond, 0}, {300 * time.Millisecond, time.Second}} {
		bubble(t, fmt.Sprint(c.thinks), func(t *testing.T) {
			port, far := newLine(t, sim.Config{Baud: 9600, Latency: 2 * time.Millisecond}).Ends()
			outcomes := make(chan bool, 200)
			b := &board[ace.Frame]{firmware: aceFirmware(ace.Reference), onOutcome: func(_ []byte, acked bool) { outcomes <- acked }}
			b.onMessage = func(m []byte) []byte { time.Sleep(c.thinks); return m }
			closing(t, b.start(far))
			conn := closing(t, overACE(ace.Reference)(port, arq.Config{ReplyWait: c.replyWait, Queue: 100}))
			start := time.Now()
			require.NoError(t, errors.Join(pump(conn, 100, 1, func(i int) []byte { return numbered(i, 8) })...))
			assert.Less(t, time.Since(start), 100*(c.thinks+60*time.Millisecond), "a reply ends the wait")
			time.Sleep(time.Second)
			assert.Len(t, inbox(conn), 100)
			for range 100 {
				require.True(t, <-outcomes, "a reply was cancelled")
			}
			assert.Zero(t, conn.Stats().Resent)
		})
	}
	bubble(t, "a board that does not reply", func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{})
		cReceiver(d)
		start := time.Now()
		require.NoError(t, errors.Join(pump(c, 100, 1, func(i int) []byte { return numbered(i, 8) })...))
		assert.Less(t, time.Since(start), time.Second)
	})
}

func TestManualAckAfterTheInputIsOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		frame, _ := kenC.Append(nil, request(3, 0, "last words"))
		var written bytes.Buffer
		c := overKEN(kenC)(struct {
			io.Reader
			io.Writer
		}{bytes.NewReader(frame), &written}, arq.Config{ManualAck: true})
		d, err := c.ReceiveDelivery(bg)
		require.NoError(t, err)
		time.Sleep(100 * time.Millisecond)
		c.Acknowledge(d)
		_, err = c.Receive(bg)
		require.ErrorIs(t, err, io.EOF)
		require.NoError(t, c.Close())
		ack, _ := kenC.Append(nil, ken.Frame{Seq: 3, ErrCtl: ken.Ack})
		assert.Equal(t, ack, written.Bytes())
	})
}

// While the store is away, the device gives up message after message, and its numbers wrap.
func TestManualAckReleasesNoStaleAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := kenDevice(t, kenC, arq.Config{ManualAck: true})
		d.say(request(3, 0, "taken"))
		taken, err := c.ReceiveDelivery(bg)
		require.NoError(t, err)
		c.SetBusy(true)
		for i := range 14 {
			time.Sleep(time.Second)
			d.say(request((3+i)%14+1, 0, "turned away"))
		}
		time.Sleep(time.Minute)
		c.Acknowledge(taken)
		f := d.hear()
		assert.Equal(t, []any{ken.Num(3), ken.Nack}, []any{f.Seq, f.ErrCtl})
		d.silence(time.Second)
	})
}

// An ACE receiver cannot say "busy", so no newer answer pushes the old one out.
func TestManualAckReleasesNoStaleAnswerAfterSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, d := aceDevice(t, arq.Config{ManualAck: true})
		d.say(aceData(3, "taken"))
		taken, err := c.ReceiveDelivery(bg)
		require.NoError(t, err)
		c.SetBusy(true)
		for i := range 256 {
			time.Sleep(time.Second)
			d.say(aceData(byte(4+i), "turned away"))
		}
		time.Sleep(time.Millisecond)
		c.Acknowledge(taken)
		d.silence(time.Second) // "acknowledgement 3" would pass for the last message's
	})
}
