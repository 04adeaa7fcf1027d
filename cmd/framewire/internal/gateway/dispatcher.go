package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/broker"
	"github.com/framewire-go/framewire/cmd/framewire/internal/spool"
	"github.com/framewire-go/framewire/framers/ken"
)

// How many commands may wait for one device, and the size of their payloads at which no
// more may join them.
const (
	laneSize  = 256
	laneBytes = 256 << 10
)

var (
	errStopping    = errors.New("the gateway is stopping")
	errInterrupted = errors.New("the gateway was killed while it was sending the command")
)

// dispatcher runs a link's commands: each at most once, in order for each device, and
// none after it has expired.
type dispatcher struct {
	line    lineSettings
	topics  topics
	expire  time.Duration
	station station
	port    *port
	queue   *spool.Queue // for its logs of commands
	results *outbox
	log     *linkLog
	counts  *commandMetrics

	life    context.Context // of the commands that are being sent
	abort   context.CancelFunc
	workers sync.WaitGroup
	pacer   *pacer

	mu       sync.Mutex
	stopping bool
	lanes    map[int]*lane
	pending  map[commandKey]bool
	// begun has the commands that may have reached a device. The others are kept apart,
	// so that a flood of bad ones cannot push these out.
	begun, turnedAway *memo
}

// lane is the commands that wait for one device.
type lane struct {
	jobs  chan job
	bytes atomic.Int64 // of their payloads
}

// job is a command that waits for its turn.
type job struct {
	key      commandKey
	deadline time.Time
	size     int64 // of its payload
	sending
}

// start takes the logs of earlier runs, and gives a result to each command that the
// last one began and did not end.
func (d *dispatcher) start(earlier spool.Earlier) {
	d.lanes, d.pending = map[int]*lane{}, map[commandKey]bool{}
	d.begun, d.turnedAway = newMemo(spool.RememberedCommands), newMemo(spool.RememberedCommands)
	d.pacer = newPacer(d.port.ByteRate, func() int64 { return d.station.stats().wire.BytesOut })
	d.life, d.abort = context.WithCancel(context.Background())
	for in, entries := range map[*memo][]spool.Command{d.begun: earlier.Begun, d.turnedAway: earlier.TurnedAway} {
		for _, entry := range entries {
			in.put(commandKey{entry.Device, string(entry.ID)}, result{ID: entry.ID, Status: status(entry.Status), Error: entry.Error})
		}
	}
	for _, key := range d.begun.order {
		if r := d.begun.results[key]; r.Status == statusPending {
			d.finish(key, newResult(r.ID, statusUnknown, errInterrupted))
		}
	}
}

// take hears a message on one of the link's command topics. It does not wait for a device.
func (d *dispatcher) take(m broker.Message) {
	if m.Retained {
		d.log.seldom("ignored a retained command; publish commands without the retain flag", "topic", m.Topic)
		return
	}
	if len(m.Payload) == 0 {
		return // somebody is clearing a retained command
	}
	deadline := time.Now().Add(d.expire - m.Delay)
	to, topicErr := d.topics.addressee(m.Topic, d.line.highestAddress())
	e, err := openEnvelope(m.Payload, maxCommand(d.line.p))
	key := commandKey{deviceName(to), string(e.id)}
	switch {
	case topicErr != nil:
		d.publish("", newResult(e.id, statusInvalid, topicErr))
	case e.id == nil:
		d.publish(key.device, newResult(nil, statusInvalid, err))
	case d.isRepeat(key):
	case err != nil:
		d.turnAway(key, statusInvalid, err)
	case m.Delay >= d.expire:
		d.turnAway(key, statusNotSent, fmt.Errorf("the connection to the broker was stalled for %v, so the command may have expired", m.Delay.Round(time.Millisecond)))
	default:
		d.accept(job{key: key, deadline: deadline}, e, to)
	}
}

// isRepeat reports whether a command has come before, and publishes its result again. One
// that is still pending will have its result soon.
func (d *dispatcher) isRepeat(key commandKey) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, earlier := range []*memo{d.begun, d.turnedAway} {
		if r, ok := earlier.results[key]; ok {
			d.results.put(d.topics.of(key.device, "result"), r, floodResults)
			return true
		}
	}
	return d.pending[key]
}

func (d *dispatcher) accept(j job, e envelope, to ken.Num) {
	c, err := e.read(d.line.p, d.line.addr, to)
	if err == nil {
		if other := c.frame.Misread(); other != nil {
			d.log.seldom("a command may be misread", "warning", other.Error())
		}
		j.size = int64(len(c.payload))
		j.sending, err = d.station.prepare(to, c)
	}
	if err != nil && !errors.Is(err, errStopping) {
		d.turnAway(j.key, statusInvalid, err)
	} else if err := d.enqueue(j); err != nil { // which a stopping dispatcher refuses
		d.turnAway(j.key, statusNotSent, err)
	}
}

