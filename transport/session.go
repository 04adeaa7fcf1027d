package transport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// state is where a session stands.
//
//	waiting ⇄ connected     only with Reconnect does a loss lead back
//	waiting → failed
//	any     → closed
type state uint8

const (
	stateWaiting   state = iota // for a first or a next connection
	stateConnected              // without Reconnect, for good: the connection repeats its own last error
	stateFailed                 // no connection will ever come
	stateClosed
)

// session is the succession of connections behind a Port. Read and Write go
// straight to the connection. A goroutine, the connector, runs only to make the
// next one; see reconnect.go.
type session struct {
	src    source
	cfg    Config
	report *reporter

	// Each of these admits one call at a time. They are taken in this order, and before mu.
	reading, writing, controlling lock

	// unfinished is the connection that took only part of a nonblocking write. It is guarded by writing.
	unfinished conn

	stopConnector context.CancelFunc
	connector     sync.WaitGroup
	closeDone     chan struct{}
	abandoned     atomic.Int64

	mu      monitor
	state   state
	current conn  // where writes go, in stateConnected
	cause   error // why the session is waiting or has failed; nil before a first peer
	// unread are the connections not yet read to their end, oldest first. One
	// that failed a Write may still hold the peer's last bytes.
	unread      []conn
	lastRead    conn // the connection of the latest Read
	reads       int  // counts them, to show that there is a reader
	discarding  int  // lost connections that are still being closed
	skipWaiting bool // the next Write follows AwaitConnection
	watchers    []func(bool, error)
}

func newSession(src source, cfg Config, report *reporter) *session {
	return &session{
		src: src, cfg: cfg, report: report, closeDone: make(chan struct{}),
		reading: newLock(), writing: newLock(), controlling: newLock(),
	}
}

// enter changes the state, and queues the news for the watchers. The caller holds mu.
func (s *session) enter(next state, current conn, cause error) {
	s.state, s.current, s.cause = next, current, cause
	s.mu.wake()
	if next == stateFailed {
		return // Read and Write tell of that
	}
	for _, f := range s.watchers {
		s.report.watchCalls.add(func() { f(next == stateConnected, cause) })
	}
}

func (s *session) Watch(f func(bool, error)) {
	s.mu.Lock()
	s.watchers = append(s.watchers, f)
	cause := s.cause
	if s.state != stateWaiting || cause == nil {
		s.mu.Unlock()
		return
	}
	wait := s.report.watchCalls.addAndWait(func() { f(false, cause) })
	s.mu.Unlock()
	wait()
}

func (s *session) WatchNotices(f func(error)) { s.report.watchNotices(f) }

func (s *session) ReadSegment(p []byte) (int, bool, error) {
	s.reading.acquire()
	defer s.reading.release()
	c, isNew, err := s.connToRead()
	if err != nil {
		return 0, false, err
	}
	if isNew { // watchers hear of a connection before the reader gets its bytes
		s.report.watchCalls.flush()
	}
	var n int
	for n == 0 && err == nil {
		n, err = c.Read(p)
	}
	if n > 0 { // an error that came with bytes comes again
		packets, ok := c.(packetConn)
		return n, ok && packets.atEnd(), nil
	}
	if !isEOF(err) {
		err = fmt.Errorf("%w: %w", ErrDisconnected, err)
	}
	switch {
	case s.isClosed():
		return 0, false, ErrClosed
	case !s.cfg.Reconnect:
		return 0, false, err
	}
	s.lose(c, err, readToItsEnd)
	return 0, true, nil
}

// connToRead waits for a connection with something left to read.
func (s *session) connToRead() (c conn, isNew bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mu.await(func() bool { return s.state != stateWaiting || len(s.unread) > 0 })
	if err := s.ended(); err != nil {
		return nil, false, err
	}
	c = s.unread[0]
	isNew = c != s.lastRead
	s.lastRead = c
	s.reads++
	return c, isNew, nil
}

