package stream

import (
	"time"

	"github.com/framewire-go/framewire/framers"
)

// Info is what a stage learns from the link below it.
type Info struct {
	framers.Limits
	// ByteRate is the line's speed in bytes a second, or 0 if unknown.
	ByteRate float64
	// IdleGap is the silence that ends a partial frame, or 0 if none does. A
	// good frame behind a false length can be delayed by this much.
	IdleGap time.Duration
	// Peer names the other end, for logs: "192.0.2.7:4000", or "/dev/ttyUSB0,
	// address 5" on a mux's view. It is empty if the transport does not say.
	Peer string
	// Broadcast is set by a link that fills in and filters addresses itself, as a
	// mux's view does. It says which of the frames that it delivers are broadcasts.
	Broadcast BroadcastRule
	// Acknowledged says that the sender has been told that the link's frames have
	// arrived. A stage then drops none: it holds the link up when its reader is
	// behind, and after its Close its Frames still gives all that the link had.
	Acknowledged bool `json:",omitzero"`
	// Input tells how far the link at the bottom has read. It may be nil.
	Input *Input `json:"-"`
}

// BroadcastRule says which received frames were meant for every node, and so must
// not be answered. The zero value means that the link leaves addresses, and this
// question, to the stage above it.
type BroadcastRule uint8

// The rules.
const (
	BroadcastNever       BroadcastRule = iota + 1 // no frame is a broadcast
	BroadcastToZero                               // a frame to address 0 is
	BroadcastUnaddressed                          // so is a frame with no destination
)

// WireTime returns how long n bytes occupy the line, or 0 if that is unknown.
func (i Info) WireTime(n int) time.Duration {
	if !(i.ByteRate > 0) {
		return 0
	}
	return time.Duration(min(float64(n)/i.ByteRate, 1e6) * float64(time.Second))
}

// InfoOf returns link's Info, or the zero Info if it has no such method.
func InfoOf[F any](link Link[F]) Info {
	if l, ok := link.(interface{ Info() Info }); ok {
		return l.Info()
	}
	return Info{}
}
