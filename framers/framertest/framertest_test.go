package framertest_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/ace"
	"github.com/framewire-go/framewire/framers/framertest"
)

func Example() {
	err := framertest.Check(ace.Framer{MaxPayload: 8}, framertest.Config[ace.Frame]{
		Frames:  []ace.Frame{{}, {Payload: []byte("hello")}, {Payload: []byte{2, 3, 16}}},
		Refused: []ace.Frame{{Payload: make([]byte, 9)}},
		Spoils:  1, // a frame cut after an escape hides the next start
	})
	fmt.Println(err)
	// Output: <nil>
}

// lines is a format of short lines, with one bug to order.
type lines struct {
	bug   string
	stuck bool
}

var (
	longLine = &framers.Fault{Kind: framers.TooLong}
	sink     []byte
)

func (lines) Limits() framers.Limits                         { return framers.Limits{Frame: 9} }
func (l lines) NewDecoder() (framers.Decoder[[]byte], error) { return &l, nil }
func (*lines) Reset()                                        {}

func (l lines) Append(dst, f []byte) ([]byte, error) {
	if len(f) > 8 && l.bug != "takes anything" {
		return dst, errors.New("too long")
	}
	return append(append(dst, f...), '\n'), nil
}

func (l *lines) Own(f *[]byte, slab *framers.Slab) {
	if l.bug != "lends for ever" {
		*f = slab.Copy(*f)
	}
}

func (l *lines) Decode(f *[]byte, data []byte, _ bool) (int, *framers.Fault) {
	i := bytes.IndexByte(data, '\n')
	switch {
	case l.bug == "allocates":
		sink = bytes.Clone(data)
	case l.bug == "panics":
		_ = data[i]
	case l.bug == "scribbles" && i > 0:
		data[i] = 0
	case l.bug == "impatient" && i < 0:
		return len(data), longLine
	}
	switch {
	case i < 0:
		return 0, nil
	case i > 8 && l.bug != "no limit" || l.stuck:
		l.stuck = l.bug == "never recovers"
		return i + 1, longLine
	}
	*f = data[:i]
	return i + 1, nil
}

func TestCheckFindsEachKindOfBug(t *testing.T) {
	config := framertest.Config[[]byte]{
		Frames:  [][]byte{[]byte("one"), []byte("and two"), {}},
		Refused: [][]byte{[]byte("far too long")},
		Spoils:  1,
	}
	require.NoError(t, framertest.Check(lines{}, config))
	for bug, want := range map[string]string{
		"takes anything": "encoding:", "lends for ever": "round trip:", "allocates": "allocations:", "panics": "panic:",
		"scribbles": "changed its input", "impatient": "chunking:", "no limit": "over Limits.Frame", "never recovers": "recovery:",
	} {
		require.ErrorContains(t, framertest.Check(lines{bug: bug}, config), want, bug)
	}
	config.Checked = true
	require.ErrorContains(t, framertest.Check(lines{}, config), "flipped bits:")
}
