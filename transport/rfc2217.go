package transport

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// The commands of RFC 2217. A server answers with the command plus serverOffset,
// and the value that its port then has.
const (
	comSetBaud     = 1
	comSetDataSize = 2
	comSetParity   = 3
	comSetStopSize = 4
	comSetControl  = 5
	comSuspend     = 8 // from the server: send nothing more
	comResume      = 9
	serverOffset   = 100
)

// Values of comSetControl. Each "off" is its "on" plus one.
const (
	controlBreakOn = 5
	controlDTROn   = 8
	controlRTSOn   = 11
)

// These are in the order of the RFC's numbers for them, which begin at 1.
var (
	comParities = []parity{parityNone, parityOdd, parityEven, parityMark, paritySpace}
	comStopBits = []stopBits{stopOne, stopTwo, stopOneAndHalf}
	comFlows    = []flowControl{flowNone, flowXONXOFF, flowRTSCTS}
)

type serverSettings struct {
	timeout       time.Duration // for each answer
	ignoreControl bool          // expect no answer to comSetControl
}

// comServer is a serial port on an RFC 2217 server. A goroutine reads the socket all
// the time, since answers come between the data and nobody may be calling Read.
type comServer struct {
	sock      *socketConn
	settings  serverSettings
	receiving sync.WaitGroup

	sending   lock   // keeps a command out of the middle of a doubled IAC
	wire      []byte // Write's buffer
	wroteData atomic.Bool

	mu          monitor
	decoder     telnetDecoder
	options     telnetOptions
	replies     []byte          // to the server's negotiation, and not yet sent
	answers     map[byte][]byte // the latest to each command
	unread      bytes.Buffer
	discarding  bool // input is thrown away
	suspended   bool
	interrupted bool
	readErr     error
}

func newComServer(sock net.Conn, settings serverSettings) *comServer {
	c := &comServer{sock: newSocketConn(sock), settings: settings, sending: newLock(), answers: map[byte][]byte{}}
	c.decoder.onNegotiation = func(verb, option byte) { c.replies = append(c.replies, c.options.receive(verb, option)...) }
	c.decoder.onSubnegotiation = c.noteAnswer
	return c
}

// remotePort dials an RFC 2217 server.
func remotePort(address string) opener {
	return func(ctx context.Context, s serialSettings) (device, error) {
		sock, err := dialer.DialContext(ctx, "tcp", address)
		if err != nil {
			return nil, err
		}
		c := newComServer(sock, s.server)
		if err := setUp(ctx, c, c.negotiate); err != nil {
			return nil, err
		}
		return c, nil
	}
}

func (c *comServer) negotiate() error {
	if err := c.send(c.options.request()); err != nil {
		return err
	}
	c.receiving.Go(c.receive)

	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.await(func() bool { return c.options.ours[optionComPort] != optionRequested })
	switch {
	case errors.Is(err, errNoAnswer):
		return fmt.Errorf("%w to RFC 2217 negotiation; if it passes raw bytes, use tcp://", err)
	case err != nil:
		return err
	case c.options.ours[optionComPort] == optionOff:
		return fmt.Errorf("%w: the server speaks telnet, but refuses RFC 2217; turn that on in its settings", errors.ErrUnsupported)
	case c.options.ours[optionBinary] == optionOff || c.options.theirs[optionBinary] == optionOff:
		return fmt.Errorf("%w: the server refuses telnet's binary mode, and would alter bytes", errors.ErrUnsupported)
	}
	return nil
}

var errNoAnswer = errors.New("no answer from the server")

// await waits for the server to make done true. The caller holds mu.
func (c *comServer) await(done func() bool) error {
	c.mu.awaitFor(c.settings.timeout, func() bool { return done() || c.ended() })
	switch {
	case done():
		return nil
	case c.interrupted:
		return os.ErrClosed
	case errors.Is(c.readErr, errEndlessSubnegotiation):
		return fmt.Errorf("%w: %w", ErrDisconnected, c.readErr)
	case c.readErr != nil:
		return c.hangUpError()
	}
	return errNoAnswer
}

