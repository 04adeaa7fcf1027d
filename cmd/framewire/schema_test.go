package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestProtocolsPrintsTheJSONSchema(t *testing.T) {
	var schema struct{ Properties map[string]json.RawMessage }
	require.NoError(t, json.Unmarshal([]byte(succeed(t, "", "protocols schema")), &schema))
	assert.Contains(t, schema.Properties, "layouts")
}

func TestEncodeWarnsOnceOfAMessageThatAnotherHides(t *testing.T) {
	file := filepath.Join(t.TempDir(), "hidden.yaml")
	require.NoError(t, os.WriteFile(file, []byte("protocol: cobs\nmessages: [{name: any, match: {payload: 0?}}, {name: one, match: {payload: 01}}]"), 0o600))
	r := framewire(t, strings.Repeat(`{"message":"one"}`+"\n", 3), "encode --json -p", file)
	assert.Zero(t, r.status)
	assert.Equal(t, strings.Repeat("020100\n", 3), r.out)
	assert.Equal(t, 1, strings.Count(r.err, "warning: message one will be decoded as any"), r.err)
	assert.Empty(t, framewire(t, "", "encode --message any -p", file).err)
}

func TestExplainLabelsTheFieldsOfAFrameWithAWrongChecksum(t *testing.T) {
	out := framewire(t, "ff 86 01 f4 3d 00 00 00 49", "decode --format hex --explain -p mh-z19").out
	assert.Regexp(t, `\+2  01 f4 +co2 +500 ppm`, out)
	assert.Contains(t, out, "49, wrong: expected 48")
}

// Each frame is judged by itself, whatever a length frame before it announced.
func TestDetectTakesRALinkWithWrongLengthFrames(t *testing.T) {
	var capture string
	for _, payload := range strings.Fields("one three fifteen twenty-two forty-seven") {
		capture += "02fff2" + succeed(t, "", "encode -p ralink", payload)
	}
	assert.JSONEq(t, `{"proto":"ralink","check":"crc16-ccitt"}`, succeed(t, capture, "detect --json --format hex"))
}
