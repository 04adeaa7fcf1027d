package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/b42"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/stream"
	"github.com/framewire-go/framewire/transport"
)

const (
	pipeFrames  = 200
	damageEvery = 20
)

func streamAll(_ context.Context, out printer) (total tally, err error) {
	out.heading(fmt.Sprintf("1. Framing: %d frames of each protocol through a pipe that damages 1 in %d", pipeFrames, damageEvery))
	out.columns("protocol checksum    intact damaged  caught as  last frame")
	for _, id := range proto.All.List() {
		options := proto.Options{Name: id.String()}
		if id.FixedCheck() == "" {
			options.Check = ken.CRC16.String()
		}
		p, err := options.Protocol()
		if err != nil {
			return total, err
		}
		r, err := streamOne(p, spoil)
		if err != nil {
			return total, fmt.Errorf("%v: %w", id, err)
		}
		out.line(fmt.Sprintf("%-8s %-11s %6d %7d  %-9v  %s", p.Name, options.Check+id.FixedCheck(), r.delivered, r.damaged, r.kind, r.last))
		total.damaged, total.sent, total.delivered = total.damaged+r.damaged, total.sent+r.sent, total.delivered+r.delivered
	}
	return total, nil
}

// sample returns frame number i.
func sample(p *proto.Protocol, i int) proto.Frame {
	f := proto.Frame{KEN: ken.Frame{From: 2, To: 1}, B42: b42.Frame{Command: 7, Data: []byte{byte(i % 64)}}}
	if p.ID != proto.B42 {
		*p.Payload(&f) = fmt.Appendf(nil, "tick %d", i)
	}
	return f
}

// spoil damages a frame in a way that its format can notice. One with no checksum
// sees only harm to its structure.
func spoil(p *proto.Protocol, wire []byte) []byte {
	switch p.ID {
	case proto.KEND:
		wire[0] ^= 0x80
	case proto.B42:
		wire = wire[:len(wire)-1]
	default:
		wire[bytes.Index(wire, []byte("tick"))] ^= 0x01
	}
	return wire
}

type streamed struct {
	tally
	kind framers.Kind // of the last damage
	last string
}

// streamOne checks that exactly the undamaged frames arrive, and that each of the others is reported.
func streamOne(p *proto.Protocol, spoil func(*proto.Protocol, []byte) []byte) (r streamed, err error) {
	var line []byte
	var want, got [][]byte
	for i := 1; i <= pipeFrames; i++ {
		f := sample(p, i)
		wire, err := p.Append(nil, f)
		if err != nil {
			return r, err
		}
		if i%damageEvery == damageEvery/2 {
			wire = spoil(p, wire)
		} else {
			want = append(want, *p.Payload(&f))
		}
		line = append(line, wire...)
	}

	near, far := transport.Pipe()
	written := make(chan error, 1)
	go func() {
		var err error
		for piece := range slices.Chunk(line, 7) { // with no regard for where frames end
			_, failed := near.Write(piece)
			err = errors.Join(err, failed)
		}
		written <- errors.Join(err, near.Close())
	}()
	scanner := stream.NewScanner(far, p, stream.Config{IdleGap: -1})
	defer scanner.Close()
	for scanner.Scan() {
		if d := scanner.Damage(); d != nil {
			r.damaged, r.kind = r.damaged+1, d.Kind
			continue
		}
		f := scanner.Frame()
		got = append(got, bytes.Clone(*p.Payload(f)))
		if r.last = p.Text(f); p.ID.Is(proto.AnyKEN) {
			r.last = ken.Frame{From: f.KEN.From, To: f.KEN.To, Payload: f.KEN.Payload}.String()
		}
	}
	r.sent, r.delivered = len(want), len(got)
	switch err := errors.Join(scanner.Err(), <-written); {
	case err != nil:
		return r, err
	case !slices.EqualFunc(got, want, bytes.Equal):
		return r, fmt.Errorf("the %d frames that arrived are not the %d undamaged ones", len(got), len(want))
	case int(r.damaged) != pipeFrames-len(want):
		return r, fmt.Errorf("%d frames were damaged, and %d reported", pipeFrames-len(want), r.damaged)
	}
	return r, nil
}
