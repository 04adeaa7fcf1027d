package stream

import (
	"errors"
	"maps"

	"github.com/framewire-go/framewire/internal/exchange"
)

// refuser is the error of a [Notice] that may be the device's refusal of a request.
type refuser interface{ RefusesRequest() bool }

// keyed is the exchange of one key. It lasts while a call uses the key, or a late reply
// may come.
type keyed[F any] struct {
	*exchange.Exchange[F]
	users int // calls that have the turn or wait for it; guarded by the Requester's mu
}

func (x *keyed[F]) unused() bool { return x.users == 0 && !x.Expecting() }

func (r *Requester[F]) join(key uint64) *keyed[F] {
	r.mu.Lock()
	defer r.mu.Unlock()
	x := r.exchanges[key]
	if x == nil {
		r.sweep()
		x = &keyed[F]{Exchange: exchange.New[F](r.relay.ended, r.Err)}
		r.exchanges[key] = x
	}
	x.users++
	return x
}

// sweep drops the keys of requests that were never answered, whenever the table has
// doubled. It is called with mu held.
func (r *Requester[F]) sweep() {
	if len(r.exchanges) < r.sweepAt {
		return
	}
	maps.DeleteFunc(r.exchanges, func(_ uint64, x *keyed[F]) bool {
		x.ForgetStale()
		return x.unused()
	})
	r.sweepAt = 2 * len(r.exchanges)
}

func (r *Requester[F]) leave(key uint64, x *keyed[F]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	x.users--
	if x.unused() {
		delete(r.exchanges, key)
	}
}

// match offers f as a reply. It returns the frame that belongs in the channel, if any.
func (r *Requester[F]) match(key uint64, f F) (other F, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	x := r.exchanges[key]
	if x == nil {
		return f, true
	}
	other, verdict := x.Offer(f)
	if verdict == exchange.Late {
		r.stats.Late++
	}
	return other, verdict != exchange.Reply
}

// noteRefusal gives a device's refusal to the one exchange that it can be meant for.
func (r *Requester[F]) noteRefusal(e Event) {
	var notice refuser
	if e.Kind != Notice || !errors.As(e.Err, &notice) || !notice.RefusesRequest() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var inUse, late []*keyed[F]
	for _, x := range r.exchanges {
		switch {
		case !x.Expecting():
		case x.users > 0:
			inUse = append(inUse, x)
		default:
			late = append(late, x)
		}
	}
	if len(inUse) == 1 {
		inUse[0].Refuse(e.Err)
	} else if len(inUse) == 0 && len(late) == 1 {
		late[0].Refuse(e.Err)
	}
}

// passDoubtful puts in the channel, before it closes, the frames of requests that were
// listening for a second reply.
func (r *Requester[F]) passDoubtful() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, x := range r.exchanges {
		if f, ok := x.TakeDoubtful(); ok && !r.relay.offer(f) {
			r.stats.FramesDropped++
		}
	}
}
