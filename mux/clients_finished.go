package mux

import (
	"context"
	"slices"
	"time"
)

// maxUnsent is how long a finished client stays for a request that has not even left,
// as when the device is unplugged.
const maxUnsent = 30 * time.Second

// awaitReplies keeps a client whose input is over until it has its replies, or their time
// is up. nc and socat close their own direction once they have written, and go on
// reading. A client that has left altogether looks the same.
func (l *RouterLink) awaitReplies() {
	r := l.router
	giveUp := time.Now().Add(maxUnsent + r.config.ReplyTimeout)
	r.mu.Lock()
	defer r.mu.Unlock()
	l.finished = true
	r.scheduleLeases()
	for l.ctx.Err() == nil {
		until := l.owedUntil(giveUp)
		if !time.Now().Before(until) {
			return
		}
		ctx, cancel := context.WithDeadline(l.ctx, until)
		_ = l.owed.Wait(ctx, &r.mu) // whatever ends the wait, look again
		cancel()
	}
}

// The methods below need router.mu.

// owedUntil returns when a finished client can expect no more frames. Where that is not
// known yet, it returns giveUp.
func (l *RouterLink) owedUntil(giveUp time.Time) (until time.Time) {
	if l.gone {
		return until
	}
	if l.outgoing > 0 {
		return giveUp
	}
	for _, lease := range l.router.leases {
		for _, request := range slices.Concat(lease.open, lease.waiting) {
			switch {
			case request.client != l:
			case request.deadline.IsZero():
				return giveUp
			default:
				until = later(until, request.deadline)
			}
		}
	}
	return until
}

// dismiss takes a finished client for one that has left. It gets no further frame.
func (l *RouterLink) dismiss() {
	l.gone = true
	l.owed.Broadcast()
}

// mayHaveLeft reports whether a client has left, or only closed its own direction.
func (l *RouterLink) mayHaveLeft() bool { return l.finished || l.gone }

// overtakeAt returns when the first waiting client goes ahead though the holder has no
// reply yet, which may be never.
//
// A script that sends one command after another, and wants no replies, must not pile them
// up for a timeout each. So clients that may have left do not wait long for each other.
// Nobody can tell whose the next reply is then, so neither of the two gets it. The last in
// line holds up nobody, and waits its turn: it may be the question after those commands.
func (l *lease) overtakeAt() time.Time {
	next, config := l.waiting[0], l.router.config
	switch {
	case !l.holder.mayHaveLeft() || !next.client.mayHaveLeft():
		return never
	case l.holder.gone && next.client.gone, len(l.waiting) > config.Queue/2:
		return next.arrived
	}
	at := never
	if l.waiting[len(l.waiting)-1].client != next.client {
		at = later(next.arrived, l.movedAt).Add(config.ReplyTimeout)
	}
	if config.Expire > 0 {
		at = earlier(at, next.arrived.Add(config.Expire*3/4))
	}
	return at
}
