package barrier

// Follower is a stage's reading goroutine: it says what to do with all that a link
// brings. A channel that is left nil brings nothing.
type Follower[F, E any] struct {
	Frames  <-chan F
	Events  <-chan E
	OnFrame func(F)
	OnEvent func(E)
	// Requests is the channel given to Wait, which returns once the frames and events
	// that the link holds have been passed on.
	Requests <-chan chan struct{}
}

// Run passes on frames and events. It returns true when Frames is closed, and false
// when stop is.
func (w Follower[F, E]) Run(stop <-chan struct{}) (linkEnded bool) {
	for {
		select {
		case f, ok := <-w.Frames:
			if !ok {
				Drain(w.Events, w.OnEvent)
				return true
			}
			w.OnFrame(f)
			Drain(w.Frames, w.OnFrame) // much cheaper than a select for each
		case e, ok := <-w.Events:
			if !ok {
				w.Events = nil
				continue
			}
			w.OnEvent(e)
		case reached := <-w.Requests:
			Drain(w.Frames, w.OnFrame)
			Drain(w.Events, w.OnEvent)
			close(reached)
		case <-stop:
			return false
		}
	}
}
