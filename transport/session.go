package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// conn is one connection. Write is complete unless it fails; Read returns
// io.EOF itself when the peer has left.
type conn interface {
	io.ReadWriter
	// interrupt fails pending and later calls of Read and Write.
	interrupt()
	// close follows interrupt. It waits up to linger for written bytes to leave.
	close(linger time.Duration) error
}

// source makes an endpoint's connections, one at a time.
type source struct {
	connect  func(context.Context) (conn, error)
	addr     string       // where a passive source waits
	refuse   func()       // if set, turns further peers away
	release  func() error // if set, frees what outlasts a connection
	datagram bool
	// exclusive says that a lost connection must be closed before the next is
	// made, read or not: a replugged adapter would get another name.
	exclusive bool
}

// passive reports whether connect waits for a peer to come.
func (s source) passive() bool { return s.addr != "" }

const (
	// maxUnread is how many connections may wait for a reader that is behind.
	maxUnread = 4
	// readerPatience is how long the next connection then waits for a Read.
	readerPatience = 5 * time.Second
	// stableAfter is how long a connection must last to reset the backoff.
	stableAfter = time.Second
)

// session is the succession of connections behind a Port. Read and Write go
// straight to the connection; a goroutine runs only to make the next one.
type session struct {
	src              source
	cfg              Config
	reading, writing lock
	stop             context.CancelFunc
	connector        sync.WaitGroup
	closeOnce        sync.Once
	closeDone        chan struct{}
	abandoned        atomic.Int64

	mu      sync.Mutex
	changed sync.Cond
	current conn // where writes go; nil while disconnected
	// unread are the connections not yet read to their end, oldest first. One
	// that failed a Write may still hold the peer's last bytes.
	unread     []conn
	cause      error // why we are waiting to reconnect
	failed     error // why no connection will ever come
	closed     bool
	discarding int // lost connections that are still being closed
	watchers   []func(bool, error)
	// readerSeen is set by each Read, and readerGone once one has been waited for in vain.
	readerSeen, readerGone bool
}

func newSession(src source, cfg Config) *session {
	s := &session{src: src, cfg: cfg, reading: newLock(), writing: newLock(), closeDone: make(chan struct{})}
	s.changed.L = &s.mu
	return s
}

// start takes the outcome of the first attempt, if one was made.
func (s *session) start(first conn, err error) {
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	switch {
	case err != nil:
		s.attemptFailed(err)
	case first != nil:
		s.adopt(first)
	}
	switch {
	case s.cfg.Reconnect:
		s.connector.Go(func() { s.reconnect(ctx, err != nil) })
	case first == nil:
		s.connector.Go(func() { s.acceptOne(ctx) })
	}
}

func (s *session) acceptOne(ctx context.Context) {
	c, err := s.src.connect(ctx)
	if s.src.refuse != nil {
		s.src.refuse()
	}
	if err == nil {
		s.adopt(c)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failed = fmt.Errorf("%w: %w", ErrDisconnected, err)
	s.changed.Broadcast()
}

func (s *session) reconnect(ctx context.Context, failed bool) {
	for backoff := s.cfg.MinBackoff; ; {
		since := time.Now()
		if !s.awaitLoss() {
			return
		}
		if time.Since(since) >= stableAfter || s.src.passive() && !failed {
			backoff = s.cfg.MinBackoff
		}
		s.awaitReader()
		if failed || !s.src.passive() {
			if sleep(ctx, backoff-rand.N(backoff/2+1)) != nil {
				return
			}
			backoff += min(backoff, s.cfg.MaxBackoff-backoff)
		}
		c, err := s.src.connect(ctx)
		if failed = err != nil; !failed {
			s.adopt(c)
		} else if ctx.Err() == nil {
			s.attemptFailed(err)
		}
	}
}

// awaitLoss waits until there is no connection. It returns false after Close.
func (s *session) awaitLoss() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for (s.current != nil || s.discarding > 0) && !s.closed {
		s.changed.Wait()
	}
	return !s.closed
}

// awaitReader keeps a busy writer from running through connections faster than
// they are read. A port that is only written to waits for it just once.
func (s *session) awaitReader() {
	s.mu.Lock()
	defer s.mu.Unlock()
	behind := func() bool { return len(s.unread) == maxUnread && !s.closed }
	for behind() && (s.readerSeen || !s.readerGone) {
		expired := false
		timer := time.AfterFunc(readerPatience, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			expired = true
			s.changed.Broadcast()
		})
		for s.readerSeen = false; behind() && !expired; {
			s.changed.Wait()
		}
		timer.Stop()
		s.readerGone = expired
	}
}

