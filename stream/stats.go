package stream

// Stats counts what a [Conn], [Scanner] or [Writer] has done.
type Stats struct {
	BytesIn       int64 // read from the transport
	FramesIn      int64 // decoded
	Damaged       int64 // damage reports
	DamagedBytes  int64 // bytes in those reports
	BytesOut      int64 // written to the transport
	FramesOut     int64 // written whole
	Writes        int64 // calls of the transport's Write
	EventsDropped int64 // events that found their channel full
}
