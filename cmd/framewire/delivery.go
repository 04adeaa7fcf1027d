package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/messages"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/stream"
)

// delivery sends messages in order, with enough outstanding to fill the window,
// and stops at the first that fails.
type delivery struct {
	*sendOptions
	plan      *node.Plan
	payload   []byte
	fromInput bool // in place of payload
	replies   *report.Messages

	conn    *node.Node
	numbers *node.Numbering
	piece   int             // if set, the size of messages once the input has proved longer than one
	gone    <-chan struct{} // closed when the link has ended
	bar     *cli.Progress
	success string // what a message is, once its send has succeeded

	pending      []outstanding
	posted       int
	acked, bytes int64
	failed       *outstanding // the first
	unknown      int          // messages that may have arrived unacknowledged
	late         int          // messages acknowledged behind one that failed
}

type outstanding struct {
	result             <-chan error
	number, line, size int
}

// send sends input, in messages of at most size bytes.
func (d *delivery) send(ctx context.Context, input <-chan messages.Message, size int) error {
	sending, cancel := context.WithCancel(ctx)
	defer cancel()
	inputErr, err := d.feed(sending, input, size)
	for len(d.pending) > 0 {
		if err != nil {
			cancel()
		}
		err = cmp.Or(err, d.settle(<-d.pending[0].result))
	}
	err = cmp.Or(err, inputErr, ctx.Err())
	if err == nil && d.posted == 0 {
		return errNoInput
	}
	return err
}

// feed posts messages until the input ends or a send fails.
func (d *delivery) feed(ctx context.Context, input <-chan messages.Message, size int) (inputErr, sendErr error) {
	for {
		var m messages.Message
		var ok bool
		if len(d.pending) == 0 {
			m, ok, inputErr = nextMessage(input, d.gone)
		} else {
			select { // a failure must not wait for more input
			case m, ok = <-input:
				inputErr = m.Err
			case err := <-d.pending[0].result:
				if err = d.settle(err); err != nil {
					return nil, err
				}
				continue
			}
		}
		if !ok || inputErr != nil {
			return inputErr, nil
		}
		if len(m.Payload) == size {
			size = cmp.Or(d.piece, size)
		}
		if d.plan.Data != 0 {
			if err := d.plan.Data.Validate(m.Payload); err != nil {
				return fmt.Errorf("message %d: %w", d.posted+1, err), nil
			}
		}
		for _, piece := range messages.Cut(m.Payload, size, d.plan.Data) {
			if err := d.post(ctx, piece, m.Line); err != nil {
				return nil, err
			}
		}
	}
}

func (d *delivery) post(ctx context.Context, payload []byte, line int) error {
	if len(d.pending) == d.plan.Depth() {
		if err := d.settle(<-d.pending[0].result); err != nil {
			return err
		}
	}
	d.numbers.Reserve(d.conn.NextSeq())
	if d.plan.BarePrimes() && d.posted == 0 && len(payload) == 0 {
		// listen takes an empty first message for a prime. This ping has the last run's
		// number, so a board takes it for a repeat.
		if _, err := d.conn.Ping(ctx); err != nil {
			return err
		}
	}
	d.posted++
	result := d.conn.SendMessageAsync(ctx, arq.Message{Payload: payload, Flag: d.plan.Flag})
	d.pending = append(d.pending, outstanding{result, d.posted, line, len(payload)})
	return nil
}

// settle counts the result of the oldest outstanding message, and returns it.
func (d *delivery) settle(err error) error {
	m := d.pending[0]
	d.pending = d.pending[1:]
	switch {
	case err == nil && d.failed == nil:
		d.acked, d.bytes = d.acked+1, d.bytes+int64(m.size)
		d.bar.Add(m.size)
		d.numbers.Acknowledged(d.conn.NextSeq())
	case err == nil:
		d.late++
	case errors.Is(err, arq.ErrUnknown):
		d.unknown++
	}
	if err != nil && d.failed == nil {
		d.failed = &m
	}
	return err
}

// explain says what became of the input after err, and what to try.
func (d *delivery) explain(ctx context.Context, err error) error {
	var advice []string
	switch {
	case ctx.Err() != nil || errors.Is(err, io.EOF):
	case errors.Is(err, stream.ErrNoReply):
		advice = d.conn.Advice()
	case errors.Is(err, errors.ErrUnsupported) && d.conn.Stats().Connections == 0:
		advice = []string{"Simple firmware may take only plain --reliable, without --connect or --window, or no --reliable at all."}
	case errors.Is(err, arq.ErrDiscontinued):
		advice = []string{"The frame may be too large for the peer's buffer: try --max-size 64. Or the peer restarted, or has another --window or --path."}
	case errors.Is(err, arq.ErrReset):
		advice = []string{"The peer may have restarted. Give both ends the same --window and --path."}
	}
	err = cutShort(ctx, err)
	if d.failed == nil {
		return errors.New(strings.Join(append([]string{err.Error()}, advice...), "\n"))
	}
	which := fmt.Sprintf("message %d (from byte %d)", d.failed.number, d.bytes)
	if d.failed.line > 0 {
		which = fmt.Sprintf("message %d (line %d)", d.failed.number, d.failed.line)
	}
	fate := "It did not arrive, and nothing after it was sent."
	switch {
	case d.late > 0:
		fate = fmt.Sprintf("Of those after it, %d arrived all the same, so the peer's copy may have a gap.", d.late)
	case d.unknown == 1:
		fate = "It may or may not have arrived; nothing after it was sent."
	case d.unknown > 1:
		fate = fmt.Sprintf("From there, %d messages may or may not have arrived; nothing after them was sent.", d.unknown)
	}
	return fmt.Errorf("%s was not %s: %w\n%s", which, d.success, err, strings.Join(append([]string{fate}, advice...), "\n"))
}
