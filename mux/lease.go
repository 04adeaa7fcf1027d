package mux

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/internal/wait"
)

var errAddressBusy = fmt.Errorf("%w: frames are dropped while another client has the same address", ErrOverflow)

// lease lets the clients that share an address use it one at a time, so that a frame
// to that address can only be meant for one of them. It is guarded by Router.mu.
//
//	client A ── read ──▶ device     A holds the address
//	client B ── read ─┐             waits
//	client A ◀─ 21.5 ─│─ device     A has no open request left
//	                  └▶ device     B holds the address
//
// The holder keeps the address while it has an open request, even if it leaves:
// the reply is then dropped, and does not reach the next client.
type lease struct {
	router  *Router
	addr    int
	holder  *RouterLink      // the latest client to send
	open    []*clientRequest // passed on, and neither replied to nor timed out
	late    *clientRequest   // the latest to time out
	waiting []*clientRequest // in order of arrival
	timer   *time.Timer      // runs passOn

	movedAt time.Time // when a turn last ended in a reply, or was that of a client that stayed
}

// leaseKey names the lease of an address that clients have sent from.
type leaseKey struct {
	addr int
	// group is set for the frames of a group that go only to other clients. It is nil
	// for frames to plain links, which are those in no group.
	group *ClientGroup
}

// leaseOf finds or makes a lease.
func (r *Router) leaseOf(key leaseKey) *lease {
	l := r.leases[key]
	if l == nil {
		l = &lease{router: r, addr: key.addr}
		l.timer = wait.NewAlarm(l.passOn)
		r.leases[key] = l
	}
	return l
}

// scheduleLeases has every lease look again at who is next.
func (r *Router) scheduleLeases() {
	for _, l := range r.leases {
		l.schedule()
	}
}

// clientRequest is a client's frame that may get a reply. The router cannot know
// which do, so that is every frame but an answer.
type clientRequest struct {
	lease    *lease
	client   *RouterLink
	question question
	to       int
	arrived  time.Time
	hops     []hop     // held back while it waits
	unended  int       // hops that have not ended
	deadline time.Time // for the reply; zero until the frame has been sent
}

// admit reports whether the hops of a client's frame may be queued now. If not, it
// keeps them.
func (l *lease) admit(arrival *hop, hops []hop) bool {
	f := &arrival.frame
	request := &clientRequest{lease: l, client: arrival.from, question: questionOf(f), to: address(f.To), unended: len(hops)}
	request.arrived = arrival.arrived
	for i := range hops {
		hops[i].request = request
	}
	l.expire(arrival.arrived)
	if l.maySend(arrival.from, f) {
		l.grant(request)
		return true
	}

	request.hops = slices.Clone(hops)
	l.waiting = append(l.waiting, request)
	if config := l.router.config; len(l.waiting) > config.Queue+len(l.router.links) {
		if config.Expire > 0 {
			l.dropWaiting(0)
		} else {
			l.dropWaiting(len(l.waiting) - 1)
		}
		if client := arrival.from; !client.overflowed { // each client is reported once
			client.overflowed = true
			client.notice(errAddressBusy)
		}
	}
	l.schedule()
	return false
}

// maySend reports whether a client's frame need not wait.
func (l *lease) maySend(client *RouterLink, f *ken.Frame) bool {
	holds := len(l.open) > 0 && l.holder == client
	if len(l.waiting) == 0 {
		return holds || len(l.open) == 0
	}
	// Others are waiting, so the holder goes to the back of the line too, unless it
	// runs ARQ. The device keeps one last sequence number for this address, and could
	// take a message for a duplicate if another client's came in between.
	isWaiting := func(r *clientRequest) bool { return r.client == client }
	return holds && f.ErrCtl == ken.Request && !slices.ContainsFunc(l.waiting, isWaiting)
}

// grant makes a request's client the holder.
func (l *lease) grant(request *clientRequest) {
	l.holder = request.client
	l.holder.segment.group.lastSender[l.addr] = l.holder
	if request.unended == 0 {
		return // it goes nowhere, so no reply will come
	}
	if len(l.open) == l.router.config.Queue {
		l.open = slices.Delete(l.open, 0, 1)
	}
	l.open = append(l.open, request)
}