func (s *session) Write(p []byte) (int, error) {
	s.writing.acquire()
	defer s.writing.release()
	c, err := s.connToWrite()
	if err != nil {
		return 0, err
	}
	n, err := c.Write(p)
	switch {
	case err == nil:
		return n, nil
	case s.isClosed():
		return n, ErrClosed
	case errors.As(err, new(temporaryError)):
		return n, err
	}
	err = fmt.Errorf("%w: %w", ErrDisconnected, err)
	if !s.cfg.Reconnect {
		return n, err
	}
	if first := s.lose(c, err, mayHoldInput); !first {
		err = ErrDisconnected // the reader saw the loss, and interrupted this Write
	}
	return n, temporaryError{err}
}

// connToWrite waits for a connection, unless AwaitConnection has just done that, or
// the bytes are the rest of a write and belong on the same one.
func (s *session) connToWrite() (conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	begunOn := s.unfinished
	s.unfinished = nil
	if begunOn != nil && begunOn != s.current && s.state != stateClosed {
		return nil, temporaryError{ErrDisconnected}
	}
	s.mu.await(func() bool { return s.state != stateWaiting || s.skipWaiting })
	s.skipWaiting = false
	return s.connection()
}

func (s *session) AwaitConnection(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.mu.awaitContext(ctx, func() bool { return s.state != stateWaiting }) {
		return ctx.Err()
	}
	s.skipWaiting = true
	return s.ended()
}

// connection returns the current connection, or why there is none. The caller holds mu.
func (s *session) connection() (conn, error) {
	if s.state == stateWaiting {
		return nil, temporaryError{ErrDisconnected}
	}
	return s.current, s.ended()
}

// ended returns the error of a session that has failed or is closed. The caller holds mu.
func (s *session) ended() error {
	switch s.state {
	case stateClosed:
		return ErrClosed
	case stateFailed:
		return s.cause
	}
	return nil
}

func (s *session) isClosed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state == stateClosed
}

// remains says what is left in a lost connection.
type remains uint8

const (
	readToItsEnd remains = iota // a Read failed
	mayHoldInput                // a Write failed, and the peer's last bytes may be unread
)

// lose takes c out of use, so that the connector replaces it. The reader and the
// writer may both find the loss; lose reports whether this call was the first.
func (s *session) lose(c conn, cause error, left remains) (first bool) {
	s.mu.Lock()
	if s.state == stateClosed { // Close deals with c
		s.mu.Unlock()
		return false
	}
	first = s.current == c
	if first {
		s.enter(stateWaiting, nil, cause)
		s.report.log(slog.LevelWarn, "connection lost", slog.Any("error", cause))
	}
	if left == readToItsEnd {
		s.unread = slices.Delete(s.unread, 0, 1)
	}
	s.discarding++
	s.mu.Unlock()

	if left == readToItsEnd || s.src.exclusive {
		discard(c)
	}

	s.mu.update(func() { s.discarding-- })
	s.report.watchCalls.flush() // watchers hear of a loss before the caller does
	return first
}

func (s *session) RemoteAddr() net.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	return remoteAddrOf(s.current)
}

func (s *session) Close() error {
	var before state
	s.mu.update(func() { before, s.state = s.state, stateClosed })
	if before == stateClosed {
		<-s.closeDone
		return nil
	}
	err := s.closeConnections()
	close(s.closeDone)
	s.report.stop()
	return err
}

func (s *session) closeConnections() error {
	s.stopConnector()
	s.connector.Wait()

	// With the state closed and the connector gone, current and unread no longer change.
	for _, c := range s.unread {
		c.interrupt()
	}
	for _, l := range []lock{s.reading, s.writing, s.controlling} { // wait for their holders to leave
		l.acquire()
		l.release()
	}

	var err error
	for _, c := range s.unread {
		if c == s.current {
			err = c.close(s.cfg.Linger)
		} else {
			discard(c)
		}
	}
	if s.src.release != nil {
		err = errors.Join(err, s.src.release())
	}
	return err
}
