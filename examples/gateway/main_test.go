package main

import (
	"context"
	"log/slog"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kena"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

func TestRun(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	port, wire := net.Pipe()
	device := stream.Open(wire, kenc.Framer{Check: ken.CRC16})
	defer device.Close()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	result := make(chan error, 1)
	go func() { result <- run(ctx, port, listener, slog.New(slog.DiscardHandler)) }()

	for _, addr := range []ken.Num{1, 2} { // one client after another
		socket, err := net.Dial("tcp", listener.Addr().String())
		require.NoError(t, err)
		client := stream.Open(socket, kena.Framer{})
		require.NoError(t, client.Send(ctx, ken.Frame{From: addr, To: 5, Payload: []byte("read")}))

		request := <-device.Frames()
		assert.Equal(t, "read", string(request.Payload))
		require.NoError(t, device.Send(ctx, ken.Frame{From: 5, To: request.From, Payload: []byte{0xFE, 0x01}}))

		reply := <-client.Frames()
		assert.Equal(t, addr, reply.To)
		assert.Equal(t, []byte{0xFE, 0x01}, reply.Payload)
		require.NoError(t, client.Close())
	}
	stop()
	assert.NoError(t, <-result)
}
