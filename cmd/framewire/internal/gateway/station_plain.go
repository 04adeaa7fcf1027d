package gateway

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/framewire-go/framewire/arq"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
)

// plainStation serves a link on which nothing is acknowledged.
type plainStation struct {
	*post
	conn *stream.Conn[catalog.Frame]

	parts                 ken.Reassembler // the receiving goroutine's
	incomplete, forOthers atomic.Int64
}

func openPlain(p *post, port io.ReadWriter) *plainStation {
	s := &plainStation{post: p, conn: stream.OpenWith(port, p.p, p.stream), parts: ken.Reassembler{InOrder: true}}
	s.watch(s.conn.Events(), s.conn.Stats)
	s.workers.Go(s.receive)
	return s
}

func (s *plainStation) receive() {
	expiry := time.NewTicker(time.Second)
	defer expiry.Stop()
	for {
		select {
		case now := <-expiry.C:
			s.takeJoined(s.parts.Expire(now))
		case f, ok := <-s.conn.Frames():
			if !ok {
				s.takeJoined(s.parts.Flush())
				s.ended(s.conn.Err())
				return
			}
			s.take(f)
		}
	}
}

func (s *plainStation) take(frame catalog.Frame) {
	f, isKEN := catalog.As[ken.Frame](frame)
	switch local, to := s.addr.Int(), f.To.Int(); {
	case !isKEN:
		s.inbox.takeFrame(frame)
	case to != 0 && local != 0 && to != local:
		s.forOthers.Add(1)
	case !f.Null:
		s.takeJoined(s.parts.Add(f, time.Now()))
	}
}

// takeJoined takes the messages that KEN's sub-frames have made.
func (s *plainStation) takeJoined(messages []ken.Message) {
	for _, m := range messages {
		switch {
		case len(m.Missing) > 0:
			s.incomplete.Add(1)
			s.log.seldom("dropped a message that lacks sub-frames", "missing", fmt.Sprint(m.Missing))
		case len(m.Payload) > 0 || m.Flag.Present():
			s.inbox.take(arq.Delivery{Message: arq.Message{Payload: m.Payload, From: m.From, To: m.To, Flag: m.Flag, Data: m.Data}})
		}
	}
}

func (s *plainStation) prepare(to ken.Num, c command) (sending, error) {
	return c.inFrames(s.p, to.Int(), s.conn.Send)
}

func (s *plainStation) stats() stationStats {
	return stationStats{wire: s.conn.Stats(), incomplete: s.incomplete.Load(), forOthers: s.forOthers.Load()}
}

func (s *plainStation) close() {
	s.catchUp(s.conn.Info())
	_ = s.conn.Close() // a command's result has said all that is known of its bytes
	s.workers.Wait()
}
