package arq

import "time"

// Stats counts what a [Conn] has done.
type Stats struct {
	MessagesOut   int64 // messages acknowledged by the peer, or with NoErrorControl, written
	BytesOut      int64 // payload in those
	Failed        int64 // messages accepted for sending that ended in an error
	Resent        int64 // frames sent again, for any reason
	Timeouts      int64 // waits for an answer that ran out
	MessagesIn    int64 // messages queued for the application
	BytesIn       int64 // payload in those
	Duplicates    int64 // frames that came again, and were not delivered again
	Deferred      int64 // frames left for the peer to repeat, for want of room or by SendOnly
	Dropped       int64 // unacknowledged messages with no room or no connection, and unusable frames
	Incomplete    int64 // messages given up because a sub-frame, or a frame before them, never came
	Missed        int64 // frames that never came, going by gaps in a KEN peer's numbers
	Echoes        int64 // frames that were ignored as our own, come back on an echoing line
	Connections   int64 // connections opened, by either end
	EventsDropped int64 // events that found their channel full

	RoundTrip time.Duration // smoothed, without the sent frame's time on the wire; 0 until measured
	Timeout   time.Duration // the wait for an answer at present
}
