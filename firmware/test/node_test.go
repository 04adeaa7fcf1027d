package test

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// outcome is kenc_outcome.
type outcome uint8

const (
	idle outcome = iota
	sending
	delivered
	notDelivered
	unknown
)

func (o outcome) String() string {
	return [...]string{"idle", "sending", "delivered", "not delivered", "unknown"}[o]
}

// message is kenc_message.
type message struct {
	from, to, part, parts int
	data                  string
}

// node is the library, running on the host in c/driver.c. It does nothing between calls,
// so it works in simulated time too.
type node struct {
	in  io.Writer
	out *bufio.Reader

	status   outcome
	written  [][]byte  // frames, until the test takes them
	received []message // the same
}

func startNode(t *testing.T, maxFrame int) *node {
	t.Helper()
	cmd := exec.Command(buildDriver(t, maxFrame))
	cmd.Stderr = os.Stderr
	cmd.Env = append(os.Environ(), "ASAN_OPTIONS=detect_leaks=0") // that needs ptrace, and the library has no heap
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		assert.NoError(t, in.Close())
		assert.NoError(t, cmd.Wait())
	})
	return &node{in: in, out: bufio.NewReader(out)}
}

// call gives the driver a command, and returns the library's verdict on it.
func (n *node) call(t *testing.T, word string, number int, data []byte) bool {
	if _, err := fmt.Fprintf(n.in, "%s %d %x\n", word, number, data); err != nil {
		t.Fatal("the driver died: ", err)
	}
	for {
		line, err := n.out.ReadString('\n')
		if err != nil {
			t.Fatal("the driver died: ", err)
		}
		kind, digits, _ := strings.Cut(strings.TrimSpace(line), " ")
		b, err := hex.DecodeString(digits)
		if err != nil {
			t.Fatal(err)
		}
		switch kind {
		case "write":
			n.written = append(n.written, b)
		case "message":
			n.received = append(n.received, message{int(b[0]), int(b[1]), int(b[2]), int(b[3]), string(b[4:])})
		case "done":
			n.status = outcome(b[1])
			return b[0] != 0
		}
	}
}

// application is what the driver does with a message.
type application int

const (
	takes application = iota
	isFull
	refuses
	echoes  // it sends the message back, and is full until that is acknowledged
	cancels // it takes the message, and cancels its own send
)

func (n *node) behave(t *testing.T, a application) { n.call(t, "application", int(a), nil) }

// settings are a node's address, and those of its settings that the tests vary.
type settings struct {
	address byte
	connect bool
	quiet   byte
}

func (n *node) boot(t *testing.T, now int, s settings) bool {
	return n.call(t, "boot", now, []byte{s.address, bit(s.connect), s.quiet})
}

func bit(b bool) byte {
	if b {
		return 1
	}
	return 0
}

// take empties a queue, and returns what was in it.
func take[T any](queue *[]T) []T {
	all := *queue
	*queue = nil
	return all
}
