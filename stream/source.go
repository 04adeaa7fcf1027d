package stream

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"github.com/smallnest/ringbuffer"

	"github.com/framewire-go/framewire/internal/wait"
)

// maxReadAhead is how many pieces may wait for the decoder.
const maxReadAhead = 64

// piece is the result of one read, or an idle gap.
type piece struct {
	data []byte // in the ring
	at   time.Time
	end  bool // no frame continues past data; a frame cut by our own Close is not damage
	err  error
}

// source fills the ring from a transport, and lends out what it read.
//
// The ring's ReadFrom reads straight into it, one read a call. Each slice that it
// offers is then passed to the decoder as a piece, and stays valid until release
// takes it out of the ring. Pieces carry what the ring would lose: read times,
// gaps, and an error's place behind the bytes before it.
//
// The ring's WriteTo lends slices too, but only to a callback, and a panic in
// that callback unlocks its mutex twice, which is fatal.
type source struct {
	transport        io.Reader
	segments         segmenter
	line             line
	timeoutIsSilence bool

	ring     *ringbuffer.RingBuffer
	progress *progress
	gaps     gapTimer
	done     chan struct{}
	last     piece // the latest read
	midFrame bool  // bytes have come since the last end of a segment

	// A live transport has a goroutine reading ahead; a stored one has none,
	// and no pieces channel.
	pieces chan piece
}

func newSource(r io.Reader, config Config) *source {
	s := &source{
		transport:        r,
		segments:         segmentsOf(r),
		line:             line{fixedRate: config.ByteRate, fixedGap: config.IdleGap},
		timeoutIsSilence: config.TimeoutIsSilence,
		done:             make(chan struct{}),
	}
	s.line.transport, _ = r.(rater)
	live := !stored(r)
	if !live && config.IdleGap == 0 {
		s.line.fixedGap = -1
	}
	s.progress = newProgress(live, s.line)

	size := 32 << 10
	if readsDatagrams(r) {
		size = 8 << 10
	}
	s.ring = ringbuffer.New(cmp.Or(config.RingSize, size)).SetBlocking(true)
	if live || config.IdleGap > 0 {
		s.pieces = make(chan piece, maxReadAhead)
	}
	return s
}

// start begins reading ahead, unless the transport is stored. It gives each read
// and each gap to publish, one at a time. publish either decodes the piece itself,
// or passes it to queue.
func (s *source) start(publish func(piece)) {
	if s.pieces == nil {
		return
	}
	s.gaps.onGap = func() { publish(piece{end: true}) }
	s.gaps.timer = wait.NewAlarm(s.gaps.fire)
	go func() {
		for {
			p := s.fill()
			p.at = time.Now()
			publish(p)
			if p.err != nil {
				return
			}
			if s.ring.IsFull() {
				s.progress.unsettle()
			}
		}
	}()
}

// queue keeps p for next, and waits if too many pieces are there.
func (s *source) queue(p piece) {
	select {
	case s.pieces <- p:
		return
	default:
	}
	s.progress.unsettle()
	select {
	case s.pieces <- p:
	case <-s.done:
	}
}

// next waits for the next piece.
func (s *source) next() piece {
	if isClosed(s.done) {
		return piece{err: ErrClosed}
	}
	if s.pieces == nil {
		return s.fill()
	}
	select {
	case p := <-s.pieces:
		return p
	case <-s.done:
		return piece{err: ErrClosed}
	}
}

// release frees the oldest piece's room. Reading it onto itself moves no bytes.
func (s *source) release(data []byte) {
	if len(data) > 0 {
		_, _ = s.ring.Read(data) // fails only once closed
	}
}

// stop must be called once only.
func (s *source) stop() {
	close(s.done)
	s.progress.end()
	s.ring.CloseWithError(ErrClosed)
}

// fill waits for room in the ring, and reads once.
func (s *source) fill() piece {
	if _, err := s.ring.ReadFrom(s); err != nil {
		return piece{err: err}
	}
	if isClosed(s.done) { // the transport's complaint about being closed is no news
		return piece{err: ErrClosed}
	}
	return s.last
}

// Read is the ring's view of the transport. It always ends ReadFrom with io.EOF,
// so the ring never sees an error or an empty read, either of which can kill it.
func (s *source) Read(p []byte) (int, error) {
	p = p[:min(len(p), s.ring.Capacity()/2)] // one half fills while the other is scanned
	gap := s.line.idleGap()
	timed := gap > 0 && s.midFrame
	if timed {
		s.gaps.start(gap)
	}
	s.progress.enterRead()
	n, end, err := s.readSome(p)
	s.progress.leaveRead(n)
	if timed {
		s.gaps.stop()
	}
	s.midFrame = !end
	s.last = piece{data: p[:n], end: end || err != nil, err: err}
	return n, io.EOF
}

// readSome reads until there is something to tell. A serial port with a read
// timeout returns (0, nil) for as long as it is idle.
func (s *source) readSome(p []byte) (int, bool, error) {
	const eagerReads = 100 // after so many empty ones, assume that Read does not block
	for empty := 0; ; empty = min(empty+1, eagerReads) {
		n, end, err := s.segments.ReadSegment(p)
		if n < 0 && err != nil {
			n = 0 // as a raw system call reports failure
		}
		if n < 0 || n > len(p) {
			return 0, true, fmt.Errorf("stream: the transport read %d bytes into a buffer of %d", n, len(p))
		}
		if err != nil && s.timeoutIsSilence && isReadTimeout(err) {
			clearReadDeadline(s.transport)
			err = nil
		}
		if n > 0 || end || err != nil {
			return n, end, err
		}
		if isClosed(s.done) {
			return 0, true, ErrClosed
		}
		if empty == eagerReads {
			time.Sleep(time.Millisecond)
		}
	}
}

// isReadTimeout reports whether err says only that no byte came in time. ETIMEDOUT
// calls itself a timeout too, but it means that a TCP connection is dead.
func isReadTimeout(err error) bool {
	var timeout interface{ Timeout() bool }
	return errors.As(err, &timeout) && timeout.Timeout() && !errors.Is(err, syscall.ETIMEDOUT)
}

// clearReadDeadline lets r be read again. While a deadline lies in the past, a
// socket fails every Read without looking for bytes, and the link would be deaf.
func clearReadDeadline(r io.Reader) {
	if socket, ok := innermost(r).(interface{ SetReadDeadline(time.Time) error }); ok {
		_ = socket.SetReadDeadline(time.Time{}) // if it is closed, the next Read says so
	}
}
