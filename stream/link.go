// Package stream joins a wire format to a byte stream.
//
// [Open] gives a [Link]: a channel of frames that the receiver owns, and a Send
// method. A [Scanner] reads without a channel, and its frames are borrowed: no
// copy and no allocation; [Scanner.All] ranges over frames that the caller owns.
// A [Writer] only writes.
//
// Two stages work on any link. [Map] converts frames to and from a type of your
// own, such as a struct with [Binary]. A [Requester] pairs requests with replies.
//
// Any io.Reader and io.Writer will do. A transport that knows more says so with
// these optional methods, which those in package transport have:
//
//	// ByteRate is the line's speed in bytes a second, or 0 if unknown.
//	ByteRate() float64
//	// ReadSegment is used in place of Read. end says that no frame continues
//	// past the bytes so far: a datagram ended, or the connection was lost.
//	ReadSegment(p []byte) (n int, end bool, err error)
//	// Datagram says that each Write is a packet, to hold one frame.
//	Datagram() bool
//	// Linger is the longest that Close waits for written bytes to leave.
//	Linger() time.Duration
//	// Watch registers a function that hears of lost and regained connections.
//	Watch(func(connected bool, cause error))
//	// WatchNotices registers a function that hears of anything else worth telling.
//	WatchNotices(func(notice error))
//	// AwaitConnection waits while there is no connection. Meanwhile frames stay
//	// in the Writer's queue, where a Send that is cancelled can withdraw its own.
//	AwaitConnection(context.Context) error
//	// RemoteAddr, or else String or Name, gives [Info].Peer.
//	RemoteAddr() net.Addr
//	// NonblockingWriter returns a Write that takes what it can without waiting.
//	// It returns nil if self is not the transport itself but a wrapper around it.
//	NonblockingWriter(self io.Writer) func(p []byte) (n int, err error)
//
// To put code of your own around a transport and keep all these, embed a
// [TransportWrapper]. For a link, embed a [Wrapper].
package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/internal/exchange"
)

// Link is what every stage takes and what every stage gives. A stage owns the
// link below it: it reads that link's frames and events, and closes it.
//
// A link may also have the methods Info() [Info] and Events() <-chan [Event].
// Stages reach them through [InfoOf] and [EventsOf].
type Link[F any] interface {
	// Send returns when f has been handed on, and does not keep f. It is safe
	// for concurrent use.
	Send(ctx context.Context, f F) error
	// Frames returns the channel of received frames, which belong to the
	// receiver. It is closed when the link ends.
	Frames() <-chan F
	// Err returns nil until the link ends, and then why it did: io.EOF if the
	// input was over, [ErrClosed] after Close, or the transport's error.
	Err() error
	// Close ends the link and what is below it. It returns promptly.
	Close() error
}

var (
	// ErrClosed is the error of a link, scanner or writer after its Close.
	ErrClosed = errors.New("link closed")
	// ErrNotSent matches an error from Send when no byte of the frame has left
	// or will leave. After any other error, the frame may have arrived.
	ErrNotSent = errors.New("not sent")
	// ErrNoReply matches the error of a stage whose frame went out and got no
	// reply in time: a request, or an ARQ send whose retries ran out.
	ErrNoReply = exchange.ErrNoReply
)

// EventsOf returns link's event channel, or nil if it has no such method.
func EventsOf[F any](link Link[F]) <-chan Event {
	if l, ok := link.(interface{ Events() <-chan Event }); ok {
		return l.Events()
	}
	return nil
}

// EventKind sorts events.
type EventKind uint8

// The kinds of event. Later releases may add more.
const (
	Damaged  EventKind = iota + 1 // bytes were not a frame; Err is a *framers.Damage
	Lost                          // the connection was lost; Err is the cause
	Restored                      // the connection is back
	Notice                        // a stage has something to tell; Err is one of its errors
)

// String returns "damaged", "lost", "restored" or "notice".
func (k EventKind) String() string {
	if names := [...]string{"damaged", "lost", "restored", "notice"}; k >= Damaged && k <= Notice {
		return names[k-1]
	}
	return fmt.Sprintf("event(%d)", uint8(k))
}

// MarshalText returns the name that String does.
func (k EventKind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// Event is something that happened beside the frames. Nobody has to read events,
// and they never block: when their channel is full they are counted and dropped.
// The channel is closed when the link ends.
type Event struct {
	Kind EventKind
	Time time.Time
	Err  error
}

// Damage returns the report in a [Damaged] event, which the receiver owns, and
// nil for any other.
func (e Event) Damage() *framers.Damage {
	d, _ := errors.AsType[*framers.Damage](e.Err)
	return d
}

// String describes the event in a line.
func (e Event) String() string {
	if e.Err == nil {
		return e.Kind.String()
	}
	return e.Kind.String() + ": " + e.Err.Error()
}
