package demo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers"
	"github.com/framewire-go/framewire/framers/catalog"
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
	for _, plain := range catalog.All() {
		if !canSpoil(plain) {
			continue
		}
		check := cmp.Or(plain.FixedCheck(), plain.Check(), "crc16")
		p, err := catalog.New(plain.Name(), catalog.Options{Check: check})
		if err != nil {
			return total, err
		}
		r, err := streamOne(p, spoil)
		if err != nil {
			return total, fmt.Errorf("%s: %w", p.Name(), err)
		}
		out.line(fmt.Sprintf("%-8s %-11s %6d %7d  %-9v  %s", p.Name(), p.Check(), r.delivered, r.damaged, r.kind, r.last))
		total.damaged, total.sent, total.delivered = total.damaged+r.damaged, total.sent+r.sent, total.delivered+r.delivered
	}
	return total, nil
}

func hasNoText(p *catalog.Protocol) bool { return p.Capabilities().NoText != "" }

// sample returns frame number i.
func sample(p *catalog.Protocol, i int) (catalog.Frame, error) {
	if hasNoText(p) {
		return p.NewFrame(catalog.Values{"command": "7"}, []byte{byte(i % 64)})
	}
	values := catalog.Values{}
	for _, field := range p.Fields() {
		if field.Required {
			values[field.Key] = strconv.Itoa(field.Min)
		}
	}
	if proto.Addressed(p) {
		values["from"], values["to"] = "2", "1"
	}
	return p.NewFrame(values, fmt.Appendf(nil, "tick %d", i))
}

// spoil damages a frame in a way that its format can notice. One with no checksum
// sees only harm to its structure.
func spoil(p *catalog.Protocol, wire []byte) []byte {
	switch {
	case p.Check() != "none":
		wire[bytes.Index(wire, []byte("tick"))] ^= 0x01
	case proto.Addressed(p):
		wire[0] ^= 0x80 // the mark on the length byte
	default:
		wire = wire[:len(wire)-1] // B42 counts its bytes
	}
	return wire
}

// canSpoil reports whether spoil knows damage that p notices.
func canSpoil(p *catalog.Protocol) bool {
	return p.Check() != "none" || proto.Addressed(p) || hasNoText(p)
}

type streamed struct {
	tally
	kind framers.Kind // of the last damage
	last string
}

// streamOne checks that exactly the undamaged frames arrive, and that each of the others is reported.
func streamOne(p *catalog.Protocol, spoil func(*catalog.Protocol, []byte) []byte) (r streamed, err error) {
	var line []byte
	var want, got [][]byte
	for i := 1; i <= pipeFrames; i++ {
		f, err := sample(p, i)
		if err != nil {
			return r, err
		}
		wire, err := p.Append(nil, f)
		if err != nil {
			return r, err
		}
		if i%damageEvery == damageEvery/2 {
			wire = spoil(p, wire)
		} else {
			want = append(want, f.Payload())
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
		got = append(got, bytes.Clone(f.Payload()))
		r.last = f.String()
		if k, ok := catalog.As[ken.Frame](*f); ok {
			r.last = ken.Frame{From: k.From, To: k.To, Payload: k.Payload}.String() // the whole header would not fit the line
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
