package cli

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func ExampleNew() {
	_, env := New(context.Background(), Streams{Out: os.Stdout, Err: os.Stdout, Getenv: os.Getenv})
	defer env.Out.Close()
	fmt.Fprintln(env.Out, "a result")
	env.Note(fmt.Sprintf("%s from %s", Count(2, "frame"), "a \x1b[2J device"))
	// Output:
	// a result
	// 2 frames from a \x1b[2J device
}

func TestProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen strings.Builder
		_, env := New(t.Context(), Streams{Err: &screen, Getenv: os.Getenv})
		assert.Nil(t, env.Progress(100), "not a terminal")
		env.animate = true
		bar := env.Progress(4e6)
		bar.Add(1e6)
		assert.Empty(t, screen.String(), "short work shows no bar")
		time.Sleep(time.Second)
		bar.Add(1e6)
		bar.Close()
		assert.Equal(t, "\r[############------------]  50%  2.0 MB of 4.0 MB  2.0 MB/s\x1b[K\r\x1b[K", screen.String())
	})
}
