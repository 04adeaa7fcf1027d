package messages_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
)

func ExampleRead() {
	for m := range messages.Read(context.Background(), strings.NewReader("on\r\nlonger\n"), messages.Config{Size: 4, Lines: true}) {
		fmt.Printf("%d %q\n", m.Line, m.Payload)
	}
	// Output:
	// 1 "on"
	// 2 "long"
	// 2 "er"
}

func TestChunkingChangesNothing(t *testing.T) {
	for _, c := range []struct {
		in    string
		lines bool
		want  []string
	}{
		{"", false, []string{""}},
		{"", true, nil},
		{"abcdef", false, []string{"abc", "def"}},
		{"a\nb\nc", false, []string{"a\nb", "\nc"}},
		{"abc\r\nab\r\n\nabcdefg", true, []string{"abc", "ab", "", "abc", "def", "g"}},
	} {
		for _, r := range []io.Reader{strings.NewReader(c.in), iotest.OneByteReader(strings.NewReader(c.in))} {
			var got []string
			for m := range messages.Read(t.Context(), r, messages.Config{Size: 3, Lines: c.lines}) {
				assert.NoError(t, m.Err)
				got = append(got, string(m.Payload))
			}
			assert.Equal(t, c.want, got, c.in)
		}
	}
}

func TestAPauseSendsWhatHasCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		input := messages.Read(t.Context(), r, messages.Config{Size: 100, Live: true})
		_, _ = io.WriteString(w, "so far")
		assert.Equal(t, "so far", string((<-input).Payload))
		assert.NoError(t, w.Close())
		_, more := <-input
		assert.False(t, more)
	})
}