// ended reports whether nothing more will be received. The caller holds mu.
func (c *comServer) ended() bool { return c.readErr != nil || c.interrupted }

// hangUpError quotes the server's last words: ser2net says there why it cannot
// open the port. The caller holds mu.
func (c *comServer) hangUpError() error {
	words := bytes.TrimSpace(c.unread.Bytes())
	if len(words) == 0 || len(words) > 200 {
		return fmt.Errorf("%w: the server hung up", ErrDisconnected)
	}
	return fmt.Errorf("%w: the server hung up, saying %q", ErrDisconnected, words)
}

func (c *comServer) receive() {
	for buf := make([]byte, 4096); c.awaitRoom(); {
		c.receiveOnce(buf)
	}
}

func (c *comServer) receiveOnce(buf []byte) {
	n, err := c.sock.Read(buf)
	c.mu.update(func() {
		data, decodeErr := c.decoder.decode(buf[:n])
		if !c.discarding {
			c.unread.Write(data)
		}
		c.readErr = cmp.Or(decodeErr, err)
	})
	if len(c.replies) > 0 {
		_ = c.send(c.replies) // the next read fails too
		c.replies = c.replies[:0]
	}
}

// awaitRoom holds the server up while the reader is behind, and reports whether to read on.
func (c *comServer) awaitRoom() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mu.await(func() bool { return c.unread.Len() < maxReadAhead || c.interrupted })
	return !c.ended()
}

// noteAnswer takes a subnegotiation. The caller holds mu.
func (c *comServer) noteAnswer(body []byte) {
	if len(body) < 2 || body[0] != optionComPort || body[1] < serverOffset {
		return
	}
	switch command := body[1] - serverOffset; command {
	case comSuspend, comResume:
		c.suspended = command == comSuspend
	case comSetBaud, comSetDataSize, comSetParity, comSetStopSize, comSetControl:
		c.answers[command] = bytes.Clone(body[2:])
	}
}

func (c *comServer) send(wire []byte) error {
	c.sending.acquire()
	defer c.sending.release()
	_, err := c.sock.Write(wire)
	return err
}

// ask sends a command, and returns the value that the server answers with.
func (c *comServer) ask(command byte, value ...byte) ([]byte, error) {
	c.mu.update(func() { delete(c.answers, command) })
	wire := appendEscaped([]byte{telnetIAC, telnetSB, optionComPort, command}, value)
	sendErr := c.send(append(wire, telnetIAC, telnetSE))
	if command == comSetControl && c.settings.ignoreControl {
		return value, sendErr
	}
	// If the send failed, the reader is about to learn more of why.
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.await(func() bool { return len(c.answers[command]) >= len(value) })
	switch {
	case !errors.Is(err, errNoAnswer):
		return c.answers[command], err
	case c.unread.Len() >= maxReadAhead:
		return nil, fmt.Errorf("%w, or it is behind input that nothing reads", err)
	case command == comSetControl:
		return nil, fmt.Errorf("%w: %w; if it never confirms control lines, add ign_set_control", errors.ErrUnsupported, err)
	}
	return nil, err
}

func (c *comServer) setMode(want lineMode) (lineMode, error) {
	baud, err := c.ask(comSetBaud, binary.BigEndian.AppendUint32(nil, uint32(want.baud))...)
	// askByte does nothing once a command has failed.
	askByte := func(command byte, value int) int {
		var answer []byte
		if err == nil {
			answer, err = c.ask(command, byte(value))
		}
		if err != nil {
			return 0
		}
		return int(answer[0])
	}
	got := lineMode{
		dataBits: askByte(comSetDataSize, want.dataBits),
		parity:   nth(comParities, askByte(comSetParity, slices.Index(comParities, want.parity)+1)-1),
		stopBits: nth(comStopBits, askByte(comSetStopSize, slices.Index(comStopBits, want.stopBits)+1)-1),
		flow:     nth(comFlows, askByte(comSetControl, slices.Index(comFlows, want.flow)+1)-1),
	}
	if err != nil {
		return lineMode{}, err
	}
	got.baud = int(binary.BigEndian.Uint32(baud))
	return got, nil
}

