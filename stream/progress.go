package stream

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/internal/wait"
)

const (
	// The wait for old bytes is 20 ms, which outlasts a USB adapter's 16 ms. It is
	// counted in ticks that find the reader inside Read, and not read off the
	// clock: a process that was not running for 20 ms has not been waiting.
	settleTick  = 4 * time.Millisecond
	settleTicks = 5
	// maxBacklog is more than any port or socket holds. It ends the wait on a
	// transport so fast that its Read never waits.
	maxBacklog = 16 << 20
	// partialPatience is how much longer than the idle gap a partial frame is
	// waited for, when bytes trickle in that neither finish it nor leave a gap.
	partialPatience = time.Second
)

// progress follows a stream's bytes from the transport through the decoder. The
// reader and the decoder touch only its atomic fields, unless a CatchUp is waiting.
type progress struct {
	live bool // false for a file, which has no old input
	line line

	// Offsets in the stream: judged <= decoded <= read.
	read    atomic.Int64
	decoded atomic.Int64 // the decoder has seen these bytes, and its frames are delivered
	judged  atomic.Int64 // and none of these is in a partial frame

	inRead    atomic.Bool
	wantsTick atomic.Bool // the next Read is to start the timer
	waiters   atomic.Int32

	mu      sync.Mutex
	timer   *time.Timer
	ticks   int // ticks that found the reader inside Read
	settled int // the count of ticks at which the old bytes have been read
	changed wait.Cond
	ended   bool
}

func newProgress(live bool, line line) *progress {
	p := &progress{live: live, line: line, settled: settleTicks}
	p.timer = wait.NewAlarm(p.onTick)
	p.wantsTick.Store(live)
	return p
}

func (p *progress) enterRead() {
	p.inRead.Store(true)
	if p.wantsTick.Load() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.startTick()
	}
}

func (p *progress) leaveRead(n int) {
	p.read.Add(int64(n))
	p.inRead.Store(false)
}

// startTick is called with mu held.
func (p *progress) startTick() {
	p.wantsTick.Store(false)
	if !p.ended {
		p.timer.Reset(settleTick)
	}
}

func (p *progress) onTick() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.inRead.Load() {
		p.ticks++
		p.changed.Broadcast()
	}
	if p.ticks < p.settled {
		p.keepTicking()
	}
}

// keepTicking starts the next tick now, or else with the next Read, so that no
// timer runs while the reader is held up. It is called with mu held.
func (p *progress) keepTicking() {
	p.wantsTick.Store(true)
	if p.inRead.Load() {
		p.startTick()
	}
}

// unsettle notes that bytes may have gathered in the transport: the reader was
// held up, or the connection is new.
func (p *progress) unsettle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	ticking := p.ticks < p.settled
	p.settled = p.ticks + settleTicks
	if !ticking {
		p.keepTicking()
	}
}

// advance notes that the decoder has run out of bytes.
func (p *progress) advance(decoded, judged int64) {
	p.decoded.Store(decoded)
	p.judged.Store(judged)
	if p.waiters.Load() > 0 {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.changed.Broadcast()
	}
}

// end notes that no more frames will come.
func (p *progress) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ended = true
	p.timer.Stop()
	p.changed.Broadcast()
}

func (p *progress) catchUp(ctx context.Context) error {
	if !p.live {
		return nil
	}
	p.waiters.Add(1)
	defer p.waiters.Add(-1)

	p.mu.Lock()
	settled := p.settled
	p.mu.Unlock()
	flooded := p.read.Load() + maxBacklog
	err := p.await(ctx, func() bool { return p.ticks >= settled || p.read.Load() >= flooded })
	if err != nil {
		return err
	}

	old := p.read.Load()
	err = p.await(ctx, func() bool { return p.decoded.Load() >= old })
	gap := p.line.idleGap()
	if err != nil || gap == 0 || p.judged.Load() >= old {
		return err
	}

	patience, cancel := context.WithTimeout(ctx, add(gap, partialPatience))
	defer cancel()
	if p.await(patience, func() bool { return p.judged.Load() >= old }) != nil {
		return ctx.Err() // nil if only the patience has run out
	}
	return nil
}

// await waits until reached, which runs with mu held, returns true. It also
// returns nil when the stream ends.
func (p *progress) await(ctx context.Context, reached func() bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for !p.ended && !reached() {
		if err := p.changed.Wait(ctx, &p.mu); err != nil {
			return err
		}
	}
	return nil
}
