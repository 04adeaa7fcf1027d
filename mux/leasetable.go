package mux

import (
	"time"

	"github.com/framewire-go/framewire/internal/wait"
)

// leaseTable holds the lease of each address that clients have sent from. It is guarded
// by Router.mu.
type leaseTable [maxAddr + 1]*lease

// of finds or makes the lease of an address.
func (t *leaseTable) of(r *Router, addr int) *lease {
	if t[addr] == nil {
		t[addr] = &lease{router: r, addr: addr}
		t[addr].timer = wait.NewAlarm(t[addr].passOn)
	}
	return t[addr]
}

// takeReply returns the client with an address that asked for a frame, or nil.
func (t *leaseTable) takeReply(addr int, arrival *hop) *RouterLink {
	if t[addr] == nil {
		return nil
	}
	return t[addr].takeReply(&arrival.frame, arrival.arrived)
}

// busy reports whether a request from an address is open or waiting.
func (t *leaseTable) busy(addr int) bool {
	l := t[addr]
	if l == nil {
		return false
	}
	l.expire(time.Now())
	return len(l.open) > 0 || len(l.waiting) > 0
}

// schedule has every lease look again at who is next.
func (t *leaseTable) schedule() {
	for _, l := range t {
		if l != nil {
			l.schedule()
		}
	}
}

// dropWaiting drops the frames that are still waiting when the router has closed.
func (t *leaseTable) dropWaiting() {
	for _, l := range t {
		for l != nil && len(l.waiting) > 0 {
			l.dropWaiting(0)
		}
	}
	t.schedule()
}
