package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/cmd/framewire/internal/report"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

// notes prints on standard error what may happen for every frame, a few lines at a time.
type notes struct {
	env   *cli.Env
	mu    sync.Mutex
	since time.Time
	count int
}

func (n *notes) note(line string) {
	const lines, period = 5, 10 * time.Second
	n.mu.Lock()
	defer n.mu.Unlock()
	if time.Since(n.since) > period {
		n.since, n.count = time.Now(), 0
	}
	n.count++
	if n.count <= lines {
		n.env.Note(line)
	} else if n.count == lines+1 {
		n.env.Note("(more of these are only counted for now)")
	}
}

// showEvents prints notices, and damage if asked, and then passes each event to also, unless
// that is nil. The endpoint tells of its own losses. stop closes link, and waits for its last event.
func showEvents[F any](env *cli.Env, link stream.Link[F], damage bool, also func(stream.Event)) (stop func()) {
	var showing sync.WaitGroup
	showing.Go(func() {
		notices, damages := notes{env: env}, notes{env: env}
		for e := range stream.EventsOf(link) {
			if e.Kind == stream.Notice {
				notices.note(e.Err.Error())
			} else if e.Kind == stream.Damaged && damage {
				damages.note(damageLine(e.Err))
			}
			if also != nil {
				also(e)
			}
		}
	})
	return func() {
		_ = link.Close() // the port's own Close gives the error
		showing.Wait()
	}
}

// showNode is showEvents for a node, which may also name the protocol that the peer speaks.
func showNode(env *cli.Env, n *node.Node, damage bool) (stop func()) {
	return showEvents(env, n, damage, func(e stream.Event) {
		if hint := n.Hint(e); hint != "" {
			env.Note(hint)
		}
	})
}

// damageLine describes the error of a Damaged event, with its bytes if they are text.
func damageLine(err error) string {
	line := "! " + err.Error()
	if d, ok := errors.AsType[*framers.Damage](err); ok {
		if text, ok := report.DamageText(d); ok {
			line += " " + text
		}
	}
	return line
}

// A tally is a count that belongs in the totals unless it is 0.
type tally struct {
	n    int64
	what string
}

// tallies returns each behind a comma.
func tallies(list ...tally) (text string) {
	for _, t := range list {
		if t.n > 0 {
			text += fmt.Sprintf(", %d %s", t.n, t.what)
		}
	}
	return text
}

// linkFailure returns why a link ended, unless its peer left or we closed it.
func linkFailure(err error) error {
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, stream.ErrClosed) || errors.Is(err, transport.ErrClosed):
		return nil
	case errors.Is(err, transport.ErrDisconnected):
		return fmt.Errorf("%w; add --reconnect to wait for its return", err)
	}
	return err
}

// cutShort returns what to tell the user of work that ctx or err ended early.
func cutShort(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return cli.ErrInterrupted
	case errors.Is(err, io.EOF):
		return errPeerLeft
	}
	return cmp.Or(linkFailure(err), err)
}
