package stream

// orClosed gives a zero link channels that have ended.
func orClosed[T any](ch chan T) chan T {
	if ch == nil {
		ch = make(chan T)
		close(ch)
	}
	return ch
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// signal leaves a token in ch, whose capacity is 1, unless one is there.
func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