func (s *session) attemptFailed(err error) {
	s.mu.Lock()
	known := s.cause != nil && s.cause.Error() == err.Error()
	s.cause = err
	s.mu.Unlock()
	if !known {
		s.cfg.Logger.Warn("cannot connect; retrying", "error", err)
	}
}

func (s *session) adopt(c conn) {
	s.cfg.Logger.Info("connected")
	s.mu.Lock()
	var evicted conn
	if len(s.unread) == maxUnread {
		// The oldest may be in the middle of a Read; nobody has begun the next.
		evicted = s.unread[1]
		s.unread = slices.Delete(s.unread, 1, 2)
	}
	s.current, s.unread = c, append(s.unread, c)
	s.announce(nil)
	s.mu.Unlock()
	if evicted != nil {
		s.abandoned.Add(1)
		s.cfg.Logger.Warn("nothing is reading; a lost connection's unread bytes are dropped")
		discard(evicted)
	}
}

// announce tells of a change of connection. The caller holds mu, which keeps
// the calls in order and ahead of the new connection's bytes.
func (s *session) announce(cause error) {
	s.cause = cause
	s.changed.Broadcast()
	if s.closed {
		return
	}
	for _, f := range s.watchers {
		f(cause == nil, cause)
	}
}

func discard(c conn) {
	c.interrupt()
	_ = c.close(0) // it has failed already
}

// lose deals with a failed Read or Write on c, and returns the error for the
// caller. With Reconnect, nothing more is written to c; if read is set, it has
// also been read to its end.
func (s *session) lose(c conn, cause error, read bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return ErrClosed
	case !s.cfg.Reconnect:
		return cause
	}
	wasCurrent := s.current == c
	if wasCurrent {
		s.current = nil
		s.announce(cause)
	} else if !read { // the reader saw the loss first, and interrupted this Write
		cause = ErrDisconnected
	}
	if read {
		s.unread = slices.Delete(s.unread, 0, 1)
	}
	s.discarding++
	s.mu.Unlock()
	if wasCurrent {
		s.cfg.Logger.Warn("connection lost", "error", cause)
	}
	if read || s.src.exclusive {
		discard(c)
	}
	s.mu.Lock()
	s.discarding--
	s.changed.Broadcast()
	return temporaryError{cause}
}

// await returns the connection to read from or to write to.
func (s *session) await(toRead bool) (conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		switch {
		case s.closed:
			return nil, ErrClosed
		case s.failed != nil:
			return nil, s.failed
		case toRead && len(s.unread) > 0:
			s.readerSeen = true
			return s.unread[0], nil
		case !toRead && s.current != nil:
			return s.current, nil
		}
		s.changed.Wait()
	}
}

func (s *session) ReadSegment(p []byte) (int, bool, error) {
	s.reading.acquire()
	defer s.reading.release()
	c, err := s.await(true)
	if err != nil {
		return 0, false, err
	}
	var n int
	for n == 0 && err == nil {
		n, err = c.Read(p)
	}
	if n > 0 { // an error that came with bytes comes again
		d, ok := c.(*udpConn)
		return n, ok && d.atEnd(), nil
	}
	if !isEOF(err) {
		err = fmt.Errorf("%w: %w", ErrDisconnected, err)
	}
	if err = s.lose(c, err, true); s.cfg.Reconnect && !errors.As(err, new(closedError)) {
		return 0, true, nil
	}
	return 0, false, err
}

func (s *session) Write(p []byte) (int, error) {
	s.writing.acquire()
	defer s.writing.release()
	c, err := s.await(false)
	if err != nil {
		return 0, err
	}
	n, err := c.Write(p)
	if err == nil {
		return n, nil
	}
	if s.src.datagram { // one packet failed, not the socket
		if _, closed := s.await(false); closed != nil {
			return n, closed
		}
		return n, temporaryError{err}
	}
	return n, s.lose(c, fmt.Errorf("%w: %w", ErrDisconnected, err), false)
}

func (s *session) Watch(f func(bool, error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, f)
	if s.cause != nil && !s.closed {
		f(false, s.cause)
	}
}

func (s *session) Close() error {
	first := false
	s.closeOnce.Do(func() { first = true })
	if !first {
		<-s.closeDone
		return nil
	}
	defer close(s.closeDone)

	s.mu.Lock()
	s.closed = true
	s.changed.Broadcast()
	s.mu.Unlock()
	s.stop()
	s.connector.Wait()

	// With closed set and the connector gone, unread no longer changes.
	for _, c := range s.unread {
		c.interrupt()
	}
	for _, l := range []lock{s.reading, s.writing} { // wait for their holders to leave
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
