package mux

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/stream"
)

// B42 calls a handler for each B42 command, and reports errors with the codes of
// the protocol's own libraries. The zero value is ready; set its fields before
// use. Its methods are safe for concurrent use, also from a handler.
type B42 struct {
	// OnError, if set, gets each frame that no handler takes and, from Serve and
	// Poll, the link's damage.
	OnError func(*B42Error)
	// OnEvent, if set, gets the link's other events from Serve and Poll.
	OnEvent func(stream.Event)

	commands  Dispatcher[uint8, b42.Frame]
	miscounts atomic.Int64
}

// B42Error is a frame that no handler takes, or bytes that were not a frame.
type B42Error struct {
	Code   b42.Code
	Time   time.Time
	Frame  b42.Frame       // with b42.WrongDataCount and b42.NoHandler
	Damage *framers.Damage // with the other codes
}

// Error gives the code, its meaning and what it applies to.
func (e *B42Error) Error() string {
	if e.Damage != nil {
		return fmt.Sprintf("b42: error %#02x: %v", uint8(e.Code), e.Damage)
	}
	return fmt.Sprintf("b42: error %#02x: %v: %v", uint8(e.Code), e.Code, e.Frame)
}

// Unwrap returns Damage, if there is any.
func (e *B42Error) Unwrap() error {
	if e.Damage == nil {
		return nil
	}
	return e.Damage
}

// Handle sets the handler of a command from 0 to 15, in place of any before it.
// Nil removes it. If counts are given, from 0 to 3, the handler takes only frames
// with one of those numbers of data bytes.
func (d *B42) Handle(command uint8, handler func(b42.Frame), counts ...int) error {
	if command > 15 {
		return fmt.Errorf("mux: B42 command is %d; the range is 0 to 15", command)
	}
	for _, count := range counts {
		if err := inRange("a B42 data count", count, 3); err != nil {
			return err
		}
	}
	if inner := handler; inner != nil && len(counts) > 0 {
		counts = slices.Clone(counts)
		handler = func(f b42.Frame) {
			if slices.Contains(counts, len(f.Data)) {
				inner(f)
				return
			}
			d.miscounts.Add(1)
			d.refuse(b42.WrongDataCount, f)
		}
	}
	d.commands.Handle(command, handler)
	return nil
}

// Dispatch calls f's handler, or else OnError.
func (d *B42) Dispatch(f b42.Frame) {
	if !d.commands.dispatch(f.Command, f) {
		d.refuse(b42.NoHandler, f)
	}
}

func (d *B42) refuse(code b42.Code, f b42.Frame) {
	if d.OnError != nil {
		d.OnError(&B42Error{Code: code, Time: time.Now(), Frame: f})
	}
}

func (d *B42) onEvent(e stream.Event) {
	switch damage := e.Damage(); {
	case damage != nil && d.OnError != nil:
		d.OnError(&B42Error{Code: b42.Code(damage.Code), Time: e.Time, Damage: damage})
	case damage == nil && d.OnEvent != nil:
		d.OnEvent(e)
	}
}

// Serve is [Dispatcher.Serve] for B42.
func (d *B42) Serve(ctx context.Context, link stream.Link[b42.Frame]) error {
	return serve(ctx, link, d.Dispatch, d.onEvent)
}

// Poll is [Dispatcher.Poll] for B42.
func (d *B42) Poll(link stream.Link[b42.Frame]) error { return poll(link, d.Dispatch, d.onEvent) }

// Stats returns the counts so far. A wrong data count is unhandled.
func (d *B42) Stats() DispatchStats {
	wrong := d.miscounts.Load()
	stats := d.commands.Stats()
	return DispatchStats{Handled: stats.Handled - wrong, Unhandled: stats.Unhandled + wrong}
}
