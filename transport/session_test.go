package transport

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var errAbsent = errors.New("absent")

// dialled returns a reconnecting port, and a function that lets its next
// attempt succeed and returns the far end.
func dialled(t *testing.T, attempt func()) (*Port, func() *pipeConn) {
	cfg, err := Config{Reconnect: true}.resolve()
	require.NoError(t, err)
	next := make(chan conn)
	s := newSession(source{connect: func(context.Context) (conn, error) {
		attempt()
		select {
		case c := <-next:
			return c, nil
		default:
			return nil, errAbsent
		}
	}}, cfg, new(reporter))
	s.start(nil, errAbsent)
	p := &Port{medium: s, abandoned: &s.abandoned}
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p, func() *pipeConn {
		ab, ba := new(pipeBuffer), new(pipeBuffer)
		next <- &pipeConn{in: ba, out: ab}
		synctest.Wait()
		return &pipeConn{in: ab, out: ba}
	}
}

func TestBackoffDoublesWithJitterAndResets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		attempts := make(chan time.Time, 100)
		p, plug := dialled(t, func() { attempts <- time.Now() })
		last, waits := time.Now(), map[time.Duration]bool{}
		for limit := 100 * ms; len(waits) < 12; limit = min(2*limit, 5*time.Second) {
			at := <-attempts
			assert.WithinRange(t, at, last.Add(limit/2), last.Add(limit))
			waits[at.Sub(last)], last = true, at
		}
		peer := plug()
		time.Sleep(time.Hour)
		require.Len(t, attempts, 1, "a connected port does nothing")
		<-attempts
		peer.interrupt()
		expectEnd(t, p)
		lost := time.Now()
		assert.WithinRange(t, <-attempts, lost.Add(50*ms), lost.Add(100*ms))
	})
}

func TestCutWriteIsNotContinued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, plug := dialled(t, func() {})
		events, second := watch(t, p), watch(t, p)
		assert.ErrorIs(t, <-events, errAbsent)
		writing := async(p.Write, 2*pipeSize)
		peer := plug()
		assert.NoError(t, <-events)
		send(t, peer, "last words")
		peer.interrupt()
		err := <-writing
		assert.ErrorIs(t, err, ErrDisconnected)
		assert.True(t, temporary(err))
		assert.ErrorIs(t, <-events, ErrDisconnected)

		go send(t, p, "fresh")
		peer = plug()
		expect(t, peer, "fresh")
		send(t, peer, "hello")
		expect(t, p, "last words")
		expectEnd(t, p)
		expect(t, p, "hello")
		assert.NoError(t, <-events)
		assert.Empty(t, events, "one loss, one event")
		assert.Len(t, second, 4)
	})
}

func TestReadSpansReconnectionsUntilClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, plug := dialled(t, func() {})
		reading := async(p.Read, 1)
		plug().interrupt()
		send(t, plug(), "x")
		assert.NoError(t, <-reading)
	})
	synctest.Test(t, func(t *testing.T) {
		p, plug := dialled(t, func() {})
		events := watch(t, p)
		assert.ErrorIs(t, <-events, errAbsent)
		reading := async(p.Read, 1)
		plug().interrupt()
		assert.NoError(t, <-events)
		assert.Equal(t, io.EOF, <-events)
		writing := async(p.Write, 1)
		time.Sleep(time.Hour)
		assert.Empty(t, reading)
		assert.Empty(t, writing)
		require.NoError(t, p.Close())
		assert.ErrorIs(t, <-reading, ErrClosed)
		assert.ErrorIs(t, <-writing, ErrClosed)
	})
}

func TestWriterAloneReconnectsInBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, plug := dialled(t, func() {})
		start := time.Now()
		for range 3 * maxUnread {
			peer := plug()
			send(t, p, "x")
			expect(t, peer, "x")
			peer.interrupt()
			assert.ErrorIs(t, <-async(p.Write, 1), ErrDisconnected)
		}
		assert.Len(t, p.medium.(*session).unread, maxUnread)
		assert.EqualValues(t, 2*maxUnread, p.Stats().Abandoned)
		assert.Less(t, time.Since(start), 8*readerPatience, "it does not wait for a reader each time")
	})
}

func TestASlowReaderHoldsUpReconnectionAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, plug := dialled(t, func() {})
		const words = "last words"
		go func() {
			for range 3 * maxUnread {
				peer := plug()
				send(t, peer, words)
				peer.interrupt()
				assert.ErrorIs(t, <-async(p.Write, 1), ErrDisconnected)
			}
		}()
		for _, b := range strings.Repeat(words, 3*maxUnread) {
			time.Sleep(readerPatience - ms)
			expect(t, p, string(b))
		}
		assert.Zero(t, p.Stats().Abandoned)
	})
}

func TestAPauseOfOursIsNotAStallOfThePeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		polls := 0
		assert.True(t, awaitDrain(time.Minute, stallLimit, func() int {
			if polls++; polls == 2 {
				time.Sleep(2 * stallLimit) // the machine is busy, and the peer has not run either
			}
			return min(10-polls, 1)
		}))
		start := time.Now()
		assert.False(t, awaitDrain(time.Minute, stallLimit, func() int { return 1 }))
		assert.Equal(t, stallLimit, time.Since(start))
	})
}

// leftPeer takes no writes, and its end takes a while to be read.
type leftPeer struct{ conn }

func (leftPeer) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func (leftPeer) Read([]byte) (int, error) {
	time.Sleep(time.Second)
	return 0, io.EOF
}

func TestAReadThatIsUnderWayCountsAsAReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg, _ := reconnecting.resolve()
		s := newSession(source{connect: func(context.Context) (conn, error) {
			return leftPeer{&pipeConn{in: new(pipeBuffer), out: new(pipeBuffer)}}, nil
		}}, cfg, new(reporter))
		s.start(nil, errAbsent)
		p := &Port{medium: s, abandoned: &s.abandoned}
		defer p.Close()
		go func() {
			for err := error(nil); !errors.Is(err, ErrClosed); {
				_, err = p.Write([]byte("poll"))
			}
		}()
		for range 3 {
			expectEnd(t, p)
			time.Sleep(readerPatience / 2)
		}
		assert.Zero(t, p.Stats().Abandoned)
	})
}
