package arq

import (
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// looseTimeout ends a message of unacknowledged sub-frames that has stalled.
const looseTimeout = 5 * time.Second

var errEndedMidMessage = errors.New("the link ended before a message that had begun to arrive could be delivered")

// receiveBroadcast takes a frame for every node, which nobody answers. A sender that
// asks for an acknowledgement all the same gets none, and so retransmits.
func (r *kenRules) receiveBroadcast(f *ken.Frame, now time.Time) {
	if f.ErrCtl == ken.Request && f.Seq.Int() != 0 {
		from, content := r.remoteOf(f, now), contentOf(f).with(f.Seq.Int())
		if from.lastBroadcast == content {
			r.stats.Duplicates++
			return
		}
		from.lastBroadcast = content
	}
	r.receiveUnacknowledged(f, now)
}

// receiveUnacknowledged takes data that gets no acknowledgement.
func (r *kenRules) receiveUnacknowledged(f *ken.Frame, now time.Time) {
	if isEmpty(f) {
		return
	}
	if !hasVerdict(f) {
		r.heardInstead.add("data that is no acknowledgement, so the peer may not use error control")
	}
	from := r.remotes[r.addresses.pairOf(f)]
	if r.config.Accept != nil && (from == nil || !from.connected()) {
		r.stats.Dropped++
		return
	}
	if f.Part > 0 && f.Parts != 1 {
		r.looseEnd = now.Add(looseTimeout + time.Millisecond)
	}
	r.deliverLoose(r.loose.Add(*f, now), now)
}

func (r *kenRules) deliverLoose(messages []ken.Message, now time.Time) {
	for _, m := range messages {
		if len(m.Missing) == 0 {
			r.deliver(Delivery{Message: messageOf(&m.Frame)})
			continue
		}
		r.stats.Incomplete++
		r.notice(fmt.Errorf("dropped an unacknowledged message that lacks sub-frames %v", m.Missing), now)
	}
}

func (r *kenRules) expire(now time.Time, inputOver bool) time.Time {
	if !r.looseEnd.IsZero() && (inputOver || !now.Before(r.looseEnd)) {
		r.looseEnd = time.Time{}
		r.deliverLoose(r.loose.Flush(), now)
	}
	if inputOver {
		for _, from := range r.remotes {
			if lost := from.unfinished(); lost > 0 {
				r.stats.Incomplete += int64(lost)
				r.notice(errEndedMidMessage, now)
			}
		}
	}
	return r.looseEnd
}
