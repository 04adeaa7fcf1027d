package transport

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// maxUnread is how many connections may wait for a reader that is behind.
	maxUnread = 4
	// readerPatience is how long the next connection then waits for a Read.
	readerPatience = 5 * time.Second
	// stableAfter is how long a connection must last to reset the backoff.
	stableAfter = time.Second
)

// start takes the outcome of the first attempt, if one was made, and starts the
// connector if there is work for it.
func (s *session) start(first conn, err error) {
	ctx, cancel := context.WithCancel(context.Background())
	s.stopConnector = cancel
	switch {
	case err != nil:
		s.attemptFailed(err)
	case first != nil:
		s.adopt(first)
	}
	switch {
	case s.cfg.Reconnect:
		r := &reconnector{session: s, backoff: s.cfg.MinBackoff, lastFailed: err != nil, hasWorked: first != nil && err == nil}
		s.connector.Go(func() { r.run(ctx) })
	case first == nil:
		s.connector.Go(func() { s.acceptOne(ctx) })
	}
}

func (s *session) acceptOne(ctx context.Context) {
	c, err := s.src.connect(ctx)
	if err != nil {
		s.fail(fmt.Errorf("%w: %w", ErrDisconnected, err))
		return
	}
	s.adopt(c)
}

// reconnector is the connector of a session with Config.Reconnect.
type reconnector struct {
	*session
	backoff    time.Duration
	lastFailed bool // the latest attempt
	hasWorked  bool // any attempt
	// ignoredAt is the session's count of reads when a reader was last waited for
	// in vain, and nil if none has been.
	ignoredAt *int
}

func (r *reconnector) run(ctx context.Context) {
	for {
		connectedAt := time.Now()
		r.awaitLoss()
		// A listener that has just served a peer takes the next at once.
		atOnce := r.src.passive() && !r.lastFailed
		if atOnce || time.Since(connectedAt) >= stableAfter {
			r.backoff = r.cfg.MinBackoff
		}
		r.awaitReader()
		if !atOnce {
			r.backOff(ctx)
		}
		if ctx.Err() != nil || r.isClosed() || !r.attempt(ctx) {
			return
		}
	}
}

func (r *reconnector) backOff(ctx context.Context) {
	_ = sleep(ctx, r.backoff-rand.N(r.backoff/2+1)) // the caller looks at ctx
	r.backoff += min(r.backoff, r.cfg.MaxBackoff-r.backoff)
}

// attempt connects once, and reports whether the connector should carry on.
func (r *reconnector) attempt(ctx context.Context) bool {
	c, err := r.src.connect(ctx)
	r.lastFailed = err != nil
	switch {
	case err == nil:
		r.hasWorked = true
		r.adopt(c)
	case ctx.Err() != nil:
		return false
	case errors.Is(err, errors.ErrUnsupported) && !r.hasWorked:
		// The device was missing at Open. It has come, and refuses a setting.
		r.fail(err)
		return false
	case !worthRetrying(err):
		// Another adapter may have the name for now, or udev has yet to grant
		// access. Waiting may mend that, but it may also take a person.
		r.report.notifyOnce(fmt.Errorf("cannot reconnect: %w", err))
		r.attemptFailed(err)
	default:
		r.attemptFailed(err)
	}
	return true
}

// worthRetrying reports whether a failure to connect is likely to pass by itself.
func worthRetrying(err error) bool {
	return !errors.Is(err, ErrConfig) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errors.ErrUnsupported)
}

// awaitLoss waits until the last connection is lost and released, or the session is closed.
func (r *reconnector) awaitLoss() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mu.await(func() bool { return r.state != stateConnected && r.discarding == 0 })
}

// awaitReader keeps a busy writer from running through connections faster than
// they are read. It waits for as long as reads keep coming. A port that is only
// written to waits just once.
func (r *reconnector) awaitReader() {
	r.mu.Lock()
	defer r.mu.Unlock()
	hasRoom := func() bool { return len(r.unread) < maxUnread || r.state == stateClosed }
	for r.ignoredAt == nil || *r.ignoredAt != r.reads {
		readsBefore := r.reads
		if r.mu.awaitFor(readerPatience, hasRoom) { // also by a Read that was under way
			return
		}
		if r.reads == readsBefore {
			r.ignoredAt = &readsBefore
		}
	}
}

// attemptFailed keeps the reason for Watch, and logs it if it is a new one.
func (s *session) attemptFailed(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cause == nil || s.cause.Error() != err.Error() {
		s.report.log(slog.LevelWarn, "cannot connect; retrying", slog.Any("error", err))
	}
	s.cause = err
}

func (s *session) fail(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != stateClosed {
		s.enter(stateFailed, nil, cause)
		s.report.log(slog.LevelError, "cannot connect", slog.Any("error", cause))
	}
}

// adopt makes c the current connection.
func (s *session) adopt(c conn) {
	s.mu.Lock()
	if s.state == stateClosed {
		s.mu.Unlock()
		discard(c)
		return
	}
	var evicted conn
	if len(s.unread) == maxUnread {
		// The oldest may be in the middle of a Read; nobody has begun the next.
		evicted = s.unread[1]
		s.unread = slices.Delete(s.unread, 1, 2)
		s.abandoned.Add(1)
		s.report.log(slog.LevelWarn, "nothing is reading; a lost connection's unread bytes are dropped")
	}
	s.unread = append(s.unread, c)
	s.enter(stateConnected, c, nil)
	s.report.log(slog.LevelInfo, "connected", peerAttrs(c)...)
	s.mu.Unlock()
	if evicted != nil {
		discard(evicted)
	}
}

func peerAttrs(c conn) []slog.Attr {
	if peer := remoteAddrOf(c); peer != nil {
		return []slog.Attr{slog.String("peer", peer.String())}
	}
	return nil
}