// controlValue returns the value that turns on or off what whenOn turns on.
func controlValue(whenOn byte, on bool) byte {
	if on {
		return whenOn
	}
	return whenOn + 1
}

func (c *comServer) setLine(line modemLine, on bool) error {
	value := controlValue(controlDTROn, on)
	if line == lineRTS {
		value = controlValue(controlRTSOn, on)
	}
	answer, err := c.ask(comSetControl, value)
	switch {
	case err != nil:
		return fmt.Errorf("set %s: %w", line, err)
	case answer[0] != value:
		return fmt.Errorf("set %s: %w on the server's port", line, errors.ErrUnsupported)
	}
	return nil
}

// sendBreak takes any answer: ser2net 4.3 says "on" to the end of a break too.
func (c *comServer) sendBreak(ctx context.Context, d time.Duration) error {
	return holdBreak(ctx, d, func(on bool) error {
		_, err := c.ask(comSetControl, controlValue(controlBreakOn, on))
		return err
	})
}

func (c *comServer) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mu.await(func() bool { return c.unread.Len() > 0 || c.ended() })
	switch {
	case c.interrupted:
		return 0, os.ErrClosed
	case c.unread.Len() == 0:
		return 0, c.readErr
	}
	c.mu.wake()
	return c.unread.Read(p)
}

func (c *comServer) Write(p []byte) (int, error) {
	c.wroteData.Store(true)
	total := 0
	for chunk := range slices.Chunk(p, driverQueue) {
		c.awaitResume()
		c.wire = appendEscaped(c.wire[:0], chunk)
		if err := c.send(c.wire); err != nil {
			return total, err
		}
		total += len(chunk)
	}
	return total, nil
}

func (c *comServer) awaitResume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mu.await(func() bool { return !c.suspended || c.ended() })
}

func (c *comServer) discardInput(ctx context.Context, d time.Duration) error {
	c.mu.update(func() {
		c.discarding = true
		c.unread.Reset()
	})
	defer c.mu.update(func() { c.discarding = false })
	return sleep(ctx, d)
}

// interrupt leaves a moment for the command that ends a break or a reset pulse.
func (c *comServer) interrupt() {
	c.mu.update(func() { c.interrupted = true })
	_ = c.sock.sock.SetReadDeadline(past)
	_ = c.sock.sock.SetWriteDeadline(time.Now().Add(peerGrace))
}

func (c *comServer) close(linger time.Duration) error {
	c.receiving.Wait()
	if linger > 0 && c.wroteData.Load() {
		c.awaitServer(min(linger, c.settings.timeout))
	}
	return c.sock.close(linger)
}

// awaitServer returns once the server has worked through our data, or after limit.
// ser2net empties its port's queue when the client leaves. The wire time has been waited
// out by now, but a server that is running late has started late. So this asks for the
// baud rate, which is answered in turn, and then waits as long again as that took.
func (c *comServer) awaitServer(limit time.Duration) {
	start := time.Now()
	_ = c.sock.sock.SetDeadline(start.Add(limit))
	query := []byte{telnetIAC, telnetSB, optionComPort, comSetBaud, 0, 0, 0, 0, telnetIAC, telnetSE} // rate 0 only asks
	if c.send(query) != nil {
		return // the socket's close says what became of the data
	}
	// The receiving goroutine has ended, and every other caller has left.
	c.discarding, c.answers[comSetBaud] = true, nil
	for buf := make([]byte, 4096); len(c.answers[comSetBaud]) == 0; {
		if c.receiveOnce(buf); c.readErr != nil {
			return
		}
	}
	took := time.Since(start)
	time.Sleep(min(took+adapterDelay, limit-took))
}

func (c *comServer) RemoteAddr() net.Addr { return c.sock.RemoteAddr() }

func (c *comServer) kind() deviceKind { return deviceRemote }

// The server's queue is out of sight. The wire time stands in for it.
func (c *comServer) queued() int    { return 0 }
func (c *comServer) drain() error   { return nil }
func (c *comServer) discardOutput() {}

func (c *comServer) enableKernelRS485(bool) error { return errors.ErrUnsupported }
