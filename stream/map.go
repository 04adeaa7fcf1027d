package stream

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// ErrDecode matches the error of the [Notice] for a frame that a [Codec] refused.
var ErrDecode = errors.New("frame does not decode")

// Codec converts between the frames of a link, of type A, and values of type B.
// One function may be nil, for a link that is used in one direction only.
type Codec[A, B any] struct {
	// Decode converts a received frame, which it owns. Calls come one at a time.
	Decode func(A) (B, error)
	// Encode converts a value to send. It is called by Send, and so concurrently.
	Encode func(B) (A, error)

	err error // what is wrong with a ready-made codec
}

// Reverse returns the codec that converts the other way.
func (c Codec[A, B]) Reverse() Codec[B, A] {
	return Codec[B, A]{Decode: c.Encode, Encode: c.Decode, err: c.err}
}

// Mapped is the [Link] that [Map] returns. The zero value is closed.
type Mapped[B any] struct {
	relay   relay[B]
	send    func(context.Context, B) error
	refused atomic.Int64
}

// Map turns a link of A into a link of B, and owns the link below. A frame that
// does not decode becomes a [Notice] whose error matches [ErrDecode] and the
// codec's own, and the link goes on. A reader that falls behind holds up the link
// below. If the codec is wrong, the link has already ended and Err says why.
func Map[A, B any](link Link[A], codec Codec[A, B]) *Mapped[B] {
	broken := codec.err
	if broken == nil && codec.Decode == nil && codec.Encode == nil {
		broken = errors.New("stream: the codec has neither Decode nor Encode")
	}
	if codec.Decode == nil {
		codec.Decode = failing[A, B](errors.New("stream: the codec has no Decode"))
	}
	if codec.Encode == nil {
		codec.Encode = failing[B, A](errors.New("stream: the codec has no Encode"))
	}

	m := &Mapped[B]{}
	m.send = func(ctx context.Context, value B) error {
		f, err := codec.Encode(value)
		if err != nil {
			return notSent(err)
		}
		return link.Send(ctx, f)
	}
	startRelay(&m.relay, link, defaultQueue, broken, func(f A) {
		value, err := codec.Decode(f)
		if err != nil {
			m.refused.Add(1)
			m.relay.report(Event{Kind: Notice, Time: time.Now(), Err: fmt.Errorf("%w: %w", ErrDecode, err)})
			return
		}
		m.relay.pass(value)
	})
	return m
}

// failing returns a codec function that refuses everything.
func failing[From, To any](err error) func(From) (To, error) {
	return func(From) (To, error) {
		var none To
		return none, err
	}
}

// Send implements [Link]. If value does not encode, the error matches [ErrNotSent].
func (m *Mapped[B]) Send(ctx context.Context, value B) error {
	if err := m.relay.unusable(); err != nil {
		return err
	}
	return m.send(ctx, value)
}

// Frames implements [Link].
func (m *Mapped[B]) Frames() <-chan B { return orClosed(m.relay.frames) }

// Events returns the events of the link below, and a [Notice] for each frame that
// did not decode.
func (m *Mapped[B]) Events() <-chan Event { return orClosed(m.relay.events) }

// Info returns the Info of the link below.
func (m *Mapped[B]) Info() Info { return m.relay.info() }

// Err implements [Link].
func (m *Mapped[B]) Err() error { return m.relay.cause() }

// MapStats counts what a [Mapped] link could not pass on.
type MapStats struct {
	Undecodable   int64 // frames that the codec refused
	EventsDropped int64 // events that found their channel full
}

// Stats returns the counts so far.
func (m *Mapped[B]) Stats() MapStats {
	return MapStats{Undecodable: m.refused.Load(), EventsDropped: m.relay.eventsDropped()}
}

// Close implements [Link].
func (m *Mapped[B]) Close() error { return call(m.relay.close) }
