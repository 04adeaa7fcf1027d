package stream_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

func TestKindsHaveNamesInJSON(t *testing.T) {
	damage := framers.Damage{Kind: framers.TooLong, Size: 3}
	text, err := json.Marshal(stream.Event{Kind: stream.Damaged, Err: &damage})
	require.NoError(t, err)
	var got struct {
		Kind string
		Err  framers.Damage
	}
	require.NoError(t, json.Unmarshal(text, &got))
	assert.Equal(t, "damaged", got.Kind)
	assert.Equal(t, damage, got.Err)
	assert.Contains(t, string(text), `"too-long"`)
	assert.ErrorContains(t, new(framers.Kind).UnmarshalText([]byte("smoke")), "smoke")
}
