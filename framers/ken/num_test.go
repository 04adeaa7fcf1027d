package ken_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers/ken"
)

func TestJSON(t *testing.T) {
	sent := ken.Frame{From: 5, To: ken.Broadcast, Check: ken.CRC16, Payload: []byte("hi")}
	text, err := json.Marshal(sent)
	require.NoError(t, err)
	assert.Contains(t, string(text), `"Seq":null,"From":5,"To":0,`)
	got := ken.Frame{Seq: 3}
	require.NoError(t, json.Unmarshal(text, &got))
	assert.Equal(t, sent, got)
	for _, bad := range []string{`"5"`, "1.5", "65541", "-32768", "true"} {
		assert.ErrorContains(t, json.Unmarshal([]byte(bad), new(ken.Num)), bad)
	}
}
