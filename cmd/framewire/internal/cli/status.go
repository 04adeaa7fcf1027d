package cli

import (
	"errors"
)

// The exit statuses.
const (
	StatusOK     = 0
	StatusFailed = 1 // damaged input or a failed delivery
	StatusUsage  = 2 // wrong usage, or a file or endpoint that cannot be opened
)

// ErrReported ends a command with StatusFailed and no further message, as when
// damage has been printed among the results.
var ErrReported = errors.New("failure already reported")

// ErrOutputLost is a failure even when the output's reader simply left, which
// otherwise ends a command quietly.
var ErrOutputLost = errors.New("the output closed, and messages that were acknowledged may be lost")

// ErrInterrupted is the error of a command that was stopped before its work was done.
var ErrInterrupted = errors.New("interrupted")

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage gives err, unless it is nil, the status StatusUsage.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Status returns the exit status for a command's error.
func Status(err error) int {
	switch {
	case err == nil:
		return StatusOK
	case errors.As(err, new(usageError)):
		return StatusUsage
	}
	return StatusFailed
}
