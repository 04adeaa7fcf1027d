// Package framertest checks a framer against the contract of package framers, as
// testing/fstest does for a file system.
package framertest

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/framewire-go/framewire/framers"
)

// Config gives [Check] its samples, and says how much the format promises.
type Config[F any] struct {
	// Frames are valid frames, which may follow each other in this order, round
	// and round. Include the smallest, the largest and some with special bytes.
	Frames []F
	// Refused are frames that the encoder must refuse.
	Refused []F
	// Equal, if set, compares a frame that was sent with the one decoded. In
	// any case, both must encode to the same bytes.
	Equal func(sent, decoded F) bool
	// Checked promises that no single flipped bit yields a wrong frame.
	Checked bool
	// Spoils is how many intact frames behind damage may be lost, as in a
	// format with no start mark.
	Spoils int
	// NeedsGap says that only an idle gap is sure to end the effect of damage.
	NeedsGap bool
}

// Check tests round trips, chunking, recovery from damage, limits and
// allocations, and returns what it found wrong. It is deterministic. Since it
// counts allocations, do not call it from a parallel test.
func Check[F any](framer framers.Framer[F], config Config[F]) error {
	if _, err := framers.NewSplitter(framer); err != nil {
		return err
	}
	if len(config.Frames) == 0 {
		return errors.New("framertest: Config.Frames is empty")
	}
	c := &checker[F]{Config: config, framer: framer, rng: rand.New(rand.NewPCG(1, 1))}
	if err := attempt("encoding", c.encoding); err != nil {
		return err
	}
	return errors.Join(
		attempt("round trip", c.roundTrip),
		attempt("chunking", c.chunking),
		attempt("recovery", c.recovery),
		attempt("flipped bits", c.flippedBits),
		attempt("limits", c.limits),
		attempt("allocations", c.allocations),
	)
}

func attempt(name string, check func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	}()
	return check()
}

type checker[F any] struct {
	Config[F]
	framer framers.Framer[F]
	rng    *rand.Rand
	wires  [][]byte // of Frames
	all    []byte   // the wires, back to back
}

func (c *checker[F]) encoding() error {
	const prefix = "kept"
	for _, f := range c.Frames {
		wire, err := c.framer.Append(nil, f)
		if err != nil {
			return fmt.Errorf("%v was refused: %w", f, err)
		}
		if limit := c.framer.Limits().Frame; len(wire) == 0 || len(wire) > limit {
			return fmt.Errorf("%v has %d bytes; want 1 to Limits.Frame, %d", f, len(wire), limit)
		}
		if both, _ := c.framer.Append([]byte(prefix), f); string(both) != prefix+string(wire) {
			return fmt.Errorf("%v is %x alone, but %x after %x", f, wire, both, prefix)
		}
		c.wires, c.all = append(c.wires, wire), append(c.all, wire...)
	}
	for _, f := range c.Refused {
		if out, err := c.framer.Append([]byte(prefix), f); err == nil || string(out) != prefix {
			return fmt.Errorf("%v must give an error and dst unchanged; got %x, %v", f, out, err) //nolint:errorlint // err may be nil
		}
	}
	return nil
}

func (c *checker[F]) roundTrip() error {
	// No gap follows: a whole frame must not wait for one.
	results, err := c.decode(false, c.wires...)
	if err != nil {
		return err
	}
	var wire []byte
	for i, sent := range c.Frames {
		if i >= len(results) || results[i].damage != "" {
			return fmt.Errorf("%v (%x) was not decoded; got %v", sent, c.wires[i], results[min(i, len(results)):])
		}
		// By now the input is overwritten, so this also tests Own.
		got := results[i].frame
		wire, _ = c.framer.Append(wire[:0], got)
		if !bytes.Equal(wire, c.wires[i]) || c.Equal != nil && !c.Equal(sent, got) {
			return fmt.Errorf("sent %v, but after Own the decoded frame is %v", sent, got)
		}
	}
	if len(results) > len(c.Frames) {
		return fmt.Errorf("more was decoded than sent: %v", results[len(c.Frames):])
	}
	return nil
}

// damaged returns a frame that was cut, flipped or thinned, or else noise.
func (c *checker[F]) damaged() []byte {
	wire := bytes.Clone(c.wires[c.rng.IntN(len(c.wires))])
	at := c.rng.IntN(len(wire))
	switch c.rng.IntN(5) {
	case 0:
		return wire[:at]
	case 1:
		wire[at] ^= 1 << c.rng.IntN(8)
		return wire
	case 2:
		return slices.Delete(wire, at, at+1)
	}
	noise := make([]byte, 1+c.rng.IntN(200))
	for i := range noise {
		noise[i] = byte(c.rng.Uint32())
	}
	return noise
}

