// Package barrier lets a caller wait for a stage's reading goroutine to work through
// what is queued for it. The stages build their part of stream.Input's CatchUp on it.
package barrier

import "context"

// Wait sends the goroutine a channel on requests, and waits for it to be closed. It
// also returns nil once ended is closed, since nothing more is then passed on. The
// only error is that of ctx.
func Wait(ctx context.Context, requests chan<- chan struct{}, ended <-chan struct{}) error {
	reached := make(chan struct{})
	for {
		select {
		case requests <- reached:
			requests = nil
		case <-reached:
			return nil
		case <-ended:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Drain handles what is in ch now, and never waits for more.
func Drain[T any](ch <-chan T, handle func(T)) {
	for range len(ch) {
		select {
		case v, ok := <-ch:
			if !ok {
				return
			}
			handle(v)
		default:
			return
		}
	}
}
