package arq_test

import (
	"bytes"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ralink"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport/sim"
)

var (
	raExample = []byte{1, 2, 3, 4, 5, 0x93, 0x04, 0xFF, 0xFE} // from the specification
	raSync    = []byte{0, 0xFF, 0xF1}
)

func overRALink(t *testing.T, port *sim.Port, cfg arq.RALinkConfig) *arq.RALinkConn {
	return closing(t, arq.RALink(stream.Open(port, ralink.Framer{}), cfg))
}

// transcript returns all that an RALinkConn writes, given input and then act.
func transcript(t *testing.T, cfg arq.RALinkConfig, input []byte, act func(*arq.RALinkConn)) []byte {
	a, b := newLine(t, sim.Config{}).Ends()
	c := overRALink(t, a, cfg)
	_, err := b.Write(input)
	require.NoError(t, err)
	act(c)
	time.Sleep(time.Second)
	require.NoError(t, c.Close())
	out, err := io.ReadAll(b)
	require.NoError(t, err)
	return out
}

func TestRALinkSends(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		send := func(c *arq.RALinkConn) {
			assert.ErrorIs(t, c.Send(bg, make([]byte, 61)), framers.ErrTooLarge)
			assert.ErrorIs(t, c.Send(bg, nil), stream.ErrNotSent)
			assert.NoError(t, c.Send(bg, raExample[:5]))
			assert.NoError(t, c.Sync(bg))
		}
		assert.Equal(t, bytes.Join([][]byte{raSync, {5, 0xFF, 0xF2}, raExample, raSync}, nil), transcript(t, arq.RALinkConfig{}, nil, send))
		assert.Equal(t, append(raExample, raSync...), transcript(t, arq.RALinkConfig{NoSync: true, NoLength: true}, nil, send))
	})
}

func TestRALinkAnswersDamage(t *testing.T) {
	for code, input := range map[ralink.Code][]byte{
		ralink.CRCError:         {1, 2, 3, 4, 0xFF, 0xFE},
		ralink.InvalidLength:    append([]byte{4, 0xFF, 0xF2}, raExample...),
		ralink.ValueOutOfRange:  {61, 0xFF, 0xF2},
		ralink.InvalidFrameType: {1, 0xFF, 0xF3},
		ralink.RxOverrun:        append(make([]byte, 200), 0xFF, 0xFE),
	} {
		bubble(t, code.String(), func(t *testing.T) {
			input = append(input, raExample...)
			receive := func(c *arq.RALinkConn) {
				assert.Equal(t, raExample[:5], <-c.Frames())
				assert.Equal(t, stream.Damaged, (<-c.Events()).Kind)
			}
			assert.Equal(t, []byte{byte(code), 0xFF, 0xF1}, transcript(t, arq.RALinkConfig{NoSync: true}, input, receive))
			assert.Empty(t, transcript(t, arq.RALinkConfig{NoSync: true, NoErrors: true}, input, receive))
		})
	}
}

func TestRALinkReportsThePeersErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := transcript(t, arq.RALinkConfig{NoSync: true}, append(raSync, 1, 0xFF, 0xF1), func(c *arq.RALinkConn) {
			var report *arq.PeerError
			require.ErrorAs(t, (<-c.Events()).Err, &report)
			assert.Equal(t, ralink.CRCError, report.Code)
			assert.Equal(t, arq.RALinkStats{ErrorsIn: 1}, c.Stats())
		})
		assert.Empty(t, out, "an error frame is never answered")
	})
}

func TestRALinkConcurrentSenders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pa, pb := newLine(t, sim.Config{}).Ends()
		a, b := overRALink(t, pa, arq.RALinkConfig{}), overRALink(t, pb, arq.RALinkConfig{})
		var senders sync.WaitGroup
		for size := 1; size <= 60; size++ {
			senders.Go(func() { assert.NoError(t, a.Send(bg, make([]byte, size))) })
		}
		senders.Wait()
		require.NoError(t, a.Close())
		assert.Len(t, inbox(b), 60)
		assert.Equal(t, arq.RALinkStats{MessagesIn: 60}, b.Stats())
		assert.ErrorIs(t, b.Err(), io.EOF)
		assert.ErrorIs(t, a.Send(bg, []byte("x")), stream.ErrClosed)
		assert.ErrorContains(t, closing(t, arq.RALink(nil, arq.RALinkConfig{})).Err(), "arq: invalid configuration")
	})
}

// plugged is a port whose writes wait for a connection, as a listener's do.
type plugged struct {
	*sim.Port
	peer  chan struct{}
	watch func(bool, error)
}

func (p *plugged) Watch(f func(bool, error)) { p.watch = f }

func (p *plugged) Write(b []byte) (int, error) {
	<-p.peer
	return p.Port.Write(b)
}

func TestRALinkSynchronisesOnceForEachConnection(t *testing.T) {
	for name, startsLost := range map[string]bool{"listener": false, "missing device": true} {
		bubble(t, name, func(t *testing.T) {
			a, b := newLine(t, sim.Config{}).Ends()
			port := &plugged{Port: a, peer: make(chan struct{})}
			c := arq.RALink(stream.Open(port, ralink.Framer{}), arq.RALinkConfig{})
			if startsLost {
				port.watch(false, io.EOF)
			}
			time.Sleep(time.Second)
			close(port.peer)
			for _, connected := range []bool{true, false, true} {
				port.watch(connected, nil)
				time.Sleep(time.Second)
			}
			require.NoError(t, c.Close())
			out, err := io.ReadAll(b)
			require.NoError(t, err)
			assert.Equal(t, bytes.Repeat(raSync, 2), out)
		})
	}
}
