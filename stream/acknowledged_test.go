package stream_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/stream"
)

// reliableLink is a link like those of package arq: a frame counts as acknowledged once
// it is in the channel.
type reliableLink struct {
	frames chan int
	events chan stream.Event
	onSend func(int)

	mu           sync.Mutex
	closed       bool
	acknowledged []int
}

func newReliableLink() *reliableLink {
	return &reliableLink{frames: make(chan int, 64), events: make(chan stream.Event, 8), onSend: func(int) {}}
}

func (l *reliableLink) Frames() <-chan int          { return l.frames }
func (l *reliableLink) Events() <-chan stream.Event { return l.events }
func (l *reliableLink) Info() stream.Info           { return stream.Info{Acknowledged: true} }
func (l *reliableLink) Err() error                  { return nil }

func (l *reliableLink) Send(_ context.Context, f int) error {
	l.onSend(f)
	return nil
}

func (l *reliableLink) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	close(l.frames)
	return nil
}

// arrive acknowledges f, if there is room for it.
func (l *reliableLink) arrive(f int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed && len(l.frames) < cap(l.frames) {
		l.frames <- f
		l.acknowledged = append(l.acknowledged, f)
	}
}

func (l *reliableLink) chatter(frames int) {
	for i := range frames {
		l.arrive(-1 - i)
		synctest.Wait()
	}
}

func collect(frames <-chan int) (all []int) {
	for f := range frames {
		all = append(all, f)
	}
	return all
}

func TestStagesLoseNoAcknowledgedFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		same := func(f int) (int, error) { return f, nil }
		mapped := stream.Map[int](link, stream.Codec[int, int]{Decode: same, Encode: same})
		r := stream.NewRequester(mapped, stream.RequestConfig[int]{IsReply: func(f int) bool { return f > 0 }})
		link.onSend = func(int) { link.chatter(1000) }

		_, err := r.Request(t.Context(), 1, timeout)
		require.ErrorIs(t, err, stream.ErrNoReply)
		require.ErrorContains(t, err, "the Frames channel is full")
		_, err = r.Request(t.Context(), 2, timeout)
		require.ErrorIs(t, err, stream.ErrNotSent)
		require.ErrorContains(t, err, "the Frames channel is full")

		require.NoError(t, r.Close())
		assert.Greater(t, len(link.acknowledged), 3*64)
		assert.Equal(t, link.acknowledged, collect(r.Frames()))
		assert.Zero(t, r.Stats().FramesDropped)
	})
}

// The lower stage's Close returns while its codec is still at work.
func TestCloseLosesNoAcknowledgedFrameBehindASlowCodec(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		slow := func(f int) (int, error) {
			time.Sleep(10 * time.Millisecond)
			return f, nil
		}
		r := stream.NewRequester(stream.Map[int](link, stream.Codec[int, int]{Decode: slow}), stream.RequestConfig[int]{})
		link.chatter(50)
		require.NoError(t, r.Close())
		assert.Equal(t, link.acknowledged, collect(r.Frames()))
	})
}

// hidden is middleware whose own channel does not show how many frames wait below it.
type hidden struct {
	stream.Wrapper[int]
	frames chan int
}

func (h hidden) Frames() <-chan int { return h.frames }

func TestAcknowledgedFramesThatCloseCannotKeepAreAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		middle := hidden{stream.Wrapper[int]{Link: link}, make(chan int)}
		go func() {
			defer close(middle.frames)
			for f := range link.frames {
				middle.frames <- f
			}
		}()
		r := stream.NewRequester[int](middle, stream.RequestConfig[int]{})
		link.chatter(200)
		require.NoError(t, r.Close())
		assert.Less(t, len(collect(r.Frames())), len(link.acknowledged))
		assert.ErrorIs(t, r.Err(), stream.ErrClosed)
		assert.ErrorContains(t, r.Err(), "acknowledged frames were lost")
	})
}

func TestCloseDeliversAFrameThatMayBeALateReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		r := stream.NewRequester[int](link, stream.RequestConfig[int]{})
		_, err := r.Request(t.Context(), 1, timeout)
		require.ErrorIs(t, err, stream.ErrNoReply)
		link.onSend = func(int) {
			link.arrive(1)
			time.AfterFunc(prompt, func() { _ = r.Close() })
		}
		_, err = r.Request(t.Context(), 2, timeout)
		require.ErrorIs(t, err, stream.ErrClosed)
		assert.Equal(t, []int{1}, collect(r.Frames()))
	})
}

type refusal struct{ error }

func (refusal) RefusesRequest() bool { return true }

func TestARefusalEndsTheRequestAtOnce(t *testing.T) {
	badCRC := refusal{errors.New("bad CRC")}
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		refuse := func() { link.events <- stream.Event{Kind: stream.Notice, Err: badCRC} }
		link.onSend = func(f int) {
			time.AfterFunc(prompt, func() {
				if f%3 == 0 {
					refuse()
				} else {
					link.arrive(f)
				}
			})
		}
		r := stream.NewRequester[int](link, stream.RequestConfig[int]{})
		defer r.Close()
		start := time.Now()
		for f := 1; f <= 30; f++ {
			refuse() // an old one, which is not about this request
			reply, err := r.Request(t.Context(), f, timeout)
			if f%3 == 0 {
				require.ErrorIs(t, err, badCRC)
			} else {
				require.NoError(t, err)
				require.Equal(t, f, reply)
			}
		}
		assert.Equal(t, 30*prompt, time.Since(start))
		assert.Len(t, r.Events(), 40)
	})
}

func TestARefusalEndsNoneOfSeveralRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newReliableLink()
		r := stream.NewRequester[int](link, stream.RequestConfig[int]{Key: func(f int) uint64 { return uint64(f) }})
		defer r.Close()
		var calls sync.WaitGroup
		for f := range 2 {
			calls.Go(func() {
				_, err := r.Request(t.Context(), f, timeout)
				assert.ErrorIs(t, err, stream.ErrNoReply)
			})
		}
		synctest.Wait()
		link.events <- stream.Event{Kind: stream.Notice, Err: refusal{errors.New("bad CRC")}}
		calls.Wait()
	})
}
