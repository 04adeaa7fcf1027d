package gatewaytest

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// kenC are the flags for a link of boards, on which the gateway has address 1.
const kenC = "-p ken-c --check crc16 --addr 1"

// The control byte of KEN-C: connection control, and then error control.
const (
	plain       = 0x11
	request     = 0x15
	ack         = 0x1A
	discontinue = 0x1D
	busy        = 0xCE
)

// frame is KEN-C with CRC-16. It is written from the manual, and shares no code with the library.
type frame struct {
	seq, from, to, control byte
	payload                string
}

func crc16(data []byte) (crc uint16) {
	for _, b := range data {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ 0x011B*(crc>>15)
		}
	}
	return crc
}

func (f frame) wire() []byte { return f.part(1, 1) }

// part returns the frame as a sub-frame.
func (f frame) part(number, of int) []byte {
	b := append([]byte{0x80 + byte(7+len(f.payload)), 0xA0 + f.seq, f.from<<4 | f.to, f.control, byte(number<<4 | of)}, f.payload...)
	return binary.BigEndian.AppendUint16(b, crc16(b))
}

func readFrame(r *bufio.Reader) (frame, error) {
	first, err := r.Peek(1)
	if err != nil {
		return frame{}, err
	}
	b := make([]byte, first[0]&0x7F)
	if _, err := io.ReadFull(r, b); err != nil || len(b) < 7 || crc16(b) != 0 {
		return frame{}, io.ErrUnexpectedEOF
	}
	return frame{b[1] & 15, b[2] >> 4, b[2] & 15, b[3], string(b[5 : len(b)-2])}, nil
}

// line is a serial server with boards behind it.
type line struct {
	t        testing.TB
	listener net.Listener

	mu     sync.Mutex
	conn   io.ReadWriteCloser
	boards map[byte]*board
}

func newLine(t testing.TB) *line {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	l := &line{t: t, listener: listener, boards: map[byte]*board{}}
	t.Cleanup(func() {
		_ = listener.Close()
		l.unplug()
	})
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.plug(conn)
		}
	}()
	return l
}

func (l *line) endpoint() string { return "tcp://" + l.listener.Addr().String() }

func (l *line) plug(conn io.ReadWriteCloser) {
	l.unplug()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn = conn
	go func() {
		for in := bufio.NewReader(conn); ; {
			f, err := readFrame(in)
			if err != nil {
				return
			}
			l.deliver(f)
		}
	}()
}

func (l *line) unplug() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		_ = l.conn.Close()
		l.conn = nil
	}
}

func (l *line) deliver(f frame) {
	l.mu.Lock()
	var addressees []*board
	for addr, b := range l.boards {
		if f.to == addr || f.to == 0 {
			addressees = append(addressees, b)
		}
	}
	l.mu.Unlock()
	for _, b := range addressees {
		b.receive(f)
	}
}

func (l *line) current() io.Writer {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn == nil {
		return io.Discard
	}
	return l.conn
}

// write reaches nobody while the gateway is away, as on a wire.
func (l *line) write(wire []byte) { _, _ = l.current().Write(wire) }

func (l *line) awaitGateway() {
	eventually(l.t, "the gateway to connect", func() bool { return l.current() != io.Discard })
}

// board is the simplest firmware: it remembers one number, never primes, and retransmits
// on a fixed timer for as long as it takes.
type board struct {
	line    *line
	addr    byte
	answers chan frame
	seq     byte

	mu       sync.Mutex
	verdict  byte // what it answers to a command; 0 for nothing
	lastSeen byte
	commands []string
	busy     int // how often the gateway has said so
}

func (l *line) board(addr byte) *board {
	b := &board{line: l, addr: addr, answers: make(chan frame, 16), verdict: ack}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.boards[addr] = b
	return b
}

func (b *board) receive(f frame) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case f.control == ack:
		select {
		case b.answers <- f:
		default:
		}
	case f.control == busy:
		b.busy++
	case b.verdict == 0:
	case f.control == plain:
		b.commands = append(b.commands, f.payload)
	case f.control&15 == request&15:
		verdict := b.verdict
		if f.payload == "" {
			verdict = ack
		} else if verdict == ack && f.seq != b.lastSeen {
			b.commands = append(b.commands, f.payload)
		}
		b.lastSeen = f.seq
		b.line.write(frame{f.seq, b.addr, f.from, verdict, ""}.wire())
	}
}

func (b *board) answerWith(verdict byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.verdict = verdict
}

// ran returns the commands that the board has run.
func (b *board) ran() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.commands)
}

func (b *board) heardBusy() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.busy > 0
}

// send returns when the gateway has acknowledged each text, or the test has ended.
func (b *board) send(texts ...string) {
	const timeout = 250 * time.Millisecond
	retransmit := time.NewTimer(timeout)
	defer retransmit.Stop()
	for _, text := range texts {
		b.seq = b.seq%14 + 1
		wire := frame{b.seq, b.addr, 1, request, text}.wire()
		retransmit.Reset(0)
		giveUp := time.After(2 * patience)
		for acknowledged := false; !acknowledged; {
			select {
			case <-retransmit.C:
				b.line.write(wire)
				retransmit.Reset(timeout)
			case answer := <-b.answers:
				acknowledged = answer.seq == b.seq && answer.from == 1
			case <-giveUp:
				b.line.t.Errorf("%q was never acknowledged", text)
				return
			case <-b.line.t.Context().Done():
				return
			}
		}
	}
}

// shout sends texts that ask for no acknowledgement, as fast as the line takes them.
func (b *board) shout(texts ...string) {
	var wire []byte
	for _, text := range texts {
		wire = append(wire, frame{1, b.addr, 1, plain, text}.wire()...)
	}
	b.line.write(wire)
}

// site is a broker with a subscriber, and a line for a gateway.
type site struct {
	*client
	broker  *mosquitto
	network *relay
	line    *line
}

func newSite(t *testing.T) *site {
	t.Parallel()
	broker := newMosquitto(t).start()
	return &site{client: subscribe(t, broker.url()), broker: broker, network: newRelay(t, broker.addr), line: newLine(t)}
}

// start runs a gateway that reaches the broker through the site's relay.
func (s *site) start(flags string) *process {
	return gateway(s.t, s.network.url(), flags, s.line.endpoint())
}

// startOnline waits until the new gateway takes commands.
func (s *site) startOnline(flags string) *process {
	g := s.start(flags)
	g.await("broker connected")
	g.await("port connected")
	s.awaitStatus("shed", "online")
	s.line.awaitGateway()
	return g
}