func (c *checker[F]) chunking() error {
	for range 40 {
		var input []byte
		for range 12 {
			input = append(input, c.wires[c.rng.IntN(len(c.wires))]...)
			for c.rng.IntN(2) == 0 {
				input = append(input, c.damaged()...)
			}
		}
		if err := c.sameInPieces(input, 1, 7, 300); err != nil {
			return err
		}
	}
	return nil
}

// sameInPieces compares input whole with input cut into random pieces of up to
// each size.
func (c *checker[F]) sameInPieces(input []byte, sizes ...int) error {
	want, err := c.decode(true, input)
	if err != nil {
		return err
	}
	for _, size := range sizes {
		var pieces [][]byte
		for rest := input; len(rest) > 0; {
			n := min(len(rest), 1+c.rng.IntN(size))
			pieces, rest = append(pieces, rest[:n]), rest[n:]
		}
		got, err := c.decode(true, pieces...)
		if err != nil {
			return err
		}
		for i := range max(len(got), len(want)) {
			if i >= len(got) || i >= len(want) || !got[i].same(want[i]) {
				return fmt.Errorf("whole, the input gives %v; in pieces of up to %d bytes, %v",
					want[i:min(i+1, len(want))], size, got[i:min(i+1, len(got))])
			}
		}
	}
	return nil
}

func (c *checker[F]) recovery() error {
	for range 300 {
		damage := c.damaged()
		if err := c.survivors(0, damage, nil, c.all); err != nil {
			return fmt.Errorf("after %x and an idle gap, %w", damage, err)
		}
		if c.NeedsGap {
			continue
		}
		if err := c.survivors(c.Spoils, slices.Concat(damage, c.all)); err != nil {
			return fmt.Errorf("after %x, %w", damage, err)
		}
	}
	return nil
}

// survivors checks that pieces, which end with all the frames, yield all but the
// first few of them.
func (c *checker[F]) survivors(spoiled int, pieces ...[]byte) error {
	results, err := c.decode(true, pieces...)
	if err != nil {
		return err
	}
	end := int64(len(slices.Concat(pieces...)))
	for i := len(c.wires) - 1; i >= max(spoiled, 0); i-- {
		if !slices.ContainsFunc(results, func(r result[F]) bool { return r.damage == "" && r.offset+r.size == end }) {
			return fmt.Errorf("intact frame %d (%v) was lost", i, c.Frames[i])
		}
		end -= int64(len(c.wires[i]))
	}
	return nil
}

func (c *checker[F]) flippedBits() error {
	if !c.Checked {
		return nil
	}
	for _, wire := range c.wires {
		for bit := 0; bit < 8*len(wire); bit += 1 + len(wire)/512*2 {
			bad := bytes.Clone(wire)
			bad[bit/8] ^= 1 << (bit % 8)
			results, err := c.decode(true, bad)
			if err != nil {
				return err
			}
			for _, r := range results {
				if again, _ := c.framer.Append(nil, r.frame); r.damage == "" && !bytes.Equal(again, wire) {
					return fmt.Errorf("%x with bit %d flipped gives %v", wire, bit, r)
				}
			}
		}
	}
	return nil
}

// limits tries frames that never end: the start of one, then one byte for ever.
func (c *checker[F]) limits() error {
	longest := slices.MaxFunc(c.wires, func(a, b []byte) int { return len(a) - len(b) })
	size := 2*min(c.framer.Limits().Frame, 1<<14) + 50
	for b := range 256 {
		input := slices.Concat(longest[:len(longest)/2], bytes.Repeat([]byte{byte(b)}, size), c.all)
		if err := c.sameInPieces(input, 100); err != nil {
			return fmt.Errorf("in a long run of %#02x: %w", b, err)
		}
	}
	return nil
}

func (c *checker[F]) allocations() error {
	buf := make([]byte, 0, 2*len(c.all)+256)
	if n := testing.AllocsPerRun(10, func() {
		for _, f := range c.Frames {
			_, _ = c.framer.Append(buf, f)
		}
	}); n > 0 {
		return fmt.Errorf("encoding the frames allocates %v times", n)
	}
	s, err := framers.NewSplitter(c.framer)
	if err != nil {
		return err
	}
	input := slices.Concat(c.all, c.damaged(), c.damaged(), c.damaged(), c.all)
	if n := testing.AllocsPerRun(10, func() {
		s.Feed(input, time.Time{}, true)
		for more := true; more; {
			more = s.Next()
		}
	}); n > 0 {
		return fmt.Errorf("decoding frames and damage allocates %v times", n)
	}
	return nil
}
