package explain

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/framers/catalog"
)

func TestALongExplanationIsSpilled(t *testing.T) {
	zeros := append(bytes.Repeat([]byte{1}, 4000), 0) // a line for each
	p, err := catalog.New("cobs", catalog.Options{})
	assert.NoError(t, err)
	e := New(p, cli.Style{})
	whole := e.Append([]byte("title\n"), catalog.Origin{Wire: zeros}, nil)

	var spilled []byte
	e.Spill = func(lines []byte) {
		assert.Less(t, len(lines), spillSize+100)
		spilled = append(spilled, lines...)
	}
	rest := e.Append([]byte("title\n"), catalog.Origin{Wire: zeros}, nil)
	assert.LessOrEqual(t, len(rest), spillSize)
	assert.Equal(t, string(whole), string(spilled)+string(rest))
}
