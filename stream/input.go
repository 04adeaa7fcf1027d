package stream

import (
	"context"
	"slices"
)

// Input lets a stage ask about the reading end of the link at the bottom of its
// stack. It travels up in [Info], and is safe for concurrent use. A nil Input has
// read nothing and is always caught up.
type Input struct {
	progress *progress
	drains   []func(context.Context) error // of the stages on the way up, lowest first
}

// Bytes returns how many bytes have been read from the transport so far.
func (in *Input) Bytes() int64 {
	if in == nil || in.progress == nil {
		return 0
	}
	return in.progress.read.Load()
}

// CatchUp returns once the input that was already waiting has been decoded and put
// in the link's Frames channel. Call it before a first write, so that an old frame
// is not taken for the answer. Another goroutine must read Frames meanwhile, and
// what is still in the channel afterwards is old too. With a [Scanner], another
// goroutine must be calling Scan; it has then come back from every old frame.
//
// Old bytes may lie in the kernel, a USB adapter or a serial server. They count as
// read once the link has spent 20 ms waiting in the transport's Read since it was
// opened, reconnected, or last held up by a slow reader. A link that has long been
// idle is therefore caught up at once. If the old bytes end in a partial frame,
// CatchUp also waits for its end or for the idle gap, since a good frame may be
// stuck behind it; on a line that never falls idle, for a second longer at most.
//
// It returns at once for a file and for a link that has ended. The only error is
// that of ctx.
func (in *Input) CatchUp(ctx context.Context) error {
	if in == nil {
		return nil
	}
	if in.progress != nil {
		if err := in.progress.catchUp(ctx); err != nil {
			return err
		}
	}
	for _, drain := range in.drains {
		if err := drain(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Through returns the Input for a stage to pass up if it moves frames from one
// channel to another. Its CatchUp ends by calling drain, which must return once
// the stage has passed on all that is in the channel below it, or has ended.
func (in *Input) Through(drain func(context.Context) error) *Input {
	var above Input
	if in != nil {
		above = Input{progress: in.progress, drains: slices.Clone(in.drains)}
	}
	if drain != nil {
		above.drains = append(above.drains, drain)
	}
	return &above
}