func (d *dispatcher) enqueue(j job) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopping {
		return errStopping
	}
	waiting := d.lanes[j.lane]
	if waiting == nil {
		waiting = &lane{jobs: make(chan job, laneSize)}
		d.lanes[j.lane] = waiting
		d.workers.Go(func() {
			for next := range waiting.jobs {
				waiting.bytes.Add(-next.size)
				d.run(next)
			}
		})
	}
	if count, size := len(waiting.jobs), waiting.bytes.Load(); count == laneSize || size >= laneBytes {
		return fmt.Errorf("%d commands, of %d bytes, are already waiting for this device", count, size)
	}
	waiting.bytes.Add(j.size)
	waiting.jobs <- j
	d.pending[j.key] = true
	return nil
}

// run sends a command whose turn has come.
func (d *dispatcher) run(j job) {
	id := json.RawMessage(j.key.id)
	// A command that left at the last moment would have no time to be acknowledged.
	lastMoment := j.deadline
	if j.acknowledged {
		lastMoment = lastMoment.Add(-d.expire / 10)
	}
	switch {
	case d.isStopping():
		d.turnAway(j.key, statusNotSent, errStopping)
		return
	case !time.Now().Before(lastMoment):
		d.turnAway(j.key, statusNotSent, fmt.Errorf("it expired after %v, while it waited for its turn", d.expire))
		return
	}

	// The deadline covers the retransmissions too, any of which may be the one that arrives.
	ctx, cancel := context.WithDeadline(d.life, j.deadline)
	defer cancel()
	// After a crash, the next run must know that this command may have left.
	if number, err := d.queue.LogBegun(spool.Command{Device: j.key.device, ID: id}); err != nil || d.queue.AwaitStored(ctx, number) != nil {
		d.finish(j.key, newResult(id, statusNotSent, errors.New("the spool could not record it in time")))
		return
	}
	began := time.Now()
	err := d.send(ctx, j)
	if err == nil && j.acknowledged {
		d.counts.roundTrip.Observe(time.Since(began).Seconds())
	}
	outcome := statusOf(err, j.acknowledged)
	d.finish(j.key, newResult(id, outcome, d.explain(err, outcome)))
}

func (d *dispatcher) send(ctx context.Context, j job) error {
	if j.acknowledged {
		return j.send(ctx)
	}
	return d.pacer.inTurn(ctx, j.send)
}

// explain says what a context's error means here.
func (d *dispatcher) explain(err error, outcome status) error {
	switch {
	case errors.Is(err, context.Canceled):
		return errStopping
	case !errors.Is(err, context.DeadlineExceeded):
		return err
	case !d.port.up.Load():
		return fmt.Errorf("it expired after %v, and the port is not connected", d.expire)
	}
	if outcome == statusNotSent {
		return fmt.Errorf("it expired after %v before it could leave: the device does not answer, or the line is busy", d.expire)
	}
	return fmt.Errorf("it expired after %v with no acknowledgement from the device", d.expire)
}

// finish gives its result to a command that was begun.
func (d *dispatcher) finish(key commandKey, r result) { d.settle(d.begun, d.queue.LogBegun, key, r) }

// turnAway gives its result to a command that was never begun.
func (d *dispatcher) turnAway(key commandKey, s status, cause error) {
	d.settle(d.turnedAway, d.queue.LogTurnedAway, key, newResult(json.RawMessage(key.id), s, cause))
}

// settle has a result remembered, recorded for the next run, and then published.
func (d *dispatcher) settle(in *memo, record func(spool.Command) (uint64, error), key commandKey, r result) {
	var err error
	if r.entry, err = record(spool.Command{Device: key.device, ID: r.ID, Status: string(r.Status), Error: r.Error}); err != nil {
		r.entry = noEntry
	}
	d.mu.Lock()
	delete(d.pending, key)
	in.put(key, r)
	d.mu.Unlock()
	d.publish(key.device, r)
}

func (d *dispatcher) publish(device string, r result) {
	d.counts.results.WithLabelValues(string(r.Status)).Inc()
	if r.Error != "" {
		d.log.seldom("command "+string(r.Status), "error", r.Error)
	}
	limit := maxResults
	if r.Status == statusInvalid || r.Status == statusNotSent {
		limit = floodResults
	}
	d.results.put(d.topics.of(device, "result"), r, limit)
}

func (d *dispatcher) isStopping() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.stopping
}

// stop turns away the commands that wait, and lets those under way finish.
func (d *dispatcher) stop() {
	d.mu.Lock()
	d.stopping = true
	for _, waiting := range d.lanes {
		close(waiting.jobs)
	}
	d.mu.Unlock()
	grace := time.AfterFunc(stopGrace, d.abort)
	defer grace.Stop()
	d.workers.Wait()
}
