package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/sim"
)

// transfer moves 50 kB over a noisy line, whose near end is closed after cut.
func transfer(t *testing.T, cut time.Duration) (data []byte, copied string, sendErr, receiveErr error) {
	dir := t.TempDir()
	original, copied := filepath.Join(dir, "original"), filepath.Join(dir, "copy")
	data = make([]byte, 50_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	require.NoError(t, os.WriteFile(original, data, 0o600))
	synctest.Test(t, func(t *testing.T) {
		line, err := sim.NewLine(sim.Config{Seed: 1, BitErrorRate: 1e-4})
		require.NoError(t, err)
		defer line.Close()
		near, far := line.Ends()
		defer time.AfterFunc(cut, func() { _ = near.Close() }).Stop()
		sent := make(chan error)
		go func() {
			_, err := send(t.Context(), near, original)
			sent <- err
		}()
		_, receiveErr = receive(t.Context(), far, copied)
		sendErr = <-sent
		assert.Positive(t, line.Stats().BitErrors)
	})
	return data, copied, sendErr, receiveErr
}

func TestTheFileArrivesIntact(t *testing.T) {
	data, copied, sendErr, receiveErr := transfer(t, time.Hour)
	require.NoError(t, sendErr)
	require.NoError(t, receiveErr)
	got, err := os.ReadFile(copied)
	require.NoError(t, err)
	assert.Equal(t, data, got)
}

func TestHalfAFileIsNotKept(t *testing.T) {
	_, copied, sendErr, receiveErr := transfer(t, 2*time.Second)
	assert.Error(t, sendErr)
	assert.Error(t, receiveErr)
	assert.NoFileExists(t, copied)
}