// busy reports whether a request is open or waiting. l may be nil.
func (l *lease) busy() bool {
	if l == nil {
		return false
	}
	l.expire(time.Now())
	return len(l.open) > 0 || len(l.waiting) > 0
}

// takeReply returns the client that asked for a frame, or nil if none did. l may be nil.
func (l *lease) takeReply(arrival *hop) *RouterLink {
	if l == nil {
		return nil
	}
	f, now := &arrival.frame, arrival.arrived
	l.expire(now)
	from := address(f.From)
	numbered := func(r *clientRequest) bool { return sameAddress(from, r.to) && r.question.numberRepeatedBy(f) }
	if late := l.late; late != nil && numbered(late) && !slices.ContainsFunc(l.open, numbered) {
		l.late = nil
		return late.client
	}

	var asker *RouterLink
	for i, request := range l.open {
		if !sameAddress(from, request.to) {
			continue
		}
		asker = request.client
		if request.question.finishedBy(f) {
			l.open, l.movedAt = slices.Delete(l.open, i, i+1), now
			asker.owed.Broadcast()
			l.schedule()
			break
		}
	}
	return asker
}

// expire closes the requests whose time is up.
func (l *lease) expire(now time.Time) {
	l.open = slices.DeleteFunc(l.open, func(r *clientRequest) bool {
		timedOut := !r.deadline.IsZero() && !now.Before(r.deadline)
		if timedOut {
			l.late = r
		}
		return timedOut
	})
}

// never stands for a time that does not come, or is not known yet.
var never = time.Unix(1<<40, 0)

// nextTurn returns when the first waiting client gets the address. That is never if
// nobody waits, and while the holder's frame is still queued, as for an unplugged device.
func (l *lease) nextTurn() (at time.Time) {
	if len(l.waiting) == 0 {
		return never
	}
	for _, request := range l.open {
		at = later(at, cmp.Or(request.deadline, never))
	}
	return earlier(at, l.overtakeAt())
}

// schedule sets the timer for the next change of holder. It follows every change.
func (l *lease) schedule() {
	l.timer.Stop()
	if at := l.nextTurn(); at.Before(never) {
		l.timer.Reset(max(time.Until(at), 0))
	}
}

// passOn gives the address to the first waiting client, and queues all its frames.
// It takes router.mu itself.
func (l *lease) passOn() {
	r := l.router
	r.mu.Lock()
	defer r.mu.Unlock()
	defer l.schedule()
	now := time.Now()
	l.expire(now)
	if l.nextTurn().After(now) {
		return
	}
	next := l.waiting[0].client
	if !l.holder.mayHaveLeft() {
		l.movedAt = now
	}
	if len(l.open) > 0 { // it overtakes
		l.holder.dismiss()
		next.dismiss()
	}
	var released []*clientRequest
	l.waiting = slices.DeleteFunc(l.waiting, func(request *clientRequest) bool {
		if request.client == next {
			released = append(released, request)
		}
		return request.client == next
	})
	for _, request := range released {
		l.grant(request)
		request.release()
	}
}

// dropWaiting drops one of the waiting requests.
func (l *lease) dropWaiting(i int) {
	request := l.waiting[i]
	l.waiting = slices.Delete(l.waiting, i, i+1)
	for j := range request.hops {
		request.hops[j].drop()
	}
}

// release queues the hops that were held back.
func (r *clientRequest) release() {
	for i := range r.hops {
		h := &r.hops[i]
		h.to.overflow(h, h.to.out.put(*h, nil))
	}
	r.hops = nil
}

// sent starts the wait for the reply, from when the frame will have left the wire.
func (r *clientRequest) sent(at time.Time) {
	r.deadline = later(r.deadline, at.Add(r.lease.router.config.ReplyTimeout))
}

// hopEnded notes that a hop was sent or dropped. If none was sent, no reply will come.
func (r *clientRequest) hopEnded() {
	r.unended--
	if r.unended == 0 && r.deadline.IsZero() {
		r.lease.open = without(r.lease.open, r)
	}
	r.lease.schedule()
}
