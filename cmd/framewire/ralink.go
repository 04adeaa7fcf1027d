package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
	"github.com/framewire-go/framewire/cmd/framewire/internal/endpoint"
	"github.com/framewire-go/framewire/cmd/framewire/internal/node"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/stream"
)

// errorGrace is how long send stays for an RA-Link peer's error frame without --wait.
const errorGrace = 100 * time.Millisecond

// raLinkStage runs RA-Link's link stage behind send's scanner, which prints replies
// with their wire bytes as a link could not.
type raLinkStage struct {
	node.RALink
	seen      chan []byte   // what the scanner has found, for the stage to read
	peerError chan struct{} // closed at the first
	reader    sync.WaitGroup
	stop      func()
	noSync    bool
}

func newRALinkStage(env *cli.Env, p *catalog.Protocol, port *endpoint.Port, customs arq.RALinkConfig) *raLinkStage {
	s := &raLinkStage{seen: make(chan []byte), peerError: make(chan struct{}), noSync: customs.NoSync}
	s.RALink = node.OpenRALink(p, &secondHand{borrowed: borrowed{Port: port}, seen: s.seen}, port.Config, customs)
	refused := sync.OnceFunc(func() { close(s.peerError) })
	s.stop = showEvents(env, s.RALink, false, func(e stream.Event) {
		if errors.As(e.Err, new(*arq.PeerError)) {
			refused()
		}
	})
	s.reader.Go(func() {
		for range s.Frames() { // the scanner has printed them
		}
	})
	return s
}

func (s *raLinkStage) send(ctx context.Context, f catalog.Frame) error {
	err := s.Send(ctx, f.Payload())
	if cutByLoss(err) && !s.noSync {
		_ = s.Sync(ctx) // the caller's next try may come before the port's events
	}
	return err
}

// see takes the bytes of a frame, or of damage, from the scanner.
func (s *raLinkStage) see(wire []byte) { s.seen <- bytes.Clone(wire) }

// close follows the last see. It fails if the peer has reported errors.
func (s *raLinkStage) close() error {
	close(s.seen)
	s.reader.Wait()
	s.stop()
	if n := s.Stats().ErrorsIn; n > 0 {
		return fmt.Errorf("the peer reported %s, and ralink sends nothing again", cli.Count(n, "error"))
	}
	return nil
}

// secondHand is a borrowed port whose input has been read, and cut up, by another.
type secondHand struct {
	borrowed
	seen <-chan []byte
	rest []byte
}

func (l *secondHand) ReadSegment(p []byte) (n int, end bool, err error) {
	for len(l.rest) == 0 {
		wire, open := <-l.seen
		if !open {
			return 0, false, io.EOF
		}
		l.rest = wire
	}
	n = copy(p, l.rest)
	l.rest = l.rest[n:]
	return n, len(l.rest) == 0, nil
}
