package mux_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/mux"
	"github.com/framewire-go/framewire/stream"
)

func TestZeroMuxIsClosed(t *testing.T) {
	for _, err := range []error{
		new(mux.Mux).Err(), new(mux.Mux).Peer(1, 5).Send(t.Context(), text("x")),
		new(mux.Mux).Node(1).Err(), new(mux.Mux).Listen(1).Err(), new(mux.Mux).Tap().Err(),
	} {
		assert.ErrorIs(t, err, stream.ErrClosed)
	}
	assert.Zero(t, new(mux.Mux).Stats())
	assert.NoError(t, new(mux.Mux).Close())
}

func TestZeroRouterRoutes(t *testing.T) {
	var r mux.Router
	a, b := newFake(0), newFake(0)
	assert.Equal(t, "a", add(t, &r, "a", a).Name())
	add(t, &r, "b", b, 5)
	assert.Equal(t, []mux.Route{{Addr: 5, Link: "b", Static: true}}, r.Routes())
	assert.NoError(t, r.Close())
}
