package main

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRun(t *testing.T) {
	// The button, the dial at 100, a dial without data, command 9, the button.
	fromBoard := bytes.NewReader([]byte{0x01, 0x22, 0x41, 0xA4, 0x02, 0x09, 0x01})
	var toBoard bytes.Buffer
	var out strings.Builder
	require.NoError(t, run(t.Context(), struct {
		io.Reader
		io.Writer
	}{fromBoard, &toBoard}, &out))

	assert.Equal(t, []byte{0x23, 0x7F, 0xBF, 0x23, 0x41, 0xA4, 0x23, 0x40, 0x80}, toBoard.Bytes())
	assert.Equal(t, `lamp at 4095
lamp at 100
b42: error 0x0e: wrong data count for the handler: command=2
b42: error 0x0f: no handler for the command: command=9
lamp at 0
`, out.String())
}
