package mux_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

func TestDispatcher(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got []string
		note := func(who string) func(ken.Frame) {
			return func(f ken.Frame) { got = append(got, who+" "+string(f.Payload)) }
		}
		d := mux.Dispatcher[ken.Num, ken.Frame]{
			Key: func(f ken.Frame) ken.Num { return f.From }, Default: note("default"),
			OnEvent: func(e stream.Event) { got = append(got, e.String()) },
		}
		d.Handle(5, note("replaced"))
		d.Handle(5, note("five"))
		d.Handle(6, func(ken.Frame) { d.Handle(5, nil) })
		l := newFake(0)
		go func() {
			l.in <- addressed(5, 1, "a")
			l.in <- addressed(6, 1, "b")
			l.in <- addressed(5, 1, "c")
			l.events <- stream.Event{Kind: stream.Lost}
		}()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		assert.ErrorIs(t, d.Serve(ctx, l), context.DeadlineExceeded)
		assert.Equal(t, []string{"five a", "default c", "lost"}, got)
		assert.Equal(t, mux.DispatchStats{Handled: 2, Unhandled: 1}, d.Stats())
		l.in = make(chan ken.Frame, 1)
		l.in <- addressed(7, 1, "d")
		assert.Equal(t, l.Err(), d.Poll(l))
		assert.Equal(t, "default d", got[3])
		assert.False(t, new(mux.Dispatcher[int, string]).Dispatch("the zero value works"))
	})
}

func TestB42Codes(t *testing.T) {
	for want, wire := range map[b42.Code][]byte{
		b42.ZeroByte:        {0x00},
		b42.CommandExpected: {0x41},
		b42.Data1Expected:   {0x31},
		b42.Data2Expected:   {0x31, 0x41},
		b42.Data3Expected:   {0x31, 0x41, 0x81},
		b42.WrongDataCount:  {0x21, 0x41, 0x81},
		b42.NoHandler:       {0x02},
	} {
		t.Run(want.String(), func(t *testing.T) {
			var (
				faults []*mux.B42Error
				values []uint32
			)
			d := mux.B42{OnError: func(e *mux.B42Error) { faults = append(faults, e) }}
			require.NoError(t, d.Handle(1, func(f b42.Frame) { values = append(values, f.Value()) }, 0, 1))
			input := struct {
				io.Reader
				io.Writer
			}{bytes.NewReader(append(wire, 0x11, 0x47, 0x01)), io.Discard}
			require.NoError(t, d.Serve(t.Context(), closing(t, stream.Open(input, b42.Framer{}))))

			assert.Equal(t, []uint32{7, 0}, values)
			require.Len(t, faults, 1)
			assert.Equal(t, want, faults[0].Code)
			assert.False(t, faults[0].Time.IsZero())
			if want < b42.WrongDataCount {
				assert.ErrorAs(t, faults[0], new(*framers.Damage))
				assert.Equal(t, mux.DispatchStats{Handled: 2}, d.Stats())
			} else {
				assert.ErrorContains(t, faults[0], want.String())
				assert.Equal(t, mux.DispatchStats{Handled: 2, Unhandled: 1}, d.Stats())
			}
		})
	}
}

func TestB42Poll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d mux.B42
		assert.ErrorContains(t, d.Handle(16, nil), "command")
		assert.ErrorContains(t, d.Handle(1, nil, 4), "count")
		handled := 0
		require.NoError(t, d.Handle(1, func(b42.Frame) { handled++ }))

		near, far := net.Pipe()
		l := closing(t, stream.Open(near, b42.Framer{}))
		require.NoError(t, d.Poll(l))
		_, err := far.Write([]byte{0x01, 0x11, 0x41})
		require.NoError(t, err)
		require.NoError(t, far.Close())
		synctest.Wait()
		assert.ErrorIs(t, d.Poll(l), io.EOF)
		assert.Equal(t, 2, handled)
	})
}
