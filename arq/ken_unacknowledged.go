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
func (r *kenRules) receiveBroadcast(e *engine, f *ken.Frame) {
	if f.ErrCtl == ken.Request && f.Seq.Int() != 0 {
		from, content := r.remoteOf(e.sender, f), contentOf(f).with(f.Seq.Int())
		if from.lastBroadcast == content {
			e.stats.Duplicates++
			return
		}
		from.lastBroadcast = content
	}
	r.receiveUnacknowledged(e, f)
}

// receiveUnacknowledged takes data that gets no acknowledgement.
func (r *kenRules) receiveUnacknowledged(e *engine, f *ken.Frame) {
	if isEmpty(f) {
		return
	}
	if !hasVerdict(f) {
		e.heardInstead.add("data that is no acknowledgement, so the peer may not use error control")
	}
	from := r.remotes[r.addresses.pairOf(f)]
	if r.config.Accept != nil && (from == nil || !from.connected()) {
		e.stats.Dropped++
		return
	}
	if f.Part > 0 && f.Parts != 1 {
		r.looseEnd = e.now.Add(looseTimeout + time.Millisecond)
	}
	r.deliverLoose(e, r.loose.Add(*f, e.now))
}

func (r *kenRules) deliverLoose(e *engine, messages []ken.Message) {
	for _, m := range messages {
		if len(m.Missing) == 0 {
			e.deliver(Delivery{Message: messageOf(&m.Frame)})
			continue
		}
		e.stats.Incomplete++
		e.notice(fmt.Errorf("dropped an unacknowledged message that lacks sub-frames %v", m.Missing))
	}
}

func (r *kenRules) expire(e *engine, inputOver bool) time.Time {
	if !r.looseEnd.IsZero() && (inputOver || !e.now.Before(r.looseEnd)) {
		r.looseEnd = time.Time{}
		r.deliverLoose(e, r.loose.Flush())
	}
	if inputOver {
		for _, from := range r.remotes {
			if lost := from.unfinished(); lost > 0 {
				e.stats.Incomplete += int64(lost)
				e.notice(errEndedMidMessage)
			}
		}
	}
	return r.looseEnd
}
