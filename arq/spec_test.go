package arq_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/framers/slip"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

// The frames are the KEN-A document's own examples, or made like them. A step is what
// node 1 writes and, after the arrow, all that node 2 writes back.
func TestKENDocumentsExchanges(t *testing.T) {
	const ask, data = "FBA1B2CAFE>FBA2B1CCFE", "FBA1B2CCFD7AFE>"
	for name, c := range sorted(map[string]struct {
		steps     []string
		delivered int
	}{
		"E0 is answered with E0":         {[]string{"FBA1B2E0FD7AFE>FBA2B1E0FE"}, 1},
		"which is not answered again":    {[]string{"FBA1B2E0FE>"}, 0},
		"nor in a broadcast":             {[]string{"FBA1B0E0FD7AFE>"}, 1},
		"E0 in a request to connect":     {[]string{"FBA1B2CAE0FE>FBA2B1CCE0FE"}, 0},
		"a connection":                   {[]string{ask, data, data, "FBA1B2CBFE>FBA2B1CDFE"}, 2},
		"connected, and we are not":      {[]string{data + "FBA2B1CEFE", "FBA1B2CCE5FD7AFE>FBA2B1CEEEFE"}, 1},
		"disconnected, and we are not":   {[]string{ask, "FBA1B2CDFD7AFE>FBA2B1CEFE", "FBA1B2CDFD7AFE>"}, 2},
		"CE is not answered":             {[]string{"FBA1B2CEFE>", "FBA1B2CCFE>"}, 0},
		"a restart with data in the ask": {[]string{"FBA1B2CAFD7AFE>FBA2B1CCFE", data, "FBA1B2CAFD7AFE>FBA2B1CCFE"}, 3},
	}) {
		bubble(t, name, func(t *testing.T) {
			port, far := newLine(t, sim.Config{}).Ends()
			conn := closing(t, overKEN(kena.Framer{})(port, arq.Config{From: 2}))
			heard := make(chan byte, 100)
			go func() {
				for b := make([]byte, 1); ; heard <- b[0] {
					if _, err := io.ReadFull(far, b); err != nil {
						return
					}
				}
			}()
			for _, step := range c.steps {
				var sent, answer []byte
				_, _ = fmt.Sscanf(step, "%X>", &sent)
				_, err := far.Write(sent)
				require.NoError(t, err)
				for time.Sleep(time.Second); len(heard) > 0; {
					answer = append(answer, <-heard)
				}
				assert.Equal(t, step, fmt.Sprintf("%X>%X", sent, answer))
			}
			assert.Len(t, inbox(conn), c.delivered)
		})
	}
}

func TestChecksumErrorOnABus(t *testing.T) {
	spoilt := func(framer framers.Framer[ken.Frame], f ken.Frame) []byte {
		f.Payload, f.Part, f.Parts = []byte("spoil me"), 1, 2
		wire, _ := framer.Append(nil, f)
		wire[len(wire)-8] ^= 1
		return wire
	}
	ours := ken.Frame{Seq: 9, From: 5, To: 2, ErrCtl: ken.Request}
	formats, custom := maps.Clone(kenFormats), ken.CustomCheck(1)
	formats["custom checksum"] = kena.Framer{Check: custom, Checksummers: map[ken.Check]checksums.Checksummer{custom: checksums.Sum8}}
	for name, framer := range formats {
		bubble(t, name, func(t *testing.T) {
			port, far := newLine(t, sim.Config{}).Ends()
			closing(t, overKEN(framer)(port, arq.Config{From: 2, ReportDamage: true}))
			d := device[ken.Frame]{t, closing(t, stream.Open(far, framer))}
			for _, wire := range [][]byte{
				spoilt(framer, ken.Frame{Seq: 9, From: 5, To: 3, ErrCtl: ken.Request}),
				spoilt(framer, ken.Frame{Seq: 9, From: 5, To: ken.Broadcast, ErrCtl: ken.Request}),
				spoilt(framer, ken.Frame{Seq: 9, From: 5, To: 2}),
				[]byte("mere noise"),
			} {
				_, _ = far.Write(wire)
				d.silence(time.Second)
			}
			_, _ = far.Write(spoilt(framer, ours))
			f := d.hear()
			assert.Equal(t, []any{9, 2, 5, ken.ChecksumError}, []any{f.Seq.Int(), f.From.Int(), f.To.Int(), f.ErrCtl})
		})
	}
	bubble(t, "in packets", func(t *testing.T) {
		link, d := wire[[]byte](t, slip.Framer{}, slip.Framer{})
		closing(t, arq.Packets(link, arq.Config{ReportDamage: true}))
		assert.Equal(t, []byte{0xA9, 0x25, 0x1C}, d.ask(spoilt(kenC, ours))[1:4])
	})
}

