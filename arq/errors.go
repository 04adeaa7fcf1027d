package arq

import (
	"errors"
	"fmt"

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
	errNoConnection = fmt.Errorf("%w: %w: the peer has no connection control", ErrRefused, errors.ErrUnsupported)
)

func notSent(cause error) error {
	if errors.Is(cause, stream.ErrNotSent) {
		return cause
	}
	return fmt.Errorf("%w: %w", stream.ErrNotSent, cause)
}

// noAnswer explains why f's retries ran out.
func noAnswer(f *slot, tries int) error {
	err := stream.ErrNoReply
	if f.op.kind == opAsk {
		err = fmt.Errorf("%w to the request to connect", err)
	}
	if f.err != nil {
		// Not wrapped: that the last try did not leave says nothing of the others.
		return fmt.Errorf("%w after try %d, which failed: %s", err, tries, f.err.Error())
	}
	return fmt.Errorf("%w after try %d", err, tries)
}

func unknown(cause error) error { return fmt.Errorf("%w: %w", ErrUnknown, cause) }
