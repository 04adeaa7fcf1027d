package arq

import (
	"errors"
	"fmt"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
)

// The outcomes of a failed send. Its error matches at least one of these two and
// [stream.ErrNotSent]; a message that is too large matches framers.ErrTooLarge
// and stream.ErrNotSent. Unless it matches ErrUnknown, the message was not
// delivered, and sending it again cannot make a duplicate.
var (
	// ErrUnknown means that the message may or may not have been delivered.
	ErrUnknown = errors.New("outcome unknown")
	// ErrRefused means that the peer answered, and said no.
	ErrRefused = errors.New("refused")
)

// The causes of a failed send, beside a context's error, the link's,
// [stream.ErrNoReply] when the retries ran out, and [errors.ErrUnsupported] with
// [ErrRefused] when the peer has no error control or no connection control.
var (
	// ErrReset means that the connection ended, as when the peer restarts.
	ErrReset = errors.New("connection reset")
	// ErrInterrupted is the failure that [Config].Strict asks for.
	ErrInterrupted = errors.New("another frame came in place of the acknowledgement")
	// ErrQueueFull is from [Conn.SendAsync], when too many sends are outstanding.
	ErrQueueFull = errors.New("too many sends are outstanding")
	// ErrRejected is KEN's "rejected". It matches [ErrRefused].
	ErrRejected = fmt.Errorf("%w: the peer rejected the connection", ErrRefused)
	// ErrDiscontinued is KEN's "discontinue". It matches [ErrRefused].
	ErrDiscontinued = fmt.Errorf("%w: the peer said to discontinue", ErrRefused)
)

var (
	errNacked       = fmt.Errorf("%w: the peer answered nack or checksum error to the last try", ErrRefused)
	errBusy         = fmt.Errorf("%w: the peer answered nack or \"busy\" for all of BusyTimeout", ErrRefused)
	errNoErrCtl     = fmt.Errorf("%w: %w: the peer has no error control", ErrRefused, errors.ErrUnsupported)
	errSilent       = fmt.Errorf("%w: the peer has been silent for KeepAlive and a whole round of retries", stream.ErrNoReply)
	errUnprovable   = errors.New("it was acknowledged, but so many sends failed before it that the peer may have taken its number for a repeat")
	errStrayAck     = errors.New("an acknowledgement came before the frame had left")
	errUnwanted     = errors.New("nobody waits for it") // and so nobody is told
	errNoConnection = fmt.Errorf("%w: %w: the peer has no connection control", ErrRefused, errors.ErrUnsupported)
)

// linkError is an error of the link's, with its text taken in advance. The engine
// wraps errors under the Conn's mutex, and wrapping calls Error, which is the user's
// code and may call the Conn.
type linkError struct {
	err  error
	text string
}

func (e *linkError) Error() string { return e.text }
func (e *linkError) Unwrap() error { return e.err }

// fromLink makes err, which may be nil, fit to take under the mutex. It must run
// without the mutex.
func fromLink(err error) error {
	if err == nil {
		return nil
	}
	return &linkError{err: err, text: err.Error()}
}

// asGiven undoes fromLink, for callers who compare Err with io.EOF.
func asGiven(err error) error {
	if e, ok := err.(*linkError); ok { //nolint:errorlint // only the outermost is ours to remove
		return e.err
	}
	return err
}

func notSent(cause error) error {
	if errors.Is(cause, stream.ErrNotSent) {
		return cause
	}
	return fmt.Errorf("%w: %w", stream.ErrNotSent, cause)
}

// noAnswer explains why seg's retries ran out.
func noAnswer(seg *segment, tries int, heardInstead clues) error {
	err := stream.ErrNoReply
	switch seg.exchange.kind {
	case kindConnect:
		err = fmt.Errorf("%w to the request to connect", err)
	case kindPrime:
		err = fmt.Errorf("%w to the empty frame that primes the peer", err)
	}
	err = fmt.Errorf("%w after try %d", err, tries)
	if seg.latest.err != nil {
		// Not wrapped: that the last try did not leave says nothing of the others.
		err = fmt.Errorf("%w, which failed: %s", err, seg.latest.err.Error())
	}
	if len(heardInstead) > 0 {
		err = fmt.Errorf("%w; %s", err, heardInstead.String())
	}
	return err
}

// lacks is the refusal of a call that the protocol has no frame for.
func lacks(protocol, feature string) error {
	return fmt.Errorf("%s has no %s: %w", protocol, feature, errors.ErrUnsupported)
}

// refuseKENFeatures is the check of an exchange by a protocol that has none of them.
func refuseKENFeatures(protocol string, x *exchange) error {
	switch {
	case x.kind == kindConnect:
		return lacks(protocol, "connections")
	case x.kind == kindFeatures:
		return lacks(protocol, "feature request")
	case x.header != header{}:
		return lacks(protocol, "addresses, custom flag or data types")
	}
	return nil
}

// guessPayload gives these limits to a link that does not say how large its frames
// are, and returns the guess in words.
func guessPayload(info *stream.Info, limits framers.Limits) (guess string) {
	if info.Payload != 0 {
		return ""
	}
	info.Limits = limits
	return fmt.Sprintf("a largest payload of %d bytes, on a line of unknown speed,", info.Payload)
}

// withGuess adds to err what was assumed of a link without Info, if anything was.
func withGuess(err error, guess string) error {
	if err == nil || guess == "" {
		return err
	}
	return fmt.Errorf("%w (the link has no Info, so %s was assumed; a wrapper keeps Info by embedding stream.Wrapper)", err, guess)
}

func refusedByEncoder(err error) bool {
	_, ok := errors.AsType[*framers.FieldError](err)
	return ok
}

func unknown(cause error) error { return fmt.Errorf("%w: %w", ErrUnknown, cause) }

// asEncoderRefusal marks the error of a Protocol's Encode as final: no retransmission
// can help.
func asEncoderRefusal(err error) error {
	if err == nil || refusedByEncoder(err) {
		return err
	}
	return &framers.FieldError{Protocol: "arq", Field: "the Protocol's Encode", Problem: "refused the frame: " + err.Error(), Err: err}
}