func TestGapsInThePeersNumbers(t *testing.T) {
	const asks, prime = 1000, 2000 // added to a number
	for name, c := range sorted(map[string]struct {
		numbers []int
		maxSeq  int
		missed  int
	}{
		"none":                     {numbers: []int{13, 14, 1, 2, 2, 3}},
		"two":                      {numbers: []int{3, 4, 7, 8}, missed: 2},
		"across the rollover":      {numbers: []int{14, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 2}, missed: 2},
		"to 127":                   {numbers: []int{126, 127, 2}, missed: 1},
		"an early rollover":        {numbers: []int{1, 2, 3, 1, 2, 3, 1}},
		"before a stated rollover": {numbers: []int{2, 3, 1}, maxSeq: 4, missed: 1},
		"always 1":                 {numbers: []int{1, asks + 5, 1, asks + 6, 1}},
		"one counter for all":      {numbers: []int{1, asks + 2, 3, 4, asks + 5}},
		"the sender gave one up":   {numbers: []int{asks + 5, asks + 7}, missed: 1},
		"a primed restart":         {numbers: []int{asks + 5, prime + 11, asks + 12}},
	}) {
		bubble(t, name, func(t *testing.T) {
			conn, d := kenDevice(t, kenA, arq.Config{MaxSeq: c.maxSeq})
			for _, n := range c.numbers {
				f := ken.Frame{From: 5, Seq: ken.N(n % asks), Payload: []byte("x"), Null: n > prime}
				if n > asks {
					f.ErrCtl = ken.Request
				}
				d.say(f)
			}
			time.Sleep(time.Second)
			assert.EqualValues(t, c.missed, conn.Stats().Missed)
			require.Len(t, conn.Events(), min(c.missed, 1))
			if c.missed > 0 {
				assert.Regexp(t, fmt.Sprint("address 5 went from .*: ", c.missed, " missed"), (<-conn.Events()).Err)
			}
		})
	}
}

