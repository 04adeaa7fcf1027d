package broker

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	// lastWrite is how long the bytes that are waiting at Close get to leave.
	lastWrite = 250 * time.Millisecond
	// publishHeader is the most that a PUBLISH has before its payload: a topic with its
	// length, and a packet identifier.
	publishHeader = 2 + math.MaxUint16 + 2
)

var (
	pingRequest = []byte{packets.Pingreq << 4, 0}
	errClosed   = errors.New("the connection was closed at this end")
	// errUnanswered marks a connection that ended before the broker's first byte.
	errUnanswered = errors.New("no answer to the request to connect")
)

// conn stands between Paho and the socket, for three things that Paho does not do:
//
//   - It cuts an oversize message short. Paho would hold all of it, up to 256 MiB, or
//     else drop the connection.
//   - It times pings, to tell how long a message may have been held up on its way.
//   - It gathers packets into larger reads and writes, and never blocks a writer.
type conn struct {
	net.Conn              // TLS, if that is in use
	socket       net.Conn // below that
	maxPayload   int
	pingInterval time.Duration

	in     *bufio.Reader
	packet []byte // the current one
	unread []byte // the part of it that Paho has yet to read

	life    context.Context // its cause is why the connection ended
	end     context.CancelCauseFunc
	wake    chan struct{}
	closing chan struct{}
	close   func()

	mu      sync.Mutex
	pending []byte      // to be written; the caller's window of messages bounds it
	pings   []time.Time // when each unanswered ping was written
	// freshAt is a time after which the broker wrote all that is read from now on: it
	// answered the ping of that time, and TCP keeps the order.
	freshAt time.Time
	// messages has freshAt for each message that Paho has read and not yet handed over.
	// By then it may have read the answers to later pings too.
	messages []time.Time
}

func newConn(c, socket net.Conn, maxPayload int, pingInterval time.Duration) *conn {
	b := &conn{
		Conn: c, socket: socket, maxPayload: maxPayload, pingInterval: pingInterval,
		in: bufio.NewReaderSize(patientReader{c, pingInterval + answerTimeout}, 16<<10), wake: make(chan struct{}, 1), closing: make(chan struct{}),
	}
	b.life, b.end = context.WithCancelCause(context.Background())
	var writer sync.WaitGroup
	writer.Go(b.write)
	b.close = sync.OnceFunc(func() {
		_ = c.SetWriteDeadline(time.Now().Add(lastWrite)) // it fails only on a socket that is closed
		close(b.closing)
		writer.Wait()
	})
	return b
}

// fail ends the connection, unless it has ended, and returns the first cause.
func (c *conn) fail(cause error) error {
	c.end(cause)
	_ = c.socket.Close() // it may be closed already
	return context.Cause(c.life)
}

// Close lets a last packet leave, such as a DISCONNECT.
func (c *conn) Close() error {
	c.close()
	return nil
}

// The conn keeps the time itself.

func (c *conn) SetDeadline(time.Time) error      { return nil }
func (c *conn) SetWriteDeadline(time.Time) error { return nil }

// patientReader fails after maxSilence. A broker that is alive answers our pings well before.
type patientReader struct {
	net.Conn
	maxSilence time.Duration
}

func (r patientReader) Read(p []byte) (int, error) {
	_ = r.SetReadDeadline(time.Now().Add(r.maxSilence)) // if the socket is closed, Read says so
	n, err := r.Conn.Read(p)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("the broker has been silent for %v", r.maxSilence)
	case errors.Is(err, io.EOF):
		err = errors.New("the broker closed the connection")
	}
	return n, err
}

func (c *conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		if err := c.readPacket(); err != nil {
			return 0, c.fail(err)
		}
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// readPacket reads the next packet. Of one that is too long, it keeps enough for the
// payload to be over the limit still.
func (c *conn) readPacket() error {
	const maxPacket = 1<<28 - 1
	kind, err := c.in.ReadByte()
	if err != nil && c.isFirstPacket() {
		return fmt.Errorf("%w: %w", errUnanswered, err)
	}
	if err != nil {
		return err
	}
	size, err := binary.ReadUvarint(c.in)
	if err != nil {
		return err
	}
	if size > maxPacket || c.isFirstPacket() && kind>>4 != packets.Connack {
		return errors.New("the server does not speak MQTT on this port; check the port, and whether it needs mqtts://")
	}
	keep := min(int(size), publishHeader+c.maxPayload+1)
	header := binary.AppendUvarint(append(c.packet[:0], kind), uint64(keep))
	c.packet = slices.Grow(header, keep)[:len(header)+keep]
	if _, err := io.ReadFull(c.in, c.packet[len(header):]); err != nil {
		return err
	}
	if _, err := c.in.Discard(int(size) - keep); err != nil {
		return err
	}
	c.unread = c.packet
	c.notePacket(kind >> 4)
	return nil
}

func (c *conn) isFirstPacket() bool { return c.packet == nil }

func (c *conn) notePacket(kind byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case kind == packets.Connack: // we have yet to subscribe, so every message is newer
		c.freshAt = time.Now()
	case kind == packets.Pingresp && len(c.pings) > 0:
		c.freshAt, c.pings = c.pings[0], c.pings[1:]
	case kind == packets.Publish:
		c.messages = append(c.messages, c.freshAt)
	}
}

// nextDelay is called once for each message, in order. It returns how long the message
// may have been held up, beyond the ping interval.
func (c *conn) nextDelay() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	writtenAfter := c.messages[0]
	c.messages = c.messages[1:]
	return max(time.Since(writtenAfter)-c.pingInterval, 0)
}

// Write takes one whole packet, as Paho writes them.
func (c *conn) Write(packet []byte) (int, error) {
	if err := context.Cause(c.life); err != nil {
		return 0, err
	}
	if slices.Equal(packet, pingRequest) {
		return len(packet), nil // the answer to one of ours will do for Paho
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pending = append(c.pending, packet...)
	select {
	case c.wake <- struct{}{}:
	default:
	}
	return len(packet), nil
}

func (c *conn) ping() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if connected := !c.freshAt.IsZero(); connected {
		c.pending, c.pings = append(c.pending, pingRequest...), append(c.pings, time.Now())
	}
}

// write is the conn's goroutine.
func (c *conn) write() {
	pings := time.NewTicker(c.pingInterval)
	defer pings.Stop()
	var batch []byte
	for open := true; open; {
		select {
		case <-c.wake:
		case <-pings.C:
			c.ping()
		case <-c.closing:
			open = false
		case <-c.life.Done():
			return
		}
		c.mu.Lock()
		batch, c.pending = c.pending, batch[:0]
		c.mu.Unlock()
		if len(batch) == 0 {
			continue
		}
		if _, err := c.Conn.Write(batch); err != nil {
			_ = c.fail(err)
			return
		}
	}
	_ = c.fail(errClosed)
}
