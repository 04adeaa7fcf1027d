package cli

import (
	"fmt"
	"strings"
	"time"
)

const (
	progressDelay  = 400 * time.Millisecond // short work shows no bar
	progressPeriod = 100 * time.Millisecond
	progressWidth  = 24
)

// Progress is a bar on standard error, drawn only on a terminal and only once
// the work has proved long. A nil Progress draws nothing.
type Progress struct {
	env   *Env
	total int64

	// env.mu guards these.
	done        int64
	start, next time.Time
	over        bool
}

// Progress starts a bar for total bytes. Where the total is not known, it returns nil.
func (e *Env) Progress(total int64) *Progress {
	if total <= 0 {
		return nil
	}
	return e.Counter(total)
}

// Counter is Progress, but where the total is not known it shows the count alone.
func (e *Env) Counter(total int64) *Progress {
	if !e.animate {
		return nil
	}
	now := time.Now()
	return &Progress{env: e, total: total, start: now, next: now.Add(progressDelay)}
}

// Add counts n more bytes as done.
func (p *Progress) Add(n int) {
	if p == nil {
		return
	}
	p.env.mu.Lock()
	defer p.env.mu.Unlock()
	p.done += int64(n)
	now := time.Now()
	if p.over || now.Before(p.next) {
		return
	}
	p.next = now.Add(progressPeriod)
	rate := float64(p.done) / now.Sub(p.start).Seconds()
	p.env.drawn = true
	if p.total <= 0 {
		fmt.Fprintf(p.env.err, "\r%s  %s/s\x1b[K", size(float64(p.done)), size(rate))
		return
	}
	share := min(float64(p.done)/float64(p.total), 1)
	filled := int(share * progressWidth)
	fmt.Fprintf(p.env.err, "\r[%s%s] %3.0f%%  %s of %s  %s/s\x1b[K", strings.Repeat("#", filled),
		strings.Repeat("-", progressWidth-filled), 100*share, size(float64(p.done)), size(float64(p.total)), size(rate))
}

// Close erases the bar.
func (p *Progress) Close() {
	if p == nil {
		return
	}
	p.env.mu.Lock()
	defer p.env.mu.Unlock()
	p.over = true
	p.env.erase()
}

func (e *Env) erase() {
	if e.drawn {
		fmt.Fprint(e.err, "\r\x1b[K")
		e.drawn = false
	}
}

func size(bytes float64) string {
	for _, unit := range []string{"kB", "MB"} {
		if bytes /= 1000; bytes < 1000 {
			return fmt.Sprintf("%.1f %s", bytes, unit)
		}
	}
	return fmt.Sprintf("%.1f GB", bytes/1000)
}