func TestConnectionWithoutErrorControl(t *testing.T) {
	// The type has nothing but addresses, connection control and ASCII.
	framer := kena.Framer{Type: ken.TypeOf(ken.A, ken.Frame{From: 1, To: 2, Conn: ken.Ask, Payload: []byte("x")})}
	cfg := arq.Config{From: 1, To: 2, Connect: true, NoErrorControl: true}
	bubble(t, "through a reboot", func(t *testing.T) {
		c, d := kenDevice(t, framer, cfg)
		heard, connected, deaf := make(chan string, 100), false, true
		d.serve(func(f ken.Frame, say func(ken.Frame)) {
			heard <- fmt.Sprint(f.Conn, string(f.Payload))
			switch {
			case deaf:
				deaf = false
			case f.Conn == ken.Ask:
				connected = true
				say(answer(f, ken.Connected, 0))
			case f.Conn == ken.Break:
				say(answer(f, ken.Disconnected, 0))
			case !connected:
				say(answer(f, ken.Rejected, 0))
			case string(f.Payload) == " reboot":
				connected = false
			}
		})
		for _, m := range []string{" one", " reboot", " lost"} {
			require.NoError(t, c.Send(bg, []byte(m)))
		}
		assert.ErrorIs(t, (<-c.Events()).Err, arq.ErrReset)
		require.NoError(t, c.Send(bg, []byte(" two")))
		assert.ErrorIs(t, c.Send(bg, nil), errors.ErrUnsupported)
		require.NoError(t, c.Shutdown(bg))
		assert.Equal(t, []string{"ask", "ask", "connected one", "connected reboot", "connected lost", "ask", "connected two", "break"}, drained(heard))
	})
	for _, refusal := range []ken.Conn{ken.Disconnected, ken.Rejected} {
		bubble(t, refusal.String(), func(t *testing.T) {
			c, d := kenDevice(t, framer, cfg)
			d.serve(func(f ken.Frame, say func(ken.Frame)) { say(answer(f, refusal, 0)) })
			err := c.Send(bg, []byte("x"))
			assert.ErrorIs(t, err, arq.ErrRejected)
			assert.ErrorIs(t, err, stream.ErrNotSent)
		})
	}
	bubble(t, "in sub-frames", func(t *testing.T) {
		a, b, _ := variant{open: overKEN(kenC), cfg: arq.Config{Connect: true, NoErrorControl: true}}.pair(t, sim.Config{})
		require.NoError(t, errors.Join(pump(a, 20, 1, func(i int) []byte { return numbered(i, 300) })...))
		assert.Len(t, inbox(b), 20)
		assert.Zero(t, b.Stats().Missed+a.Stats().Resent)
	})
}

func TestRALinkErrorEndsTheRequest(t *testing.T) {
	for _, code := range []ralink.Code{ralink.CRCError, ralink.InvalidFrameType} {
		bubble(t, code.String(), func(t *testing.T) {
			link, d := wire[ralink.Frame](t, ralink.Framer{}, ralink.Framer{})
			// Every fourth request is damaged. With error 4, that was in its length frame alone.
			d.serve(func(f ralink.Frame, say func(ralink.Frame)) {
				damaged := f.Type == ralink.Data && f.Payload[0]%4 == 1
				if damaged {
					say(ralink.Frame{Type: ralink.Error, Code: code})
				}
				if f.Type == ralink.Data && (!damaged || code == ralink.InvalidFrameType) {
					time.Sleep(30 * time.Millisecond)
					say(f)
				}
			})
			r := closing(t, stream.NewRequester(arq.RALink(link, arq.RALinkConfig{}), stream.RequestConfig[[]byte]{}))
			start := time.Now()
			for i := range byte(40) {
				reply, err := r.Request(bg, []byte{i}, time.Minute)
				if i%4 == 1 {
					var objection *arq.PeerError
					require.ErrorAs(t, err, &objection)
					continue
				}
				require.NoError(t, err)
				require.Equal(t, []byte{i}, reply)
			}
			assert.Less(t, time.Since(start), 5*time.Second)
		})
	}
}

func TestRALinkLengthFrameTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		length, cfg := []byte{5, 0xFF, 0xF2}, arq.RALinkConfig{NoSync: true}
		wait := func(*arq.RALinkConn) { time.Sleep(5 * time.Second) }
		assert.Equal(t, []byte{2, 0xFF, 0xF1}, transcript(t, cfg, length, func(c *arq.RALinkConn) {
			assert.ErrorIs(t, (<-c.Events()).Err, framers.Truncated)
			wait(c)
		}))
		assert.Empty(t, transcript(t, cfg, append(length, raExample...), wait))
		assert.Equal(t, []byte{1, 0xFF, 0xF1}, transcript(t, cfg, append(length, 1, 2, 3, 4, 5, 6, 7, 0xFF, 0xFE), wait), "one error for one frame")
		assert.Empty(t, transcript(t, arq.RALinkConfig{NoSync: true, DataTimeout: -1}, length, wait))
	})
}
