package arq

import (
	"errors"
	"fmt"
	"time"

	"github.com/framewire-go/framewire/framers/ken"
)

// looseTimeout ends a message of unacknowledged sub-frames that has stalled.
const looseTimeout = 5 * time.Second

// overheard takes a broadcast. A sender that asks for an acknowledgement gets
// none, so it repeats itself.
func (m *kenMachine) overheard(f *ken.Frame, now time.Time) {
	if f.ErrCtl == ken.Request && f.Seq.Int() != 0 {
		in, mark := m.inbox(f, now), numberedPrint(f)
		if in.toAll == mark {
			m.stats.Duplicates++
			return
		}
		in.toAll = mark
	}
	m.unasked(f, now)
}

// unasked takes data that gets no acknowledgement.
func (m *kenMachine) unasked(f *ken.Frame, now time.Time) {
	if len(f.Payload) == 0 && f.Parts <= 1 {
		return
	}
	if in := m.inboxes[m.route(f)]; m.cfg.Accept != nil && (in == nil || !in.up) {
		m.stats.Dropped++
		return
	}
	if f.Part > 0 && f.Parts != 1 {
		m.looseAt = now.Add(looseTimeout + time.Millisecond)
	}
	m.gather(m.loose.Add(*f, now), now)
}

func (m *kenMachine) gather(messages []ken.Message, now time.Time) {
	for _, msg := range messages {
		if len(msg.Missing) == 0 {
			m.deliver(Message{Payload: msg.Payload, From: msg.From, To: msg.To})
			continue
		}
		m.stats.Incomplete++
		m.notice(fmt.Errorf("dropped an unacknowledged message that lacks sub-frames %v", msg.Missing), now)
	}
}

func (m *kenMachine) expire(now time.Time, final bool) time.Time {
	if !m.looseAt.IsZero() && (final || !now.Before(m.looseAt)) {
		m.looseAt = time.Time{}
		m.gather(m.loose.Flush(), now)
	}
	if final {
		for _, in := range m.inboxes {
			if lost := in.unfinished(); lost > 0 {
				m.stats.Incomplete += int64(lost)
				m.notice(errors.New("the link ended before an acknowledged frame's message could be delivered"), now)
			}
		}
	}
	return m.looseAt
}
