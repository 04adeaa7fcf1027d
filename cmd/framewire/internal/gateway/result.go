package gateway

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/stream"
)

// status is what became of a command.
type status string

const (
	statusPending   status = ""          // it has no result yet
	statusDelivered status = "delivered" // the device acknowledged it
	statusSent      status = "sent"      // it left, and nothing acknowledges it
	statusNotSent   status = "not-sent"  // no byte of it left
	statusRefused   status = "refused"   // the device answered, and did not take it
	statusUnknown   status = "unknown"   // it may have arrived
	statusInvalid   status = "invalid"   // the command itself is wrong
)

var statuses = []status{statusDelivered, statusSent, statusNotSent, statusRefused, statusUnknown, statusInvalid}

// maxError bounds the text of an error, which may repeat some of the command.
const maxError = 400

// result is the record that is published for a command.
type result struct {
	ID     json.RawMessage `json:"id"`
	Status status          `json:"status"`
	Error  string          `json:"error,omitempty"`
	// entry is the number of its record in the queue's log, 0 if it needs none, or noEntry.
	entry uint64
}

// noEntry stands for the number of a record that the spool did not take.
const noEntry = math.MaxUint64

// unrecorded returns what can be promised of a result that the next run may not know.
func (r result) unrecorded() result {
	if r.Status == statusNotSent {
		return newResult(r.ID, statusUnknown, errors.New("it has not been sent, but the spool cannot record that, so a repeat after a restart may run"))
	}
	return r
}

// encode returns the result's JSON, without its error if need be, or nil if even that does not fit.
func (r result) encode(fits func(size int) bool) []byte {
	for _, r.Error = range []string{r.Error, ""} {
		if body, _ := json.Marshal(r); fits(len(body)) { // its id was parsed as JSON
			return body
		}
	}
	return nil
}

func newResult(id json.RawMessage, s status, err error) result {
	r := result{ID: id, Status: s}
	if err != nil {
		r.Error = err.Error()
	}
	if len(r.Error) > maxError {
		r.Error = strings.ToValidUTF8(r.Error[:maxError], "") + "…"
	}
	return r
}

// statusOf judges the error of a send. Whatever is not known to have failed is unknown.
func statusOf(err error, acknowledged bool) status {
	switch {
	case err == nil && acknowledged:
		return statusDelivered
	case err == nil:
		return statusSent
	case errors.Is(err, arq.ErrUnknown):
		return statusUnknown
	case errors.Is(err, arq.ErrRefused):
		return statusRefused
	case errors.Is(err, stream.ErrNotSent):
		return statusNotSent
	}
	return statusUnknown
}

// commandKey identifies a command. One id may go to several devices.
type commandKey struct{ device, id string }

// memo holds the results of the latest commands.
type memo struct {
	limit   int
	results map[commandKey]result
	order   []commandKey // oldest first
}

func newMemo(limit int) *memo { return &memo{limit: limit, results: map[commandKey]result{}} }

func (m *memo) put(key commandKey, r result) {
	if _, known := m.results[key]; !known {
		m.order = append(m.order, key)
	}
	m.results[key] = r
	if len(m.order) > m.limit {
		delete(m.results, m.order[0])
		m.order = m.order[1:]
	}
}

// maxResults bounds the results that wait for the broker. Those that a client can cause at
// any rate, with bad commands, too many or repeats, may take only half of that, so that a
// flood cannot crowd out the others.
const (
	maxResults   = 1 << 15
	floodResults = maxResults / 2
)

// outbox holds results until the broker has them.
type outbox struct {
	ready   chan struct{} // signalled when there is a new one
	dropped atomic.Int64

	mu      sync.Mutex
	waiting []outgoing
}

type outgoing struct {
	topic string
	result
}

// put queues a result, unless limit of them are waiting.
func (o *outbox) put(topic string, r result, limit int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.waiting) >= limit {
		o.dropped.Add(1)
		return
	}
	o.waiting = append(o.waiting, outgoing{topic, r})
	signal(o.ready)
}

// at returns a waiting result, from 0 for the oldest.
func (o *outbox) at(i int) (r outgoing, ok bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if i >= len(o.waiting) {
		return r, false
	}
	return o.waiting[i], true
}

func (o *outbox) removeOldest() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.waiting[0], o.waiting = outgoing{}, o.waiting[1:]
}
